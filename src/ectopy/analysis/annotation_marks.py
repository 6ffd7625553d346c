"""Marking the episodes and the unreadable segments as the MIT-BIH databases do.

- `+` with a note, such as `(AFIB`, starts a rhythm. It lasts until the next `+`.
- `[` and `]` enclose ventricular fibrillation or flutter (VF).
- `~` with the subtype -1 starts an unreadable segment, and `~` with the subtype 0 ends it.

A recording with none of these has no marks, so its annotations are all beats.
"""

from collections.abc import Sequence

import numpy as np

from ectopy.holter.spans import Span
from ectopy.io.annotation_writer import Mark

#: The note of each kind of episode. WFDB has one rhythm at a time, so the first that applies wins.
#: It has no note for a pause or for sinus tachycardia.
_RHYTHM_NOTES = {
    "vf": "(VF",
    "vt": "(VT",
    "af": "(AFIB",
    "svt": "(SVTA",
    "paced": "(P",
}
_SINUS_NOTE = "(N"
_UNREADABLE_SUBTYPE = -1

#: The start and the stop of a span, as sample indices.
_Bounds = tuple[int, int]


def annotation_marks(
    episodes: Sequence[Span], unreadable: Sequence[Span], fs: float, n_samples: int
) -> list[Mark]:
    """Return the marks of a recording, in time order.

    Args:
        episodes: The episodes. Those of different kinds may overlap.
        unreadable: The unreadable segments, in time order.
        fs: The sampling rate in Hz.
        n_samples: The length of the recording.
    """
    gaps = _joined([_bounds(span, fs) for span in unreadable])
    vf = [_bounds(span, fs) for span in episodes if span.kind == "vf"]
    # The sort is stable. So at one sample, what ends comes before what starts.
    marks = [
        *(Mark(stop, "~") for _, stop in gaps),
        *(Mark(stop, "]") for _, stop in vf),
        *(mark for mark in _rhythm_marks(episodes, gaps, fs) if mark.sample < n_samples),
        *(Mark(start, "[") for start, _ in vf),
        *(Mark(start, "~", subtype=_UNREADABLE_SUBTYPE) for start, _ in gaps),
    ]
    marks.sort(key=lambda mark: mark.sample)
    return [mark._replace(sample=min(mark.sample, n_samples - 1)) for mark in marks]


def _bounds(span: Span, fs: float) -> _Bounds:
    return round(span.start_s * fs), round(span.end_s * fs)


def _joined(gaps: Sequence[_Bounds]) -> list[_Bounds]:
    """Join the segments that touch. The file does not say why a segment is unreadable."""
    joined: list[_Bounds] = []
    for start, stop in gaps:
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], stop)
        else:
            joined.append((start, stop))
    return joined


def _rhythm_marks(episodes: Sequence[Span], gaps: Sequence[_Bounds], fs: float) -> list[Mark]:
    """Return a `+` for each change of rhythm.

    WFDB's `bxb` expects no annotation inside an unreadable segment. So a change that falls in one
    is marked at its end.
    """
    bounds_by_note = {
        note: [_bounds(span, fs) for span in episodes if span.kind == kind]
        for kind, note in _RHYTHM_NOTES.items()
    }
    edges = np.array([edge for spans in bounds_by_note.values() for span in spans for edge in span])
    for start, stop in gaps:
        edges[(start < edges) & (edges < stop)] = stop
    edges = np.unique(edges)

    notes = np.full(len(edges), _SINUS_NOTE, object)
    for note, spans in reversed(bounds_by_note.items()):
        for span in spans:
            notes[slice(*np.searchsorted(edges, span))] = note
    is_change = notes != np.append(_SINUS_NOTE, notes)[:-1]
    return [
        Mark(int(edge), "+", note)
        for edge, note in zip(edges[is_change], notes[is_change], strict=True)
    ]
