"""The base class of the three phase-space methods.

A delay embedding turns a segment of signal into a cloud of points (see `embedding.py`). The methods
differ only in how they model a class's points. They share these steps:

1. Cut a 2 s segment around each beat, remove its baseline, and z-score it. If one point spans more
   than 2 s, the segment is lengthened to hold it.
2. To train, draw points from each class's segments, and fit one model to each class.
3. To predict, score all of a segment's points under each model, and apply Bayes' rule.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from ectopy.methods.base import BeatMethod
from ectopy.methods.parts.calibration import softmax
from ectopy.methods.parts.windows import FS_HZ, baseline_corrected, cut_windows
from ectopy.methods.phase_space.embedding import embed, estimate_delay, estimate_dimension
from ectopy.methods.space import Settings
from ectopy.recording import UNLABELLED, Floats, Integers, Tracing

PAPER = "Nejadgholi, Moradi and Abdol Ali"
PAPER_PROTOCOL = "376 segments in ten random folds, which share patients"
SEGMENT_S = 2.0
SEGMENT_SAMPLES = round(SEGMENT_S * FS_HZ)

#: One point may span this much of the signal: 10 s.
_MAX_SPAN_SAMPLES = 3600
#: A segment that is lengthened to hold a longer span has this many points, which cover 0.1 s.
_LONG_SEGMENT_POINTS = 36

#: The types of settings, with their bounds.
Dimension = Annotated[int, Field(ge=1, le=64)]
PositiveInt = Annotated[int, Field(ge=1)]

#: The first guess at the delay and the dimension is estimated from this many random segments.
_GUESS_N_SEGMENTS = 100
_GUESS_MAX_DELAY_SAMPLES = 30
_GUESS_MAX_DIMENSION = 20
#: Segments are scored this many at a time, which bounds the memory that a day's beats take.
_SEGMENTS_PER_CHUNK = 4096


@dataclass(eq=False, kw_only=True)
class PhaseMethod(BeatMethod):
    """Models each class's embedded points, and gives a segment the class that explains it best.

    Only the classes that have training beats get a model. The others get probability 0.

    Attributes:
        priors_: Each class's fraction of the training beats, shape (n_classes,).
    """

    #: The number of delayed samples that make up a point.
    dimension: Dimension = 15
    #: The lag between a point's coordinates, in samples at 360 Hz.
    delay: PositiveInt = 25
    #: The power to which a segment's likelihood is raised. Below 1, the prior counts for more.
    tempering: Annotated[float, Field(gt=0, le=1)] = 1.0
    #: The number of points that are drawn from each class to fit its model.
    points: PositiveInt = 25_000

    @property
    def n_coordinates(self) -> int:
        """The number of coordinates in each embedded point."""
        return self.dimension

    @property
    def _span_samples(self) -> int:
        """How much of the signal one point covers."""
        return (self.n_coordinates - 1) * self.delay + 1

    @property
    def _segment_samples(self) -> int:
        """A segment's length. It is the paper's 2 s, unless one point spans more."""
        if self._span_samples <= SEGMENT_SAMPLES:
            return SEGMENT_SAMPLES
        return self._span_samples + _LONG_SEGMENT_POINTS - 1

    def check_settings(self) -> None:
        if self._span_samples > _MAX_SPAN_SAMPLES:
            raise ValueError(
                f"dimension {self.dimension} with delay {self.delay} spans {self._span_samples} "
                f"samples, and the limit is {_MAX_SPAN_SAMPLES}. Lower one of them."
            )

    def first_guesses(self, records: Sequence[Tracing]) -> list[Settings]:
        """Estimate the delay by mutual information, and the dimension by false neighbours."""
        rng = np.random.default_rng(self.seed)
        random_segments = []
        for record in rng.integers(len(records), size=_GUESS_N_SEGMENTS):
            tracing = records[record]
            one_beat = rng.integers(len(tracing), size=1)
            random_segments.append(segments_around(tracing, one_beat))
        segments = np.concatenate(random_segments)

        delay = estimate_delay(segments, _GUESS_MAX_DELAY_SAMPLES)
        dimension = estimate_dimension(segments, delay, _GUESS_MAX_DIMENSION)
        return [{"dimension": dimension, "delay": delay}]

    @abstractmethod
    def _fit_class_models(self, points_by_class: list[Floats]) -> list[list[float]]:
        """Fit one model to each class.

        Args:
            points_by_class: For each modelled class, its points, shape (points, n_coordinates).

        Returns:
            Each model's loss curve, or an empty list if the fit does not iterate.
        """

    @abstractmethod
    def _log_likelihoods(self, segments: Floats) -> Floats:
        """Score segments under each class's model.

        Args:
            segments: From `segments_around`, shape (n_segments, n_samples).

        Returns:
            Shape (n_segments, n_modelled_classes). A term that is the same for all classes may be
            left out.
        """

    def _modelled_classes(self) -> Integers:
        """Return the indices of the classes that had training beats."""
        return np.flatnonzero(self.priors_)

    def cache_features(self, tracings: Sequence[Tracing]) -> None:
        baseline_corrected.fill(tracings)

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        all_labels = np.concatenate(labels)
        counts = np.bincount(all_labels[all_labels != UNLABELLED], minlength=len(self.classes_))
        self.priors_ = counts / counts.sum()

        rng = np.random.default_rng(self.seed)
        points_by_class = []
        for label in np.flatnonzero(counts):
            beats_by_record = [np.flatnonzero(record_labels == label) for record_labels in labels]
            points_by_class.append(self._draw_points(tracings, beats_by_record, rng))

        loss_curves = self._fit_class_models(points_by_class)
        if loss_curves:
            self.history_["train_loss"] = _mean_curve(loss_curves)

    def _draw_points(
        self,
        tracings: Sequence[Tracing],
        beats_by_record: Sequence[Integers],
        rng: np.random.Generator,
    ) -> Floats:
        """Draw random points from the segments of some beats, shape (points, n_coordinates)."""
        beat_counts = np.array([len(beats) for beats in beats_by_record])
        point_counts = rng.multinomial(self.points, beat_counts / beat_counts.sum())
        drawn = []
        for tracing, beats, n_points in zip(tracings, beats_by_record, point_counts, strict=True):
            if n_points == 0:
                continue
            # Each point comes from a random beat. A beat that is drawn twice is cut only once.
            beat_of_point = rng.choice(beats, n_points)
            distinct_beats, segment_of_point = np.unique(beat_of_point, return_inverse=True)
            segments = segments_around(tracing, distinct_beats, self._segment_samples)
            embedded = embed(segments, self.n_coordinates, self.delay)
            position_of_point = rng.integers(embedded.shape[1], size=n_points)
            drawn.append(embedded[segment_of_point, position_of_point])
        return np.concatenate(drawn)

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        modelled = self._modelled_classes()
        log_priors = np.log(self.priors_[modelled])
        probabilities = np.zeros((len(beats), len(self.classes_)), dtype=np.float32)
        for start in range(0, len(beats), _SEGMENTS_PER_CHUNK):
            chunk = slice(start, start + _SEGMENTS_PER_CHUNK)
            segments = segments_around(tracing, beats[chunk], self._segment_samples)
            log_likelihoods = self._log_likelihoods(segments)
            # Bayes' rule: the posterior is proportional to prior * likelihood ** tempering.
            probabilities[chunk, modelled] = softmax(log_priors + self.tempering * log_likelihoods)
        return probabilities


def segments_around(tracing: Tracing, beats: Integers, n_samples: int = SEGMENT_SAMPLES) -> Floats:
    """Return the signal around each beat at 360 Hz, baseline-corrected and z-scored.

    Args:
        tracing: One lead and its R peaks, at any sampling rate.
        beats: Indices into `tracing.samples`, shape (n_beats,).
        n_samples: A segment's length. The default is 2 s.

    Returns:
        Shape (n_beats, n_samples). Each row has mean 0 and, unless it is flat, an SD of 1.
    """
    segments = cut_windows(baseline_corrected(tracing), beats, n_samples)
    segments -= segments.mean(axis=1, keepdims=True)
    stds = segments.std(axis=1, keepdims=True)
    segments /= np.where(stds > 0, stds, 1)
    return segments


def _mean_curve(curves: list[list[float]]) -> list[float]:
    """Average curves of different lengths. A curve that has ended keeps its last value."""
    mean_curve = []
    for step in range(max(len(curve) for curve in curves)):
        values = [curve[min(step, len(curve) - 1)] for curve in curves]
        mean_curve.append(float(np.mean(values)))
    return mean_curve
