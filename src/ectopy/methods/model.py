"""A trained model: what it is, how to use it, and its folder on disk."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from safetensors import SafetensorError

from ectopy.dsp.detection.detectors import NETWORK, detect_beats
from ectopy.errors import EctopyError, ForeignModelError
from ectopy.io.arrays import read_arrays, write_arrays
from ectopy.io.documents import file_sha256, read_json, write_json
from ectopy.methods.base import BeatMethod, Method, PageMethod, RecordMethod
from ectopy.methods.catalog import build
from ectopy.recording import Floats, Integers, Tracing

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
MANIFEST = "model.json"
_WEIGHTS = "weights.safetensors"
_ID_LENGTH = 12


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted estimator with what is needed to use it and to know what it is."""

    task: str
    method: str
    classes: tuple[str, ...]
    #: Whether it learned from simulated patients, and so knows nothing of real ones.
    simulated: bool
    estimator: Method = field(repr=False)
    #: What it learned from, in a phrase.
    trained_on: str = ""
    #: For a model from a registry: its name and version there, and its test figures by metric,
    #: each with the ends of its 95% interval.
    registered_as: str = ""
    tested: dict[str, list[float]] = field(default_factory=dict, repr=False)
    #: The start of its weights' checksum, once it has been stored.
    weights_id: str = ""
    #: What `predict` finds the beats with.
    detector: str = NETWORK

    @property
    def record_estimator(self) -> RecordMethod:
        if not isinstance(self.estimator, RecordMethod):
            raise EctopyError(
                f"the {self.task} model classifies {self.estimator.unit}s. Choose a model for "
                "whole recordings, such as models:/ectopy-cinc2021@champion."
            )
        return self.estimator

    @property
    def beat_estimator(self) -> BeatMethod:
        if isinstance(self.estimator, RecordMethod):
            raise EctopyError(
                f"the {self.task} model labels whole recordings of several leads, and no beats. "
                "Use it through `ectopy.analyze`."
            )
        if not isinstance(self.estimator, BeatMethod):
            raise EctopyError(
                f"the {self.task} model reads pictures, and this is a signal. Choose a model for "
                "beats, or print a 12-lead recording with `ectopy render` first."
            )
        return self.estimator

    @property
    def page_estimator(self) -> PageMethod:
        if not isinstance(self.estimator, PageMethod):
            raise EctopyError(
                f"the {self.task} model reads signals, and this is a picture. Choose a model for "
                "printed pages, such as models:/ectopy-ptbxl@champion."
            )
        return self.estimator

    def predict(self, signal_mv: ArrayLike, fs: float) -> "pd.DataFrame":
        """Find and label the beats in one raw lead at any rate.

        Returns a row a beat: `sample`, `time_s`, `label`, and `p_<class>` for each class, and
        whatever else the method tells.
        """
        signal = np.asarray(signal_mv, dtype=np.float32)
        return self.label(signal, fs, detect_beats(signal, fs, self.detector))

    def label(self, signal_mv: Floats, fs: float, samples: Integers) -> "pd.DataFrame":
        """Return what `predict` does, for beats that are already found."""
        import pandas as pd

        probabilities, extras = self.beat_estimator.answer(Tracing(signal_mv, fs, samples))
        columns = {
            "sample": samples,
            "time_s": samples / fs,
            "label": np.array(self.classes)[probabilities.argmax(axis=1)],
        }
        for index, name in enumerate(self.classes):
            columns[f"p_{name}"] = probabilities[:, index].astype(np.float64)
        return pd.DataFrame(columns | extras)


def write_model(folder: Path, model: Model) -> None:
    write_arrays(folder / _WEIGHTS, model.estimator.state())
    manifest = {
        "format_version": FORMAT_VERSION,
        "task": model.task,
        "method": model.method,
        "classes": model.classes,
        "simulated": model.simulated,
        "trained_on": model.trained_on,
        **({"registered_as": model.registered_as} if model.registered_as else {}),
        **({"tested": model.tested} if model.tested else {}),
        **({"detector": model.detector} if model.detector != NETWORK else {}),
        "settings": model.estimator.get_params(),
        "weights_sha256": file_sha256(folder / _WEIGHTS),
    }
    write_json(folder / MANIFEST, manifest)


def find_model(folder: Path) -> Path:
    """Return the model's own folder, given that, a candidate's folder or an MLflow model's."""
    for place in (folder, folder / "model", folder / "data" / "model"):
        if (place / MANIFEST).is_file():
            return place
    raise EctopyError(f"{folder} holds no {MANIFEST}. Name a model's folder, or `champion`.")


def read_model(folder: Path) -> Model:
    """Load a model from JSON and arrays alone: nothing in its folder is run."""
    folder = find_model(folder)
    try:
        manifest = read_json(folder / MANIFEST)
        if manifest["format_version"] > FORMAT_VERSION:
            raise EctopyError(
                f"it has format {manifest['format_version']}, and this ectopy "
                f"reads up to {FORMAT_VERSION}. Upgrade ectopy."
            )
        if file_sha256(folder / _WEIGHTS) != manifest["weights_sha256"]:
            raise ValueError(f"{_WEIGHTS} does not match its checksum")
        classes = tuple(manifest["classes"])
        estimator = build(manifest["method"], manifest["settings"])
        estimator.restore(read_arrays(folder / _WEIGHTS), len(classes))
        task, method, simulated = (manifest[key] for key in ("task", "method", "simulated"))
        optional = ("trained_on", "registered_as", "tested", "detector")
        about = {key: manifest[key] for key in optional if key in manifest}
        about["weights_id"] = manifest["weights_sha256"][:_ID_LENGTH]
        return Model(task, method, classes, simulated, estimator, **about)
    except EctopyError as error:
        raise ForeignModelError(f"the model in {folder} cannot be used: {error}") from error
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, SafetensorError) as error:
        raise EctopyError(
            f"the model in {folder} is damaged ({error}). Copy it again, or retrain it."
        ) from error
