"""The papers' descriptions of a segment: its wavelet details, its outline, and its beats."""

from collections.abc import Collection
from typing import Self

import numpy as np

from ectopy.methods.parts.windows import FS_HZ, cache_per_tracing, normalised_windows
from ectopy.recording import Floats, Integers, Tracing

WAVELET = "db4"
#: The rows of the matrix whose largest singular value describes the complexes.
_COMPLEX_SAMPLES = 81
#: The time of the maximum is divided by the maximum, or by this if that is less.
_LEAST_HEIGHT = 0.05


def wavelet_features(segments: Floats, levels: Collection[int]) -> Floats:
    """Return the mean, variance, maximum, median and absolute sum of each level's details."""
    import pywt

    columns, smooth = [], segments
    for level in range(1, max(levels) + 1):
        smooth, details = pywt.dwt(smooth, WAVELET)
        if level in levels:
            columns += [f(details, axis=1) for f in (np.mean, np.var, np.max, np.median)]
            columns.append(np.abs(details).sum(axis=1))
    return np.column_stack(columns)


def time_features(segments: Floats) -> Floats:
    """Return the fifteen measures of a segment's outline, with times in seconds."""
    high, low = segments.max(axis=1), segments.min(axis=1)
    high_at, low_at = segments.argmax(axis=1), segments.argmin(axis=1)
    above, below = (part.sum(axis=1) / FS_HZ for part in (segments.clip(0), segments.clip(max=0)))
    apart_s = (high_at - low_at) / FS_HZ
    span_s = np.maximum(np.abs(apart_s), 1 / FS_HZ)
    crossings = np.count_nonzero(np.diff(segments > 0, axis=1), axis=1)
    return np.column_stack(
        [
            *(high, low, high_at / FS_HZ, high_at / FS_HZ / np.maximum(high, _LEAST_HEIGHT)),
            *(above, below, -below, above + below, np.abs(above + below), above - below),
            *(high - low, apart_s, (high - low) / np.copysign(span_s, apart_s)),
            *(crossings, crossings / span_s),
        ]
    )


class Neighbours:
    """The beats that lie in a window around each of some beats, these included."""

    def __init__(self, tracing: Tracing, first: Integers, stop: Integers) -> None:
        self.tracing, reach = tracing, np.arange((stop - first).max())
        #: A row for each window. It is padded to the longest, and `_inside` marks what is not.
        self._beats = np.minimum(first[:, None] + reach, len(tracing) - 1)
        self._inside = reach < (stop - first)[:, None]

    @classmethod
    def around(cls, tracing: Tracing, beats: Integers, window_s: float) -> Self:
        centres, reach = tracing.samples[beats], window_s * tracing.fs / 2
        first = np.searchsorted(tracing.samples, centres - reach)
        return cls(tracing, first, np.searchsorted(tracing.samples, centres + reach, "right"))

    def mean(self, values: Floats) -> Floats:
        """Average a value of each beat over each window, without NaN; 0 if none is left."""
        return self._mean(values[self._beats])

    def heart_rate_bpm(self) -> Floats:
        """Return the rate over the intervals that end in each window; 0 if there is none."""
        mean_s = self.mean(_intervals_s(self.tracing))
        return 60 / np.where(mean_s > 0, mean_s, np.inf)

    def rmssd_s(self) -> Floats:
        steps_s = np.diff(_intervals_s(self.tracing)[self._beats], prepend=np.nan)
        return np.sqrt(self._mean(steps_s**2))

    def sdnn_s(self) -> Floats:
        intervals_s = _intervals_s(self.tracing)[self._beats]
        return np.sqrt(self._mean((intervals_s - self._mean(intervals_s)[:, None]) ** 2))

    def largest_singular_values(self) -> Floats:
        """Return that of each window's matrix, whose rows are the samples around its R peaks."""
        needed, places = np.unique(self._beats, return_inverse=True)
        complexes = normalised_windows(self.tracing, needed, _COMPLEX_SAMPLES)
        rows = complexes[places] * self._inside[..., None]
        return np.asarray(np.linalg.eigvalsh(rows @ rows.mT)[:, -1].clip(0) ** 0.5)

    def _mean(self, table: Floats) -> Floats:
        known = self._inside & np.isfinite(table)
        return np.asarray(table.sum(axis=1, where=known) / np.maximum(known.sum(axis=1), 1))


@cache_per_tracing
def _intervals_s(tracing: Tracing) -> Floats:
    return np.diff(tracing.samples / tracing.fs, prepend=np.nan)
