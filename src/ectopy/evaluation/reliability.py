"""Reliability (calibration) curves: how often a class is true, by its predicted probability."""

from collections.abc import Sequence

import numpy as np

from ectopy.recording import Floats, Integers

#: The probabilities from 0 to 1 are divided into this many bins of equal width.
_N_BINS = 10
#: A bin with fewer beats than this is too noisy to show.
_MIN_BEATS_PER_BIN = 20
#: A curve needs at least this many bins.
_MIN_BINS_PER_CURVE = 2
_DECIMALS = 4

#: For each class, three lists with an entry for each bin: the mean predicted probability, the share
#: of the beats that truly belong to the class, and the number of beats.
ReliabilityCurves = dict[str, list[list[float]]]


def reliability_curves(
    true_labels: Integers, probabilities: Floats, weights: Floats, classes: Sequence[str]
) -> ReliabilityCurves:
    """Compute each class's reliability curve.

    Args:
        true_labels: Each beat's index into `classes`, shape (n_beats,).
        probabilities: The predicted probabilities, shape (n_beats, n_classes).
        weights: How much each beat counts, shape (n_beats,).
        classes: The classes' names.

    Returns:
        The curves, without their sparse bins. A class with fewer than two bins left has no curve.
    """
    curves = {}
    for label, name in enumerate(classes):
        probability = probabilities[:, label]
        # A probability of exactly 1 belongs to the last bin.
        bins = np.minimum(probability * _N_BINS, _N_BINS - 1).astype(int)
        n_beats = np.bincount(bins, weights, _N_BINS)
        probability_sums = np.bincount(bins, weights * probability, _N_BINS)
        n_positive = np.bincount(bins, weights * (true_labels == label), _N_BINS)

        is_shown = n_beats >= _MIN_BEATS_PER_BIN
        if is_shown.sum() >= _MIN_BINS_PER_CURVE:
            mean_probability = probability_sums[is_shown] / n_beats[is_shown]
            positive_share = n_positive[is_shown] / n_beats[is_shown]
            curve = (mean_probability, positive_share, n_beats[is_shown])
            curves[name] = np.round(curve, _DECIMALS).tolist()
    return curves
