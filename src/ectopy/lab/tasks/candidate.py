"""A trained model with its validation scores, as the train stage leaves it on disk."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ectopy.errors import EctopyError
from ectopy.io.arrays import Arrays, read_arrays, write_arrays
from ectopy.io.documents import digest, file_sha256, read_json, write_json
from ectopy.lab.tasks.scores import Scores
from ectopy.methods.model import MANIFEST, Model, find_model, read_model, write_model
from ectopy.methods.space import Settings
from ectopy.recording import TWELVE_LEADS, Floats, Recording, Tracing

_RUN, _PROBE = "run.json", "probe.safetensors"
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


def write_candidate(
    folder: Path, model: Model, probe: Arrays, tags: dict[str, str], validation: Scores
) -> None:
    """Store the model, and its answers on a simulated patient to check any later copy against."""
    write_model(folder / "model", model)
    write_arrays(folder / "model" / _PROBE, probe | {"probabilities": _answers(model, probe)})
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
        answers = _answers(model, probe)
        same = np.allclose(answers, probe["probabilities"], rtol=0, atol=_PROBE_TOLERANCE)
    except Exception as error:  # Whatever a broken model raises, it must not become champion.
        raise EctopyError(f"it fails on its own example ({error}).") from error
    if not same:
        raise EctopyError("its predictions differ from those it gave when it was trained.")
    return model


def _answers(model: Model, probe: Arrays) -> Floats:
    if "page" in probe:
        return model.page_estimator.predict_proba([probe["page"]])
    if "leads_mv" in probe:
        recording = Recording(probe["leads_mv"], float(probe["fs"][0]), TWELVE_LEADS)
        return model.record_estimator.predict_proba([recording])
    tracing = Tracing(probe["signal_mv"], float(probe["fs"][0]), probe["samples"])
    return model.beat_estimator.predict_proba(tracing)
