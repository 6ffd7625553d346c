"""Full-covariance Gaussian mixtures, fitted and scored as matrix products.

A Gaussian's log-density is linear in 1, x_i and x_i x_j. With those terms laid out once for a batch
of points, one float32 product scores the batch against every Gaussian of every mixture. That is
d(d + 3)/2 + 1 multiplications a point and Gaussian, about half of what whitening each point for
each Gaussian takes, and it runs at the full speed of BLAS.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ectopy.dsp.parallel import in_threads
from ectopy.recording import Floats

#: Added to every variance, in units of the data's own. It also bounds the size of the terms that
#: cancel in float32.
VARIANCE_FLOOR = 1e-3
#: A batch this size keeps its terms and log-densities in the processor's cache.
_BATCH_POINTS = 4096
#: exp() of anything lower adds nothing to a float32 sum, and subnormal results are slow.
_LOWEST_EXPONENT = -40.0
_MAX_ITERATIONS, _TOLERANCE = 100, 1e-3
_ABSENT = -1e30


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Floats
    means: Floats
    covariances: Floats

    def coefficients(self) -> Floats:
        """Return a row a Gaussian that turns `_terms` into the log of its weighted density."""
        dimension = self.means.shape[1]
        precisions = np.linalg.inv(self.covariances)
        linear = np.einsum("kij,kj->ki", precisions, self.means)
        constant = np.log(self.weights) - 0.5 * (
            dimension * np.log(2 * np.pi)
            + np.linalg.slogdet(self.covariances).logabsdet
            + np.einsum("ki,ki->k", linear, self.means)
        )
        i, j = np.triu_indices(dimension)
        quadratic = precisions[:, i, j] * np.where(i == j, -0.5, -1.0)
        return np.column_stack([constant, linear, quadratic]).astype(np.float32)


def log_densities(mixtures: Sequence[Mixture], points: Floats) -> Floats:
    """Return log p(point) under each mixture, with shape (mixtures, *points.shape[:-1]).

    `points` has its coordinates on the last axis, and should be of about unit scale. It may be a
    strided view, such as an embedding: only a batch at a time is copied.
    """
    rows = [mixture.coefficients() for mixture in mixtures]
    padded = np.zeros((len(rows), max(map(len, rows)), rows[0].shape[1]), dtype=np.float32)
    padded[:, :, 0] = _ABSENT
    for slot, row in zip(padded, rows, strict=True):
        slot[: len(row)] = row
    coefficients = padded.reshape(-1, padded.shape[2])

    scores = np.empty((len(mixtures), *points.shape[:-1]), dtype=np.float32)
    step = max(1, _BATCH_POINTS // int(np.prod(points.shape[1:-1])))

    def score(start: int) -> None:
        batch = points[start : start + step]
        joint = (coefficients @ _terms(batch)).reshape(*padded.shape[:2], *batch.shape[:-1])
        peak = _exponentiate(joint, axis=1)
        scores[:, start : start + step] = np.log(joint.sum(axis=1)) + peak

    in_threads(score, range(0, len(points), step))
    return scores


def fit_mixture(points: Floats, components: int, seed: int) -> tuple[Mixture, list[float]]:
    """Run EM from k-means++ seeds; also return each iteration's mean negative log-likelihood."""
    from sklearn.cluster import kmeans_plusplus
    from sklearn.metrics import pairwise_distances_argmin

    terms = _terms(points)
    seeds, _ = kmeans_plusplus(points, components, random_state=seed)
    nearest = pairwise_distances_argmin(points, seeds)
    shares = (np.arange(components)[:, None] == nearest).astype(np.float32)
    losses: list[float] = []
    for _ in range(_MAX_ITERATIONS):
        mixture = _from_moments(shares @ terms.T, points.shape[1])
        shares = mixture.coefficients() @ terms
        peak = _exponentiate(shares, axis=0)
        total = shares.sum(axis=0)
        shares /= total
        losses.append(-float(np.mean(np.log(total) + peak, dtype=np.float64)))
        if len(losses) > 1 and losses[-2] - losses[-1] < _TOLERANCE:
            break
    return mixture, losses


def _terms(points: Floats) -> Floats:
    """Return 1, each x_i and each x_i x_j with i <= j, as rows with a column a point."""
    dimension = points.shape[-1]
    terms = np.empty((1 + dimension * (dimension + 3) // 2, *points.shape[:-1]), dtype=np.float32)
    terms[0], terms[1 : 1 + dimension] = 1, np.moveaxis(points, -1, 0)
    terms = terms.reshape(len(terms), -1)
    x, row = terms[1 : 1 + dimension], 1 + dimension
    for i in range(dimension):
        np.multiply(x[i], x[i:], out=terms[row : row + dimension - i])
        row += dimension - i
    return terms


def _exponentiate(logs: Floats, axis: int) -> Floats:
    """Replace `logs` by exp(logs - peak), and return the peak along `axis`."""
    peak: Floats = logs.max(axis=axis, keepdims=True)
    logs -= peak
    np.exp(np.maximum(logs, _LOWEST_EXPONENT, out=logs), out=logs)
    return peak.squeeze(axis)


def _from_moments(sums: Floats, dimension: int) -> Mixture:
    """The M-step, from each Gaussian's weighted sums of `_terms`. An empty Gaussian is dropped."""
    sums = sums[sums[:, 0] > np.finfo(np.float32).eps].astype(np.float64)
    moments = sums / sums[:, :1]
    means = moments[:, 1 : 1 + dimension]
    second = np.empty((len(sums), dimension, dimension))
    i, j = np.triu_indices(dimension)
    second[:, i, j] = second[:, j, i] = moments[:, 1 + dimension :]
    covariances = second - means[:, :, None] * means[:, None] + VARIANCE_FLOOR * np.eye(dimension)
    return Mixture(sums[:, 0] / sums[:, 0].sum(), means, covariances)
