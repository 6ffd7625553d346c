"""Metrics for one answer a record, given as probabilities.

A row of NaN is a record that got no answer. It is a miss for its class, and for the ROC curves an
equal probability for every class. `counts` says how often each record is counted; any leading axes
are kept, so one call scores every bootstrap sample.
"""

from collections.abc import Sequence

import numpy as np

from ectopy.evaluation.metrics import class_metrics, ratio
from ectopy.recording import Floats, Integers

_AVERAGED = ("auroc", "f1", "sensitivity", "ppv", "specificity")


def page_metrics(
    truth: Integers, answers: Floats, classes: Sequence[str], counts: Floats | None = None
) -> dict[str, Floats]:
    """Return each metric for each class against the rest, and its mean over the classes."""
    counts = np.ones(len(truth)) if counts is None else counts
    confusion = page_confusion(truth, answers, counts)
    metrics = class_metrics(confusion, classes)
    for index, name in enumerate(classes):
        false, true = _rates(truth == index, _filled(answers)[:, index], counts)
        metrics[f"auroc_{name}"] = np.asarray(np.trapezoid(true, false))
    means = {m: np.mean([metrics[f"{m}_{name}"] for name in classes], axis=0) for m in _AVERAGED}
    refused = ratio(confusion[..., -1].sum(axis=-1), counts.sum(axis=-1))
    return means | metrics | {"refused": refused}


def page_confusion(truth: Integers, answers: Floats, counts: Floats | None = None) -> Floats:
    """Return the confusion matrix, with a last column for no answer and an empty last row."""
    size = answers.shape[1] + 1
    chosen = np.where(np.isnan(answers).any(axis=1), size - 1, answers.argmax(axis=1))
    cells = np.eye(size * size)[truth * size + chosen]
    flat: Floats = cells.sum(axis=0) if counts is None else counts @ cells
    return flat.reshape(*flat.shape[:-1], size, size)


def roc_curves(
    truth: Integers, answers: Floats, classes: Sequence[str]
) -> dict[str, list[list[float]]]:
    """Return the false and the true positive rates of each class that has a curve."""
    curves = {
        name: np.array(_rates(truth == index, _filled(answers)[:, index], np.ones(len(truth))))
        for index, name in enumerate(classes)
    }
    return {name: c.round(4).tolist() for name, c in curves.items() if np.isfinite(c).all()}


def _filled(answers: Floats) -> Floats:
    return np.nan_to_num(answers, nan=1 / answers.shape[1])


def _rates(positive: Integers, scores: Floats, counts: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(-scores)
    # Records with equal scores pass a threshold together.
    cuts = np.flatnonzero(np.diff(scores[order], prepend=np.inf, append=-np.inf))
    rates = []
    for members in (~positive[order], positive[order]):
        passed = np.cumulative_sum(counts[..., order] * members, axis=-1, include_initial=True)
        rates.append(ratio(passed[..., cuts], passed[..., -1:]))
    return rates[0], rates[1]
