"""What a Holter reader counts: rates, ectopy and its patterns, pauses and variability."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ectopy.recording import Floats, Integers

PAUSE_S = 2.0
#: The lowest and highest rates are means over this many intervals.
RATE_BEATS = 8
#: Fibrillation is judged over this many beats, and a shorter episode is not reported.
_FIBRILLATION_BEATS = 21
#: A beat is in doubt if its label is less likely than this.
SURE = 2 / 3
ECTOPIC = ("S", "V")
#: Each pattern, in the labels of consecutive beats.
_PATTERNS = {
    "singles": "(?<!X)X(?!X)",
    "couplets": "(?<!X)XX(?!X)",
    "runs": "X{3,}",
    "bigeminy": "(?<!X)X(?:NX){2,}(?!X)",
    "trigeminy": "(?<!X)X(?:NNX){2,}(?!X)",
}


class Episode(NamedTuple):
    """The first and the last beat of something."""

    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Rhythm:
    """Labelled beats. Nothing is measured across a stretch that could not be read."""

    times_s: Floats
    labels: str
    #: The start and the end of each such stretch.
    unreadable_s: Floats

    @cached_property
    def rr_s(self) -> Floats:
        """The interval that ends at each beat; NaN at the start and after an unreadable stretch."""
        intervals_s = np.diff(self.times_s, prepend=np.nan)
        after = np.searchsorted(self.times_s, self.unreadable_s[:, 0])
        intervals_s[after[after < len(intervals_s)]] = np.nan
        return intervals_s

    @cached_property
    def nn_s(self) -> Floats:
        """The same, between normal beats only, and without pauses."""
        normal = self.has("N")
        return np.where(normal & np.roll(normal, 1) & (self.rr_s < PAUSE_S), self.rr_s, np.nan)

    @cached_property
    def rate_bpm(self) -> Floats:
        """The rate over the `RATE_BEATS` intervals that end at each beat."""
        padded = np.concatenate([np.full(RATE_BEATS - 1, np.nan), self.rr_s])
        return np.asarray(60 * RATE_BEATS / np.convolve(padded, np.ones(RATE_BEATS), "valid"))

    def has(self, label: str) -> Any:
        return np.frombuffer(self.labels.encode(), np.uint8) == ord(label)

    def episodes(self, label: str, pattern: str) -> list[Episode]:
        found = re.compile(_PATTERNS[pattern].replace("X", label))
        return [
            Episode(start + match.start(), start + match.end() - 1)
            for start, stop in self._stretches()
            for match in found.finditer(self.labels[start:stop])
        ]

    def fibrillation(self, chances: Floats) -> list[Episode]:
        """Return the episodes in which most beats are likely to lie in atrial fibrillation."""
        found, reach = [], np.ones(_FIBRILLATION_BEATS)
        for start, stop in self._stretches():
            likely, beats = (
                np.convolve(flags, reach)[len(reach) // 2 :][: stop - start]
                for flags in (chances[start:stop] > 0.5, np.ones(stop - start))
            )
            edges = np.flatnonzero(np.diff(likely > beats / 2, prepend=False, append=False))
            # A stretch that is shorter than an episode counts if it is fibrillation throughout.
            least = max(min(len(reach), stop - start), RATE_BEATS)
            ends = (start + edges).reshape(-1, 2).tolist()
            found += [Episode(first, after - 1) for first, after in ends if after - first >= least]
        return found

    def _stretches(self) -> list[tuple[int, int]]:
        starts = np.flatnonzero(np.isnan(self.rr_s)).tolist()
        return list(zip(starts, [*starts[1:], len(self.labels)], strict=True))

    def pauses(self) -> Integers:
        """Return the beats that end a pause, the longest first."""
        ends = np.flatnonzero(self.rr_s >= PAUSE_S)
        return ends[np.argsort(-self.rr_s[ends], kind="stable")]

    def summary(self) -> dict[str, Any]:
        rr_s, nn_ms, rates = _known(self.rr_s), 1000 * _known(self.nn_s), _known(self.rate_bpm)
        steps_ms = 1000 * _known(np.diff(self.nn_s))
        pauses = self.pauses()
        return {
            "heart_rate_bpm": {
                "mean": _rounded(60 / rr_s.mean()) if len(rr_s) else None,
                "min": _rounded(rates.min()) if len(rates) else None,
                "max": _rounded(rates.max()) if len(rates) else None,
            },
            "ectopy": {label: self._ectopy(label) for label in ECTOPIC},
            "pauses": {
                "count": len(pauses),
                "longest_s": _rounded(self.rr_s[pauses[0]], 2) if len(pauses) else None,
            },
            "sdnn_ms": _rounded(nn_ms.std(ddof=1)) if len(nn_ms) > 1 else None,
            "rmssd_ms": _rounded(np.sqrt(np.mean(steps_ms**2))) if len(steps_ms) else None,
        }

    def _ectopy(self, label: str) -> dict[str, float]:
        count, found = self.labels.count(label), {p: self.episodes(label, p) for p in _PATTERNS}
        return {
            "beats": count,
            "burden_percent": _rounded(100 * count / len(self.labels), 2),
            **{pattern: len(episodes) for pattern, episodes in found.items()},
            "longest_run": max((last - first + 1 for first, last in found["runs"]), default=0),
        }


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _rounded(value: Any, digits: int = 1) -> float:
    return round(float(value), digits)
