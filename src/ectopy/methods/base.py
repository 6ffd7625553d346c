"""The contract that every method keeps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays
from ectopy.methods.space import Settings, Space
from ectopy.recording import Flags, Floats, Integers, Pixels, Recording, Tracing

#: The extra in which a method gives the chance that a beat lies in atrial fibrillation or flutter.
FIBRILLATION = "fibrillation"


@dataclass(frozen=True)
class Row:
    """A row of a paper's results: its figures under our metric names, and how it came about."""

    title: str
    figures: dict[str, float] = field(default_factory=dict)
    #: Those that differ from the method's defaults.
    settings: Settings = field(default_factory=dict)
    #: Which of the task's `protocols` it used.
    protocol: str = "paper"
    #: White noise that was added to every record.
    snr_db: float | None = None


@dataclass(frozen=True)
class Published:
    """A paper's results on a task."""

    source: str
    #: The row that the paper stands for. Its title says what it was measured on.
    main: Row
    #: The other rows, by the prefix that their metrics take in the results.
    others: dict[str, Row] = field(default_factory=dict)

    @property
    def rows(self) -> dict[str, Row]:
        return {"": self.main} | self.others


@dataclass(eq=False, kw_only=True)
class Method(ABC):
    """A classifier in scikit-learn's style. It is a `BeatMethod`, `PageMethod` or `RecordMethod`.

    A subclass is a dataclass whose fields are its settings. Their defaults are the published
    values, and their `Annotated` bounds are what `params.yaml` is checked against. The constructor
    only stores them; learned state ends in an underscore.
    """

    #: What it classifies. A task takes the methods of its own unit.
    unit: ClassVar[str]
    #: What Optuna searches, unless `params.yaml` says otherwise.
    space: ClassVar[Space] = {}
    #: The paper's figures on each task.
    published: ClassVar[dict[str, Published]] = {}

    #: The packages that it needs to answer, besides NumPy, SciPy, scikit-learn and Numba.
    requirements: ClassVar[tuple[str, ...]] = ("pywavelets", "torch")
    #: Whether its settings can name other methods, whose code is then part of its own.
    composite: ClassVar[bool] = False

    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0

    def check_settings(self) -> None:  # noqa: B027 (most methods have nothing to add)
        """Raise `ValueError` for settings that are each in bounds but impossible together."""

    def check_classes(self, classes: Sequence[str]) -> None:  # noqa: B027 (as above)
        """Raise `ValueError` for settings that make no sense with a task's classes."""

    def first_guesses(self, records: Sequence[Any]) -> list[Settings]:
        """Return the settings that a search should try right after the published ones.

        `records` is what `fit` would be given.
        """
        return []

    @property
    def extras(self) -> tuple[str, ...]:
        """What it tells about each answer besides the probabilities."""
        return ()

    @property
    def is_calibrated(self) -> bool:
        """Whether its probabilities were fitted to come true on patients that it had not seen."""
        return False

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {setting.name: getattr(self, setting.name) for setting in fields(self)}

    def restore(self, state: Arrays, classes: int) -> Self:
        """Become the fitted estimator whose `state()` this is."""
        self._begin(classes)
        self._restore(state)
        return self

    @abstractmethod
    def state(self) -> Arrays:
        """Return everything that was learned, as named arrays."""

    @abstractmethod
    def _restore(self, state: Arrays) -> None: ...

    def _begin(self, classes: int) -> None:
        self.check_settings()
        self.classes_ = np.arange(classes)
        #: Training curves by name. Every method that iterates has `train_loss`.
        self.history_: dict[str, list[float]] = {}


class BeatMethod(Method):
    """A classifier of the beats in one lead, or of the segments that are centred on them."""

    unit = "beat"

    def fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers], classes: int) -> Self:
        """Learn from one tracing a record, with a class index below `classes` for each beat.

        A beat that is `UNLABELLED` may serve as context, and is no example of any class.
        """
        self._begin(classes)
        self._fit(tracings, labels)
        return self

    def predict_proba(self, tracing: Tracing, beats: Integers | None = None) -> Floats:
        """Return a row of class probabilities for each beat, or for those indexed by `beats`.

        `beats` only saves work. It is drawn with the labels in hand, so no answer may depend on it.
        """
        chosen = np.arange(len(tracing)) if beats is None else beats
        if len(chosen) == 0:
            return np.empty((0, len(self.classes_)), dtype=np.float32)
        return self._predict_proba(tracing, chosen)

    def calibrate(self, probabilities: Floats, labels: Integers) -> Callable[[Floats], Floats]:
        """Learn from what its like answered for held-out patients, and return the correction."""
        return lambda chances: chances

    def answer(self, tracing: Tracing) -> tuple[Floats, dict[str, Floats]]:
        """Return every beat's probabilities, and a value for each of the `extras`."""
        return self.predict_proba(tracing), {}

    @abstractmethod
    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None: ...

    @abstractmethod
    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats: ...


#: For each record, the pages that were drawn of it.
Prints = Sequence[Sequence[Pixels]]
_Record = TypeVar("_Record")


class SteppedMethod(Method, Generic[_Record]):
    """A classifier of whole records, whose training is long enough to be watched and resumed."""

    def fit(self, records: Sequence[_Record], labels: Sequence[Integers], classes: int) -> Self:
        """Learn from the records, and the indices of the classes that each belongs to."""
        for _ in self.fit_in_steps(records, labels, classes):
            pass
        return self

    def fit_in_steps(
        self,
        records: Sequence[_Record],
        labels: Sequence[Integers],
        classes: int,
        saved: Path | None = None,
    ) -> Iterator[tuple[int, int]]:
        """Fit, and yield the steps done and the steps in all whenever it is able to predict.

        Progress is kept in the file `saved`. If that exists, the first yield is the step it holds.
        """
        self._begin(classes)
        return self._fit_in_steps(records, labels, saved)

    @abstractmethod
    def _fit_in_steps(
        self, records: Sequence[_Record], labels: Sequence[Integers], saved: Path | None, /
    ) -> Iterator[tuple[int, int]]: ...


class PageMethod(SteppedMethod[Sequence[Pixels]]):
    """A classifier of printed pages. It learns from some pages of each record."""

    unit = "page"
    requirements = ("opencv-python-headless", "pypdfium2", "torch", "torchvision")

    @abstractmethod
    def predict_proba(self, pages: Iterable[Pixels]) -> Floats:
        """Return a row of class probabilities for each page."""

    @abstractmethod
    def explain(self, page: Pixels, label: int) -> Floats:
        """Return a coarse map of the page, from 0 to 1, of what speaks for a class."""


class RecordMethod(SteppedMethod[Recording]):
    """A classifier of recordings with several leads, which may have any number of labels."""

    unit = "record"
    requirements = ("torch", "torchvision")

    @abstractmethod
    def predict_proba(self, recordings: Iterable[Recording]) -> Floats:
        """Return each label's own probability for each recording; 0 if it was not `learned`."""

    @abstractmethod
    def decide(self, probabilities: Floats) -> Flags:
        """Return which labels each recording is given."""

    @abstractmethod
    def learned(self) -> Flags:
        """Return which labels had enough examples to be learned."""

    @abstractmethod
    def leads_used(self, leads: Sequence[str]) -> tuple[str, ...]:
        """Return the leads that it would read of these, or raise `EctopyError`."""
