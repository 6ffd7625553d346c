"""The estimator of `median-beats`, which classifies a printed 12-lead ECG by its signal.

1. Digitize the page, and take each lead's median beat (`inputs.py`).
2. Run an ensemble of small models on the beats and on their measurements (`members.py`).
3. Calibrate the mean of their scores.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import PagesWithSignal, Prints, SignalPageMethod
from ectopy.methods.median_beats.features import N_VOLTAGE_CRITERIA, measurements
from ectopy.methods.median_beats.injuries import with_injury
from ectopy.methods.median_beats.inputs import (
    Inputs,
    blank_inputs,
    page_inputs,
    printed_views,
    recording_inputs,
    stacked,
)
from ectopy.methods.median_beats.members import channels, fit_regression, member_scores
from ectopy.methods.parts.calibration import (
    apply_calibration,
    fit_calibration,
    identity_calibration,
)
from ectopy.methods.space import Range, Space
from ectopy.processes import map_in_processes
from ectopy.recording import TWELVE_LEADS, Flags, Floats, Integers, Pixels, Recording

# Label smoothing.
#: The target of a class that a record has, in place of 1.
_PRESENT_TARGET = 0.97
#: The target of a class that it lacks, in place of 0.
_ABSENT_TARGET = 0.01

# The augmentation of the convolutions' input.
#: The standard deviation of the logarithm of an ECG's gain, and of each of its leads' gains.
_GAIN_SD = 0.1
_NOISE_SD_MV = 0.01
_HIDDEN_LEAD_PROBABILITY = 0.06
#: A batch is moved earlier or later by at most this many steps.
_MAX_SHIFT_STEPS = 2

#: A measurement that hardly varies is standardised by this, so that its noise is not magnified.
_MIN_FEATURE_STD = 0.05
#: The few voltage criteria are scaled to this standard deviation in place of 1, so that the
#: hundreds of other measurements do not drown them.
_VOLTAGE_EMPHASIS = 2.0
#: Whether an injured copy has each of PTB-XL's first classes. It keeps its original's others.
_INJURY_CLASSES = {"NORM": False, "MI": True, "STTC": False}
#: The columns and rows of leads on a standard page.
_PAGE_COLUMNS_AND_ROWS = (4, 3)
#: Keeps the evidence finite when hiding a lead never lowers the probability.
_MIN_PROBABILITY_FALL = 1e-9


class _TrainingSet(NamedTuple):
    """The training records.

    Attributes:
        views: Their inputs, with the leading axes (n_records, n_views).
        has_class: Shape (n_records, n_classes).
        folds: The index of the member that leaves each record out, shape (n_records,).
    """

    views: Inputs
    has_class: Flags
    folds: Integers


@dataclass(eq=False, kw_only=True)
class MedianBeats(SignalPageMethod):
    """ectopy's own method, which follows no paper.

    It learns from the signals that the training pages were drawn of, cut as a page would cut them.
    If it is given pages alone, it digitizes them. Each member of the ensemble leaves out another
    fold of the training records, and the calibration is fitted to its scores on that fold.

    Attributes:
        members_: Each member's arrays.
        feature_means_: The mean of each measurement in training, shape (n_features,).
        feature_stds_: Their standard deviations.
        calibration_: As `fit_calibration` returns it.
    """

    space: ClassVar[Space] = {
        "learning_rate": Range(1e-3, 2e-2, log=True),
        "weight_decay": Range(0.02, 1.0, log=True),
        "dropout": Range(0.1, 0.6),
    }

    #: How many members are averaged.
    members: Annotated[int, Field(ge=2, le=32)] = 8
    #: In how many ways each training signal is cut into a page.
    views: Annotated[int, Field(ge=1)] = 6
    #: This share of the records is also learned with a simulated acute infarction, as class MI.
    injuries: Annotated[float, Field(ge=0, le=1)] = 0.0
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.35
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.005
    weight_decay: Annotated[float, Field(ge=0, le=1)] = 0.25
    batch_size: Annotated[int, Field(ge=2)] = 64
    epochs: Annotated[int, Field(ge=1)] = 25

    @property
    def is_calibrated(self) -> bool:
        return True

    def check_classes(self, classes: Sequence[str]) -> None:
        if self.injuries and tuple(classes[: len(_INJURY_CLASSES)]) != tuple(_INJURY_CLASSES):
            raise ValueError("injuries needs the classes of PTB-XL. Leave it out")

    # Training

    def _fit_in_steps(
        self, pages_by_record: Prints, labels: Sequence[Integers], checkpoint: Path | None
    ) -> Iterator[tuple[int, int]]:
        from ectopy.methods.median_beats.network import Ensemble
        from ectopy.methods.parts import networks, trainer

        views = self._training_views(pages_by_record)
        n_classes = len(self.classes_)
        has_class = np.array([np.isin(self.classes_, classes) for classes in labels])
        # A patient's records mostly follow each other, so the folds are runs of records.
        folds: Integers = np.arange(len(labels)) * self.members // len(labels)
        real = _TrainingSet(views, has_class, folds)
        views, has_class, folds = self._with_injuries(real)

        features = measurements(views)
        self.feature_means_ = features.mean(axis=(0, 1))
        self.feature_stds_ = features.std(axis=(0, 1)).clip(_MIN_FEATURE_STD)
        self.feature_stds_[:N_VOLTAGE_CRITERIA] /= _VOLTAGE_EMPHASIS
        features = self._standardised(features)
        regressions = [
            fit_regression(features[folds != member], has_class[folds != member])
            for member in range(self.members)
        ]

        with networks.seeded(self.seed):
            ensemble = Ensemble(self.members, features.shape[-1], n_classes, self.dropout)
        trainer.move_to_device(ensemble)
        training = trainer.Trainer(
            ensemble, "adamw", self.learning_rate, self.weight_decay, multi_label=True
        )
        targets = np.where(has_class, _PRESENT_TARGET, _ABSENT_TARGET).astype(np.float32)
        make_batches = partial(self._epoch_batches, views.beats_mv, features, targets, folds)
        for epochs_done in training.train(self.epochs, self.seed, make_batches, checkpoint):
            self.members_ = [
                networks.get_weights(member) | regression
                for member, regression in zip(ensemble.members, regressions, strict=True)
            ]
            self.history_ = training.curves()
            self.calibration_ = identity_calibration(n_classes)
            if epochs_done == self.epochs:
                self._calibrate(real)
            yield epochs_done, self.epochs

    def _training_views(self, pages_by_record: Prints) -> Inputs:
        """Return the inputs, with the leading axes (n_records, n_views)."""
        with_signals = [pages for pages in pages_by_record if isinstance(pages, PagesWithSignal)]
        if len(with_signals) == len(pages_by_record):

            def views_of(index: int) -> Inputs:
                rng = np.random.default_rng([self.seed, index])
                return printed_views(with_signals[index].signal(), self.views, rng)

            return stacked(map_in_processes(views_of, range(len(with_signals))))

        # Without the signals, each page of a record is one view.
        n_views = min(self.views, *map(len, pages_by_record))
        pages = (pages[index] for pages in pages_by_record for index in range(n_views))
        flat = stacked(page_inputs(pages))
        return Inputs(*(each.reshape(-1, n_views, *each.shape[1:]) for each in flat))

    def _with_injuries(self, real: _TrainingSet) -> _TrainingSet:
        """Append injured copies of some records. Each stays in the fold of its original."""
        rng = np.random.default_rng(self.seed)
        n_records = len(real.folds)
        originals = rng.choice(n_records, round(self.injuries * n_records), replace=False)
        if not len(originals):
            return real
        rows = np.append(np.arange(n_records), originals)
        beats_mv = real.views.beats_mv[rows]
        has_class = real.has_class[rows]
        beats_mv[n_records:] = [with_injury(beats, rng) for beats in beats_mv[n_records:]]
        has_class[n_records:, : len(_INJURY_CLASSES)] = list(_INJURY_CLASSES.values())
        return _TrainingSet(Inputs(beats_mv, real.views.rhythm[rows]), has_class, real.folds[rows])

    def _epoch_batches(
        self,
        beats_mv: Floats,
        features: Floats,
        targets: Floats,
        folds: Integers,
        epoch: int,
        rng: np.random.Generator,
    ) -> Iterator[tuple[float, Floats, Floats]]:
        """Yield one epoch's `trainer.Batches`, as `Ensemble` takes them and scores them.

        A batch holds `batch_size` records for each member in turn, each in one random view.

        Args:
            beats_mv: Shape (n_records, n_views, 12, n_steps).
            features: Standardised, shape (n_records, n_views, n_features).
            targets: Shape (n_records, n_classes).
            folds: The member that must not see each record, shape (n_records,).
            epoch: This epoch's number, from 0.
            rng: The source of randomness.
        """
        pools = [np.flatnonzero(folds != member) for member in range(self.members)]
        n_batches = max(len(pools[0]) // self.batch_size, 1)
        for batch in range(n_batches):
            drawn = np.stack([rng.choice(pool, self.batch_size) for pool in pools])
            records = drawn.ravel()
            views = rng.integers(beats_mv.shape[1], size=len(records))
            inputs = channels(_augmented(beats_mv[records, views], rng)).reshape(len(records), -1)
            rows = np.hstack([inputs, features[records, views]])
            progress = (epoch + (batch + 0.5) / n_batches) / self.epochs
            # Each of a member's two networks scores all of its records.
            batch_targets = targets[np.tile(drawn, 2).ravel()]
            # The trainer takes images, so each row becomes an image of one pixel.
            yield progress, rows[:, None, None], batch_targets

    def _calibrate(self, real: _TrainingSet) -> None:
        """Calibrate on the records with one class, each scored by the member that left it out."""
        views, has_class, folds = real
        first_views = Inputs(*(each[:, 0] for each in views))
        scores = self._member_scores(first_views)[folds, np.arange(len(folds))]
        is_single = has_class.sum(axis=1) == 1
        if is_single.any():
            self.calibration_ = fit_calibration(scores[is_single], has_class[is_single].argmax(1))

    # Prediction

    def predict_proba(self, pages: Iterable[Pixels]) -> Floats:
        return self._probabilities(list(page_inputs(pages)))

    def predict_signals(self, recordings: Iterable[Recording]) -> Floats:
        return self._probabilities([recording_inputs(recording) for recording in recordings])

    def explain_signal(self, recording: Recording, label: int) -> Floats:
        return self._lead_evidence(recording_inputs(recording), label)

    def explain(self, page: Pixels, label: int) -> Floats:
        """Return the evidence of each lead, where a page of three rows and four columns has it."""
        evidence = self._lead_evidence(next(page_inputs([page])), label)
        return evidence.reshape(_PAGE_COLUMNS_AND_ROWS).T

    def _lead_evidence(self, inputs: Inputs, label: int) -> Floats:
        """Return how much a class's probability falls when each lead is hidden, from 0 to 1."""
        is_kept = ~np.eye(len(TWELVE_LEADS), dtype=bool)
        hidden = [inputs._replace(beats_mv=inputs.beats_mv * kept[:, None]) for kept in is_kept]
        whole, *without = self._probabilities([inputs, *hidden])[:, label]
        falls = np.maximum(whole - np.array(without), 0)
        return np.asarray(falls / max(falls.max(), _MIN_PROBABILITY_FALL), np.float32)

    def _probabilities(self, inputs: Sequence[Inputs]) -> Floats:
        """Return shape (n_ecgs, n_classes). In an unreadable ECG, all are equally likely."""
        if not inputs:
            return np.empty((0, len(self.classes_)), np.float32)
        stack = stacked(inputs)
        mean_scores = self._member_scores(stack).mean(axis=0)
        probabilities = apply_calibration(mean_scores, self.calibration_)
        is_unreadable = ~stack.beats_mv.any(axis=(1, 2))
        probabilities[is_unreadable] = 1 / len(self.classes_)
        return probabilities.astype(np.float32)

    def _member_scores(self, inputs: Inputs) -> Floats:
        """Return each member's log odds, shape (n_members, n_records, n_classes)."""
        features = self._standardised(measurements(inputs))
        return np.stack([member_scores(each, inputs.beats_mv, features) for each in self.members_])

    def _standardised(self, features: Floats) -> Floats:
        return np.asarray((features - self.feature_means_) / self.feature_stds_)

    # Storage

    def state(self) -> Arrays:
        state = {
            "feature_means": self.feature_means_,
            "feature_stds": self.feature_stds_,
            "calibration": self.calibration_,
        }
        for index, member in enumerate(self.members_):
            state |= prefixed(f"member{index}", member)
        return state

    def _restore(self, state: Arrays) -> None:
        self.feature_means_ = state["feature_means"]
        self.feature_stds_ = state["feature_stds"]
        self.calibration_ = state["calibration"]
        self.members_ = [unprefixed(f"member{index}", state) for index in range(self.members)]

        # Predict once, so that weights that do not fit together fail here, and not later on a
        # user's page.
        self._probabilities([blank_inputs()])


def _augmented(beats_mv: Floats, rng: np.random.Generator) -> Floats:
    """Vary the gains and the timing of median beats, shape (n, 12, n_steps), and add noise."""
    n_records, n_leads, _ = beats_mv.shape
    record_log_gains = rng.normal(0, _GAIN_SD, (n_records, 1))
    lead_log_gains = rng.normal(0, _GAIN_SD, (n_records, n_leads))
    is_shown = rng.random((n_records, n_leads)) > _HIDDEN_LEAD_PROBABILITY
    gains = np.exp(record_log_gains + lead_log_gains) * is_shown
    shifted_mv = np.roll(beats_mv, rng.integers(-_MAX_SHIFT_STEPS, _MAX_SHIFT_STEPS + 1), axis=2)
    noise_mv = _NOISE_SD_MV * rng.standard_normal(beats_mv.shape, np.float32)
    return np.asarray(shifted_mv * gains[..., None].astype(np.float32) + noise_mv)
