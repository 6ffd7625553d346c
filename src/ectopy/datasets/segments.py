"""Examples that are stretches of a record.

A stretch is centred on a beat, which carries its label. Every other beat is `UNLABELLED`, so any
method for beats can learn from the stretches, and see as much of each as it likes.
"""

from collections.abc import Callable

import numpy as np

from ectopy.io.wfdb import Marks
from ectopy.recording import AAMI_SYMBOLS, UNLABELLED, Beats, Integers

SINUS = "(N"

#: Is given the symbols of a stretch's beats and the rhythms in it, and returns its class.
Rule = Callable[[set[str], set[str]], int]


def label_stretches(
    length: int, fs: float, samples: Integers, marks: Marks, length_s: float, rule: Rule
) -> Beats:
    """Lay stretches along `length` samples without overlap, and label each by `rule`."""
    half, beats, labels = round(length_s * fs / 2), marks.beats(), np.full(len(samples), UNLABELLED)
    centre = np.searchsorted(samples, half)
    while centre < len(samples) and samples[centre] + half <= length:
        span = samples[centre] + np.array([-half, half])
        first, stop = np.searchsorted(marks.samples, span, "right")
        rhythms = set(marks.rhythms[max(first - 1, 0) : stop].tolist())
        # Before the first mark, the rhythm is not known.
        rhythms |= {""} if first == 0 else set()
        symbols = set(beats.symbols[slice(*np.searchsorted(beats.samples, span))].tolist())
        labels[centre] = rule(symbols, rhythms)
        centre = np.searchsorted(samples, span[1] + half)
    return Beats(samples, labels)


def premature_class(symbols: set[str], rhythms: set[str]) -> int:
    """Return 0 for sinus beats alone, 1 for ventricular ectopy, and 2 for supraventricular."""
    ventricular, above = (symbols & set(AAMI_SYMBOLS[name]) for name in "VS")
    if symbols == {"N"} and rhythms == {SINUS}:
        return 0
    if bool(ventricular) == bool(above) or symbols & set(AAMI_SYMBOLS["Q"]):
        return UNLABELLED
    return 1 if ventricular else 2
