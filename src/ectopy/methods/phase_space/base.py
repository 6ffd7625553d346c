"""What the phase-space methods share: segments, their embedding, and Bayes' rule over points."""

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
PROTOCOL = "376 segments in ten random folds, which share patients"
SEGMENT_SAMPLES = round(2.0 * FS_HZ)

Dimension = Annotated[int, Field(ge=1, le=64)]
Positive = Annotated[int, Field(ge=1)]

_GUESS_SEGMENTS = 100
_GUESS_LONGEST_DELAY, _GUESS_LARGEST_DIMENSION = 30, 20
#: Bounds the memory that a day's beats take.
_SEGMENTS_AT_ONCE = 4096


@dataclass(eq=False, kw_only=True)
class PhaseMethod(BeatMethod):
    """Models each class's points, and gives a segment to the class that explains it best."""

    dimension: Dimension = 15
    #: Between coordinates, in samples at 360 Hz.
    delay: Positive = 25
    #: The power to which a segment's likelihood is raised.
    tempering: Annotated[float, Field(gt=0, le=1)] = 1.0
    #: Drawn from each class to fit its model.
    points: Positive = 25_000

    @property
    def coordinates(self) -> int:
        return self.dimension

    def check_settings(self) -> None:
        span = (self.coordinates - 1) * self.delay
        if span >= SEGMENT_SAMPLES:
            raise ValueError(
                f"dimension {self.dimension} with delay {self.delay} spans {span + 1} samples, and "
                f"a segment has {SEGMENT_SAMPLES}. Lower one of them."
            )

    def first_guesses(self, records: Sequence[Tracing]) -> list[Settings]:
        """Estimate the delay by mutual information, and the dimension by false neighbours."""
        rng = np.random.default_rng(self.seed)
        drawn = [records[i] for i in rng.integers(len(records), size=_GUESS_SEGMENTS)]
        segments = np.concatenate([segments_around(t, rng.integers(len(t), size=1)) for t in drawn])
        delay = estimate_delay(segments, _GUESS_LONGEST_DELAY)
        dimension = estimate_dimension(segments, delay, _GUESS_LARGEST_DIMENSION)
        return [{"dimension": dimension, "delay": delay}]

    @abstractmethod
    def _fit_classes(self, points: list[Floats]) -> list[list[float]]:
        """Fit a model to the points of each class that has beats, and return any loss curves."""

    @abstractmethod
    def _log_likelihoods(self, segments: Floats) -> Floats:
        """Return a row a segment, with a column for each of those classes."""

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        rng, y = np.random.default_rng(self.seed), np.concatenate(labels)
        counts = np.bincount(y[y != UNLABELLED], minlength=len(self.classes_))
        self.priors_ = counts / counts.sum()
        members = ([np.flatnonzero(own == k) for own in labels] for k in np.flatnonzero(counts))
        if curves := self._fit_classes([self._draw_points(tracings, m, rng) for m in members]):
            self.history_["train_loss"] = [
                float(np.mean([curve[min(step, len(curve) - 1)] for curve in curves]))
                for step in range(max(map(len, curves)))
            ]

    def _draw_points(
        self, tracings: Sequence[Tracing], members: Sequence[Integers], rng: np.random.Generator
    ) -> Floats:
        sizes = np.array([len(beats) for beats in members])
        quotas = rng.multinomial(self.points, sizes / sizes.sum())
        drawn = []
        for tracing, beats, quota in zip(tracings, members, quotas, strict=True):
            if quota:
                chosen, rows = np.unique(rng.choice(beats, quota), return_inverse=True)
                points = embed(segments_around(tracing, chosen), self.coordinates, self.delay)
                drawn.append(points[rows, rng.integers(points.shape[1], size=quota)])
        return np.concatenate(drawn)

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        seen = np.flatnonzero(self.priors_)
        probabilities = np.zeros((len(beats), len(self.classes_)), dtype=np.float32)
        for start in range(0, len(beats), _SEGMENTS_AT_ONCE):
            rows = slice(start, start + _SEGMENTS_AT_ONCE)
            likelihoods = self._log_likelihoods(segments_around(tracing, beats[rows]))
            posteriors = np.log(self.priors_[seen]) + self.tempering * likelihoods
            probabilities[rows, seen] = softmax(posteriors)
        return probabilities


def segments_around(tracing: Tracing, beats: Integers) -> Floats:
    """Return the levelled, normalised 2 s around each beat, at 360 Hz."""
    segments = cut_windows(baseline_corrected(tracing), beats, SEGMENT_SAMPLES)
    segments -= segments.mean(axis=1, keepdims=True)
    spread = segments.std(axis=1, keepdims=True)
    segments /= np.where(spread > 0, spread, 1)
    return segments
