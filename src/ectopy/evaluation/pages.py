"""Metrics for one answer a record, given as probabilities.

A row of NaN is a record that got no answer. It is a miss for its class, and for the ROC curves an
equal probability for every class. `counts` says how often each record is counted; any leading axes
are kept, so one call scores every bootstrap sample.
"""

from collections.abc import Sequence

import numpy as np

from ectopy.evaluation.metrics import class_metrics, ratio
from ectopy.evaluation.roc import Curves, auroc, roc_curves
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
        metrics[f"auroc_{name}"] = auroc(truth == index, _filled(answers)[:, index], counts)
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


def page_curves(truth: Integers, answers: Floats, classes: Sequence[str]) -> Curves:
    return roc_curves(truth[:, None] == np.arange(len(classes)), _filled(answers), classes)


def _filled(answers: Floats) -> Floats:
    return np.nan_to_num(answers, nan=1 / answers.shape[1])
