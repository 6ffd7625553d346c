"""The power spectrum of the intervals between normal beats (NN intervals), by Welch's method.

1. Resample the intervals evenly with a cubic spline, which also bridges an ectopic beat.
2. Cut them into segments that overlap by at least half. Drop those that are too incomplete.
3. Remove each segment's linear trend, apply a Hann window, and average the periodograms.

`scipy.interpolate` and `scipy.signal` take longer to import than this takes for a day, so they are
not used. The tests compare with both.
"""

from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_banded

from ectopy.recording import Floats

RESAMPLING_HZ = 4.0
#: Three segments cover the usual five minutes. A shorter recording than this is one segment.
SEGMENT_S = 150.0
#: A segment is used if NN intervals fill at least this share of its time.
MIN_NN_SHARE = 0.8

#: A spline would swing wide across a hole longer than this, so a straight line bridges it.
_MAX_SPLINE_STEP_S = 2.0
#: Fewer intervals than this have no spectrum.
_MIN_INTERVALS = 8
#: A short segment is padded with zeros to this many points, so that a band's edges are sharp.
_FFT_POINTS = 2048
#: Segments are transformed this many at a time, so that ten days take no more memory than one.
_BATCH_SEGMENTS = 100


class Spectrum(NamedTuple):
    """A one-sided power spectral density.

    Attributes:
        frequencies_hz: Evenly spaced from 0, shape (n_frequencies,).
        density_ms2_per_hz: The density at each, shape (n_frequencies,).
        segment_s: The length of each segment.
        n_segments: The number of segments that were averaged.
    """

    frequencies_hz: Floats
    density_ms2_per_hz: Floats
    segment_s: float
    n_segments: int

    def power_ms2(self, low_hz: float, high_hz: float) -> float:
        """Return the power from `low_hz` up to `high_hz`."""
        in_band = (self.frequencies_hz >= low_hz) & (self.frequencies_hz < high_hz)
        return float(self.density_ms2_per_hz[in_band].sum() * self.frequencies_hz[1])


def nn_spectrum(times_s: Floats, nn_ms: Floats) -> Spectrum | None:
    """Return the spectrum of NN intervals, or `None` if no segment has enough of them.

    Args:
        times_s: The time at which each interval ends, ascending, shape (n_intervals,).
        nn_ms: The intervals, without NaN, shape (n_intervals,).
    """
    if len(nn_ms) < _MIN_INTERVALS:
        return None
    grid_s = np.arange(times_s[0], times_s[-1], 1 / RESAMPLING_HZ)
    length = min(round(SEGMENT_S * RESAMPLING_HZ), len(grid_s))
    segment_s = length / RESAMPLING_HZ
    n_segments = 1 + ceil((len(grid_s) - length) / (length / 2))
    starts = np.linspace(0, len(grid_s) - length, n_segments).astype(int)

    # Keep the segments that NN intervals fill well enough.
    nn_time_s = np.concatenate([[0], np.cumsum(nn_ms) / 1000])
    firsts, stops = np.searchsorted(times_s, [grid_s[starts], grid_s[starts] + segment_s], "right")
    starts = starts[nn_time_s[stops] - nn_time_s[firsts] >= MIN_NN_SHARE * segment_s]
    if not len(starts):
        return None

    density = np.zeros(_FFT_POINTS // 2 + 1)
    spline = _Spline(times_s, nn_ms)
    for batch in np.array_split(starts, ceil(len(starts) / _BATCH_SEGMENTS)):
        even_ms = spline.at(grid_s[batch[0] : batch[-1] + length])
        segments_ms = sliding_window_view(even_ms, length)[batch - batch[0]]
        density += _periodograms(segments_ms).sum(axis=0) / len(starts)
    frequencies_hz = np.fft.rfftfreq(_FFT_POINTS, 1 / RESAMPLING_HZ)
    return Spectrum(frequencies_hz, density, segment_s, len(starts))


class _Spline:
    """The natural cubic spline through some values."""

    def __init__(self, times_s: Floats, values: Floats) -> None:
        self._times_s = times_s
        self._values = values
        # The second derivatives solve a tridiagonal system. At the two ends they are 0.
        steps_s = np.diff(times_s)
        diagonals = np.stack([steps_s[:-1], 2 * (steps_s[:-1] + steps_s[1:]), steps_s[1:]])
        slope_changes = np.diff(np.diff(values) / steps_s)
        self._curvatures = np.pad(solve_banded((1, 1), diagonals, 6 * slope_changes), 1)

    def at(self, grid_s: Floats) -> Floats:
        """Return its value at each of some times."""
        left = np.searchsorted(self._times_s[1:-1], grid_s, "right")
        right = left + 1
        step_s = self._times_s[right] - self._times_s[left]
        after = (grid_s - self._times_s[left]) / step_s
        before = 1 - after
        line = before * self._values[left] + after * self._values[right]
        bend = (1 + before) * self._curvatures[left] + (1 + after) * self._curvatures[right]
        spline = line - before * after * bend * step_s**2 / 6
        return np.where(step_s <= _MAX_SPLINE_STEP_S, spline, line)


def _periodograms(segments_ms: Floats) -> Floats:
    """Return the density in ms²/Hz of each segment, given shape (n_segments, n_samples)."""
    length = segments_ms.shape[1]
    ramp = np.linspace(-1, 1, length)
    slopes = segments_ms @ ramp / (ramp @ ramp)
    detrended_ms = segments_ms - segments_ms.mean(axis=1, keepdims=True) - np.outer(slopes, ramp)
    window = np.hanning(length)
    power = np.abs(np.fft.rfft(detrended_ms * window, _FFT_POINTS)) ** 2
    # The 2 adds the negative frequencies, and the window's energy undoes its loss of power.
    return np.asarray(2 * power / (RESAMPLING_HZ * (window @ window)))
