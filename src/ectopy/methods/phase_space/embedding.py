"""Delay embedding, and the standard estimates of its delay and its dimension.

A delay embedding, or reconstructed phase space, turns a signal x into the points
[x(n), x(n - delay), ..., x(n - (dimension - 1) delay)].

- The delay is estimated as the first minimum of the mutual information between x(n) and
  x(n + delay), where a second coordinate adds the most.
- The dimension is estimated by false nearest neighbours: it is high enough when one more coordinate
  no longer separates points that were close.
"""

from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ectopy.recording import Floats

#: The equally wide amplitude bins with which mutual information is estimated.
_HISTOGRAM_BINS = 16

#: The first criterion of Kennel, Brown and Abarbanel 1992. A neighbour is false if its distance in
#: the added coordinate is more than this many times its distance in the others.
_FALSE_NEIGHBOUR_DISTANCE_RATIO = 15.0
#: Their second. It is also false if its whole distance is more than this many standard deviations.
_FALSE_NEIGHBOUR_DISTANCE_SD = 2.0
#: A dimension is high enough if it leaves less than this fraction of false neighbours.
_ACCEPTED_FALSE_FRACTION = 0.01

_Number = TypeVar("_Number", bound=np.generic)


def embed(segments: NDArray[_Number], dimension: int, delay: int) -> NDArray[_Number]:
    """Return the delay embedding of each segment, as a read-only view that copies nothing.

    Args:
        segments: Shape (..., n_samples).
        dimension: The number of coordinates in a point.
        delay: The lag between coordinates, in samples.

    Returns:
        Shape (..., n_points, dimension), where n_points is n_samples - (dimension - 1) * delay. A
        point's first coordinate is its latest sample.
    """
    span_samples = (dimension - 1) * delay + 1
    return sliding_window_view(segments, span_samples, axis=-1)[..., ::-delay]


def mutual_information(segment: Floats, delay: int) -> float:
    """Return the mutual information, in nats, between a sample and the one `delay` samples later.

    Args:
        segment: Shape (n_samples,).
        delay: At least 1.
    """
    unit_range = (segment - segment.min()) / (np.ptp(segment) or 1.0)
    bins = np.minimum(unit_range * _HISTOGRAM_BINS, _HISTOGRAM_BINS - 1).astype(np.int64)
    # Each pair (earlier bin, later bin) gets one number, so that bincount makes a 2-D histogram.
    pairs = bins[:-delay] * _HISTOGRAM_BINS + bins[delay:]
    counts = np.bincount(pairs, minlength=_HISTOGRAM_BINS**2)
    joint = counts.reshape(_HISTOGRAM_BINS, _HISTOGRAM_BINS) / counts.sum()
    product_of_marginals = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    # The sum of p(a, b) log(p(a, b) / (p(a) p(b))) over the pairs that occur.
    occurs = joint > 0
    return float((joint[occurs] * np.log(joint[occurs] / product_of_marginals[occurs])).sum())


def estimate_delay(segments: Floats, max_delay: int) -> int:
    """Return the median, over segments, of the delay at the first minimum of mutual information.

    Args:
        segments: Shape (n_segments, n_samples).
        max_delay: In samples. A segment without a minimum up to here counts as this.
    """
    delays = [_first_minimum_delay(segment, max_delay) for segment in segments]
    return round(float(np.median(delays)))


def _first_minimum_delay(segment: Floats, max_delay: int) -> int:
    # One delay more is needed to tell whether `max_delay` itself is a minimum.
    information = [mutual_information(segment, delay) for delay in range(1, max_delay + 2)]
    rises = np.flatnonzero(np.diff(information) > 0)
    if len(rises) == 0:
        return max_delay
    return int(rises[0]) + 1


def false_neighbour_fraction(segment: Floats, dimension: int, delay: int) -> float:
    """Return the fraction of nearest neighbours that one more dimension would pull apart.

    Args:
        segment: Shape (n_samples,).
        dimension: The dimension in which the neighbours are found.
        delay: The lag between coordinates, in samples.
    """
    from scipy.spatial import KDTree

    extended_points = embed(segment, dimension + 1, delay)
    points = extended_points[:, :-1]
    added_coordinate = extended_points[:, -1]

    # Each point's first match is itself, so its neighbour is the second.
    match_distances, match_indices = KDTree(points).query(points, k=2)
    distances = match_distances[:, 1]
    neighbours = match_indices[:, 1]

    added_distances = np.abs(added_coordinate - added_coordinate[neighbours])
    is_pulled_apart = added_distances > _FALSE_NEIGHBOUR_DISTANCE_RATIO * distances
    is_far = np.hypot(distances, added_distances) > _FALSE_NEIGHBOUR_DISTANCE_SD * segment.std()
    return float(np.mean(is_pulled_apart | is_far))


def estimate_dimension(segments: Floats, delay: int, max_dimension: int) -> int:
    """Return the mean plus two standard deviations of the segments' embedding dimensions.

    A segment's dimension is the lowest with under 1% of false neighbours, or else the one with the
    fewest.

    Args:
        segments: Shape (n_segments, n_samples).
        delay: The lag between coordinates, in samples.
        max_dimension: The highest dimension that is tried or returned.
    """
    dimensions = [_segment_dimension(segment, delay, max_dimension) for segment in segments]
    estimate = round(float(np.mean(dimensions) + 2 * np.std(dimensions)))
    return min(estimate, max_dimension)


def _segment_dimension(segment: Floats, delay: int, max_dimension: int) -> int:
    false_fractions = []
    for dimension in range(1, max_dimension + 1):
        false_fractions.append(false_neighbour_fraction(segment, dimension, delay))
        if false_fractions[-1] < _ACCEPTED_FALSE_FRACTION:
            break
    return int(np.argmin(false_fractions)) + 1
