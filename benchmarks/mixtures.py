"""Time the phase-space mixtures against scikit-learn's, on the same points, in the same run.

    python benchmarks/mixtures.py [RECORD]

RECORD is a WFDB record with annotations; by default data/mitdb/208 if it has been fetched, and
else a simulated patient. The exit status is 1 if scoring misses its target or disagrees.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from measuring import verdict
from sklearn.base import clone
from sklearn.mixture import GaussianMixture

from ectopy.datasets.simulated.heart import simulate
from ectopy.io.containers.inputs import locate
from ectopy.io.formats import read
from ectopy.io.result_tables import markdown_table
from ectopy.io.wfdb import read_beats
from ectopy.methods.phase_space.base import segments_around
from ectopy.methods.phase_space.embedding import embed
from ectopy.methods.phase_space.mixtures import VARIANCE_FLOOR, Mixture, fit_mixture, log_densities
from ectopy.recording import Floats, Tracing

TARGET_SPEEDUP = 5.0
TOLERANCE_NATS = 0.05
#: (dimension, delay, components): the paper's first guess, its best, and the largest searched.
SETTINGS = ((10, 4, 8), (15, 25, 16), (20, 20, 32))
N_CLASSES = 5
SCORED_POINTS = 200_000
FITTED_POINTS = 25_000
REPEATS = 3
DEFAULT_RECORD = Path("data/mitdb/208.hea")
SIMULATED_S = 1800.0

COLUMNS = (
    "Dimension, delay, components",
    "Points a second",
    "Speed-up in scoring",
    "Largest difference in log density",
    "Speed-up in fitting",
    "Gain in log likelihood, a point",
)

T = TypeVar("T")


class Comparison(NamedTuple):
    points_per_s: float
    scoring_speedup: float
    #: The largest difference between the two libraries' log densities of one point.
    max_difference_nats: float
    fitting_speedup: float
    #: How much higher the mean log density is under our fit than under scikit-learn's.
    fit_gain_nats: float


def timed(work: Callable[[], T], repeats: int = REPEATS) -> tuple[float, T]:
    """Return the best time in seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def load_tracing() -> tuple[str, Tracing]:
    """Return a description of the recording to use, and its lead with the R positions."""
    if len(sys.argv) == 1 and not DEFAULT_RECORD.exists():
        heart = simulate(0, SIMULATED_S)
        return "a SIMULATED patient", Tracing(heart.signal_mv, heart.fs, heart.samples)
    header = locate(Path(sys.argv[1])) if len(sys.argv) > 1 else DEFAULT_RECORD
    recording = read(header)
    tracing = Tracing(recording.signal_mv(), recording.fs, read_beats(header).samples)
    return f"record {recording.name}", tracing


def compare(segments: Floats, dimension: int, delay: int, components: int) -> Comparison:
    """Fit and score a mixture for each class with both libraries, on the same embedded beats."""
    points = embed(segments, dimension, delay)  # Shape (n_beats, points_per_beat, dimension).
    points = points[: SCORED_POINTS // points.shape[1]]
    flat_points = points.reshape(-1, dimension)
    rng = np.random.default_rng(0)
    training_sets = [rng.choice(flat_points, FITTED_POINTS) for _ in range(N_CLASSES)]

    our_fit_s, our_mixtures = timed(
        lambda: [fit_mixture(x, components, 0)[0] for x in training_sets], repeats=1
    )
    unfitted = GaussianMixture(components, reg_covar=VARIANCE_FLOOR, random_state=0)
    their_fit_s, their_mixtures = timed(
        lambda: [clone(unfitted).fit(x) for x in training_sets], repeats=1
    )

    # Both score the mixtures that scikit-learn fitted. It is timed in float32, its faster type.
    converted = [to_our_mixture(mixture) for mixture in their_mixtures]
    our_s, our_scores = timed(lambda: log_densities(converted, points))
    their_s, their_scores = timed(
        lambda: [mixture.score_samples(flat_points) for mixture in their_mixtures]
    )
    return Comparison(
        points_per_s=len(flat_points) / our_s,
        scoring_speedup=their_s / our_s,
        max_difference_nats=float(np.abs(our_scores.reshape(N_CLASSES, -1) - their_scores).max()),
        fitting_speedup=their_fit_s / our_fit_s,
        fit_gain_nats=float(log_densities(our_mixtures, points).mean() - np.mean(their_scores)),
    )


def to_our_mixture(fitted: GaussianMixture) -> Mixture:
    arrays = (fitted.weights_, fitted.means_, fitted.covariances_)
    return Mixture(*(array.astype(np.float64) for array in arrays))


def main() -> int:
    description, tracing = load_tracing()
    segments = segments_around(tracing, np.arange(len(tracing)))
    rows = [list(COLUMNS)]
    targets_met = True
    for settings in SETTINGS:
        result = compare(segments, *settings)
        targets_met &= result.scoring_speedup >= TARGET_SPEEDUP
        targets_met &= result.max_difference_nats <= TOLERANCE_NATS
        rows.append(
            [
                ", ".join(map(str, settings)),
                f"{result.points_per_s / 1e6:.1f} million",
                f"{result.scoring_speedup:.0f} times",
                f"{result.max_difference_nats:.3f} nats",
                f"{result.fitting_speedup:.0f} times",
                f"{result.fit_gain_nats:+.2f} nats",
            ]
        )
    print(f"{N_CLASSES} mixtures on {description}.\n")
    print(markdown_table(rows))
    print(f"The target for scoring is {TARGET_SPEEDUP:g} times: {verdict(targets_met)}.")
    return 0 if targets_met else 1


if __name__ == "__main__":
    sys.exit(main())
