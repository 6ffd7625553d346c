"""Hold-out validation, which the tasks on pages and on whole recordings share.

Their methods train in epochs on the training records, and are validated on one fixed set of other
patients. A checkpoint is saved after every epoch, so an interrupted training resumes from there.
"""

import shutil
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import numpy as np

from ectopy.console import say
from ectopy.datasets.collection import TRAINING, VALIDATION, Exam
from ectopy.datasets.splits import check_disjoint
from ectopy.errors import DivergedError
from ectopy.evaluation.intervals import Estimate, MetricFunction
from ectopy.evaluation.metrics import finite_metrics
from ectopy.evaluation.paired import resample_metric
from ectopy.io.documents import digest, read_json, write_json
from ectopy.lab.tasks.bench import Bench, Step
from ectopy.lab.tasks.scores import Scores
from ectopy.methods.base import SteppedMethod
from ectopy.methods.catalog import build
from ectopy.methods.space import Settings
from ectopy.recording import Floats

_INDEX_FILE = "index.json"


@dataclass(frozen=True)
class PreparedRecord(Exam):
    """A record in a prepared split. Its fields are the keys of its row in the split's index."""

    #: A hash of what a method sees of the record: its signals, or its pages.
    content: str


_Record = TypeVar("_Record", bound=PreparedRecord)


def write_index(folder: Path, records: Sequence[PreparedRecord]) -> None:
    """List a prepared split's records in its folder."""
    write_json(folder / _INDEX_FILE, [asdict(record) for record in records])


def read_index(folder: Path, record_class: type[_Record]) -> list[_Record]:
    """Return the records that `write_index` listed in `folder`, as instances of `record_class`."""
    return [record_class(**row) for row in read_json(folder / _INDEX_FILE)]


class HoldOutBench(Bench, Generic[_Record]):
    """A bench with one training set and one validation set. A step of a trial is an epoch."""

    #: The class of the rows in a prepared split's index.
    record_class: type[_Record]

    @cached_property
    def splits(self) -> dict[str, list[_Record]]:
        """The development records, under `TRAINING` and `VALIDATION`. No patient is in both."""
        records = read_index(self.development_folder, self.record_class)
        training = [record for record in records if record.split == TRAINING]
        validation = [record for record in records if record.split == VALIDATION]
        check_disjoint(_patients(training), _patients(validation))
        return {TRAINING: training, VALIDATION: validation}

    def test_records(self) -> list[_Record]:
        """Return the prepared test records."""
        return read_index(self.test_folder, self.record_class)

    def hashes(self) -> dict[str, str]:
        """Return the hashes that identify the data.

        Only the validation records go into `data_hash` and `folds_hash`. So two models that were
        validated on the same records can be compared, whatever they were trained on.
        """
        return {
            "data_hash": _records_digest(self.splits[VALIDATION]),
            "folds_hash": digest(_patients(self.splits[VALIDATION])),
            "training_hash": _records_digest(self.splits[TRAINING]),
        }

    def steps(self, method: str, settings: Settings) -> Iterator[Step]:
        """Train, and yield the validation metrics after each epoch."""
        checkpoint = self._checkpoint(method, settings)
        estimator = _build_stepped(method, settings)
        # The metrics of each epoch are kept beside the checkpoint, for a trial that is resumed.
        history_file = checkpoint.with_suffix(".json")
        history: list[dict[str, float]] = read_json(history_file) if history_file.exists() else []

        n_yielded = 0
        for epoch, n_epochs in self._fit_epochs(estimator, checkpoint):
            # Epochs count from 1. An entry for this epoch or a later one is from before a restart.
            del history[epoch - 1 :]
            history.append(self._validation_metrics(estimator))
            write_json(history_file, history)

            # A resumed trial first replays the epochs that it had scored before.
            for earlier_metrics in history[n_yielded:-1]:
                yield Step(earlier_metrics, False)
            yield Step(history[-1], epoch == n_epochs)
            n_yielded = len(history)

    def end_trial(self, method: str, settings: Settings) -> None:
        checkpoint = self._checkpoint(method, settings)
        checkpoint.with_suffix(".json").unlink(missing_ok=True)
        checkpoint.unlink(missing_ok=True)

    def train(self, method: str, settings: Settings) -> tuple[SteppedMethod[Any], Scores]:
        """Return the trained estimator and its validation scores.

        It is not refitted with the validation records: the model that was validated is kept.
        """
        checkpoint = self._checkpoint(method, settings)
        estimator = _build_stepped(method, settings)
        for epoch, n_epochs in self._fit_epochs(estimator, checkpoint):
            loss = estimator.history_["train_loss"][-1]
            say(f"  epoch {epoch}/{n_epochs}: loss {loss:.3f}")

        scores = self._validation_scores(estimator)
        scores.estimates["training_records"] = Estimate.from_count(len(self.splits[TRAINING]))
        resamples = resample_metric(
            _patients(self.splits[VALIDATION]),
            self._validation_function(estimator),
            self.task.deciding_metric,
        )
        shutil.rmtree(checkpoint.parent, ignore_errors=True)
        return estimator, replace(scores, resamples=resamples)

    @abstractmethod
    def _validation_function(self, estimator: Any) -> MetricFunction:
        """Predict the validation records, and return their metrics as a function of counts."""

    @abstractmethod
    def _validation_scores(self, estimator: Any) -> Scores:
        """Return the full validation scores, with intervals."""

    def _validation_metrics(self, estimator: Any) -> dict[str, float]:
        """Return the validation metrics without intervals, which is quick enough for each epoch."""
        each_record_once = np.ones(len(self.splits[VALIDATION]))
        return finite_metrics(self._validation_function(estimator)(each_record_once))

    def _record_rows(
        self, records: Sequence[_Record], probabilities: Floats
    ) -> list[dict[str, object]]:
        """Return each record's name and reference classes, with its probabilities if it has any.

        Args:
            records: The scored records.
            probabilities: Shape (n_records, n_classes). A record without a prediction has NaN.
        """
        columns = [f"p_{name}" for name in self.task.classes]
        rows: list[dict[str, object]] = []
        for record, record_probabilities in zip(records, probabilities, strict=True):
            predicted = finite_metrics(dict(zip(columns, record_probabilities, strict=True)))
            rows.append({"record": record.name, "reference": " ".join(record.labels), **predicted})
        return rows

    def _checkpoint(self, method: str, settings: Settings) -> Path:
        """Return the path of this training's checkpoint. `train` clears the folder when it ends.

        The name is a hash of the settings, data and code, so only an identical training resumes.
        """
        folder = self.workspace.unfinished(f"{self.task.name}-{method}")
        name = digest([settings, self.hashes(), self.code(method)])
        return folder / f"{name}.safetensors"

    def _fit_epochs(
        self, estimator: SteppedMethod[Any], checkpoint: Path
    ) -> Iterator[tuple[int, int]]:
        """Fit on the training records, and yield (epochs done, epochs in all) after each epoch."""
        classes = self.task.classes
        labels = []
        for record in self.splits[TRAINING]:
            class_indices = [classes.index(name) for name in record.labels]
            labels.append(np.array(class_indices, np.int64))
        return estimator.fit_in_steps(self.records(), labels, len(classes), checkpoint)


def predict_checked(estimator: Any, inputs: Sequence[Any]) -> Floats:
    """Return an estimator's probabilities for pages or recordings, shape (n_inputs, n_classes).

    Raises:
        DivergedError: If any probability is NaN.
    """
    probabilities: Floats = estimator.predict_proba(inputs)
    if np.isnan(probabilities).any():
        raise DivergedError("training diverged in its last step. Lower learning_rate.")
    return probabilities


def _build_stepped(method: str, settings: Settings) -> SteppedMethod[Any]:
    return cast(SteppedMethod[Any], build(method, settings))


def _patients(records: Sequence[PreparedRecord]) -> list[str]:
    return [record.patient for record in records]


def _records_digest(records: Sequence[PreparedRecord]) -> str:
    return digest([(record.name, record.labels, record.content) for record in records])
