"""Time the phase-space mixtures against scikit-learn's, on the same points, in the same run.

    python benchmarks/mixtures.py [RECORD]

RECORD is a WFDB record with annotations; by default data/mitdb/208 if it has been fetched, and
else a simulated patient. The exit status is 1 if scoring misses its target or disagrees.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
from sklearn.base import clone
from sklearn.mixture import GaussianMixture

from ectopy.datasets.simulated.heart import simulate
from ectopy.io.formats import locate, read
from ectopy.io.result_tables import markdown_table
from ectopy.io.wfdb import read_beats
from ectopy.methods.phase_space.base import segments_around
from ectopy.methods.phase_space.embedding import embed
from ectopy.methods.phase_space.mixtures import VARIANCE_FLOOR, Mixture, fit_mixture, log_densities
from ectopy.recording import Floats, Tracing

TARGET_RATIO = 5.0
TOLERANCE_NATS = 0.05
#: (dimension, delay, components): the paper's first guess, its best, and the largest searched.
SETTINGS = ((10, 4, 8), (15, 25, 16), (20, 20, 32))
CLASSES, SCORED_POINTS, FITTED_POINTS, REPEATS = 5, 200_000, 25_000, 3
DEFAULT_RECORD = Path("data/mitdb/208.hea")

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = REPEATS) -> tuple[float, T]:
    """Return the best time in seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def load() -> tuple[str, Tracing]:
    if len(sys.argv) == 1 and not DEFAULT_RECORD.exists():
        heart = simulate(0, 1800.0)
        return "a SIMULATED patient", Tracing(heart.signal_mv, heart.fs, heart.samples)
    header = locate(Path(sys.argv[1])) if len(sys.argv) > 1 else DEFAULT_RECORD
    recording = read(header)
    tracing = Tracing(recording.signal_mv(), recording.fs, read_beats(header).samples)
    return f"record {recording.name}", tracing


def compare(segments: Floats, dimension: int, delay: int, components: int) -> dict[str, float]:
    points = embed(segments, dimension, delay)
    points = points[: SCORED_POINTS // points.shape[1]]
    flat = points.reshape(-1, dimension)
    rng = np.random.default_rng(0)
    samples = [rng.choice(flat, FITTED_POINTS) for _ in range(CLASSES)]

    our_fit_s, fitted = timed(lambda: [fit_mixture(x, components, 0)[0] for x in samples], 1)
    peer = GaussianMixture(components, reg_covar=VARIANCE_FLOOR, random_state=0)
    their_fit_s, peers = timed(lambda: [clone(peer).fit(x) for x in samples], 1)

    # Both score the mixtures that scikit-learn fitted. It is timed in float32, its faster type.
    mixtures = [
        Mixture(*(a.astype(np.float64) for a in (p.weights_, p.means_, p.covariances_)))
        for p in peers
    ]
    our_s, ours = timed(lambda: log_densities(mixtures, points))
    their_s, theirs = timed(lambda: [p.score_samples(flat) for p in peers])
    return {
        "rate": len(flat) / our_s,
        "ratio": their_s / our_s,
        "difference": float(np.abs(ours.reshape(CLASSES, -1) - theirs).max()),
        "fit_ratio": their_fit_s / our_fit_s,
        "fit_gain": float(log_densities(fitted, points).mean() - np.mean(theirs)),
    }


def main() -> int:
    source, tracing = load()
    segments = segments_around(tracing, np.arange(len(tracing)))
    rows = [["d, delay, components", "points/s", "scoring", "largest difference", "fitting", "fit"]]
    met = True
    for settings in SETTINGS:
        found = compare(segments, *settings)
        met &= found["ratio"] >= TARGET_RATIO and found["difference"] <= TOLERANCE_NATS
        speeds = [f"{found['rate'] / 1e6:.1f} M", f"{found['ratio']:.1f}x"]
        fitting = [f"{found['fit_ratio']:.1f}x", f"{found['fit_gain']:+.2f} nats"]
        label = ", ".join(map(str, settings))
        rows.append([label, *speeds, f"{found['difference']:.3f} nats", *fitting])
    print(f"{CLASSES} mixtures on {source}. Speeds are multiples of scikit-learn's.\n")
    print(markdown_table(rows))
    print(
        f"Scoring at least {TARGET_RATIO:g}x, with matching results: {'met' if met else 'MISSED'}"
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
