"""Classification metrics from confusion matrices.

A matrix has a row for each true class and a column for each predicted class. It may have one more
row, for the false beats of a detector, and one more column, for the beats that it missed.

Any leading axes are kept, so one call scores every record or every bootstrap resample. A metric
whose denominator is zero is NaN, never a silent zero.
"""

from collections.abc import Collection, Sequence
from itertools import compress
from typing import TypeVar

import numpy as np

from ectopy.recording import Floats, Integers

_MACRO_AVERAGED_METRICS = ("sensitivity", "ppv", "f1")
_Value = TypeVar("_Value")


def confusion_matrix(
    true_labels: Integers, predicted_labels: Integers, size: int, weights: Floats | None = None
) -> Floats:
    """Count each pair of a true and a predicted class.

    Args:
        true_labels: Class indices from 0 to `size - 1`, shape (n_examples,).
        predicted_labels: The same, as predicted.
        size: The number of classes.
        weights: How much each example counts, shape (n_examples,). By default each counts once.

    Returns:
        The counts, shape (size, size), with a row for each true class.
    """
    flat_cells = true_labels * size + predicted_labels
    counts = np.bincount(flat_cells, weights, minlength=size * size)
    return counts.reshape(size, size).astype(np.float64)


def class_metrics(confusion: Floats, classes: Sequence[str]) -> dict[str, Floats]:
    """Compute the accuracy, and the metrics of each class against the rest.

    Args:
        confusion: Shape (..., n, n), where n is the number of classes or one more.
        classes: The classes' names, in the order of the rows.

    Returns:
        `accuracy` and, for a class `V`, `sensitivity_V`, `ppv_V`, `specificity_V`, `npv_V` and
        `f1_V`. Each is from 0 to 1, shape (...). PPV and NPV are the positive and the negative
        predictive value.
    """
    total = confusion.sum(axis=(-2, -1))
    n_correct = np.trace(confusion, axis1=-2, axis2=-1)
    metrics = {"accuracy": ratio(n_correct, total)}
    for index, name in enumerate(classes):
        n_actual = confusion[..., index, :].sum(axis=-1)
        n_predicted = confusion[..., :, index].sum(axis=-1)
        true_positives = confusion[..., index, index]
        true_negatives = total - n_actual - n_predicted + true_positives
        metrics[f"sensitivity_{name}"] = ratio(true_positives, n_actual)
        metrics[f"ppv_{name}"] = ratio(true_positives, n_predicted)
        metrics[f"specificity_{name}"] = ratio(true_negatives, total - n_actual)
        metrics[f"npv_{name}"] = ratio(true_negatives, total - n_predicted)
        metrics[f"f1_{name}"] = ratio(2 * true_positives, n_actual + n_predicted)
    return metrics


def macro_metrics(
    confusion: Floats, classes: Sequence[str], left_out: Collection[str] = ()
) -> dict[str, Floats]:
    """Compute the metrics of the classes that have examples, and their macro averages.

    The mean `sensitivity` is the balanced accuracy: the accuracy that equally large classes would
    give. A mean skips a class for which the metric is NaN, such as one that a resample lacks or
    that is never predicted.

    Args:
        confusion: Shape (..., n_classes, n_classes).
        classes: The classes' names, in the order of the rows.
        left_out: Classes that are neither reported nor averaged, even if they have examples.

    Returns:
        The means `sensitivity`, `ppv` and `f1`, and then the `class_metrics` of the scored classes.
        Each has the shape (...). If no class is scored, there are no means.
    """
    examples_per_class = confusion.sum(axis=-1).reshape(-1, len(classes))
    has_examples = examples_per_class.any(axis=0)
    scored_classes = [name for name in compress(classes, has_examples) if name not in left_out]
    unscored_classes = set(classes) - set(scored_classes)
    metrics = without_classes(class_metrics(confusion, classes), unscored_classes)
    if not scored_classes:
        return metrics

    means = {}
    for metric in _MACRO_AVERAGED_METRICS:
        per_class = np.array([metrics[f"{metric}_{name}"] for name in scored_classes])
        means[metric] = ratio(np.nansum(per_class, axis=0), np.isfinite(per_class).sum(axis=0))
    return means | metrics


def without_classes(metrics: dict[str, _Value], classes: Collection[str]) -> dict[str, _Value]:
    """Drop the metrics of these classes. A class's metric is named `METRIC_CLASS`, as `f1_V` is."""
    kept = {}
    for name, value in metrics.items():
        _, _, class_name = name.partition("_")
        if class_name not in classes:
            kept[name] = value
    return kept


def finite_metrics(metrics: dict[str, Floats]) -> dict[str, float]:
    """Convert scalar metrics to plain floats, and drop those that are NaN or infinite."""
    return {name: float(value) for name, value in metrics.items() if np.isfinite(value)}


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, giving NaN where the denominator is not positive. The shape is the numerator's."""
    quotient = np.full(np.shape(numerator), np.nan)
    np.divide(numerator, denominator, out=quotient, where=denominator > 0)
    return quotient
