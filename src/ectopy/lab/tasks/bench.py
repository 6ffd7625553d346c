"""The bench: how a method is trained and scored on a task's prepared records.

Tasks on beats, on rhythms, on pages and on whole recordings each have their own kind. Search,
tracking and promotion know only the interface that is defined here.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ectopy.cluster.jobs import PackedFiles, SharedContext, pack_folder
from ectopy.io.arrays import Arrays
from ectopy.lab.tasks.scores import Scores
from ectopy.lab.tasks.task import Task
from ectopy.lab.workspace.fingerprint import fingerprint
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.base import Method
from ectopy.methods.catalog import method_sources, user_methods_used
from ectopy.methods.space import Settings

#: The module that defines `BENCH` for each unit. They are named and not imported, so that the code
#: hash of a task on beats leaves out all the code that draws pages.
_BENCH_MODULES = {
    "beat": "ectopy.lab.tasks.beats.bench",
    "rhythm": "ectopy.lab.tasks.rhythm.bench",
    "page": "ectopy.lab.tasks.pages.bench",
    "record": "ectopy.lab.tasks.records.bench",
}


class Step(NamedTuple):
    """A trial's validation metrics so far, after a fold or an epoch, and whether it is the last."""

    metrics: dict[str, float]
    last: bool


class Bench(ABC):
    """A task's prepared records, and how a method is trained and scored on them."""

    def __init__(self, workspace: Workspace, task: Task) -> None:
        self.workspace = workspace
        self.task = task

    @property
    def development_folder(self) -> Path:
        """The folder of the prepared records that methods are trained and validated on."""
        return self.workspace.split(self.task.name, "development")

    @property
    def test_folder(self) -> Path:
        """The folder of the prepared test records."""
        return self.workspace.split(self.task.name, "test")

    def code(self, method: str, settings: object = "") -> str:
        """Return a hash of the source code that decides what the method scores here.

        The arguments are those of `catalog.user_methods_used`.
        """
        return fingerprint(type(self).__module__, *method_sources(method, settings))

    def shared(self, method: str, settings: object = "") -> "SharedContext[Bench]":
        """Return this bench as the context of a method's trials, which may run on a cluster.

        The arguments are those of `catalog.user_methods_used`.
        """
        return SharedContext(
            local=self,
            pack=partial(self._pack, method, settings),
            reopen=partial(_reopen_bench, self.task),
        )

    def _pack(self, method: str, settings: object) -> PackedFiles:
        """A worker is sent the development records and the user's method, and no test patient."""
        files = dict(pack_folder(self.development_folder, relative_to=self.workspace.root))
        for method_file in user_methods_used(method, settings).values():
            files |= method_file.contents()
        return files

    def first_guesses(self, estimator: Method) -> list[Settings]:
        """Return the settings that an unfitted estimator suggests for these records."""
        return estimator.first_guesses(self.records())

    def cache_features(self, method: str, settings: Settings) -> None:  # noqa: B027 (optional)
        """Compute what all of a method's folds and trials share, before they run side by side."""

    def end_trial(self, method: str, settings: Settings) -> None:  # noqa: B027 (optional)
        """Delete what was kept so that an interrupted trial could resume."""

    @abstractmethod
    def hashes(self) -> dict[str, str]:
        """Identify the data. Two scores compare if they share `data_hash` and `folds_hash`."""

    @abstractmethod
    def records(self) -> Sequence[Any]:
        """Return what a method is fitted on, without the labels."""

    @abstractmethod
    def description(self) -> str:
        """Say what a model is trained on, to finish the sentence "It learned from ..."."""

    @abstractmethod
    def steps(self, method: str, settings: Settings) -> Iterator[Step]:
        """Run a trial, a step at a time. A search may prune it after any step."""

    @abstractmethod
    def train(self, method: str, settings: Settings) -> tuple[Method, Scores]:
        """Return the fitted estimator to register, and its validation scores."""

    @abstractmethod
    def probe(self) -> Arrays:
        """Return a simulated input, on which any copy of a model must repeat its predictions."""

    @abstractmethod
    def test(self, estimator: Any) -> dict[str, Scores]:
        """Score the test patients under each of the task's `test_conditions`, by its prefix."""


def bench_module(task: Task) -> str:
    """Return the dotted name of the module with the task's bench."""
    return _BENCH_MODULES[task.unit]


def open_bench(workspace: Workspace, task: Task) -> Bench:
    """Return the task's bench. It reads the prepared records when it first needs them."""
    bench: Bench = import_module(bench_module(task)).BENCH(workspace, task)
    return bench


def _reopen_bench(task: Task, folder: Path) -> Bench:
    """On a worker, the folder with the files that it was sent stands in for the workspace."""
    return open_bench(Workspace(folder), task)
