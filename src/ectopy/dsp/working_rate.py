"""The working rate, and fast operations on signals at that rate.

Beats are detected and described at one sampling rate, 120 Hz, whatever the recording's rate is. We
call it the working rate, and its samples working samples. Working sample k lies at k / 120 s.
"""

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.dsp.filters import fill_gaps
from ectopy.recording import Floats

#: High enough to resolve a QRS complex. Averaging down to it also cancels 120 Hz, the second
#: harmonic of 60 Hz mains, and puts 60 Hz itself at the Nyquist frequency.
WORKING_HZ = 120.0
#: A Gaussian kernel is cut off this many standard deviations from its centre.
_KERNEL_RADIUS_SIGMAS = 2.8
#: Keeps a position at the very end of the signal inside its last sample.
_END_MARGIN_SAMPLES = 1e-6


def working_length(samples: int, fs: float) -> int:
    """Return the number of working samples in a signal of `samples` samples at `fs` Hz."""
    if not samples:
        return 0
    return int((samples - 1) * WORKING_HZ / fs) + 1


def at_working_rate(signal: Floats, fs: float, start: int, stop: int) -> Floats:
    """Resample one segment of a lead to the working rate. Only that segment is copied.

    Each working sample is the signal's mean over the 1/120 s around it. Beyond its ends, the
    signal is taken to keep its first and last value.

    Args:
        signal: The whole lead in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.
        start: The first working sample wanted. It may be negative.
        stop: One past the last working sample wanted. It may lie beyond the signal's end.

    Returns:
        The segment in the signal's unit, float32, shape (stop - start,). It is NaN where the
        signal is missing.
    """
    step = fs / WORKING_HZ  # The length of a working sample, in the signal's samples.
    raw_start = min(max(int((start - 1) * step), 0), len(signal) - 1)
    raw_stop = max(int((stop + 1) * step) + 2, 1)
    raw = np.ascontiguousarray(signal[raw_start:raw_stop], np.float32)
    # The first bin begins half a working sample early. The other half is added because
    # `_bin_means` puts the centre of sample i at i + 0.5.
    first_edge = (start - 0.5) * step + 0.5 - raw_start
    return _bin_means(raw, first_edge, step, stop - start)


def fill_and_centre(working: Floats) -> Floats:
    """Fill the gaps by linear interpolation, and subtract the DC offset.

    In float32, the rounding errors of a large offset would look like a signal after filtering.

    Args:
        working: A segment from `at_working_rate`, shape (n_samples,).

    Returns:
        The segment without gaps, in the same shape and unit. Its middle sample is zero.
    """
    filled = fill_gaps(working)
    centred: Floats = filled - filled[len(filled) // 2]
    return centred


@compiled
def gaussian_smooth(signal: Floats, sigma: float) -> Floats:
    """Smooth with a Gaussian kernel, which neither rings nor delays the signal.

    Args:
        signal: A signal without gaps, shape (n_samples,). Its end values are repeated as padding.
        sigma: The kernel's standard deviation in samples.

    Returns:
        The smoothed signal in the same unit, float32, shape (n_samples,).
    """
    n_samples = len(signal)
    radius = int(_KERNEL_RADIUS_SIGMAS * sigma + 0.5)
    kernel = np.empty(2 * radius + 1, np.float32)
    for tap in range(len(kernel)):
        kernel[tap] = np.exp(-0.5 * ((tap - radius) / sigma) ** 2)
    kernel_sum = kernel.sum()

    padded = np.empty(n_samples + 2 * radius, np.float32)
    for index in range(radius):
        padded[index] = signal[0]
        padded[radius + n_samples + index] = signal[n_samples - 1]

    # One pass both copies the signal between the padding and applies the central tap.
    interior = padded[radius:]
    smoothed = np.empty(n_samples, np.float32)
    for index in range(n_samples):
        interior[index] = signal[index]
        smoothed[index] = signal[index] * (kernel[radius] / kernel_sum)

    # The kernel is symmetric, so each further pass applies a pair of taps.
    for tap in range(radius):
        earlier = padded[tap:]
        later = padded[2 * radius - tap :]
        weight = kernel[tap] / kernel_sum
        for index in range(n_samples):
            smoothed[index] += weight * (earlier[index] + later[index])
    return smoothed


@compiled
def windows_around(signal: Floats, centres: Floats, offsets: Floats) -> Floats:
    """Cut out a window around each centre, by linear interpolation between samples.

    Args:
        signal: A signal at any rate, shape (n_samples,). Beyond its ends, it is taken to keep its
            first and last value.
        centres: Positions in samples, which may be fractional, shape (n_windows,).
        offsets: Distances from a centre in samples, which may be fractional, shape (n_offsets,).

    Returns:
        The signal at each centre plus each offset, float32, shape (n_windows, n_offsets).
    """
    values = np.empty((len(centres), len(offsets)), np.float32)
    last = len(signal) - 1
    for row in range(len(centres)):
        for column in range(len(offsets)):
            position = min(max(centres[row] + offsets[column], 0.0), last)
            left = int(position)
            slope = signal[min(left + 1, last)] - signal[left]
            values[row, column] = signal[left] + (position - left) * slope
    return values


@compiled
def _bin_means(signal: Floats, first_edge: float, bin_width: float, n_bins: int) -> Floats:
    """Average the signal over consecutive bins, where sample i fills the span from i to i + 1."""
    means = np.empty(n_bins, np.float32)
    end = len(signal) - _END_MARGIN_SAMPLES
    for index in range(n_bins):
        left_edge = min(max(first_edge + index * bin_width, 0.0), end)
        right_edge = min(max(first_edge + (index + 1) * bin_width, 0.0), end)
        first = int(left_edge)
        last = int(right_edge)
        # The sum is relative to the bin's first sample, so that a constant signal comes out exactly
        # constant. That sample adds nothing, and the last counts for the part of it in the bin.
        reference = np.float64(signal[first])
        total = (signal[last] - reference) * (right_edge - last)
        for inner in range(first + 1, last):
            total += signal[inner] - reference
        means[index] = reference + total / bin_width
    return means
