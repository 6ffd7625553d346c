"""One Gaussian mixture a class, in reconstructed phase space."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import BeatMethod, Published
from ectopy.methods.parts.embedding import embed, estimate_delay, estimate_dimension
from ectopy.methods.parts.mixtures import Mixture, fit_mixture, log_densities
from ectopy.methods.parts.windows import FS_HZ, cut, standardise
from ectopy.methods.space import Range, Settings, Space
from ectopy.recording import Floats, Integers, Tracing

SEGMENT_SAMPLES = round(2.0 * FS_HZ)

_GUESS_SEGMENTS = 100
_GUESS_LONGEST_DELAY, _GUESS_LARGEST_DIMENSION = 30, 20
#: Bounds the memory that a day's beats take.
_SEGMENTS_AT_ONCE = 4096


@dataclass(eq=False, kw_only=True)
class PhaseGmm(BeatMethod):
    """The GMM-Bayes classifier of Nejadgholi, Moradi and Abdol Ali.

    From "Patient Independent Heart Beat Classification using Reconstructed Phase Space". The
    baseline is removed, and 2 s segments are normalised and embedded in `dimension` coordinates,
    `delay` samples apart at 360 Hz. A segment goes to the class with the highest prior times
    product of its points' likelihoods.

    Differences from the paper:

    - It does not say how it filters, places or normalises segments. We use two median filters,
      centre each segment on its R, and give it zero mean and unit variance.
    - It fits all the points of some 70 segments a class. We draw `points` points a class from all
      of that class's segments. A class without beats gets probability zero.
    - Covariances are full, with 0.001 added to each variance.
    - The product treats hundreds of neighbouring points as independent, which drowns the prior.
      That is harmless with its balanced classes, and not when 9 beats in 10 are normal. So the
      product is raised to the power `tempering`; the paper's value is 1.
    """

    space: ClassVar[Space] = {
        "dimension": Range(3, 20),
        "delay": Range(1, 36),
        "components": Range(4, 32, log=True),
        "tempering": Range(0.003, 1.0, log=True),
    }
    published: ClassVar[dict[str, Published]] = {
        "aami": Published(
            "Nejadgholi, Moradi and Abdol Ali",
            "five other classes, 376 segments, folds that share patients",
            {"accuracy": 0.925},
        )
    }

    dimension: Annotated[int, Field(ge=1, le=64)] = 15
    delay: Annotated[int, Field(ge=1)] = 25
    components: Annotated[int, Field(ge=1, le=1024)] = 16
    tempering: Annotated[float, Field(gt=0, le=1)] = 1.0
    points: Annotated[int, Field(ge=1)] = 25_000

    def check_settings(self) -> None:
        span = (self.dimension - 1) * self.delay
        if span >= SEGMENT_SAMPLES:
            raise ValueError(
                f"dimension {self.dimension} with delay {self.delay} spans {span + 1} samples, and "
                f"a segment has {SEGMENT_SAMPLES}. Lower one of them."
            )
        if self.points < self.components:
            raise ValueError(
                f"{self.points} points cannot fit {self.components} components. Raise `points`."
            )

    def first_guesses(self, records: Sequence[Tracing]) -> list[Settings]:
        """Estimate the delay by mutual information, and the dimension by false neighbours."""
        rng = np.random.default_rng(self.seed)
        drawn = [records[i] for i in rng.integers(len(records), size=_GUESS_SEGMENTS)]
        segments = np.concatenate([segments_around(t, rng.integers(len(t), size=1)) for t in drawn])
        delay = estimate_delay(segments, _GUESS_LONGEST_DELAY)
        dimension = estimate_dimension(segments, delay, _GUESS_LARGEST_DIMENSION)
        return [{"dimension": dimension, "delay": delay}]

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        rng = np.random.default_rng(self.seed)
        counts = np.bincount(np.concatenate(labels), minlength=len(self.classes_))
        self.priors_ = counts / counts.sum()
        self.mixtures_, curves = [], []
        for label in np.flatnonzero(counts):
            members = [np.flatnonzero(y == label) for y in labels]
            points = self._draw_points(tracings, members, rng)
            mixture, losses = fit_mixture(points, self.components, self.seed)
            self.mixtures_.append(mixture)
            curves.append(losses)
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
                points = embed(segments_around(tracing, chosen), self.dimension, self.delay)
                drawn.append(points[rows, rng.integers(points.shape[1], size=quota)])
        return np.concatenate(drawn)

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from scipy.special import softmax

        seen = np.flatnonzero(self.priors_)
        probabilities = np.zeros((len(beats), len(self.classes_)), dtype=np.float32)
        for start in range(0, len(beats), _SEGMENTS_AT_ONCE):
            rows = slice(start, start + _SEGMENTS_AT_ONCE)
            points = embed(segments_around(tracing, beats[rows]), self.dimension, self.delay)
            likelihoods = log_densities(self.mixtures_, points).sum(axis=2, dtype=np.float64).T
            posteriors = np.log(self.priors_[seen]) + self.tempering * likelihoods
            probabilities[rows, seen] = softmax(posteriors, axis=1)
        return probabilities

    def state(self) -> Arrays:
        state: Arrays = {"priors": self.priors_}
        for label, mixture in zip(np.flatnonzero(self.priors_), self.mixtures_, strict=True):
            arrays = {part.name: getattr(mixture, part.name) for part in fields(mixture)}
            state |= prefixed(f"class{label}", arrays)
        return state

    def _restore(self, state: Arrays) -> None:
        self.priors_ = state["priors"]
        seen = np.flatnonzero(self.priors_)
        self.mixtures_ = [Mixture(**unprefixed(f"class{label}", state)) for label in seen]


def segments_around(tracing: Tracing, beats: Integers) -> Floats:
    """Return the levelled, normalised 2 s around each beat, at 360 Hz."""
    segments = cut(standardise(tracing, level=True), beats, SEGMENT_SAMPLES)
    segments -= segments.mean(axis=1, keepdims=True)
    spread = segments.std(axis=1, keepdims=True)
    segments /= np.where(spread > 0, spread, 1)
    return segments
