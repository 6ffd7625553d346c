"""ROC curves. `counts` says how often each record is counted, and may have leading axes."""

from collections.abc import Sequence

import numpy as np

from ectopy.evaluation.metrics import ratio
from ectopy.recording import Flags, Floats

#: For each class, the false and the true positive rates along its curve.
Curves = dict[str, list[list[float]]]


def auroc(positive: Flags, scores: Floats, counts: Floats) -> Floats:
    false, true = _rates(positive, scores, counts)
    return np.asarray(np.trapezoid(true, false))


def roc_curves(positive: Flags, scores: Floats, classes: Sequence[str]) -> Curves:
    """Return the curve of each column that has one."""
    curves = {
        name: np.array(_rates(positive[:, index], scores[:, index], np.ones(len(scores))))
        for index, name in enumerate(classes)
    }
    return {name: c.round(4).tolist() for name, c in curves.items() if np.isfinite(c).all()}


def _rates(positive: Flags, scores: Floats, counts: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(-scores)
    # Records with equal scores pass a threshold together.
    cuts = np.flatnonzero(np.diff(scores[order], prepend=np.inf, append=-np.inf))
    rates = []
    for members in (~positive[order], positive[order]):
        passed = np.cumulative_sum(counts[..., order] * members, axis=-1, include_initial=True)
        rates.append(ratio(passed[..., cuts], passed[..., -1:]))
    return rates[0], rates[1]
