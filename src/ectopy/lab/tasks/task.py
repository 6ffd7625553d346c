"""The base class of all tasks, and the value types that their parameters use."""

from abc import abstractmethod
from collections.abc import Collection
from typing import Annotated, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ectopy.dsp.detection.detectors import NETWORK


def _refuse_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


def _read_all_as_none(value: object) -> object:
    return None if value == "all" else _refuse_bool(value)


#: An integer that is not a boolean. With a plain `int`, pydantic would read `true` as 1.
Integer = Annotated[int, BeforeValidator(_refuse_bool)]
#: An integer of at least 1.
Count = Annotated[Integer, Field(ge=1)]
#: A number of records, or the word `all`, which is read as None.
CountOrAll = Annotated[int | None, Field(ge=1), BeforeValidator(_read_all_as_none)]


class Section(BaseModel):
    """A section of `params.yaml`. Its fields are the keys, and any other key is refused."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Task(Section):
    """A classification problem: its data, its classes, its metrics and its registry name.

    The class variables are fixed for the task. A subclass's pydantic fields are what a user can
    set, in the task's section of `params.yaml`.
    """

    #: The task's key in `params.yaml`.
    name: ClassVar[str]
    #: What is classified: "beat", "rhythm", "page" or "record".
    unit: ClassVar[str]
    #: The top-level key of `params.yaml` under which the task stands: "tasks" or "prints".
    section: ClassVar[str]

    #: The validation metric that searches maximise and that promotion compares.
    deciding_metric: ClassVar[str]
    #: The metrics on which a challenger may trail the champion by no more than `tolerance`.
    guarded_metrics: ClassVar[tuple[str, ...]] = ()
    #: The guarded metrics that count errors. All other metrics are better when they are higher.
    lower_is_better: ClassVar[tuple[str, ...]] = ()
    #: The guarded metrics that are measured only if the task's parameters ask for them.
    optional_metrics: ClassVar[tuple[str, ...]] = ()
    #: The largest loss allowed on a guarded metric, as an absolute difference.
    tolerance: ClassVar[float] = 0.0
    #: Metrics that decide nothing, and that tables show beside the others.
    extra_metrics: ClassVar[tuple[str, ...]] = ()
    #: The metrics that a model carries with it for its card, from validation and from the test.
    #: It carries the `headline_metrics` of the test in any case.
    card_metrics: ClassVar[tuple[str, ...]] = ()
    #: The conditions under which the test patients are scored. Each key is the prefix of that
    #: condition's metric names, and each value is its label in tables.
    test_conditions: ClassVar[dict[str, str]]

    #: The text under the task's leaderboard, which explains its rows and columns.
    legend: ClassVar[str]
    #: A warning about what the task's scores do not show. It follows the legend.
    caveat: ClassVar[str] = ""
    #: Whether its patients are simulated, so that its scores say nothing about real ECGs.
    simulated: ClassVar[bool] = False

    @classmethod
    def registry_name(cls) -> str:
        """Return the name of the task's registered model, and of its MLflow experiment."""
        return f"ectopy-{cls.name}"

    @classmethod
    def title(cls) -> str:
        """Return the heading for the task's tables and plots. It marks simulated data as such."""
        return f"{cls.name} (SIMULATED patients)" if cls.simulated else cls.name

    @classmethod
    def paper_task_name(cls) -> str:
        """Return the name of the task whose published results this one is shown beside.

        That is its own name, or for a simulated task the name of the real one.
        """
        return cls.name.removesuffix("-simulated")

    @classmethod
    def method_units(cls) -> tuple[str, ...]:
        """Return the units of the methods that can be trained on it."""
        return (cls.unit,)

    @classmethod
    def headline_metrics(cls, measured: Collection[str] = ()) -> tuple[str, ...]:
        """Return the metrics that tables show, each once, starting with the deciding metric.

        Args:
            measured: The names of the metrics at hand. An optional one is listed if it is here.
        """
        metrics = dict.fromkeys((cls.deciding_metric, *cls.guarded_metrics, *cls.extra_metrics))
        return tuple(
            name for name in metrics if name in measured or name not in cls.optional_metrics
        )

    def input_detector(self) -> str:
        """Return the beat detector that its models expect, if they look at beats."""
        return NETWORK

    def check(self) -> None:
        """Raise `EctopyError` if the parameters are each valid, but do not suit the task's data."""

    @property
    @abstractmethod
    def classes(self) -> tuple[str, ...]:
        """The class names. A label is an index into these."""
