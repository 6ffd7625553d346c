"""The contract that every method keeps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from ectopy.io.arrays import Arrays
from ectopy.methods.space import Settings, Space
from ectopy.recording import Floats, Integers, Tracing


@dataclass(frozen=True)
class Published:
    """A paper's figures, under our metric names, and what they were measured on."""

    source: str
    protocol: str
    figures: dict[str, float] = field(default_factory=dict)


@dataclass(eq=False, kw_only=True)
class Method(ABC):
    """A beat classifier in scikit-learn's style.

    A subclass is a dataclass whose fields are its settings. Their defaults are the published
    values, and their `Annotated` bounds are what `params.yaml` is checked against. The constructor
    only stores them; learned state ends in an underscore.
    """

    #: What Optuna searches, unless `params.yaml` says otherwise.
    space: ClassVar[Space] = {}
    published: ClassVar[Published | None] = None

    seed: int = 0

    def fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers], classes: int) -> Self:
        """Learn from one tracing a record, with a class index below `classes` for each beat."""
        self.check_settings()
        self.classes_ = np.arange(classes)
        #: Training curves by name. Every method that iterates has `train_loss`.
        self.history_: dict[str, list[float]] = {}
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

    def check_settings(self) -> None:  # noqa: B027 (most methods have nothing to add)
        """Raise `ValueError` for settings that are each in bounds but impossible together."""

    def first_guesses(self, tracings: Sequence[Tracing]) -> list[Settings]:
        """Return the settings that a search should try right after the published ones."""
        return []

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {setting.name: getattr(self, setting.name) for setting in fields(self)}

    def restore(self, state: Arrays, classes: int) -> Self:
        """Become the fitted estimator whose `state()` this is."""
        self.classes_, self.history_ = np.arange(classes), {}
        self._restore(state)
        return self

    @abstractmethod
    def state(self) -> Arrays:
        """Return everything that was learned, as named arrays."""

    @abstractmethod
    def _restore(self, state: Arrays) -> None: ...

    @abstractmethod
    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None: ...

    @abstractmethod
    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats: ...
