"""A bench for methods that train in epochs, and are validated on one fixed set of patients."""

import shutil
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import numpy as np

from ectopy.console import say
from ectopy.datasets.collection import TRAINING, VALIDATION, Exam
from ectopy.datasets.splits import check_disjoint
from ectopy.errors import DivergedError
from ectopy.evaluation.intervals import Estimate
from ectopy.io.documents import digest, read_json, write_json
from ectopy.lab.tasks.bench import Bench, Step
from ectopy.lab.tasks.scores import Scores
from ectopy.methods.base import SteppedMethod
from ectopy.methods.catalog import build
from ectopy.methods.space import Settings
from ectopy.recording import Floats


@dataclass(frozen=True)
class Stored(Exam):
    """A prepared record."""

    #: A hash of what a method sees of it.
    content: str


_Stored = TypeVar("_Stored", bound=Stored)
_INDEX = "index.json"


def write_index(folder: Path, records: Sequence[Stored]) -> None:
    write_json(folder / _INDEX, list(map(asdict, records)))


def read_index(folder: Path, kind: type[_Stored]) -> list[_Stored]:
    return [kind(**row) for row in read_json(folder / _INDEX)]


class HoldOutBench(Bench, Generic[_Stored]):
    """A step is an epoch. An interrupted training goes on from its last."""

    @cached_property
    def folder(self) -> Path:
        return self.workspace.split(self.task.name, "development")

    @cached_property
    def splits(self) -> dict[str, list[_Stored]]:
        records = self._index(self.folder)
        splits = {s: [r for r in records if r.split == s] for s in (TRAINING, VALIDATION)}
        check_disjoint(*([record.patient for record in own] for own in splits.values()))
        return splits

    def hashes(self) -> dict[str, str]:
        """Scores on the same validation records compare, whatever the models were trained on."""
        held = {s: [(r.name, r.labels, r.content) for r in own] for s, own in self.splits.items()}
        return {
            "data_hash": digest(held[VALIDATION]),
            "folds_hash": digest([record.patient for record in self.splits[VALIDATION]]),
            "training_hash": digest(held[TRAINING]),
        }

    def steps(self, method: str, settings: Settings) -> Iterator[Step]:
        estimator, saved = self._prepare(method, settings)
        log = saved.with_suffix(".json")
        history: list[dict[str, float]] = read_json(log) if log.exists() else []
        yielded = 0
        for done, total in self._fitting(estimator, saved):
            history[done - 1 :] = [self._progress(estimator)]
            write_json(log, history)
            # A resumed trial first repeats the epochs that it had scored.
            yield from (Step(scored, False) for scored in history[yielded:-1])
            yield Step(history[-1], done == total)
            yielded = len(history)

    def train(self, method: str, settings: Settings) -> tuple[SteppedMethod[Any], Scores]:
        """The model that was validated is the one that is kept."""
        estimator, saved = self._prepare(method, settings)
        for done, total in self._fitting(estimator, saved):
            say(f"  epoch {done}/{total}: loss {estimator.history_['train_loss'][-1]:.3f}")
        scores = self._validation(estimator)
        scores.estimates["training_records"] = Estimate.exactly(len(self.splits[TRAINING]))
        shutil.rmtree(saved.parent, ignore_errors=True)
        return estimator, scores

    def _answered(self, estimator: Any, inputs: Sequence[Any]) -> Floats:
        probabilities: Floats = estimator.predict_proba(inputs)
        if np.isnan(probabilities).any():
            raise DivergedError("training diverged in its last step. Lower learning_rate.")
        return probabilities

    @abstractmethod
    def _index(self, folder: Path) -> list[_Stored]: ...

    @abstractmethod
    def _progress(self, estimator: Any) -> dict[str, float]:
        """Return the validation metrics, without intervals."""

    @abstractmethod
    def _validation(self, estimator: Any) -> Scores: ...

    def _prepare(self, method: str, settings: Settings) -> tuple[SteppedMethod[Any], Path]:
        """Return the estimator and its checkpoint's path. Only the latest training keeps one."""
        folder = self.workspace.unfinished(f"{self.task.name}-{method}")
        name = digest([settings, self.hashes(), self.code(method)])
        for stale in folder.glob("*"):
            if stale.stem != name:
                stale.unlink()
        return cast(SteppedMethod[Any], build(method, settings)), folder / f"{name}.safetensors"

    def _fitting(self, estimator: SteppedMethod[Any], saved: Path) -> Iterator[tuple[int, int]]:
        classes, records = self.task.classes, self.splits[TRAINING]
        labels = [np.array([classes.index(c) for c in r.labels], np.int64) for r in records]
        return estimator.fit_in_steps(self.records(), labels, len(classes), saved)
