"""Whether a probability comes true as often as it says."""

from collections.abc import Sequence

import numpy as np

from ectopy.recording import Floats, Integers

_BINS = 10
#: A bin with fewer beats than this says too little to be shown.
_FEWEST = 20

#: For each class: its bins' mean probabilities, the shares that came true, and their beats.
Reliability = dict[str, list[list[float]]]


def reliability(
    truth: Integers, probabilities: Floats, weights: Floats, classes: Sequence[str]
) -> Reliability:
    curves = {}
    for label, name in enumerate(classes):
        stated = probabilities[:, label]
        bins = np.minimum(stated * _BINS, _BINS - 1).astype(int)
        sizes, sums, hits = (
            np.bincount(bins, weights * values, _BINS) for values in (1, stated, truth == label)
        )
        if (kept := sizes >= _FEWEST).sum() > 1:
            columns = (sums[kept] / sizes[kept], hits[kept] / sizes[kept], sizes[kept])
            curves[name] = np.round(columns, 4).tolist()
    return curves
