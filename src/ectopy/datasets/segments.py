"""Examples that are stretches of a record.

A stretch is centred on a beat, which carries its label. Every other beat is `UNLABELLED`, so any
method for beats can learn from the stretches, and see as much of each as it likes.
"""

from collections.abc import Callable

import numpy as np

from ectopy.io.wfdb import Marks
from ectopy.recording import AAMI_SYMBOLS, UNLABELLED, Beats, Floats, Integers

SINUS = "(N"
#: How far a stretch may move to be centred on a beat.
_NEAR_S = 1.0

#: Is given the symbols of a stretch's beats and the rhythms in it, and returns its class.
Rule = Callable[[set[str], set[str]], int]


def label_stretches(
    signal: Floats, fs: float, samples: Integers, marks: Marks, length_s: float, rule: Rule
) -> Beats:
    """Lay stretches end to end without overlap, and label each by `rule`.

    Where no beat is near, as in ventricular fibrillation, the largest deflection stands in for one.
    """
    half, near = round(length_s * fs / 2), round(_NEAR_S * fs)
    beats, labelled, start = marks.beats(), {}, 0
    while (earliest := start + half) + half < len(signal):
        latest = min(earliest + near, len(signal) - half)
        centre = int(samples[np.searchsorted(samples, earliest) :][:1].min(initial=latest))
        if centre == latest:
            window = np.nan_to_num(signal[earliest:latest])
            centre = earliest + int(np.abs(window - np.median(window)).argmax())
        start, span = centre + half, [centre - half, centre + half]
        first, stop = np.searchsorted(marks.samples, span, "right")
        rhythms = set(marks.rhythms[max(first - 1, 0) : stop].tolist())
        # Before the first mark, the rhythm is not known.
        rhythms |= {""} if first == 0 else set()
        symbols = set(beats.symbols[slice(*np.searchsorted(beats.samples, span))].tolist())
        if (label := rule(symbols, rhythms)) != UNLABELLED:
            labelled[centre] = label
    every = np.union1d(samples, np.array(list(labelled), np.int64))
    return Beats(every, np.array([labelled.get(s, UNLABELLED) for s in every.tolist()], np.int64))


def premature_class(symbols: set[str], rhythms: set[str]) -> int:
    """Return 0 for sinus beats alone, 1 for ventricular ectopy, and 2 for supraventricular."""
    ventricular, above = (symbols & set(AAMI_SYMBOLS[name]) for name in "VS")
    if symbols == {"N"} and rhythms == {SINUS}:
        return 0
    if bool(ventricular) == bool(above) or symbols & set(AAMI_SYMBOLS["Q"]):
        return UNLABELLED
    return 1 if ventricular else 2
