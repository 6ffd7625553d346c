"""Holter statistics from labelled beats: heart rate, ectopy, pauses, variability and AF episodes.

AF is atrial fibrillation. An RR interval is the time between two consecutive beats, and an NN
interval is one between two normal beats.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ectopy.recording import Flags, Floats, Integers

#: An RR interval of at least this length is a pause.
PAUSE_S = 2.0
#: The lowest and highest heart rates are means over this many RR intervals.
RATE_WINDOW_BEATS = 8
#: A beat is doubtful if the probability of its label is lower than this.
MIN_CONFIDENCE = 2 / 3
#: The supraventricular and the ventricular ectopic classes.
ECTOPIC_LABELS = ("S", "V")

#: A beat votes for AF if its probability of lying in AF is higher than this.
_AF_THRESHOLD = 0.5
#: The votes are counted in a centred window of this many beats. A shorter episode is not reported.
_AF_WINDOW_BEATS = 21
#: A readable segment shorter than the window is an episode if it is AF throughout, and this long.
_MIN_AF_SEGMENT_BEATS = 8

#: Each ectopic pattern as a regular expression over the beats' labels. X stands for S or V.
#: Bigeminy and trigeminy need at least three ectopic beats.
_PATTERNS = {
    "singles": "(?<!X)X(?!X)",
    "couplets": "(?<!X)XX(?!X)",
    "runs": "X{3,}",
    "bigeminy": "(?<!X)X(?:NX){2,}(?!X)",
    "trigeminy": "(?<!X)X(?:NNX){2,}(?!X)",
}


class Episode(NamedTuple):
    """Consecutive beats, given by the index of the first and of the last."""

    first: int
    last: int

    @property
    def n_beats(self) -> int:
        return self.last - self.first + 1


@dataclass(frozen=True, eq=False)
class Rhythm:
    """A sequence of labelled beats. Nothing is measured across an unreadable segment.

    Attributes:
        times_s: The time of each R peak in seconds, ascending, shape (n_beats,).
        labels: One AAMI class letter for each beat, as in "NNVN".
        unreadable_s: The start and end of each unreadable segment in seconds, shape
            (n_segments, 2).
    """

    times_s: Floats
    labels: str
    unreadable_s: Floats

    @cached_property
    def rr_s(self) -> Floats:
        """The RR interval that ends at each beat, shape (n_beats,).

        It is NaN for the first beat, and for the first beat after each unreadable segment.
        """
        rr_s = np.diff(self.times_s, prepend=np.nan)
        next_beats = np.searchsorted(self.times_s, self.unreadable_s[:, 0])
        rr_s[next_beats[next_beats < len(rr_s)]] = np.nan
        return rr_s

    @cached_property
    def nn_s(self) -> Floats:
        """`rr_s`, with NaN for each pause and each interval that is not between two N beats."""
        is_normal = self.is_labelled("N")
        follows_normal = np.roll(is_normal, 1)
        return np.where(is_normal & follows_normal & (self.rr_s < PAUSE_S), self.rr_s, np.nan)

    @cached_property
    def rate_bpm(self) -> Floats:
        """The heart rate over the `RATE_WINDOW_BEATS` intervals that end at each beat.

        Its shape is (n_beats,). It is NaN where any of those intervals is unknown.
        """
        padded_rr_s = np.concatenate([np.full(RATE_WINDOW_BEATS - 1, np.nan), self.rr_s])
        window_s = np.convolve(padded_rr_s, np.ones(RATE_WINDOW_BEATS), "valid")
        return np.asarray(60 * RATE_WINDOW_BEATS / window_s)

    def is_labelled(self, label: str) -> Flags:
        """Return whether each beat has this label, shape (n_beats,)."""
        return np.asarray(np.frombuffer(self.labels.encode(), np.uint8) == ord(label))

    def pattern_episodes(self, label: str, pattern: str) -> list[Episode]:
        """Return each occurrence of an ectopic pattern, in time order.

        Args:
            label: The ectopic class, `S` or `V`.
            pattern: `singles`, `couplets`, `runs`, `bigeminy` or `trigeminy`.
        """
        expression = re.compile(_PATTERNS[pattern].replace("X", label))
        episodes = []
        for start, stop in self._readable_segments():
            for match in expression.finditer(self.labels[start:stop]):
                episodes.append(Episode(start + match.start(), start + match.end() - 1))
        return episodes

    def af_episodes(self, af_probabilities: Floats) -> list[Episode]:
        """Return the episodes in which most beats are probably in AF, in time order.

        Args:
            af_probabilities: Each beat's probability of lying in AF, shape (n_beats,).
        """
        episodes = []
        for start, stop in self._readable_segments():
            votes = af_probabilities[start:stop] > _AF_THRESHOLD
            in_af = _moving_majority(votes, _AF_WINDOW_BEATS)
            min_beats = max(min(_AF_WINDOW_BEATS, stop - start), _MIN_AF_SEGMENT_BEATS)
            for run_start, run_stop in _true_runs(in_af):
                if run_stop - run_start >= min_beats:
                    episodes.append(Episode(start + run_start, start + run_stop - 1))
        return episodes

    def pauses(self) -> Integers:
        """Return the index of each beat that ends a pause, the longest pause first."""
        ends = np.flatnonzero(self.rr_s >= PAUSE_S)
        return ends[np.argsort(-self.rr_s[ends], kind="stable")]

    def summary(self) -> dict[str, Any]:
        """Return the rate, ectopy, pauses and variability, under the keys of `Analysis.summary`."""
        return {
            "heart_rate_bpm": self._heart_rate_summary(),
            "ectopy": {label: self._ectopy_summary(label) for label in ECTOPIC_LABELS},
            "pauses": self._pause_summary(),
            "sdnn_ms": self._sdnn_ms(),
            "rmssd_ms": self._rmssd_ms(),
        }

    def _readable_segments(self) -> list[tuple[int, int]]:
        """Return the start and stop index of the beats in each readable part of the recording."""
        starts = np.flatnonzero(np.isnan(self.rr_s)).tolist()
        stops = [*starts[1:], len(self.labels)]
        return list(zip(starts, stops, strict=True))

    def _heart_rate_summary(self) -> dict[str, float | None]:
        rr_s = _finite(self.rr_s)
        rates_bpm = _finite(self.rate_bpm)
        return {
            "mean": _rounded(60 / rr_s.mean()) if len(rr_s) else None,
            "min": _rounded(rates_bpm.min()) if len(rates_bpm) else None,
            "max": _rounded(rates_bpm.max()) if len(rates_bpm) else None,
        }

    def _ectopy_summary(self, label: str) -> dict[str, float]:
        n_ectopic = self.labels.count(label)
        episodes = {pattern: self.pattern_episodes(label, pattern) for pattern in _PATTERNS}
        return {
            "beats": n_ectopic,
            "burden_percent": _rounded(100 * n_ectopic / len(self.labels), digits=2),
            **{pattern: len(episodes[pattern]) for pattern in _PATTERNS},
            "longest_run": max((run.n_beats for run in episodes["runs"]), default=0),
        }

    def _pause_summary(self) -> dict[str, float | None]:
        pauses = self.pauses()
        longest_s = _rounded(self.rr_s[pauses[0]], digits=2) if len(pauses) else None
        return {"count": len(pauses), "longest_s": longest_s}

    def _sdnn_ms(self) -> float | None:
        """Return the standard deviation of the NN intervals."""
        nn_ms = 1000 * _finite(self.nn_s)
        return _rounded(nn_ms.std(ddof=1)) if len(nn_ms) > 1 else None

    def _rmssd_ms(self) -> float | None:
        """Return the root mean square of the differences between successive NN intervals."""
        differences_ms = 1000 * _finite(np.diff(self.nn_s))
        return _rounded(np.sqrt(np.mean(differences_ms**2))) if len(differences_ms) else None


def _moving_majority(votes: Flags, window: int) -> Flags:
    """Return whether most votes are true in a window around each. It is cut short at the ends."""
    kernel = np.ones(window)
    centred = slice(window // 2, window // 2 + len(votes))
    n_true = np.convolve(votes, kernel)[centred]
    n_votes = np.convolve(np.ones(len(votes)), kernel)[centred]
    return np.asarray(n_true > n_votes / 2)


def _true_runs(flags: Flags) -> list[tuple[int, int]]:
    """Return the start and stop index of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _rounded(value: Any, digits: int = 1) -> float:
    return round(float(value), digits)
