"""Holter statistics from labelled beats: heart rate, ectopy and pauses.

An RR interval is the time between two consecutive beats. A *gap* is a part of the recording whose
beats are not known: it is unreadable, or in ventricular fibrillation (VF), or in a ventricular
tachycardia (VT) whose complexes the detector could not tell apart.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ectopy.holter.spans import Span, span_bounds_s
from ectopy.recording import Flags, Floats, Integers

#: An RR interval of at least this length is a pause.
PAUSE_S = 2.0
#: The lowest and highest heart rates are means over this many RR intervals.
RATE_WINDOW_BEATS = 8
#: A beat is doubtful if the probability of its label is lower than this.
MIN_CONFIDENCE = 2 / 3
#: The supraventricular and the ventricular ectopic classes.
ECTOPIC_LABELS = ("S", "V")

#: Where VT goes on for longer than this without a beat, its beats were missed.
_MAX_VT_RR_S = 1.0
#: Stands for a gap among the beats' labels, so that no pattern matches across one.
_GAP_MARK = " "

#: Each ectopic pattern as a regular expression over the beats' labels. X stands for S or V.
#: Bigeminy and trigeminy need at least three ectopic beats. `X(?<!XX)` is an X that follows no
#: other X: an expression that starts with a letter is found much faster.
_PATTERNS = {
    "singles": "X(?<!XX)(?!X)",
    "couplets": "X(?<!XX)X(?!X)",
    "runs": "XXX+",
    "bigeminy": "X(?<!XX)(?:NX){2,}(?!X)",
    "trigeminy": "X(?<!XX)(?:NNX){2,}(?!X)",
}


class BeatRange(NamedTuple):
    """Consecutive beats, given by the index of the first and of the last."""

    first: int
    last: int

    @property
    def n_beats(self) -> int:
        return self.last - self.first + 1


class HeartRate(NamedTuple):
    """The heart rate of some beats in bpm. What cannot be measured is `None`.

    Attributes:
        mean: The rate of the mean RR interval.
        min: The lowest rate over `RATE_WINDOW_BEATS` intervals.
        max: The highest.
    """

    mean: float | None
    min: float | None
    max: float | None


@dataclass(frozen=True, eq=False)
class BeatSeries:
    """A sequence of labelled beats, which may be empty. Nothing is measured across a gap.

    Attributes:
        times_s: The time of each R peak in seconds, ascending, shape (n_beats,).
        labels: One AAMI class letter for each beat, as in "NNVN".
        gaps_s: The start and end of each gap in seconds, shape (n_gaps, 2).
    """

    times_s: Floats
    labels: str
    gaps_s: Floats
    #: What `find_pattern` has found, by its expression. A report asks for each several times.
    _found: dict[str, list[BeatRange]] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        """Return the number of beats."""
        return len(self.labels)

    @cached_property
    def rr_s(self) -> Floats:
        """The RR interval that ends at each beat, shape (n_beats,).

        It is NaN for the first beat, and for the first beat after each gap.
        """
        rr_s = np.diff(self.times_s, prepend=np.nan)
        next_beats = np.searchsorted(self.times_s, self.gaps_s.mean(axis=1))
        rr_s[next_beats[next_beats < len(rr_s)]] = np.nan
        return rr_s

    @cached_property
    def rate_bpm(self) -> Floats:
        """The heart rate over the `RATE_WINDOW_BEATS` intervals that end at each beat.

        Its shape is (n_beats,). It is NaN where any of those intervals is unknown.
        """
        padded_rr_s = np.concatenate([np.full(RATE_WINDOW_BEATS, np.nan), self.rr_s])
        window_s = np.convolve(padded_rr_s, np.ones(RATE_WINDOW_BEATS), "valid")[1:]
        return np.asarray(60 * RATE_WINDOW_BEATS / window_s)

    def is_labelled(self, label: str) -> Flags:
        """Return whether each beat has this label, shape (n_beats,)."""
        return np.asarray(np.frombuffer(self.labels.encode(), np.uint8) == ord(label))

    def between(self, start_s: float, end_s: float) -> slice:
        """Return the indices of the beats from `start_s` to `end_s`, both included."""
        first = np.searchsorted(self.times_s, start_s, "left")
        stop = np.searchsorted(self.times_s, end_s, "right")
        return slice(int(first), int(stop))

    def is_within(self, spans: Iterable[Span]) -> Flags:
        """Return whether each beat lies in any of the spans, shape (n_beats,)."""
        is_within = np.zeros(len(self), bool)
        for span in spans:
            is_within[self.between(span.start_s, span.end_s)] = True
        return is_within

    def interval_overlaps(self, spans: Iterable[Span]) -> Flags:
        """Return whether the RR interval that ends at each beat overlaps any of the spans."""
        overlaps = np.zeros(len(self), bool)
        for span in spans:
            first = np.searchsorted(self.times_s, span.start_s, "right")
            last = np.searchsorted(self.times_s, span.end_s, "left")
            overlaps[first : last + 1] = True
        return overlaps

    def heart_rate(self, beats: slice) -> HeartRate:
        """Return the heart rate over the known RR intervals that end at some beats."""
        rr_s = _finite(self.rr_s[beats])
        rates_bpm = _finite(self.rate_bpm[beats])
        return HeartRate(
            mean=float(60 / rr_s.mean()) if len(rr_s) else None,
            min=float(rates_bpm.min()) if len(rates_bpm) else None,
            max=float(rates_bpm.max()) if len(rates_bpm) else None,
        )

    def mean_rate_bpm(self, start_s: float, end_s: float) -> float | None:
        """Return the heart rate over the RR intervals between two times, if any is known."""
        beats = self.between(start_s, end_s)
        # The first beat's interval begins before `start_s`.
        return self.heart_rate(slice(beats.start + 1, beats.stop)).mean

    def find_pattern(self, label: str, pattern: str) -> list[BeatRange]:
        """Return each occurrence of an ectopic pattern, in time order.

        Args:
            label: The ectopic class, `S` or `V`.
            pattern: `singles`, `couplets`, `runs`, `bigeminy` or `trigeminy`.
        """
        expression = _PATTERNS[pattern].replace("X", label)
        if expression not in self._found:
            marked_labels, beat_indices = self._labels_with_gaps
            self._found[expression] = [
                BeatRange(beat_indices.item(match.start()), beat_indices.item(match.end() - 1))
                for match in re.finditer(expression, marked_labels)
            ]
        return list(self._found[expression])

    def span_of(self, kind: str, beats: BeatRange) -> Span:
        """Return the span from the first of some beats to the last."""
        return Span(kind, float(self.times_s[beats.first]), float(self.times_s[beats.last]))

    def pauses(self) -> Integers:
        """Return the index of each beat that ends a pause, the longest pause first."""
        ends = np.flatnonzero(self.rr_s >= PAUSE_S)
        return ends[np.argsort(-self.rr_s[ends], kind="stable")]

    def summary(self) -> dict[str, Any]:
        """Return the rate, ectopy and pauses, under the keys of `Analysis.summary`."""
        return {
            "heart_rate_bpm": self.heart_rate_summary(),
            "ectopy": {label: self._ectopy_summary(label) for label in ECTOPIC_LABELS},
            "pauses": self._pause_summary(),
        }

    def heart_rate_summary(self) -> dict[str, float | None]:
        """Return the `mean`, `min` and `max` of `heart_rate` over all the beats, rounded."""
        rates_bpm = self.heart_rate(slice(None))._asdict()
        return {name: None if bpm is None else _rounded(bpm) for name, bpm in rates_bpm.items()}

    @cached_property
    def _labels_with_gaps(self) -> tuple[str, Integers]:
        """The labels with `_GAP_MARK` at each gap, and the beat's index at each character."""
        after_gaps = np.flatnonzero(np.isnan(self.rr_s))
        codes = np.insert(np.frombuffer(self.labels.encode(), np.uint8), after_gaps, ord(_GAP_MARK))
        beat_indices = np.insert(np.arange(len(self)), after_gaps, after_gaps)
        return codes.tobytes().decode(), beat_indices

    def _ectopy_summary(self, label: str) -> dict[str, float]:
        n_ectopic = self.labels.count(label)
        found = {pattern: self.find_pattern(label, pattern) for pattern in _PATTERNS}
        return {
            "beats": n_ectopic,
            "burden_percent": _rounded(100 * n_ectopic / max(len(self), 1), digits=2),
            **{pattern: len(found[pattern]) for pattern in _PATTERNS},
            "longest_run": max((run.n_beats for run in found["runs"]), default=0),
        }

    def _pause_summary(self) -> dict[str, float | None]:
        pauses = self.pauses()
        longest_s = _rounded(self.rr_s[pauses[0]], digits=2) if len(pauses) else None
        return {"count": len(pauses), "longest_s": longest_s}


def find_gaps_s(times_s: Floats, rhythms: Iterable[Span], unreadable: Iterable[Span]) -> Floats:
    """Return the start and end of each gap in seconds, shape (n_gaps, 2).

    Args:
        times_s: The time of each R peak in seconds, ascending, shape (n_beats,).
        rhythms: Where the rhythm is not sinus.
        unreadable: What cannot be read.
    """
    gaps = list(unreadable)
    for span in rhythms:
        if span.kind == "vf":
            gaps.append(span)
        elif span.kind == "vt":
            gaps += _beatless_parts(span, times_s)
    return span_bounds_s(gaps)


def _beatless_parts(vt: Span, times_s: Floats) -> list[Span]:
    """Return the parts of a VT in which beats must have been missed."""
    first, stop = np.searchsorted(times_s, [vt.start_s, vt.end_s])
    if first == stop:
        return [vt]
    edges_s = [vt.start_s, *times_s[first:stop].tolist(), vt.end_s]
    return [
        Span(vt.kind, start_s, end_s)
        for start_s, end_s in pairwise(edges_s)
        if end_s - start_s > _MAX_VT_RR_S
    ]


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _rounded(value: Any, digits: int = 1) -> float:
    return round(float(value), digits)
