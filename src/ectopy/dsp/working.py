"""A stretch of any lead at one working rate, at which beats are found and described."""

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.dsp.filters import fill_gaps
from ectopy.recording import Floats

#: Enough for a QRS complex. Its averaging also cancels 120 Hz, and puts 60 Hz at the band's edge.
WORKING_HZ = 120.0
_KERNEL_SIGMAS = 2.8


def working_length(samples: int, fs: float) -> int:
    return int((samples - 1) * WORKING_HZ / fs) + 1 if samples else 0


def at_working_rate(signal: Floats, fs: float, start: int, stop: int) -> Floats:
    """Return working samples `start` to `stop`; NaN where the signal is missing.

    Working sample k is the signal's mean around the time k / 120 s. Only that stretch is copied.
    """
    ratio = fs / WORKING_HZ
    first = min(max(int((start - 1) * ratio), 0), len(signal) - 1)
    stretch = np.ascontiguousarray(signal[first : max(int((stop + 1) * ratio) + 2, 1)], np.float32)
    return _averaged(stretch, (start - 0.5) * ratio + 0.5 - first, ratio, stop - start)


def bridged(working: Floats) -> Floats:
    """Close the gaps and drop the offset, whose rounding errors would look like a signal."""
    filled = fill_gaps(working)
    centred: Floats = filled - filled[len(filled) // 2]
    return centred


@compiled
def blur(signal: Floats, sigma: float) -> Floats:
    """Smooth with a Gaussian of `sigma` samples, which neither rings nor delays."""
    reach, count = int(_KERNEL_SIGMAS * sigma + 0.5), len(signal)
    weights = np.empty(2 * reach + 1, np.float32)
    for tap in range(len(weights)):
        weights[tap] = np.exp(-0.5 * ((tap - reach) / sigma) ** 2)
    total = weights.sum()
    padded = np.empty(count + 2 * reach, np.float32)
    for index in range(reach):
        padded[index], padded[reach + count + index] = signal[0], signal[count - 1]
    middle, smooth = padded[reach:], np.empty(count, np.float32)
    for index in range(count):
        middle[index] = signal[index]
        smooth[index] = signal[index] * (weights[reach] / total)
    for tap in range(reach):
        before, after, weight = padded[tap:], padded[2 * reach - tap :], weights[tap] / total
        for index in range(count):
            smooth[index] += weight * (before[index] + after[index])
    return smooth


@compiled
def windows(signal: Floats, centres: Floats, offsets: Floats) -> Floats:
    """Return a row for each centre, with the signal interpolated at those offsets from it."""
    rows, last = np.empty((len(centres), len(offsets)), np.float32), len(signal) - 1
    for row in range(len(centres)):
        for column in range(len(offsets)):
            place = min(max(centres[row] + offsets[column], 0.0), last)
            left = int(place)
            rise = signal[min(left + 1, last)] - signal[left]
            rows[row, column] = signal[left] + (place - left) * rise
    return rows


@compiled
def _averaged(signal: Floats, start: float, width: float, count: int) -> Floats:
    """Average over spans of `width`, where sample i fills the span from i to i + 1."""
    means, end = np.empty(count, np.float32), len(signal) - 1e-6
    for index in range(count):
        low = min(max(start + index * width, 0.0), end)
        high = min(max(start + (index + 1) * width, 0.0), end)
        first, last = int(low), int(high)
        # Relative to one sample, so that a constant signal comes out exactly constant.
        base = np.float64(signal[first])
        total = (signal[last] - base) * (high - last)
        for inner in range(first + 1, last):
            total += signal[inner] - base
        means[index] = base + total / width
    return means
