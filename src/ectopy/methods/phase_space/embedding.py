"""Delay embedding, and first guesses for its delay and dimension."""

from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ectopy.recording import Floats

_HISTOGRAM_BINS = 16
#: The two thresholds of Kennel, Brown and Abarbanel 1992.
_FALSE_GROWTH, _FALSE_DISTANCE_SD = 15.0, 2.0
_FEW_FALSE = 0.01
_Number = TypeVar("_Number", bound=np.generic)


def embed(segments: NDArray[_Number], dimension: int, delay: int) -> NDArray[_Number]:
    """Return a view of the points [x(n), x(n - delay), ...] of each segment, on a new axis."""
    return sliding_window_view(segments, (dimension - 1) * delay + 1, axis=-1)[..., ::-delay]


def mutual_information(segment: Floats, delay: int) -> float:
    """Return the information, in nats, that a sample holds about the one `delay` later."""
    scaled = (segment - segment.min()) / (np.ptp(segment) or 1.0)
    bins = np.minimum(scaled * _HISTOGRAM_BINS, _HISTOGRAM_BINS - 1).astype(np.int64)
    counts = np.bincount(bins[:-delay] * _HISTOGRAM_BINS + bins[delay:], None, _HISTOGRAM_BINS**2)
    joint = counts.reshape(_HISTOGRAM_BINS, -1) / counts.sum()
    independent, seen = np.outer(joint.sum(axis=1), joint.sum(axis=0)), joint > 0
    return float((joint[seen] * np.log(joint[seen] / independent[seen])).sum())


def estimate_delay(segments: Floats, longest: int) -> int:
    """Return the median over segments of the first minimum of auto mutual information."""

    def first_minimum(segment: Floats) -> int:
        curve = [mutual_information(segment, delay) for delay in range(1, longest + 2)]
        rising = np.flatnonzero(np.diff(curve) > 0)
        return int(rising[0]) + 1 if len(rising) else longest

    return round(float(np.median([first_minimum(segment) for segment in segments])))


def false_neighbours(segment: Floats, dimension: int, delay: int) -> float:
    """Return the share of nearest neighbours that one more dimension would pull apart."""
    from scipy.spatial import KDTree

    points = embed(segment, dimension + 1, delay)
    known, added = points[:, :-1], points[:, -1]
    distance, index = (found[:, 1] for found in KDTree(known).query(known, k=2))
    growth = np.abs(added - added[index])
    far = np.hypot(distance, growth) > _FALSE_DISTANCE_SD * segment.std()
    return float(np.mean((growth > _FALSE_GROWTH * distance) | far))


def estimate_dimension(segments: Floats, delay: int, largest: int) -> int:
    """Return the mean plus two standard deviations of the segments' own dimensions.

    A segment's is the least with under 1% of false neighbours, or else the one with fewest.
    """

    def unfolding(segment: Floats) -> int:
        shares = []
        for dimension in range(1, largest + 1):
            shares.append(false_neighbours(segment, dimension, delay))
            if shares[-1] < _FEW_FALSE:
                break
        return int(np.argmin(shares)) + 1

    found = [unfolding(segment) for segment in segments]
    return min(round(float(np.mean(found) + 2 * np.std(found))), largest)
