"""What is classified: each task's data, classes, metrics and registry name."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from ectopy.datasets.cohort import Cohort
from ectopy.datasets.physionet import PhysioNetCohort
from ectopy.datasets.simulated import SimulatedCohort
from ectopy.evaluation.aami import aami_metrics, ec57_metrics
from ectopy.recording import AAMI_SYMBOLS, Floats


def _refuse_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


#: pydantic would read `true` as 1.
Whole = Annotated[int, BeforeValidator(_refuse_bool)]


class Task(BaseModel):
    """A task. Its fields are its section of `params.yaml`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: ClassVar[str]
    #: Each class, with the annotation symbols that belong to it.
    symbols: ClassVar[dict[str, str]]
    #: The metric that searches maximise and promotion compares.
    deciding: ClassVar[str]
    #: A challenger may lose no more than `tolerance` on any of these.
    guarded: ClassVar[tuple[str, ...]]
    tolerance: ClassVar[float]
    simulated: ClassVar[bool] = False

    folds: Annotated[Whole, Field(ge=2)] = 3

    @classmethod
    def registry_name(cls) -> str:
        """The name of the task's registered model, and of its MLflow experiment."""
        return f"ectopy-{cls.name}"

    @classmethod
    def title(cls) -> str:
        """The heading for any table or figure of the task."""
        return f"{cls.name} (SIMULATED patients)" if cls.simulated else cls.name

    @classmethod
    def headline(cls) -> tuple[str, ...]:
        return (cls.deciding, *cls.guarded)

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.symbols)

    @abstractmethod
    def cohort(self) -> Cohort: ...

    @abstractmethod
    def metrics(self, confusion: Floats) -> dict[str, Floats]:
        """Score answers at the reference beats."""

    @abstractmethod
    def raw_metrics(self, confusion: Floats) -> dict[str, Floats]:
        """Score answers at detected beats; the matrix has missed and extra beats too."""


class Aami(Task):
    """The five AAMI beat classes: developed on DS1 and SVDB, tested on DS2."""

    name = "aami"
    symbols = AAMI_SYMBOLS
    deciding = "f1_SV"
    guarded = ("f1_S", "f1_V")
    tolerance = 0.02

    svdb: bool = True

    def cohort(self) -> Cohort:
        return PhysioNetCohort(self.svdb)

    def metrics(self, confusion: Floats) -> dict[str, Floats]:
        return aami_metrics(confusion)

    def raw_metrics(self, confusion: Floats) -> dict[str, Floats]:
        return ec57_metrics(confusion)


class SimulatedAami(Aami):
    """The demo's task. It has a name of its own so that no figure of it can pass for real."""

    name = "aami-simulated"
    simulated = True

    svdb: bool = False

    @field_validator("svdb")
    @classmethod
    def _has_no_svdb(cls, svdb: bool) -> bool:
        if svdb:
            raise ValueError("The simulated task uses no real records: remove this key")
        return svdb

    def cohort(self) -> Cohort:
        return SimulatedCohort()


TASKS: dict[str, type[Task]] = {task.name: task for task in (Aami, SimulatedAami)}
