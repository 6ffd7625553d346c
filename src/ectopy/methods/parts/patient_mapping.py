"""Fitting z = alpha x + beta, which moves one patient's cluster centres onto another's."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ectopy.recording import Floats, Integers

N_CLUSTERS = 3

#: An assignment gives the target cluster of each source cluster. There are 27.
_ALL_ASSIGNMENTS = list(product(range(N_CLUSTERS), repeat=N_CLUSTERS))
#: The 24 that do not send every cluster to the same target, shape (24, 3).
ASSIGNMENTS = np.array([targets for targets in _ALL_ASSIGNMENTS if len(set(targets)) > 1])
#: The 6 that send each cluster to a different target, shape (6, 3).
ONE_TO_ONE_ASSIGNMENTS = np.array(
    [targets for targets in _ALL_ASSIGNMENTS if len(set(targets)) == N_CLUSTERS]
)
#: A feature's own alpha is drawn towards 1 by this share of the mean variance. Without it, a
#: feature that hardly differs between the centres would get a huge one.
_RIDGE = 0.01
_TINY = np.finfo(float).tiny

Slope: TypeAlias = Literal["least-squares", "spread", "unit", "per-feature"]


class Clusters(NamedTuple):
    """One patient's clusters.

    Attributes:
        centres: Shape (3, n_features).
        weights: How much each counts in a fit, shape (3,). They sum to 1.
    """

    centres: Floats
    weights: Floats = np.full(N_CLUSTERS, 1 / N_CLUSTERS)


class PatientMapping(NamedTuple):
    """The mapping z = alpha x + beta of one patient's features. Call it to apply it.

    Attributes:
        alpha: The scale: one number, or one for each feature.
        beta: The shift, shape (n_features,).
        cost: The fraction of the targets' variance that a least-squares fit leaves unexplained.
    """

    alpha: float | Floats
    beta: Floats
    cost: float

    def __call__(self, features: Floats) -> Floats:
        alpha = np.asarray(self.alpha, features.dtype)
        return np.asarray(alpha * features + self.beta.astype(features.dtype))


#: Leaves the features as they are. It has the highest cost, so that any real fit is preferred.
IDENTITY = PatientMapping(alpha=1.0, beta=np.zeros(1), cost=1.0)


def fit_each_assignment(
    source: Clusters, target: Floats, assignments: Integers, slope: Slope
) -> list[PatientMapping]:
    """Fit a patient's centres to another's, once for each assignment.

    Args:
        source: The clusters to move.
        target: The centres to move them to, in any order, shape (3, n_features).
        assignments: Shape (n_assignments, 3).
        slope: How alpha is chosen.

    Returns:
        The mappings. An assignment under which the centres correlate negatively gives `IDENTITY`.
    """
    targets = target[assignments]  # Shape (n_assignments, 3, n_features).
    source_mean = source.weights @ source.centres
    target_means = source.weights @ targets
    centred_source = source.centres - source_mean
    centred_targets = targets - target_means[:, None]
    # These three have an entry for each feature.
    source_variances = source.weights @ centred_source**2
    target_variances = source.weights @ centred_targets**2
    covariances = source.weights @ (centred_source * centred_targets)

    source_variance = max(source_variances.sum(), _TINY)
    target_variance = np.maximum(target_variances.sum(axis=1), _TINY)
    covariance = covariances.sum(axis=1)
    if slope == "per-feature":
        ridge = _RIDGE * source_variance / len(source_variances)
        alphas = (covariances + ridge) / (source_variances + ridge)
        errors = source.weights @ (alphas[:, None] * centred_source - centred_targets) ** 2
        costs = errors.sum(axis=1) / target_variance
    else:
        alphas = {
            "least-squares": covariance / source_variance,
            "spread": np.sqrt(target_variance / source_variance),
            "unit": np.ones(len(assignments)),
        }[slope]
        # A least-squares line leaves 1 - r² of the variance unexplained, with r the correlation.
        costs = 1 - covariance**2 / np.maximum(source_variance * target_variance, _TINY)

    # beta moves the mean of the scaled source centres onto the mean of their targets.
    return [
        PatientMapping(alpha, mean - alpha * source_mean, float(cost)) if is_positive else IDENTITY
        for alpha, mean, cost, is_positive in zip(
            alphas, target_means, costs, covariance > 0, strict=True
        )
    ]


def map_cohort(
    cohort: Sequence[Clusters], fit: Callable[[Clusters, Floats], PatientMapping], by_distance: bool
) -> list[PatientMapping]:
    """Map all training patients into one place, and return each one's mapping.

    The most central patient stays as it is. Then, again and again, the patient who is nearest to
    any mapped patient is mapped onto that patient.

    Args:
        cohort: Each patient's clusters.
        fit: Returns the cheapest mapping of some clusters onto some centres.
        by_distance: Whether the nearest patient is so by `patient_distances`, before any mapping.
            Otherwise it is the one with the cheapest fit.
    """
    if len(cohort) == 0:
        return []
    centres = np.array([clusters.centres for clusters in cohort])
    distances = patient_distances(centres, centres)
    last_mapped = int(distances.mean(axis=1).argmin())
    mappings = {last_mapped: IDENTITY}
    unmapped = [patient for patient in range(len(cohort)) if patient != last_mapped]
    best_fits: dict[int, PatientMapping] = {}
    gaps = dict.fromkeys(unmapped, np.inf)
    while unmapped:
        # Fits to the patients that were mapped earlier are already in `best_fits`.
        target = mappings[last_mapped](centres[last_mapped])
        for patient in unmapped:
            mapping = fit(cohort[patient], target)
            gap = distances[patient, last_mapped] if by_distance else mapping.cost
            if patient not in best_fits or gap < gaps[patient]:
                best_fits[patient], gaps[patient] = mapping, gap
        last_mapped = min(unmapped, key=gaps.__getitem__)
        mappings[last_mapped] = best_fits[last_mapped]
        unmapped.remove(last_mapped)
    return [mappings[patient] for patient in range(len(cohort))]


def patient_distances(first: Floats, second: Floats) -> Floats:
    """Return the distance between each pair of patients, shape (n_first, n_second).

    It is the mean Euclidean distance from each of one patient's centres to the nearest of the
    other's. The two directions are added.

    Args:
        first: Some patients' centres, shape (n_first, 3, n_features).
        second: Others', shape (n_second, 3, n_features).
    """
    from scipy.spatial.distance import cdist

    distances = cdist(np.concatenate(first), np.concatenate(second))
    distances = distances.reshape(len(first), N_CLUSTERS, len(second), N_CLUSTERS)
    return np.asarray(distances.min(axis=3).mean(axis=1) + distances.min(axis=1).mean(axis=2))
