"""Pairing detected beats with reference beats."""

import numpy as np

from ectopy.evaluation.metrics import confusion_matrix
from ectopy.recording import Beats, Floats, Integers

MATCH_WINDOW_S = 0.150


def match_beats(reference: Integers, detected: Integers, fs: float) -> Integers:
    """Return each reference beat's index in `detected`, or -1 if it was missed.

    Both are ascending sample positions. The closest pairs within 150 ms are taken first, and no
    beat is used twice.
    """
    window = MATCH_WINDOW_S * fs
    first = np.searchsorted(detected, reference - window, side="left")
    last = np.searchsorted(detected, reference + window, side="right")
    pairs = sorted(
        (abs(int(detected[d]) - int(reference[r])), r, d)
        for r in range(len(reference))
        for d in range(first[r], last[r])
    )
    partner = np.full(len(reference), -1, dtype=np.int64)
    taken = np.zeros(len(detected), dtype=bool)
    for _, r, d in pairs:
        if partner[r] < 0 and not taken[d]:
            partner[r], taken[d] = d, True
    return partner


def matched_confusion(reference: Beats, detected: Beats, fs: float, classes: int) -> Floats:
    """Return the confusion matrix with a last row of extra beats and a last column of missed."""
    partner = match_beats(reference.samples, detected.samples, fs)
    answers = np.append(detected.labels, classes)[partner]
    extra = np.delete(detected.labels, partner[partner >= 0])
    truth = np.concatenate([reference.labels, np.full(len(extra), classes)])
    return confusion_matrix(truth, np.concatenate([answers, extra]), classes + 1)
