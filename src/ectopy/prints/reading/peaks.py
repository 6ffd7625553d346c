"""Finding the peaks of a curve exactly as `scipy.signal.find_peaks` does.

Importing `scipy.signal` takes most of a second, and reading a picture needs nothing else from it.
"""

import numpy as np

from ectopy.recording import Floats, Integers


def find_peaks(values: Floats, min_distance: float, min_prominence: float) -> Integers:
    """Return the indices of a curve's peaks, in ascending order.

    Args:
        values: The curve, without NaN, shape (n_samples,).
        min_distance: Of two peaks that are fewer samples apart, only the higher is kept.
        min_prominence: Of those that are left, a peak must rise this far above its surroundings.
    """
    peaks = _local_maxima(values)
    is_kept = np.ones(len(peaks), bool)
    for index in np.argsort(values[peaks])[::-1]:
        if is_kept[index]:
            is_kept &= np.abs(peaks - peaks[index]) >= min_distance
            is_kept[index] = True
    peaks = peaks[is_kept]
    prominences = np.array([_prominence(values, peak) for peak in peaks.tolist()])
    return peaks[prominences >= min_prominence]


def _local_maxima(values: Floats) -> Integers:
    """Return each index at which a rise turns into a fall. A flat top counts at its middle."""
    slopes = np.diff(values)
    changes = np.flatnonzero(slopes)
    is_rise = slopes[changes] > 0
    middles = (changes[:-1] + 1 + changes[1:]) // 2
    return np.asarray(middles[is_rise[:-1] & ~is_rise[1:]])


def _prominence(values: Floats, peak: int) -> float:
    """Return the least descent from a peak on the way to a higher point or to an end."""
    higher = np.flatnonzero(values > values[peak])
    start = higher[higher < peak].max(initial=-1) + 1
    stop = higher[higher > peak].min(initial=len(values))
    return float(values[peak] - max(values[start:peak].min(), values[peak:stop].min()))
