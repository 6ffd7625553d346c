"""Full-covariance Gaussian mixtures, fitted and scored as matrix products.

A Gaussian's log-density at a point x is a linear function of the point's *monomials*: 1, each x_i,
and each product x_i x_j with i <= j. The monomials are computed once for a batch of points. One
float32 matrix product then scores the batch against every component of every mixture.

In d dimensions that takes d(d + 3)/2 + 1 multiplications for each point and component. It is about
half of what whitening each point for each component takes, and it runs at the full speed of BLAS.

Expectation-maximisation (EM) uses the same monomials: their sums, weighted by each component's
responsibilities, are the sufficient statistics of the M-step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ectopy.dsp.parallel import map_in_threads
from ectopy.recording import Floats

#: Added to every variance. The points are of unit scale, so it is a fraction of their variance. It
#: also bounds the size of the terms that cancel in float32.
VARIANCE_FLOOR = 1e-3

#: A batch this size keeps its monomials and log-densities in the processor's cache.
_POINTS_PER_BATCH = 4096
#: exp() of anything lower adds nothing to a float32 sum, and subnormal results are slow.
_MIN_EXPONENT = -40.0
#: The log-density of a dummy component, which pads a mixture to the size of the largest.
_PADDING_LOG_DENSITY = -1e30

_EM_MAX_ITERATIONS = 100
#: EM stops once an iteration lowers the mean negative log-likelihood by less than this.
_EM_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixture of Gaussians in d dimensions.

    Attributes:
        weights: Shape (n_components,). They sum to 1.
        means: Shape (n_components, d).
        covariances: Shape (n_components, d, d).
    """

    weights: Floats
    means: Floats
    covariances: Floats

    def coefficients(self) -> Floats:
        """Return the factors on a point's monomials that give each log(weight * density).

        With mean m, covariance C and precision P = C⁻¹, that is the sum of three parts:

            constant:   log(weight) - (d log(2π) + log det C + mᵀPm) / 2
            linear:     (Pm)ᵀx
            quadratic:  -xᵀPx / 2

        Returns:
            float32, shape (n_components, n_monomials).
        """
        dimension = self.means.shape[1]
        precisions = np.linalg.inv(self.covariances)
        linear = np.einsum("kij,kj->ki", precisions, self.means)
        constant = np.log(self.weights) - 0.5 * (
            dimension * np.log(2 * np.pi)
            + np.linalg.slogdet(self.covariances).logabsdet
            + np.einsum("ki,ki->k", linear, self.means)
        )
        # The monomial x_i x_j with i < j stands for two entries of P, so it counts twice.
        i, j = np.triu_indices(dimension)
        quadratic = precisions[:, i, j] * np.where(i == j, -0.5, -1.0)
        return np.column_stack([constant, linear, quadratic]).astype(np.float32)


def log_densities(mixtures: Sequence[Mixture], points: Floats) -> Floats:
    """Return the log-density of each point under each mixture.

    Args:
        mixtures: All in d dimensions. Their numbers of components may differ.
        points: Of about unit scale, shape (n, ..., d). It may be a strided view, such as an
            embedding: only a batch at a time is copied.

    Returns:
        float32, shape (n_mixtures, n, ...).
    """
    coefficients = _stack_coefficients(mixtures)
    n_mixtures, n_components, n_monomials = coefficients.shape
    coefficient_matrix = coefficients.reshape(-1, n_monomials)

    result = np.empty((n_mixtures, *points.shape[:-1]), dtype=np.float32)
    points_per_row = int(np.prod(points.shape[1:-1]))
    rows_per_batch = max(1, _POINTS_PER_BATCH // points_per_row)

    def score_batch(start: int) -> None:
        rows = slice(start, start + rows_per_batch)
        batch = points[rows]
        component_scores = coefficient_matrix @ _monomials(batch)
        component_scores = component_scores.reshape(n_mixtures, n_components, *batch.shape[:-1])
        # This is a log-sum-exp over each mixture's components.
        maxima = _exp_in_place(component_scores, axis=1)
        result[:, rows] = np.log(component_scores.sum(axis=1)) + maxima

    map_in_threads(score_batch, range(0, len(points), rows_per_batch))
    return result


def fit_mixture(points: Floats, components: int, seed: int) -> tuple[Mixture, list[float]]:
    """Fit a mixture by EM, starting from the centres that k-means++ picks.

    Args:
        points: Of about unit scale, shape (n_points, d).
        components: The number of Gaussians. One that is left without points is dropped.
        seed: Seeds k-means++.

    Returns:
        The mixture, and the points' mean negative log-likelihood after each iteration.
    """
    monomials = _monomials(points)
    responsibilities = _initial_responsibilities(points, components, seed)
    losses: list[float] = []
    for _ in range(_EM_MAX_ITERATIONS):
        mixture = _maximisation_step(responsibilities @ monomials.T, points.shape[1])
        responsibilities, loss = _expectation_step(mixture, monomials)
        losses.append(loss)
        if len(losses) > 1 and losses[-2] - losses[-1] < _EM_TOLERANCE:
            break
    return mixture, losses


def _initial_responsibilities(points: Floats, n_components: int, seed: int) -> Floats:
    """Give each point wholly to its nearest k-means++ centre, shape (n_components, n_points)."""
    from sklearn.cluster import kmeans_plusplus
    from sklearn.metrics import pairwise_distances_argmin

    centres, _ = kmeans_plusplus(points, n_components, random_state=seed)
    nearest_centre = pairwise_distances_argmin(points, centres)
    one_hot: Floats = (np.arange(n_components)[:, None] == nearest_centre).astype(np.float32)
    return one_hot


def _expectation_step(mixture: Mixture, monomials: Floats) -> tuple[Floats, float]:
    """Return the responsibilities, shape (n_components, n_points), and the mixture's loss."""
    # One array holds the log-densities, then the densities, then the responsibilities.
    responsibilities = mixture.coefficients() @ monomials
    maxima = _exp_in_place(responsibilities, axis=0)
    totals = responsibilities.sum(axis=0)
    responsibilities /= totals
    log_likelihoods = np.log(totals) + maxima
    return responsibilities, -float(np.mean(log_likelihoods, dtype=np.float64))


def _maximisation_step(monomial_sums: Floats, dimension: int) -> Mixture:
    """Return the mixture that fits each component's weighted sums of the monomials.

    Args:
        monomial_sums: Shape (n_components, n_monomials). The first column is the sum of 1, so it
            is the component's share of the points.
        dimension: The number of coordinates in a point.
    """
    has_points = monomial_sums[:, 0] > np.finfo(np.float32).eps
    sums = monomial_sums[has_points].astype(np.float64)
    point_counts = sums[:, 0]
    moments = sums / point_counts[:, None]
    means = moments[:, 1 : 1 + dimension]

    second_moments = np.empty((len(sums), dimension, dimension))
    i, j = np.triu_indices(dimension)
    second_moments[:, i, j] = moments[:, 1 + dimension :]
    second_moments[:, j, i] = moments[:, 1 + dimension :]
    # The covariance is E[x xᵀ] - m mᵀ.
    covariances = second_moments - means[:, :, None] * means[:, None]
    covariances += VARIANCE_FLOOR * np.eye(dimension)
    return Mixture(point_counts / point_counts.sum(), means, covariances)


def _stack_coefficients(mixtures: Sequence[Mixture]) -> Floats:
    """Return all coefficients, padded to shape (n_mixtures, max_components, n_monomials)."""
    by_mixture = [mixture.coefficients() for mixture in mixtures]
    max_components = max(len(coefficients) for coefficients in by_mixture)
    n_monomials = by_mixture[0].shape[1]
    stacked = np.zeros((len(mixtures), max_components, n_monomials), dtype=np.float32)
    stacked[:, :, 0] = _PADDING_LOG_DENSITY
    for index, coefficients in enumerate(by_mixture):
        stacked[index, : len(coefficients)] = coefficients
    return stacked


def _monomials(points: Floats) -> Floats:
    """Return 1, each x_i, and each x_i x_j with i <= j, for points of shape (..., d).

    Returns:
        float32, shape (n_monomials, n_points). The points' leading axes are flattened.
    """
    dimension = points.shape[-1]
    n_monomials = 1 + dimension * (dimension + 3) // 2
    monomials = np.empty((n_monomials, *points.shape[:-1]), dtype=np.float32)
    monomials[0] = 1
    monomials[1 : 1 + dimension] = np.moveaxis(points, -1, 0)
    monomials = monomials.reshape(n_monomials, -1)

    coordinates = monomials[1 : 1 + dimension]
    row = 1 + dimension
    for i in range(dimension):
        n_products = dimension - i
        np.multiply(coordinates[i], coordinates[i:], out=monomials[row : row + n_products])
        row += n_products
    return monomials


def _exp_in_place(logs: Floats, axis: int) -> Floats:
    """Overwrite `logs` with exp(logs - maximum), and return that maximum along `axis`.

    Subtracting the maximum keeps exp() from overflowing.
    """
    maxima: Floats = logs.max(axis=axis, keepdims=True)
    logs -= maxima
    np.maximum(logs, _MIN_EXPONENT, out=logs)
    np.exp(logs, out=logs)
    return maxima.squeeze(axis)
