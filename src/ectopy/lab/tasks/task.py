"""What every task states: its classes, its metrics and its registry name."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ectopy.dsp.detection.detectors import NETWORK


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
    #: Other metrics that stand beside those in tables.
    shown: ClassVar[tuple[str, ...]] = ()
    #: The ways in which the test patients are scored: each one's metric prefix, and its label.
    conditions: ClassVar[dict[str, str]]
    legend: ClassVar[str]
    #: What a reader of its figures must know.
    caveat: ClassVar[str] = ""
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
    def imitates(cls) -> str:
        """The task whose papers it is shown beside, which is itself unless it is simulated."""
        return cls.name.removesuffix("-simulated")

    @classmethod
    def headline(cls) -> tuple[str, ...]:
        return tuple(dict.fromkeys((cls.deciding, *cls.guarded, *cls.shown)))

    def input_detector(self) -> str:
        """Return the detector whose beats its models expect, if they look at beats."""
        return NETWORK

    def check(self) -> None:
        """Raise `EctopyError` for parameters that are each in bounds, and do not suit its data."""

    @property
    @abstractmethod
    def classes(self) -> tuple[str, ...]: ...
