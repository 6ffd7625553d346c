"""Spans of time, and finding those of each rhythm and the unreadable ones from the steps."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ectopy.dsp.detection import quality
from ectopy.recording import Flags, Floats, Integers
from ectopy.rhythm import (
    AF,
    NOISE,
    PACED,
    RHYTHM_CLASSES,
    STEP_S,
    SVT,
    VF,
    VT,
    ScannedLead,
    in_intervals,
    true_runs,
)

#: AF and pacing are taken to go on under noise that lasts no longer than this.
_MAX_BRIDGED_S = 60.0
#: What is left of a span that another one cuts is dropped if it is shorter than this.
_MIN_REMAINDER_S = STEP_S


class Span(NamedTuple):
    """A part of a recording, with its kind. Times are in seconds from the recording's start."""

    kind: str
    start_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


def total_duration_s(spans: Iterable[Span]) -> float:
    return sum(span.duration_s for span in spans)


def longest_first(spans: Iterable[Span]) -> list[Span]:
    """Sort spans by their duration. Those of equal duration keep their order."""
    return sorted(spans, key=lambda span: -span.duration_s)


def span_bounds_s(spans: Iterable[Span]) -> Floats:
    """Return the start and end of each span in seconds, shape (n_spans, 2)."""
    return np.array([(span.start_s, span.end_s) for span in spans], float).reshape(-1, 2)


def rhythm_spans(labels: Integers, duration_s: float) -> list[Span]:
    """Return where the rhythm is neither sinus nor noise, in time order.

    Args:
        labels: Each step's index into `RHYTHM_CLASSES`, shape (n_steps,).
        duration_s: The length of the recording, at which the last step ends.
    """
    bridged = labels.copy()
    for start, stop in true_runs(labels == NOISE):
        is_inside = start > 0 and stop < len(labels)
        if is_inside and (stop - start) * STEP_S <= _MAX_BRIDGED_S:
            before, after = labels[start - 1], labels[stop]
            if before == after and before in (AF, PACED):
                bridged[start:stop] = before

    spans = []
    for rhythm in (AF, SVT, VT, VF, PACED):
        spans += _spans(bridged, rhythm, duration_s)
    return sorted(spans, key=lambda span: span.start_s)


def unreadable_spans(lead: ScannedLead, labels: Integers) -> list[Span]:
    """Join what the detector could not read with the steps of noise, and take out VF and VT.

    Args:
        lead: The lead.
        labels: Each step's index into `RHYTHM_CLASSES`, shape (n_steps,).
    """
    fs = lead.tracing.fs

    def segment(reason: str, start_s: float, end_s: float) -> quality.Segment:
        return quality.Segment(round(start_s * fs), round(end_s * fs), reason)

    reasons = lead.beatless_reasons or [quality.NOISE] * len(lead.beatless_s)
    beatless = map(segment, reasons, lead.beatless_s[:, 0], lead.beatless_s[:, 1])
    noise = [segment(*span) for span in _spans(labels, NOISE, lead.duration_s)]
    spans = [
        Span(reason, start / fs, stop / fs)
        for start, stop, reason in quality.merge_segments(beatless, noise)
    ]
    for rhythm in (VF, VT):
        spans = subtract_spans(spans, _spans(labels, rhythm, lead.duration_s))
    return spans


def subtract_spans(spans: Iterable[Span], others: Sequence[Span]) -> list[Span]:
    """Return what is left of some spans outside others, which are in order and do not overlap."""
    ends_s = [other.end_s for other in others]
    left = []
    for span in spans:
        parts = [span]
        for index in range(bisect_right(ends_s, span.start_s), len(others)):
            if others[index].start_s >= span.end_s:
                break
            parts = [rest for part in parts for rest in _without(part, others[index])]
        left += parts
    return left


def is_within(times_s: Floats, spans: Iterable[Span]) -> Flags:
    """Flag the times, shape (n_times,), that lie in any of some spans that do not overlap."""
    return in_intervals(times_s, span_bounds_s(spans))


def _spans(labels: Integers, rhythm: int, duration_s: float) -> list[Span]:
    return [
        Span(RHYTHM_CLASSES[rhythm], start * STEP_S, min(stop * STEP_S, duration_s))
        for start, stop in true_runs(labels == rhythm)
    ]


def _without(span: Span, other: Span) -> list[Span]:
    """Return what is left of a span outside another."""
    if span.end_s <= other.start_s or other.end_s <= span.start_s:
        return [span]
    parts = [span._replace(end_s=other.start_s), span._replace(start_s=other.end_s)]
    return [part for part in parts if part.duration_s >= _MIN_REMAINDER_S]
