"""A trained model, and its folder on disk.

The folder holds `model.json` and `weights.safetensors`, which are data. The code that runs them is
always the installed method's, or that of the user's own method file, and never the model's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from safetensors import SafetensorError

from ectopy.dsp.detection.detectors import NETWORK, detect_beats
from ectopy.dsp.detection.versions import (
    FIRST_NETWORK_VERSION,
    NETWORK_VERSION,
    check_network_version,
)
from ectopy.errors import EctopyError, IncompatibleModelError, translate_memory_errors
from ectopy.io.arrays import Arrays, read_arrays, write_arrays
from ectopy.io.documents import file_sha256, read_json, write_json
from ectopy.methods.base import BeatMethod, Method, PageMethod, RecordMethod, RhythmMethod
from ectopy.methods.catalog import build, built_in_methods, user_method_file, user_methods_used
from ectopy.methods.parts.beat_rhythm import as_rhythm_method
from ectopy.methods.probe import PROBE_FILE, check_probe
from ectopy.methods.user.files import (
    METHODS_FOLDER,
    METHODS_VARIABLE,
    MethodFile,
    file_name_of,
    is_in_named_folder,
)
from ectopy.recording import Floats, Integers, Tracing
from ectopy.rhythm import RHYTHM_CLASSES

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
MANIFEST = "model.json"
_WEIGHTS = "weights.safetensors"
#: How many hexadecimal digits of the weights' checksum identify a model in reports.
_WEIGHTS_ID_LENGTH = 12
#: The key of `model.json` that holds the code hash of each of the user's methods that it runs.
_USER_METHODS = "user_methods"
#: What reading files that were cut short or edited can raise.
_DAMAGE_ERRORS = (OSError, ValueError, KeyError, TypeError, RuntimeError, SafetensorError)


@dataclass(frozen=True, eq=False)
class Model:
    """A trained model, as `ectopy.load_model` returns it.

    Attributes:
        task: The task that it was trained for, such as "aami".
        method: Its method, such as "patient-context".
        classes: The class names, in the order of its probabilities.
        simulated: Whether it learned from simulated patients, and so knows nothing of real ones.
        estimator: The fitted estimator.
        trained_on: What it learned from, in a phrase.
        registered_as: Its URI, if it came from a registry.
        tested: Its test metrics, if it came from a registry. Each is a list of the value and the
            two ends of its 95% interval.
        weights_id: The start of its weights' checksum, once it has been stored.
        detector: The beat detector that `predict` uses.
        validated: The validation metrics that its card shows, in the form of `tested`.
        detector_version: The version of the detector's weights when it was trained. It keeps them.
    """

    task: str
    method: str
    classes: tuple[str, ...]
    simulated: bool
    estimator: Method = field(repr=False)
    trained_on: str = ""
    registered_as: str = ""
    tested: dict[str, list[float]] = field(default_factory=dict, repr=False)
    weights_id: str = ""
    detector: str = NETWORK
    validated: dict[str, list[float]] = field(default_factory=dict, repr=False)
    detector_version: int = NETWORK_VERSION
    #: A model of a user's method takes its probe into every export, as that method may be edited.
    _probe: Arrays = field(default_factory=dict, repr=False)

    @property
    def unit(self) -> str:
        """What it classifies: "beat", "rhythm", "page" or "record"."""
        # A beat method can also be trained on the rhythm task.
        return "rhythm" if self.classes == RHYTHM_CLASSES else self.estimator.unit

    @property
    def rhythm_estimator(self) -> RhythmMethod:
        """The estimator, if it tells rhythms over time. Otherwise this raises `EctopyError`."""
        if self.unit != "rhythm":
            raise EctopyError(
                f"the {self.task} model classifies {self.unit}s. Choose a model for rhythms, such "
                "as models:/ectopy-rhythm@champion."
            )
        return as_rhythm_method(self.estimator)

    @property
    def record_estimator(self) -> RecordMethod:
        """The estimator, if it labels whole recordings. Otherwise this raises `EctopyError`."""
        if not isinstance(self.estimator, RecordMethod):
            raise EctopyError(
                f"the {self.task} model classifies {self.unit}s. Choose a model for "
                "whole recordings, such as models:/ectopy-cinc2021@champion."
            )
        return self.estimator

    @property
    def beat_estimator(self) -> BeatMethod:
        """The estimator, if it classifies beats. Otherwise this raises `EctopyError`."""
        if isinstance(self.estimator, RecordMethod):
            raise EctopyError(
                f"the {self.task} model labels whole recordings of several leads, and no beats. "
                "Use it through `ectopy.analyze`."
            )
        if self.unit == "rhythm":
            raise EctopyError(
                f"the {self.task} model tells rhythms, and labels no beats. Use it through "
                "`ectopy.analyze`, or choose a model for beats."
            )
        if not isinstance(self.estimator, BeatMethod):
            raise EctopyError(
                f"the {self.task} model reads pictures, and this is a signal. Choose a model for "
                "beats, or print a 12-lead recording with `ectopy render` first."
            )
        return self.estimator

    @property
    def page_estimator(self) -> PageMethod:
        """The estimator, if it classifies printed pages. Otherwise this raises `EctopyError`."""
        if not isinstance(self.estimator, PageMethod):
            raise EctopyError(
                f"the {self.task} model reads signals, and this is a picture. Choose a model for "
                "printed pages, such as models:/ectopy-ptbxl@champion."
            )
        return self.estimator

    def predict(self, signal_mv: ArrayLike, fs: float) -> "pd.DataFrame":
        """Find and classify the beats in one raw lead.

        Args:
            signal_mv: One lead in mV, shape (n_samples,).
            fs: Its sampling rate in Hz.

        Returns:
            A row for each beat: `sample`, `time_s`, `label`, a probability `p_<class>` for each
            class, and a column for each of the method's extra outputs.
        """
        signal = np.asarray(signal_mv, dtype=np.float32)
        samples = detect_beats(signal, fs, self.detector, version=self.detector_version)
        return self.label(signal, fs, samples)

    def label(
        self, signal_mv: Floats, fs: float, samples: Integers, other_leads_mv: Sequence[Floats] = ()
    ) -> "pd.DataFrame":
        """Classify beats that have already been found, and return the table that `predict` does.

        Args:
            signal_mv: One lead in mV, shape (n_samples,).
            fs: Its sampling rate in Hz.
            samples: The sample index of each R peak, in rising order, shape (n_beats,).
            other_leads_mv: The leads that were recorded with it, for a method that reads them.
        """
        import pandas as pd

        tracing = Tracing(signal_mv, fs, samples, tuple(other_leads_mv))
        probabilities, extras = self.beat_estimator.answer(tracing)
        columns = {
            "sample": samples,
            "time_s": samples / fs,
            "label": np.array(self.classes)[probabilities.argmax(axis=1)],
        }
        for index, name in enumerate(self.classes):
            columns[f"p_{name}"] = probabilities[:, index].astype(np.float64)
        return pd.DataFrame(columns | extras)


def user_methods_of(model: Model) -> dict[str, MethodFile]:
    """Return the user's own methods that the model needs, by name."""
    return user_methods_used(model.method, model.estimator.get_params())


def user_source_files(model: Model) -> dict[str, bytes]:
    """Return the files that must travel with the model, by paths such as `methods/logistic.py`."""
    files: dict[str, bytes] = {}
    for method_file in user_methods_of(model).values():
        files |= method_file.contents()
    return files


def write_model(folder: Path, model: Model) -> None:
    """Store a model in a folder, in the present format."""
    write_arrays(folder / _WEIGHTS, model.estimator.state())
    if model._probe:
        write_arrays(folder / PROBE_FILE, model._probe)

    manifest: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "task": model.task,
        "method": model.method,
        "classes": model.classes,
        "simulated": model.simulated,
        "trained_on": model.trained_on,
    }
    if model.registered_as:
        manifest["registered_as"] = model.registered_as
    if model.validated:
        manifest["validated"] = model.validated
    if model.tested:
        manifest["tested"] = model.tested
    if model.detector != NETWORK:
        manifest["detector"] = model.detector
    if model.detector_version != FIRST_NETWORK_VERSION:
        manifest["detector_version"] = model.detector_version
    user_methods = user_methods_of(model)
    if user_methods:
        manifest[_USER_METHODS] = {name: file.code_hash() for name, file in user_methods.items()}
    manifest["settings"] = model.estimator.get_params()
    manifest["weights_sha256"] = file_sha256(folder / _WEIGHTS)
    write_json(folder / MANIFEST, manifest)


def find_model(folder: Path) -> Path:
    """Return the folder with `model.json`, given that, a candidate's or an MLflow model's."""
    for place in (folder, folder / "model", folder / "data" / "model"):
        if (place / MANIFEST).is_file():
            return place
    raise EctopyError(f"{folder} holds no {MANIFEST}. Name a model's folder, or `champion`.")


class _MethodEditedError(EctopyError):
    """A user's method has been edited, and no longer runs a model that it trained."""


def read_model(folder: Path) -> Model:
    """Load a model from its JSON and arrays alone. Nothing in its folder is run.

    Raises:
        IncompatibleModelError: If it needs a format, a method or a setting that is not installed.
        UnavailableError: If memory runs out.
        EctopyError: If it is damaged, or the user's method has been edited and answers otherwise.
    """
    with translate_memory_errors(f"the model in {folder}"):
        return _read_model(folder)


def _read_model(folder: Path) -> Model:
    model_folder = find_model(folder)
    try:
        manifest = _read_manifest(model_folder)
        edited_files = _check_user_methods(manifest, folder)
        if edited_files:
            return _load_with_edited_method(model_folder, manifest, edited_files[0])
        return _load(model_folder, manifest)
    except _MethodEditedError as error:
        raise EctopyError(f"the model in {model_folder} cannot be used: {error}") from error
    except EctopyError as error:
        raise IncompatibleModelError(
            f"the model in {model_folder} cannot be used: {error}"
        ) from error
    except _DAMAGE_ERRORS as error:
        raise EctopyError(
            f"the model in {model_folder} is damaged ({error}). Copy it again, or retrain it."
        ) from error


def _read_manifest(folder: Path) -> dict[str, Any]:
    """Return `model.json`, once its format is known and the weights match their checksum."""
    manifest: dict[str, Any] = read_json(folder / MANIFEST)
    if manifest["format_version"] > FORMAT_VERSION:
        raise EctopyError(
            f"it has format {manifest['format_version']}, and this ectopy "
            f"reads up to {FORMAT_VERSION}. Upgrade ectopy."
        )
    if file_sha256(folder / _WEIGHTS) != manifest["weights_sha256"]:
        raise ValueError(f"{_WEIGHTS} does not match its checksum")
    return manifest


def _load(folder: Path, manifest: dict[str, Any]) -> Model:
    classes = tuple(manifest["classes"])
    estimator = build(manifest["method"], manifest["settings"])
    estimator.restore(read_arrays(folder / _WEIGHTS), len(classes))
    detector_version = manifest.get("detector_version", FIRST_NETWORK_VERSION)
    check_network_version(detector_version)
    keeps_probe = _USER_METHODS in manifest and (folder / PROBE_FILE).is_file()
    return Model(
        task=manifest["task"],
        method=manifest["method"],
        classes=classes,
        simulated=manifest["simulated"],
        estimator=estimator,
        trained_on=manifest.get("trained_on", ""),
        registered_as=manifest.get("registered_as", ""),
        tested=manifest.get("tested", {}),
        weights_id=manifest["weights_sha256"][:_WEIGHTS_ID_LENGTH],
        detector=manifest.get("detector", NETWORK),
        validated=manifest.get("validated", {}),
        detector_version=detector_version,
        _probe=read_arrays(folder / PROBE_FILE) if keeps_probe else {},
    )


def _check_user_methods(manifest: dict[str, Any], folder: Path) -> list[MethodFile]:
    """Check that every method file that the model needs is here, and return the edited ones."""
    trained_hashes = dict(manifest.get(_USER_METHODS, {}))
    edited_files = []
    for name in map(str, [manifest["method"], *trained_hashes]):
        if name in built_in_methods():
            continue
        file = user_method_file(name)
        if file is None:
            raise EctopyError(_missing_method_message(name, is_users=name in trained_hashes))
        came_with_model = file.path.resolve().is_relative_to(folder.resolve())
        if came_with_model and not is_in_named_folder(file):
            raise EctopyError(
                f"{file.path} came with the model, and ectopy runs no code from a model. "
                f"If you have read it and trust it, set {METHODS_VARIABLE} to its folder."
            )
        if name in trained_hashes and file.code_hash() != trained_hashes[name]:
            edited_files.append(file)
    return edited_files


def _missing_method_message(name: str, is_users: bool) -> str:
    message = (
        f"there is no method '{name}' here. It needs the file {file_name_of(name)}. Get that from "
        "the model's author. Put it in your workspace, "
        f"or set {METHODS_VARIABLE} to its folder."
    )
    return message if is_users else f"{message} If it is a method of a later ectopy, upgrade."


def _load_with_edited_method(folder: Path, manifest: dict[str, Any], file: MethodFile) -> Model:
    """Load the model if the edit, to a comment say, has left its predictions as they were."""
    # A file that cannot be imported is no fault of the model, and has an error of its own.
    file.load()
    try:
        model = _load(folder, manifest)
        if model._probe:
            check_probe(model.estimator, model._probe)
    except Exception as error:  # The edit may make the user's code raise anything.
        raise _MethodEditedError(
            f"{file.path} has been edited since it was trained, and no longer gives its "
            "predictions. Use a model that was trained since, or restore the file: MLflow keeps "
            f"a copy among the model's artifacts, in code/{METHODS_FOLDER}."
        ) from error
    return model
