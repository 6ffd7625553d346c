"""The contract that every method keeps."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from ectopy.io.arrays import Arrays
from ectopy.methods.space import Settings, Space
from ectopy.recording import Floats, Integers, Pixels, Tracing


@dataclass(frozen=True)
class Published:
    """A paper's figures, under our metric names, and what they were measured on."""

    source: str
    protocol: str
    figures: dict[str, float] = field(default_factory=dict)


@dataclass(eq=False, kw_only=True)
class Method(ABC):
    """A classifier in scikit-learn's style. It is a `BeatMethod` or a `PageMethod`.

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

    seed: int = 0

    def check_settings(self) -> None:  # noqa: B027 (most methods have nothing to add)
        """Raise `ValueError` for settings that are each in bounds but impossible together."""

    def first_guesses(self, records: Sequence[Any]) -> list[Settings]:
        """Return the settings that a search should try right after the published ones.

        `records` is what `fit` would be given.
        """
        return []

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
    """A classifier of the beats in one lead."""

    unit = "beat"

    def fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers], classes: int) -> Self:
        """Learn from one tracing a record, with a class index below `classes` for each beat."""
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

    @abstractmethod
    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None: ...

    @abstractmethod
    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats: ...


#: For each record, the pages that were drawn of it.
Prints = Sequence[Sequence[Pixels]]


class PageMethod(Method):
    """A classifier of printed pages."""

    unit = "page"

    def fit(self, prints: Prints, labels: Sequence[Integers], classes: int) -> Self:
        """Learn from some pages of each record, and the one or more classes that it belongs to."""
        for _ in self.fit_in_steps(prints, labels, classes):
            pass
        return self

    def fit_in_steps(
        self, prints: Prints, labels: Sequence[Integers], classes: int, saved: Path | None = None
    ) -> Iterator[tuple[int, int]]:
        """Fit, and yield the steps done and the steps in all whenever it is able to predict.

        Progress is kept in the file `saved`. If that exists, the first yield is the step it holds.
        """
        self._begin(classes)
        return self._fit_in_steps(prints, labels, saved)

    @abstractmethod
    def predict_proba(self, pages: Iterable[Pixels]) -> Floats:
        """Return a row of class probabilities for each page."""

    @abstractmethod
    def explain(self, page: Pixels, label: int) -> Floats:
        """Return a coarse map of the page, from 0 to 1, of what speaks for a class."""

    @abstractmethod
    def _fit_in_steps(
        self, prints: Prints, labels: Sequence[Integers], saved: Path | None
    ) -> Iterator[tuple[int, int]]: ...
