"""A measure: figures that a pipeline reports, and that put no model in the registry."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Annotated, ClassVar

from pydantic import Field

from ectopy.errors import EctopyError, suggest
from ectopy.evaluation.intervals import Estimate
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.lab.tasks.task import Section, Whole
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.model import Model
from ectopy.methods.space import Settings

INTER_PATIENT, PAPER = "inter-patient", "paper"
#: The prefix of the published settings' figures on unseen patients, as opposed to the search's.
PUBLISHED = "published_"

# Named, not imported, so that each measure has a code hash of its own.
_MEASURE_MODULES = {
    "detectors": "ectopy.lab.measures.detectors",
    "embedding": "ectopy.lab.measures.embedding",
    "hazards": "ectopy.lab.measures.hazards",
    "noise": "ectopy.lab.measures.noise",
    "replication": "ectopy.lab.measures.replication",
    "seeds": "ectopy.lab.measures.seeds",
    "variants": "ectopy.lab.measures.variants",
    "waves": "ectopy.lab.measures.waves",
}

Seeds = Annotated[tuple[Annotated[Whole, Field(ge=0, lt=2**31)], ...], Field(min_length=1)]


@dataclass(frozen=True)
class Measurement:
    """One MLflow run, and its rows of `results.csv`."""

    method: str
    split: str
    estimates: dict[str, Estimate]
    settings: Settings = field(default_factory=dict)
    protocol: str = INTER_PATIENT
    #: What its metrics' names start with, to tell it from the method's other figures.
    prefix: str = ""


@dataclass(frozen=True)
class Setup:
    workspace: Workspace
    task: BeatTask
    #: The methods of the task's experiments.
    methods: Sequence[str]
    seed: int
    #: Where its pictures go.
    folder: Path
    #: Loads the task's champion from the registry.
    champion: Callable[[], Model]


class Measure(Section):
    """Its fields are its entry in `params.yaml`. It lives in `measures/`, in a file of its name."""

    #: The tasks that it suits.
    suits: ClassVar[type[BeatTask]] = BeatTask

    task: str

    def check(self, task: BeatTask) -> None:
        """Raise `EctopyError` for values that are each in bounds, and impossible together."""

    def methods_used(self) -> Sequence[str]:
        """Return the methods that it trains, whose code is then part of its own."""
        return ()

    @abstractmethod
    def run(self, setup: Setup) -> Iterator[Measurement]: ...


def measure_class(name: str) -> type[Measure]:
    if name not in _MEASURE_MODULES:
        raise EctopyError(f"there is no measure '{name}'. {suggest(name, _MEASURE_MODULES)}")
    found: type[Measure] = import_module(_MEASURE_MODULES[name]).MEASURE
    return found
