"""Averaging over the beats that look alike: a beat's nearest neighbours in shape.

1. Measure each beat's distance from a random sample of the beats, the *candidates*.
2. Take its distance from its sixth nearest as its *radius*. A rare shape has a large one.
3. Weight each candidate by its distance, on a scale that follows the radius.

All distances and radii are squared Euclidean distances.
"""

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.methods.parts.beat_features import EPSILON
from ectopy.recording import Floats

#: Neighbours are sought in a random sample of this many beats of the block, which bounds the work.
_CANDIDATE_BEATS = 320
#: A beat's radius is its distance from its sixth nearest neighbour.
_NEIGHBOUR_RANK = 6
#: The weight of a neighbour falls to a half at this multiple of the radius.
_BANDWIDTH_RADII = 1.5


def average_over_neighbours(shapes: Floats, measures: dict[str, Floats]) -> dict[str, Floats]:
    """Return a weighted mean of each measure over a beat and its neighbours.

    Args:
        shapes: The waves by which beats are compared, shape (n_beats, n_samples).
        measures: What to average, each of shape (n_beats,).

    Returns:
        The means under the measures' names. Also the logarithms of how far away the neighbours are
        compared with other beats' (`radius`), and of how many they are (`share_of_beats`).
    """
    # The seed is fixed, so that a recording always has the same features.
    candidates = np.random.default_rng(0).permutation(len(shapes))[:_CANDIDATE_BEATS]
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    dot_products = shapes @ shapes[candidates].T
    squared_norms = np.square(shapes).sum(axis=1)
    distances = _squared_distances(dot_products, squared_norms, squared_norms[candidates])
    radii = _neighbourhood_radii(distances)
    # Numba takes two seconds to compile a median, so NumPy computes it.
    median_radius = float(np.median(radii))
    weights = _neighbour_weights(distances, radii, median_radius)

    # The beat itself joins its neighbours with a weight of 1.
    values = np.column_stack(list(measures.values())).astype(np.float32)
    total_weights = weights.sum(axis=1) + 1
    means = (weights @ values[candidates] + values) / total_weights[:, None]
    return {
        **dict(zip(measures, means.T, strict=True)),
        "radius": np.log(radii / median_radius),
        "share_of_beats": np.log(total_weights / (len(candidates) + 1)),
    }


@compiled
def _squared_distances(
    dot_products: Floats, squared_norms: Floats, candidate_norms: Floats
) -> Floats:
    """Overwrite dot products of shape (n_beats, n_candidates) with |a|^2 + |b|^2 - 2 a.b."""
    for beat in range(len(dot_products)):
        row = dot_products[beat]
        for other in range(len(row)):
            distance = squared_norms[beat] + candidate_norms[other] - np.float32(2) * row[other]
            # Rounding can make it slightly negative.
            row[other] = max(distance, np.float32(0))
    return dot_products


@compiled
def _neighbourhood_radii(distances: Floats) -> Floats:
    """Return each beat's squared distance from its neighbour of rank `_NEIGHBOUR_RANK`."""
    radii = np.empty(len(distances), np.float32)
    # The smallest distances so far, kept in order by insertion. One may be the beat's from itself.
    nearest = np.empty(min(_NEIGHBOUR_RANK + 1, distances.shape[1]), np.float32)
    for beat in range(len(distances)):
        nearest[:] = np.inf
        for distance in distances[beat]:
            rank = len(nearest) - 1
            if distance < nearest[rank]:
                while rank and nearest[rank - 1] > distance:
                    nearest[rank] = nearest[rank - 1]
                    rank -= 1
                nearest[rank] = distance
        radii[beat] = nearest[-1] + EPSILON
    return radii


@compiled
def _neighbour_weights(distances: Floats, radii: Floats, median_radius: float) -> Floats:
    """Overwrite each distance with its weight, 1 / (1 + (distance / bandwidth)^4).

    The bandwidth follows the geometric mean of the beat's own radius and the median one. So a rare
    shape reaches further than a common one, but not so far that it takes in unlike beats.
    """
    for beat in range(len(distances)):
        row = distances[beat]
        per_bandwidth = np.float32(1 / (_BANDWIDTH_RADII * np.sqrt(radii[beat] * median_radius)))
        for other in range(len(row)):
            squared_ratio = (row[other] * per_bandwidth) ** 2
            row[other] = np.float32(1) / (np.float32(1) + squared_ratio * squared_ratio)
    return distances
