"""The base class of the measures, what they are given and what they yield.

A measure is an evaluation that a pipeline reports, and that puts no model in the registry. To add
one, subclass `Measure` in a new module, name the class `MEASURE` there, and list the module in
`_MEASURE_MODULES`.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import Field

from ectopy.errors import EctopyError, suggest
from ectopy.evaluation.intervals import Estimate
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.lab.tasks.task import Integer, Section, Task
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.catalog import build, method_class
from ectopy.methods.model import Model
from ectopy.methods.space import Settings

#: The protocol of results on patients that the model was not trained on.
INTER_PATIENT = "inter-patient"
#: The protocol of results under a paper's own split, which often has a patient on both sides.
PAPER = "paper"
#: The prefix of the inter-patient metrics of a method's published settings. It tells them from
#: those of the settings that a search found.
PUBLISHED_PREFIX = "published_"

# The modules are named and not imported, so that each measure has a code hash of its own.
_MEASURE_MODULES = {
    "detectors": "ectopy.lab.measures.detectors",
    "digitizing": "ectopy.lab.measures.digitizing",
    "embedding": "ectopy.lab.measures.embedding",
    "hazards": "ectopy.lab.measures.hazards",
    "holter": "ectopy.lab.measures.holter",
    "ideas": "ectopy.lab.measures.ideas",
    "mapping": "ectopy.lab.measures.mapping",
    "noise": "ectopy.lab.measures.noise",
    "replication": "ectopy.lab.measures.replication",
    "seeds": "ectopy.lab.measures.seeds",
    "variants": "ectopy.lab.measures.variants",
    "voting": "ectopy.lab.measures.voting",
    "waves": "ectopy.lab.measures.waves",
}

_Task = TypeVar("_Task", bound=Task)
_Seed = Annotated[Integer, Field(ge=0, lt=2**31)]
#: One or more random seeds.
Seeds = Annotated[tuple[_Seed, ...], Field(min_length=1)]
#: A variant's name becomes part of its metrics' names, so it has only letters, digits, _ and -.
VariantName = Annotated[str, Field(pattern=r"^[\w-]+$")]


@dataclass(frozen=True)
class Measurement:
    """One result of a measure. It becomes one MLflow run, and a row of `results.csv` per metric.

    Attributes:
        method: The name of the method, or of whatever else was measured.
        split: The patients that it was measured on: "validation" or "test".
        estimates: Each metric with its 95% interval.
        settings: What is logged as the run's parameters.
        protocol: `INTER_PATIENT` or `PAPER`.
        prefix: Put before its metrics' names, to tell them from the method's other results.
    """

    method: str
    split: str
    estimates: dict[str, Estimate]
    settings: Settings = field(default_factory=dict)
    protocol: str = INTER_PATIENT
    prefix: str = ""


@dataclass(frozen=True)
class Setup(Generic[_Task]):
    """What the pipeline gives a measure to work with.

    Attributes:
        workspace: The workspace, in which the task is prepared and its candidates are trained.
        task: The task that the measure names.
        methods: The methods of the task's experiments.
        seed: The seed of `params.yaml`.
        folder: The folder in which the measure saves its plots, as PNG files.
        champion: A function that loads the task's champion from the registry.
    """

    workspace: Workspace
    task: _Task
    methods: Sequence[str]
    seed: int
    folder: Path
    champion: Callable[[], Model]


class Measure(Section, Generic[_Task]):
    """The base class of the measures. A measure's fields are its keys in `params.yaml`."""

    #: It can be taken on the tasks of this class and its subclasses.
    task_class: ClassVar[type[Task]] = BeatTask

    #: The name of the task that it is taken on.
    task: str

    def check(self, task: _Task) -> None:
        """Raise `EctopyError` if the fields are each valid, but impossible together."""

    def methods_used(self) -> Sequence[str]:
        """Return the methods that it trains or runs. An edit to their code makes it run again."""
        return ()

    def rows_key(self) -> Sequence[str]:
        """Return what tells its results from those of another of its kind on the same task."""
        return self.methods_used()[:1]

    def weights_used(self) -> Sequence[str]:
        """Return the checksums of any bundled models that it runs. A change makes it run again."""
        return ()

    @abstractmethod
    def run(self, setup: Setup[_Task]) -> Iterator[Measurement]:
        """Take the measure, and yield its results."""


def measure_class(name: str) -> type[Measure[Any]]:
    """Return the class of the measure that has this name in `params.yaml`.

    Raises:
        EctopyError: If there is no such measure.
    """
    if name not in _MEASURE_MODULES:
        raise EctopyError(f"there is no measure '{name}'. {suggest(name, _MEASURE_MODULES)}")
    measure: type[Measure[Any]] = import_module(_MEASURE_MODULES[name]).MEASURE
    return measure


def check_beat_method(method: str, settings: Settings, task: BeatTask) -> None:
    """Raise `EctopyError` unless the method can be trained on the task with these settings."""
    if method_class(method).unit != task.unit:
        raise EctopyError(f"{method} does not classify beats. Choose a method that does.")
    # Building a method checks its settings.
    build(method, settings, task.classes)


def describe_metrics(estimates: dict[str, Estimate]) -> str:
    """Return the metrics on one line, as in "f1_S 0.612, f1_V 0.934"."""
    return ", ".join(f"{name} {estimate.value:.3f}" for name, estimate in estimates.items())


def select_metrics(estimates: dict[str, Estimate], names: Sequence[str]) -> dict[str, Estimate]:
    """Return the named metrics in the given order, without those that could not be measured."""
    return {name: estimates[name] for name in names if name in estimates}
