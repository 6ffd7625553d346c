"""A candidate: a trained model with its validation scores, as the train stage stores it.

A candidate's folder holds:

    model/                     the stored model, which is what gets registered
    model/probe.safetensors    a simulated input (the *probe*), and the model's output for it
    run.json                   what MLflow logs of it: tags, curves, scores, importances and times

The probe travels with the model. Any later copy can then be checked, by comparing its output with
the stored one.
"""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path

from safetensors import SafetensorError

from ectopy.errors import EctopyError, translate_memory_errors
from ectopy.io.arrays import Arrays, read_arrays, write_arrays
from ectopy.io.documents import digest, file_sha256, read_json, write_json
from ectopy.lab.tasks.scores import Scores
from ectopy.methods.model import MANIFEST, Model, find_model, read_model, write_model
from ectopy.methods.probe import PROBE_FILE, check_probe, with_probabilities
from ectopy.methods.space import Settings

_MODEL_FOLDER = "model"
_RUN_FILE = "run.json"


@dataclass(frozen=True)
class Candidate:
    """A trained model that can be registered, and compete to be champion.

    Attributes:
        model_folder: The folder of the stored model.
        settings: The method's settings that it was trained with.
        tags: The tags of its MLflow run. They include `data_hash` and `folds_hash`.
        curves: Its training curves by name, such as `train_loss`, with one value a step.
        validation: Its scores on development patients that it was not trained on.
        feature_importances: How much it relies on each feature, if its method can say.
        started_ms: When its training and validation started, in Unix time, if that was noted.
        ended_ms: When they ended.
    """

    model_folder: Path
    settings: Settings
    tags: dict[str, str]
    curves: dict[str, list[float]]
    validation: Scores
    feature_importances: dict[str, float] = field(default_factory=dict)
    started_ms: int | None = None
    ended_ms: int | None = None

    @property
    def identity(self) -> str:
        """A hash of the model and its scores, which is the same wherever they were made."""
        validation_hashes = [self.tags["data_hash"], self.tags["folds_hash"]]
        model_hash = model_digest(self.model_folder)
        return digest([model_hash, validation_hashes, self.validation.values()])


def write_candidate(
    folder: Path,
    model: Model,
    probe: Arrays,
    tags: dict[str, str],
    validation: Scores,
    started_ms: int | None = None,
    ended_ms: int | None = None,
) -> None:
    """Store a trained model as a candidate.

    Args:
        folder: The candidate's folder.
        model: The trained model.
        probe: A simulated input, from `Bench.probe`. It is stored with the model's output for it.
        tags: The tags for its MLflow run. They must include `data_hash` and `folds_hash`.
        validation: Its validation scores.
        started_ms: When its training and validation started, in Unix time.
        ended_ms: When they ended.
    """
    model_folder = folder / _MODEL_FOLDER
    write_model(model_folder, model)
    write_arrays(model_folder / PROBE_FILE, with_probabilities(model.estimator, probe))

    importances = model.estimator.feature_importances()
    run = {
        "tags": tags,
        "curves": model.estimator.history_,
        "validation": asdict(validation),
        # A user's method may give NumPy's numbers, or NaN. JSON has neither.
        "feature_importances": {
            str(name): float(value) for name, value in importances.items() if math.isfinite(value)
        },
        "started_ms": started_ms,
        "ended_ms": ended_ms,
    }
    write_json(folder / _RUN_FILE, run)


def read_candidate(folder: Path) -> Candidate:
    """Read what `write_candidate` stored in `folder`, without loading the model's weights."""
    model_folder = folder / _MODEL_FOLDER
    run = read_json(folder / _RUN_FILE)
    manifest = read_json(model_folder / MANIFEST)
    return Candidate(
        model_folder=model_folder,
        settings=manifest["settings"],
        tags=run["tags"],
        curves=run["curves"],
        validation=Scores.from_json(run["validation"]),
        # A candidate from ectopy 0.1.0 has none of these.
        feature_importances=run.get("feature_importances", {}),
        started_ms=run.get("started_ms"),
        ended_ms=run.get("ended_ms"),
    )


def model_digest(folder: Path) -> str:
    """Return a hash of the names and contents of a stored model's files."""
    return digest({file.name: file_sha256(file) for file in find_model(folder).iterdir()})


def reload_checked(folder: Path) -> Model:
    """Load a stored model, and check that it predicts on its probe what it did when it was trained.

    Raises:
        UnavailableError: If memory runs out.
        EctopyError: If the model does not load, fails on its probe, or predicts something else.
    """
    model = read_model(folder)
    with translate_memory_errors(f"the model in {folder}"):
        try:
            probe = read_arrays(find_model(folder) / PROBE_FILE)
        except (OSError, SafetensorError) as error:
            raise EctopyError(f"it fails on its own example ({error}).") from error
        check_probe(model.estimator, probe)
    return model
