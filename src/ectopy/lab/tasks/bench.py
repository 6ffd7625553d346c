"""How tasks on beats, pages and whole recordings differ in training and scoring."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ectopy.cluster.jobs import Shared, packed
from ectopy.io.arrays import Arrays
from ectopy.lab.tasks.scores import Scores
from ectopy.lab.tasks.task import Task
from ectopy.lab.workspace.fingerprint import fingerprint
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.base import Method
from ectopy.methods.catalog import method_modules
from ectopy.methods.space import Settings

# Named, not imported, so that the code hash of a task on beats leaves out all that draws pages.
_BENCH_MODULES = {
    "beat": "ectopy.lab.tasks.beats.bench",
    "page": "ectopy.lab.tasks.pages.bench",
    "record": "ectopy.lab.tasks.records.bench",
}


class Step(NamedTuple):
    """A trial's validation metrics so far, after a fold or an epoch."""

    metrics: dict[str, float]
    last: bool


class Bench(ABC):
    """A task's prepared records, and how a method is trained and scored on them."""

    def __init__(self, workspace: Workspace, task: Task) -> None:
        self.workspace, self.task = workspace, task

    def code(self, method: str) -> str:
        """Return a hash of the source that decides what the method scores here."""
        return fingerprint(type(self).__module__, *method_modules(method))

    def shared(self) -> "Shared[Bench]":
        """A worker is sent the development records, and so never has a test patient's."""
        folder = self.workspace.split(self.task.name, "development")
        return Shared(
            self, partial(packed, folder, self.workspace.root), partial(_reopened, self.task)
        )

    @abstractmethod
    def hashes(self) -> dict[str, str]:
        """Identify the data. Scores compare if they share `data_hash` and `folds_hash`."""

    @abstractmethod
    def records(self) -> Sequence[Any]:
        """Return what a method is fitted on, without the labels."""

    @abstractmethod
    def description(self) -> str:
        """Say what a model is trained on, to finish the sentence "It learned from ..."."""

    @abstractmethod
    def steps(self, method: str, settings: Settings) -> Iterator[Step]:
        """Run a trial, which a search may give up after any step."""

    @abstractmethod
    def train(self, method: str, settings: Settings) -> tuple[Method, Scores]:
        """Return the model to register, and its validation scores."""

    @abstractmethod
    def probe(self) -> Arrays:
        """Return a simulated input, on which any copy of a model must repeat its answers."""

    @abstractmethod
    def test(self, estimator: Any) -> dict[str, Scores]:
        """Score the test patients under each of the task's `conditions`."""


def bench_module(task: Task) -> str:
    return _BENCH_MODULES[task.unit]


def open_bench(workspace: Workspace, task: Task) -> Bench:
    bench: Bench = import_module(bench_module(task)).BENCH(workspace, task)
    return bench


def _reopened(task: Task, folder: Path) -> Bench:
    return open_bench(Workspace(folder), task)
