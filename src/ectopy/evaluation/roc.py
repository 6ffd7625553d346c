"""Receiver operating characteristic (ROC) curves, and the area under them (AUROC)."""

from collections.abc import Sequence

import numpy as np

from ectopy.evaluation.metrics import ratio
from ectopy.recording import Flags, Floats

_DECIMALS = 4

#: For each class, two lists: the false positive rates along its curve, and the true positive rates.
RocCurves = dict[str, list[list[float]]]


def auroc(is_positive: Flags, scores: Floats, counts: Floats) -> Floats:
    """Compute the area under one class's ROC curve.

    Args:
        is_positive: Whether each record truly belongs to the class, shape (n_records,).
        scores: Each record's score for the class, such as a probability, shape (n_records,).
        counts: How many times each record is counted, shape (..., n_records).

    Returns:
        The area from 0 to 1, shape (...). It is NaN without both positive and negative records.
    """
    false_positive_rates, true_positive_rates = _roc_points(is_positive, scores, counts)
    return np.asarray(np.trapezoid(true_positive_rates, false_positive_rates))


def roc_curves(positive: Flags, scores: Floats, classes: Sequence[str]) -> RocCurves:
    """Compute the ROC curve of each class that has both positive and negative records.

    Args:
        positive: Whether each record truly belongs to each class, shape (n_records, n_classes).
        scores: Each record's score for each class, in the same shape.
        classes: The classes' names, in the order of the columns.
    """
    counts = np.ones(len(scores))
    curves = {}
    for index, name in enumerate(classes):
        curve = np.array(_roc_points(positive[:, index], scores[:, index], counts))
        if np.isfinite(curve).all():
            curves[name] = curve.round(_DECIMALS).tolist()
    return curves


def _roc_points(is_positive: Flags, scores: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Return the false and the true positive rates as the threshold falls, each (..., n_points)."""
    descending = np.argsort(-scores)
    # The number of records above each threshold. Records with equal scores pass one together.
    n_above = np.flatnonzero(np.diff(scores[descending], prepend=np.inf, append=-np.inf))

    def share_above_thresholds(is_member: Flags) -> Floats:
        member_counts = counts[..., descending] * is_member[descending]
        running_total = np.cumulative_sum(member_counts, axis=-1, include_initial=True)
        return ratio(running_total[..., n_above], running_total[..., -1:])

    return share_above_thresholds(~is_positive), share_above_thresholds(is_positive)
