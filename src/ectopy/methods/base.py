"""The estimator contract that every method keeps.

A method classifies one of four units, and derives from the class for that unit:

- `BeatMethod`: the beats in one lead;
- `RhythmMethod`: the rhythm over time in one lead;
- `PageMethod`: printed 12-lead pages;
- `RecordMethod`: whole recordings of several leads.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from pydantic import Field

from ectopy.errors import EctopyError
from ectopy.io.arrays import Arrays
from ectopy.methods.background import Background
from ectopy.methods.space import Settings, Space
from ectopy.recording import Flags, Floats, Integers, Pixels, Recording, Tracing
from ectopy.rhythm import (
    RHYTHM_CLASSES,
    IntervalExample,
    RhythmExample,
    RhythmPrediction,
    ScannedLead,
)

#: The name of an extra output: the probability that a beat lies in atrial fibrillation or flutter.
FIBRILLATION = "fibrillation"


@dataclass(frozen=True)
class Row:
    """One row of a paper's table of results.

    Attributes:
        title: What the row was measured on, in a phrase.
        metrics: The paper's metrics, under ectopy's names for them.
        settings: The settings that differ from the method's defaults.
        protocol: Which of the task's `protocols` split the data.
        snr_db: The signal-to-noise ratio, if white noise was added to every record.
    """

    title: str
    metrics: dict[str, float] = field(default_factory=dict)
    settings: Settings = field(default_factory=dict)
    protocol: str = "paper"
    snr_db: float | None = None


@dataclass(frozen=True)
class Published:
    """A paper's results on one task.

    Attributes:
        source: The paper's authors and year.
        main: The paper's headline result.
        others: Its other results, by the prefix that their metrics take in `results.csv`.
    """

    source: str
    main: Row
    others: dict[str, Row] = field(default_factory=dict)

    @property
    def rows(self) -> dict[str, Row]:
        """All results by their prefix. The main one has none."""
        return {"": self.main} | self.others


@dataclass(eq=False, kw_only=True)
class Method(ABC):
    """A classifier in scikit-learn's style: the base of each unit's class.

    A subclass is a dataclass whose fields are its settings (hyperparameters). Each has a default,
    which for a published method is the paper's value. `params.yaml` is checked against the fields'
    types, and against any bounds given as `Annotated[float, pydantic.Field(gt=0)]`. The constructor
    only stores the settings. The name of anything that is learned ends in an underscore.

    Attributes:
        space: What Optuna searches, unless `params.yaml` says otherwise. The first trial has the
            defaults.
        requirements: The packages that a served model needs, besides NumPy, SciPy, scikit-learn
            and Numba, by the names that pip knows them by.
        published: The paper's results, by task.
        seed: Seeds everything random in training. The pipeline sets it.
        classes_: The class indices, from 0 to `n_classes - 1`. It is set before fitting begins.
        history_: Training curves by name, for MLflow. `train_loss` is plotted in the reports.
    """

    #: What it classifies: "beat", "rhythm", "page" or "record".
    unit: ClassVar[str]
    space: ClassVar[Space] = {}
    published: ClassVar[dict[str, Published]] = {}
    requirements: ClassVar[tuple[str, ...]] = ("pywavelets", "torch")
    #: Whether its settings can name other methods, whose code is then part of its own.
    composite: ClassVar[bool] = False

    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0

    def check_settings(self) -> None:  # noqa: B027 (most methods have nothing to add)
        """Raise `ValueError` for settings that are each in bounds, but impossible together."""

    def check_classes(self, classes: Sequence[str]) -> None:  # noqa: B027 (as above)
        """Raise `ValueError` for settings that make no sense with a task's class names."""

    def first_guesses(self, records: Sequence[Any]) -> list[Settings]:
        """Return the settings that a search should try straight after the defaults.

        Args:
            records: What `fit` would be given, without the labels.
        """
        return []

    @property
    def extras(self) -> tuple[str, ...]:
        """The names of what it outputs for each beat, besides the class probabilities."""
        return ()

    @property
    def is_calibrated(self) -> bool:
        """Whether its probabilities were calibrated on patients that it did not train on."""
        return False

    def feature_importances(self) -> dict[str, float]:
        """Return how much it relies on each named feature, for its MLflow run.

        The pipeline asks straight after fitting, so a restored estimator need not know.
        """
        return {}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the settings by name, as scikit-learn's estimators do."""
        return {setting.name: getattr(self, setting.name) for setting in fields(self)}

    def restore(self, state: Arrays, classes: int) -> Self:
        """Become the fitted estimator whose `state()` this is.

        Args:
            state: What `state()` returned.
            classes: The number of classes.
        """
        self._begin(classes)
        self._restore(state)
        return self

    @abstractmethod
    def state(self) -> Arrays:
        """Return everything that was learned, as named arrays. They become the model's weights."""

    @abstractmethod
    def _restore(self, state: Arrays) -> None:
        """Take back everything that was learned from the arrays that `state` returned."""

    def _begin(self, classes: int) -> None:
        """Get ready to be fitted or restored."""
        self.check_settings()
        self.classes_ = np.arange(classes)
        self.history_: dict[str, list[float]] = {}


class BeatMethod(Method):
    """A classifier of the beats in one lead, or of the segments that are centred on them.

    A subclass implements `_fit`, `_predict_proba`, `state` and `_restore`.
    """

    unit = "beat"
    #: Whether it reads a tracing's `other_leads_mv` too. Only then does an analysis load them.
    reads_every_lead: ClassVar[bool] = False

    def fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers], classes: int) -> Self:
        """Learn from annotated records.

        Args:
            tracings: One lead of each record, with its R peaks.
            labels: For each record, the class index of each beat, shape (n_beats,). A beat that is
                `UNLABELLED` may serve as context, and is no example of any class.
            classes: The number of classes. Some may have no example.
        """
        self._begin(classes)
        self._fit(tracings, labels)
        return self

    def predict_proba(self, tracing: Tracing, beats: Integers | None = None) -> Floats:
        """Return class probabilities, shape (n_beats, n_classes).

        Args:
            tracing: One lead with its R peaks.
            beats: The indices of the beats to classify, or `None` for all. It only saves work. It
                is chosen with the labels in hand, so no beat's probabilities may depend on it.
        """
        if beats is None:
            beats = np.arange(len(tracing))
        shape = (len(beats), len(self.classes_))
        if len(beats) == 0:
            return np.empty(shape, dtype=np.float32)
        probabilities = self._predict_proba(tracing, beats)
        if np.shape(probabilities) != shape:
            raise EctopyError(
                f"{type(self).__name__}._predict_proba returned shape {np.shape(probabilities)}. "
                f"Return a row for each beat and a column for each class: {shape}."
            )
        return probabilities

    def use_background(self, background: Background) -> None:
        """Take what the task offers beside its records, before `fit`. By default it is ignored."""

    def cache_features(self, tracings: Sequence[Tracing]) -> None:
        """Compute what every fold and trial will need of these records. By default, nothing.

        Folds and trials run in processes of their own, which inherit what is cached here.
        """

    def calibrate(self, probabilities: Floats, labels: Integers) -> Callable[[Floats], Floats]:
        """Fit a calibration on cross-validated probabilities. By default there is none.

        Args:
            probabilities: What models with these settings gave for patients that they did not
                train on, shape (n_beats, n_classes).
            labels: The true class indices, shape (n_beats,).

        Returns:
            The function that turns such probabilities into calibrated ones.
        """
        return lambda uncalibrated: uncalibrated

    def answer(self, tracing: Tracing) -> tuple[Floats, dict[str, Floats]]:
        """Return every beat's probabilities, and each of the `extras` with shape (n_beats,)."""
        return self.predict_proba(tracing), {}

    @abstractmethod
    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        """Learn from the records, which are as `fit` describes them."""

    @abstractmethod
    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        """Return probabilities of shape (len(beats), n_classes), for one beat or more.

        It may look at the whole tracing, which holds no labels.
        """


class RhythmMethod(Method):
    """A classifier of the rhythm over time in one lead. Its classes are `RHYTHM_CLASSES`.

    A subclass implements `_fit`, `predict`, `state` and `_restore`.
    """

    unit = "rhythm"

    def fit(
        self, examples: Sequence[RhythmExample], intervals: Sequence[IntervalExample] = ()
    ) -> Self:
        """Learn from annotated leads, and from annotated beat sequences that have no signal.

        Some rhythms may have no example.
        """
        self._begin(len(RHYTHM_CLASSES))
        self._fit(examples, intervals)
        return self

    @abstractmethod
    def predict(self, lead: ScannedLead) -> RhythmPrediction:
        """Return the rhythm of each step, and a verdict. The lead may hold no beat at all."""

    def cache_features(
        self, examples: Sequence[RhythmExample], intervals: Sequence[IntervalExample]
    ) -> None:
        """Do what `BeatMethod.cache_features` does."""

    def predict_af(self, times_s: Floats) -> Flags | None:
        """Say from the beats' times alone whether each lies in AF, or return None if it cannot.

        Args:
            times_s: The time of each beat in seconds, ascending, shape (n_beats,).
        """
        return None

    @abstractmethod
    def _fit(self, examples: Sequence[RhythmExample], intervals: Sequence[IntervalExample]) -> None:
        """Learn from the examples, which are as `fit` describes them."""


#: For each record, the pages that were drawn of it.
Prints = Sequence[Sequence[Pixels]]
_Record = TypeVar("_Record")


class PagesWithSignal(Sequence[Pixels]):
    """The pages of a training record, which can also give the signal that they were drawn of."""

    @abstractmethod
    def signal(self) -> Recording:
        """Return the ten seconds of all twelve leads."""


class SteppedMethod(Method, Generic[_Record]):
    """A classifier of whole records. It trains in steps, so that it can be pruned and resumed."""

    def fit(self, records: Sequence[_Record], labels: Sequence[Integers], classes: int) -> Self:
        """Learn from labelled records.

        Args:
            records: The training records.
            labels: For each record, the indices of the classes that it belongs to.
            classes: The number of classes.
        """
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
        """Fit as `fit` does, and pause after each step, when the estimator is able to predict.

        Args:
            records: The training records.
            labels: For each record, the indices of the classes that it belongs to.
            classes: The number of classes.
            saved: A checkpoint file. If it exists, the first yield is the step that it holds.

        Yields:
            The number of steps done, and the number in all.
        """
        self._begin(classes)
        return self._fit_in_steps(records, labels, saved)

    @abstractmethod
    def _fit_in_steps(
        self, records: Sequence[_Record], labels: Sequence[Integers], saved: Path | None, /
    ) -> Iterator[tuple[int, int]]:
        """Do what `fit_in_steps` describes."""


class PageMethod(SteppedMethod[Sequence[Pixels]]):
    """A classifier of printed 12-lead pages. A training record is the list of its pages."""

    unit = "page"
    requirements: ClassVar[tuple[str, ...]] = (
        "opencv-python-headless",
        "pypdfium2",
        "torch",
        "torchvision",
    )

    @abstractmethod
    def predict_proba(self, pages: Iterable[Pixels]) -> Floats:
        """Return class probabilities, shape (n_pages, n_classes).

        Args:
            pages: RGB pictures cut to the traces, each of shape (height, width, 3), as uint8.
        """

    @abstractmethod
    def explain(self, page: Pixels, label: int) -> Floats:
        """Return a coarse heat map of the page, from 0 to 1, of the evidence for class `label`."""


class SignalPageMethod(PageMethod):
    """A page method that digitizes a page first, and so can classify a 12-lead signal too."""

    requirements = ("opencv-python-headless", "pypdfium2")

    @abstractmethod
    def predict_signals(self, recordings: Iterable[Recording]) -> Floats:
        """Return class probabilities, shape (n_recordings, n_classes).

        Args:
            recordings: Each has the twelve leads in mV, with NaN where a lead is not shown.
        """

    @abstractmethod
    def explain_signal(self, recording: Recording, label: int) -> Floats:
        """Return the evidence for class `label` in each of `TWELVE_LEADS`, from 0 to 1."""


class RecordMethod(SteppedMethod[Recording]):
    """A multi-label classifier of whole recordings with several leads."""

    unit = "record"
    requirements = ("torch", "torchvision")

    @abstractmethod
    def predict_proba(self, recordings: Iterable[Recording]) -> Floats:
        """Return each label's probability, shape (n_recordings, n_labels); 0 if not `learned`."""

    @abstractmethod
    def decide(self, probabilities: Floats) -> Flags:
        """Return which labels each recording is given, in the shape of `probabilities`."""

    @abstractmethod
    def learned(self) -> Flags:
        """Return which labels had enough examples to be learned, shape (n_labels,)."""

    @abstractmethod
    def leads_used(self, leads: Sequence[str]) -> tuple[str, ...]:
        """Return which of these leads it would read, or raise `EctopyError` if they are too few."""
