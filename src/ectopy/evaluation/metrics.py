"""Metrics from confusion matrices.

A matrix has a row for each true class and a column for each answer. It may have one more of each,
for beats that a detector made up or missed. Any leading axes are kept, so one call scores every
record or every bootstrap sample. A metric whose denominator is zero is NaN, never a silent zero.
"""

from collections.abc import Sequence

import numpy as np

from ectopy.recording import Floats, Integers


def confusion_matrix(
    truth: Integers, answers: Integers, size: int, weights: Floats | None = None
) -> Floats:
    counts = np.bincount(truth * size + answers, weights, minlength=size * size)
    return counts.reshape(size, size).astype(np.float64)


def class_metrics(confusion: Floats, classes: Sequence[str]) -> dict[str, Floats]:
    """Return accuracy, and each class's sensitivity, PPV, specificity and F1, gross over beats."""
    total = confusion.sum(axis=(-2, -1))
    metrics = {"accuracy": ratio(np.trace(confusion, axis1=-2, axis2=-1), total)}
    for index, name in enumerate(classes):
        hits = confusion[..., index, index]
        present = confusion[..., index, :].sum(axis=-1)
        claimed = confusion[..., :, index].sum(axis=-1)
        metrics[f"sensitivity_{name}"] = ratio(hits, present)
        metrics[f"ppv_{name}"] = ratio(hits, claimed)
        metrics[f"specificity_{name}"] = ratio(total - present - claimed + hits, total - present)
        metrics[f"f1_{name}"] = ratio(2 * hits, present + claimed)
    return metrics


def measured(metrics: dict[str, Floats]) -> dict[str, float]:
    """Keep the metrics that have a value."""
    return {name: float(value) for name, value in metrics.items() if np.isfinite(value)}


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    out = np.full(np.shape(numerator), np.nan)
    np.divide(numerator, denominator, out=out, where=denominator > 0)
    return out
