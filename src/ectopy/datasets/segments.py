"""Labels for tasks that classify segments of a record, several seconds long, instead of beats.

Each segment is centred on a beat, and that beat is given the segment's label. Every other beat is
`UNLABELLED`. So any method for beats can learn from segments, and read as much of each as it likes.
"""

from collections.abc import Callable

import numpy as np

from ectopy.datasets.rhythm_annotations import SINUS_RHYTHM, UNKNOWN_RHYTHM
from ectopy.io.wfdb import WfdbAnnotations
from ectopy.recording import AAMI_SYMBOLS, UNLABELLED, Beats, Integers

# The classes of `premature_class`.
_ONLY_SINUS = 0
_VENTRICULAR = 1
_SUPRAVENTRICULAR = 2

#: Is given the WFDB symbols of a segment's beats and the rhythms that occur in it. Returns the
#: segment's class index, or `UNLABELLED`.
Rule = Callable[[set[str], set[str]], int]


def label_segments(
    length: int, fs: float, samples: Integers, marks: WfdbAnnotations, length_s: float, rule: Rule
) -> Beats:
    """Lay segments along a record without overlap, and label each by a rule.

    Args:
        length: The record's length in samples.
        fs: Its sampling rate in Hz.
        samples: The R positions on which a segment may be centred, ascending; shape (n_beats,).
        marks: The record's annotations.
        length_s: The length of a segment in seconds.
        rule: Gives a segment's class.

    Returns:
        `samples`, with a segment's label on its central beat and `UNLABELLED` on all others.
    """
    half_length = round(length_s * fs / 2)
    beat_marks = marks.beats()
    labels = np.full(len(samples), UNLABELLED)

    central_beat = np.searchsorted(samples, half_length)
    while central_beat < len(samples) and samples[central_beat] + half_length <= length:
        start = samples[central_beat] - half_length
        stop = samples[central_beat] + half_length
        symbols = _symbols_between(beat_marks, start, stop)
        labels[central_beat] = rule(symbols, _rhythms_between(marks, start, stop))
        central_beat = np.searchsorted(samples, stop + half_length)
    return Beats(samples, labels)


def premature_class(symbols: set[str], rhythms: set[str]) -> int:
    """The `Rule` that classifies a segment by its premature beats.

    Returns:
        0 for normal beats in sinus rhythm alone, 1 if there is ventricular ectopy, and 2 if there
        is supraventricular ectopy. A segment with both kinds, or with a paced or unclassifiable
        beat, is `UNLABELLED`, and so is any other.
    """
    if symbols == {"N"} and rhythms == {SINUS_RHYTHM}:
        return _ONLY_SINUS
    has_ventricular = not symbols.isdisjoint(AAMI_SYMBOLS["V"])
    has_supraventricular = not symbols.isdisjoint(AAMI_SYMBOLS["S"])
    has_paced_or_unclassifiable = not symbols.isdisjoint(AAMI_SYMBOLS["Q"])
    if has_ventricular == has_supraventricular or has_paced_or_unclassifiable:
        return UNLABELLED
    return _VENTRICULAR if has_ventricular else _SUPRAVENTRICULAR


def _symbols_between(marks: WfdbAnnotations, start: int, stop: int) -> set[str]:
    first_mark, stop_mark = np.searchsorted(marks.samples, [start, stop])
    return set(marks.symbols[first_mark:stop_mark].tolist())


def _rhythms_between(marks: WfdbAnnotations, start: int, stop: int) -> set[str]:
    """Return the rhythm in force at the sample `start`, and every one that follows up to `stop`."""
    first_mark, stop_mark = np.searchsorted(marks.samples, [start, stop], "right")
    rhythms = set(marks.rhythms[max(first_mark - 1, 0) : stop_mark].tolist())
    if first_mark == 0:
        # The segment starts before the first mark.
        rhythms.add(UNKNOWN_RHYTHM)
    return rhythms
