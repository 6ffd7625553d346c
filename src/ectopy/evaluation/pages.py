"""Metrics for printed ECG pages, where each record has one true class.

A page may be refused, for example if it cannot be found in a photo. Its probabilities are then a
row of NaN. It counts as a miss for its class. In the ROC curves, it has an equal probability for
every class.
"""

from collections.abc import Sequence

import numpy as np

from ectopy.evaluation.metrics import class_metrics, ratio
from ectopy.evaluation.roc import RocCurves, auroc, roc_curves
from ectopy.recording import Floats, Integers

_MACRO_AVERAGED_METRICS = ("auroc", "f1", "sensitivity", "ppv", "specificity")


def page_metrics(
    true_labels: Integers,
    probabilities: Floats,
    classes: Sequence[str],
    counts: Floats | None = None,
) -> dict[str, Floats]:
    """Compute the metrics of each class against the rest, and their macro averages.

    Args:
        true_labels: Each record's index into `classes`, shape (n_records,).
        probabilities: Shape (n_records, n_classes), with a row of NaN for a refused page.
        classes: The classes' names.
        counts: How many times each record is counted, shape (..., n_records). By default, once.

    Returns:
        The means `auroc`, `f1`, `sensitivity`, `ppv` and `specificity`; the `class_metrics`;
        `auroc_NAME` for each class; and `refused`, the share of the pages that were refused. Each
        has the shape (...).
    """
    if counts is None:
        counts = np.ones(len(true_labels))
    confusion = page_confusion(true_labels, probabilities, counts)
    metrics = class_metrics(confusion, classes)
    scores = _uniform_where_refused(probabilities)
    for index, name in enumerate(classes):
        metrics[f"auroc_{name}"] = auroc(true_labels == index, scores[:, index], counts)

    means = {}
    for metric in _MACRO_AVERAGED_METRICS:
        means[metric] = np.mean([metrics[f"{metric}_{name}"] for name in classes], axis=0)
    n_refused = confusion[..., -1].sum(axis=-1)
    return means | metrics | {"refused": ratio(n_refused, counts.sum(axis=-1))}


def page_confusion(
    true_labels: Integers, probabilities: Floats, counts: Floats | None = None
) -> Floats:
    """Count each pair of a true class and a most probable class.

    Args:
        true_labels: Each record's class index, shape (n_records,).
        probabilities: Shape (n_records, n_classes), with a row of NaN for a refused page.
        counts: How many times each record is counted, shape (..., n_records). By default, once.

    Returns:
        The confusion matrix, shape (..., n_classes + 1, n_classes + 1). Its last column holds the
        refused pages, and its last row is empty.
    """
    n_classes = probabilities.shape[1]
    size = n_classes + 1
    is_refused = np.isnan(probabilities).any(axis=1)
    predicted_labels = np.where(is_refused, n_classes, probabilities.argmax(axis=1))
    # Each record as a flattened matrix with a single 1, shape (n_records, size * size).
    one_hot_cells = np.eye(size * size)[true_labels * size + predicted_labels]
    flat_confusion: Floats = one_hot_cells.sum(axis=0) if counts is None else counts @ one_hot_cells
    return flat_confusion.reshape(*flat_confusion.shape[:-1], size, size)


def page_curves(true_labels: Integers, probabilities: Floats, classes: Sequence[str]) -> RocCurves:
    """Return each class's ROC curve against the rest. The arguments are as for `page_metrics`."""
    is_positive = true_labels[:, None] == np.arange(len(classes))
    return roc_curves(is_positive, _uniform_where_refused(probabilities), classes)


def _uniform_where_refused(probabilities: Floats) -> Floats:
    n_classes = probabilities.shape[1]
    return np.nan_to_num(probabilities, nan=1 / n_classes)
