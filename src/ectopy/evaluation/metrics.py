"""Metrics from confusion matrices.

A matrix has a row for each true class and a column for each answer. It may have one more of each,
for beats that a detector made up or missed. Any leading axes are kept, so one call scores every
record or every bootstrap sample. A metric whose denominator is zero is NaN, never a silent zero.
"""

from collections.abc import Collection, Sequence
from itertools import compress
from typing import TypeVar

import numpy as np

from ectopy.recording import Floats, Integers

_Figure = TypeVar("_Figure")


def confusion_matrix(
    truth: Integers, answers: Integers, size: int, weights: Floats | None = None
) -> Floats:
    counts = np.bincount(truth * size + answers, weights, minlength=size * size)
    return counts.reshape(size, size).astype(np.float64)


def class_metrics(confusion: Floats, classes: Sequence[str]) -> dict[str, Floats]:
    """Return accuracy, and each class's sensitivity, PPV, specificity, NPV and F1."""
    total = confusion.sum(axis=(-2, -1))
    metrics = {"accuracy": ratio(np.trace(confusion, axis1=-2, axis2=-1), total)}
    for index, name in enumerate(classes):
        hits = confusion[..., index, index]
        present = confusion[..., index, :].sum(axis=-1)
        claimed = confusion[..., :, index].sum(axis=-1)
        metrics[f"sensitivity_{name}"] = ratio(hits, present)
        metrics[f"ppv_{name}"] = ratio(hits, claimed)
        metrics[f"specificity_{name}"] = ratio(total - present - claimed + hits, total - present)
        metrics[f"npv_{name}"] = ratio(total - present - claimed + hits, total - claimed)
        metrics[f"f1_{name}"] = ratio(2 * hits, present + claimed)
    return metrics


def mean_metrics(
    confusion: Floats, classes: Sequence[str], left_out: Collection[str] = ()
) -> dict[str, Floats]:
    """Return the metrics of the classes that have examples, and their means over those classes.

    The mean `sensitivity` is the accuracy that equally large classes would give. A mean passes
    over a class that lacks the figure: one that a resample lacks, or that is never answered.
    """
    present = confusion.sum(axis=-1).reshape(-1, len(classes)).any(axis=0)
    scored = [name for name in compress(classes, present) if name not in left_out]
    metrics = without_classes(class_metrics(confusion, classes), set(classes) - set(scored))
    means = {}
    for mean in ("sensitivity", "ppv", "f1") if scored else ():
        figures = np.array([metrics[f"{mean}_{name}"] for name in scored])
        means[mean] = ratio(np.nansum(figures, axis=0), np.isfinite(figures).sum(axis=0))
    return means | metrics


def without_classes(metrics: dict[str, _Figure], classes: Collection[str]) -> dict[str, _Figure]:
    return {k: figure for k, figure in metrics.items() if k.partition("_")[2] not in classes}


def measured(metrics: dict[str, Floats]) -> dict[str, float]:
    """Keep the metrics that have a value."""
    return {name: float(value) for name, value in metrics.items() if np.isfinite(value)}


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    out = np.full(np.shape(numerator), np.nan)
    np.divide(numerator, denominator, out=out, where=denominator > 0)
    return out
