"""What is classified: each task's data, classes, metrics and registry name."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from ectopy.datasets.chapman import Chapman
from ectopy.datasets.cohort import Cohort
from ectopy.datasets.collection import Collection
from ectopy.datasets.physionet import PhysioNetCohort
from ectopy.datasets.ptbxl import PtbXl
from ectopy.datasets.simulated import SimulatedCohort
from ectopy.datasets.twelve_lead import SimulatedCollection
from ectopy.evaluation.aami import aami_metrics, ec57_metrics
from ectopy.recording import AAMI_SYMBOLS, Floats


def _refuse_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


#: pydantic would read `true` as 1.
Whole = Annotated[int, BeforeValidator(_refuse_bool)]


def _all_as_none(value: object) -> object:
    return None if value == "all" else _refuse_bool(value)


Count = Annotated[Whole, Field(ge=1)]
#: A number of records, or `all`.
Size = Annotated[int | None, Field(ge=1), BeforeValidator(_all_as_none)]

#: The prefix of a metric that was measured from raw signal, with our own detector.
RAW = "raw_"
#: A test record's pages: 3x4 with a rhythm strip, another layout, and a photo of the first.
STANDARD, LAYOUT, PHOTO = "standard", "layout", "photo"


class Section(BaseModel):
    """A part of `params.yaml`."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Task(Section):
    """A task. Its fields are its section of `params.yaml`."""

    name: ClassVar[str]
    #: What is classified, and the key of `params.yaml` under which such tasks stand.
    unit: ClassVar[str]
    section: ClassVar[str]
    #: The metric that searches maximise and promotion compares.
    deciding: ClassVar[str]
    #: A challenger may lose no more than `tolerance` on any of these.
    guarded: ClassVar[tuple[str, ...]] = ()
    tolerance: ClassVar[float] = 0.0
    #: The ways in which the test patients are scored: each one's metric prefix, and its label.
    conditions: ClassVar[dict[str, str]]
    legend: ClassVar[str]
    simulated: ClassVar[bool] = False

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
    @abstractmethod
    def classes(self) -> tuple[str, ...]: ...


class BeatTask(Task):
    unit, section = "beat", "tasks"
    conditions: ClassVar[dict[str, str]] = {"": "test", RAW: "test, raw"}
    legend = "`test` is given the reference R positions; `test, raw` starts from the signal."
    #: Each class, with the annotation symbols that belong to it.
    symbols: ClassVar[dict[str, str]]

    folds: Annotated[Whole, Field(ge=2)] = 3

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


class Aami(BeatTask):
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


class Pages(Section):
    #: Pages drawn of each training record, at different time offsets.
    variants: Count = 1
    #: Whether they differ in layout, paper, light and blur too.
    varied: bool = True


class PageTask(Task):
    unit, section = "page", "prints"
    deciding = "auroc"
    conditions: ClassVar[dict[str, str]] = {
        "": "test",
        f"{LAYOUT}_": "test, layout",
        f"{PHOTO}_": "test, photo",
    }
    legend = (
        "`test` is a clean 3x4 page with a rhythm strip; `layout` is in another layout, and "
        "`photo` starts from a simulated photo. auroc and f1 are means over the classes."
    )

    pages: Pages

    @classmethod
    def headline(cls) -> tuple[str, ...]:
        return (cls.deciding, "f1")

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.collection().classes)

    @abstractmethod
    def collection(self) -> Collection: ...


class _PtbXlRecords(Section):
    training: Size = None
    validation: Size = None
    test: Size = None
    multilabel: bool = False


class PtbXlPages(PageTask):
    """PTB-XL's five diagnostic superclasses."""

    name = "ptbxl"
    records: _PtbXlRecords

    def collection(self) -> Collection:
        return PtbXl(**dict(self.records))


class _ChapmanRecords(Section):
    count: Size = None


class ChapmanPages(PageTask):
    """Chapman-Shaoxing's four rhythms."""

    name = "chapman"
    records: _ChapmanRecords

    def collection(self) -> Collection:
        return Chapman(self.records.count)


class _SimulatedRecords(Section):
    training: Count = 200
    validation: Count = 50
    test: Count = 50


class SimulatedPages(PageTask):
    """The demo's stand-in for `ptbxl`."""

    name = "ptbxl-simulated"
    simulated = True
    records: _SimulatedRecords

    def collection(self) -> Collection:
        return SimulatedCollection(**dict(self.records))


#: A command that is given no task takes the first here that has models.
TASKS: dict[str, type[Task]] = {
    task.name: task for task in (Aami, SimulatedAami, PtbXlPages, ChapmanPages, SimulatedPages)
}
