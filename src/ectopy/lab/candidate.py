"""A trained model with its validation scores, as the train stage leaves it on disk."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ectopy.datasets.heart import simulate
from ectopy.errors import EctopyError
from ectopy.io.arrays import read_arrays, write_arrays
from ectopy.io.documents import digest, file_sha256, read_json, write_json
from ectopy.lab.scoring import Scores
from ectopy.methods.model import MANIFEST, Model, find_model, read_model, write_model
from ectopy.methods.space import Settings
from ectopy.recording import Tracing

_RUN, _PROBE = "run.json", "probe.safetensors"
_PROBE_SEED, _PROBE_DURATION_S, _PROBE_FS_HZ = 0, 60.0, 250.0
#: Processors round differently, and a model may be checked on another than it was trained on.
_PROBE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Candidate:
    model_folder: Path
    settings: Settings
    tags: dict[str, str]
    curves: dict[str, list[float]]
    validation: Scores

    @property
    def identity(self) -> str:
        """The same for the same model with the same scores, whenever and wherever it was made."""
        scored_on = [self.tags["data_hash"], self.tags["folds_hash"]]
        return digest([model_digest(self.model_folder), scored_on, self.validation.values()])


def write_candidate(folder: Path, model: Model, tags: dict[str, str], validation: Scores) -> None:
    """Store the model, and its answers on a simulated patient to check any later copy against."""
    write_model(folder / "model", model)
    heart = simulate(_PROBE_SEED, _PROBE_DURATION_S, _PROBE_FS_HZ)
    answers = model.estimator.predict_proba(Tracing(heart.signal_mv, heart.fs, heart.samples))
    probe = {"signal_mv": heart.signal_mv, "samples": heart.samples, "probabilities": answers}
    write_arrays(folder / "model" / _PROBE, {**probe, "fs": np.array([heart.fs])})
    run = {"tags": tags, "curves": model.estimator.history_, "validation": asdict(validation)}
    write_json(folder / _RUN, run)


def read_candidate(folder: Path) -> Candidate:
    run, settings = read_json(folder / _RUN), read_json(folder / "model" / MANIFEST)["settings"]
    validation = Scores.from_json(run["validation"])
    return Candidate(folder / "model", settings, run["tags"], run["curves"], validation)


def model_digest(folder: Path) -> str:
    return digest({file.name: file_sha256(file) for file in find_model(folder).iterdir()})


def reload_checked(folder: Path) -> Model:
    """Load a model, and refuse it unless it answers as it did when it was trained."""
    model = read_model(folder)
    try:
        probe = read_arrays(find_model(folder) / _PROBE)
        tracing = Tracing(probe["signal_mv"], float(probe["fs"][0]), probe["samples"])
        answers = model.estimator.predict_proba(tracing)
        same = np.allclose(answers, probe["probabilities"], rtol=0, atol=_PROBE_TOLERANCE)
    except Exception as error:  # Whatever a broken model raises, it must not become champion.
        raise EctopyError(f"it fails on its own example ({error}).") from error
    if not same:
        raise EctopyError("its predictions differ from those it gave when it was trained.")
    return model
