"""Cutting a window of signal around each beat, after resampling to 360 Hz.

Most methods want `normalised_windows`, which does everything. Its steps are also here singly:

1. `resampled` fills gaps and resamples. `baseline_corrected` also removes baseline wander.
2. `cut_windows` cuts the samples around each R peak.
3. `median_qrs_height_mv` gives the amplitude by which to divide them.
"""

import numpy as np

from ectopy.dsp.filters import fill_gaps, remove_baseline, resample
from ectopy.methods.parts.feature_cache import FeatureCache
from ectopy.recording import Floats, Integers, Tracing

#: MIT-BIH's sampling rate, in which the papers give their lengths and delays.
FS_HZ = 360.0

#: The window around an R peak in which the height of its QRS complex is measured: 100 ms.
_QRS_SAMPLES = 36


@FeatureCache
def resampled(tracing: Tracing) -> Tracing:
    """Return the tracing at 360 Hz, with its gaps filled and its R peaks moved to match."""
    return _resample(tracing)


@FeatureCache
def baseline_corrected(tracing: Tracing) -> Tracing:
    """Return the tracing as `resampled` does, and without baseline wander."""
    # Calling `resampled` would keep a second copy of the signal in its cache.
    uncorrected = _resample(tracing)
    return Tracing(remove_baseline(uncorrected.signal_mv, FS_HZ), FS_HZ, uncorrected.samples)


@FeatureCache
def median_qrs_height_mv(tracing: Tracing) -> float:
    """Return the median, over all beats, of the QRS complex's largest distance from the baseline.

    A flat signal gives 1, so that it is always safe to divide by the result.
    """
    every_beat = np.arange(len(tracing))
    complexes_mv = cut_windows(baseline_corrected(tracing), every_beat, _QRS_SAMPLES)
    heights_mv = np.abs(complexes_mv).max(axis=1)
    return float(np.median(heights_mv)) or 1.0


def normalised_windows(tracing: Tracing, beats: Integers, n_samples: int) -> Floats:
    """Return a window around each beat at 360 Hz, free of baseline wander and of the record's gain.

    Args:
        tracing: One lead and its R peaks, at any sampling rate.
        beats: Indices into `tracing.samples`, shape (n_beats,).
        n_samples: A window's length at 360 Hz. The R peak is at index `n_samples // 2`.

    Returns:
        Shape (n_beats, n_samples), in units of the record's `median_qrs_height_mv`.
    """
    windows_mv = cut_windows(baseline_corrected(tracing), beats, n_samples)
    return windows_mv / np.float32(median_qrs_height_mv(tracing))


def cut_windows(tracing: Tracing, beats: Integers, n_samples: int, step: float = 1.0) -> Floats:
    """Return a window of the signal around each beat, at the tracing's own sampling rate.

    Where a window passes an end of the recording, the first or last sample is repeated.

    Args:
        tracing: One lead and its R peaks.
        beats: Indices into `tracing.samples`, shape (n_beats,).
        n_samples: A window's length. The R peak is at index `n_samples // 2`.
        step: The distance between the samples that are taken: 2 takes every second one.
            Positions are rounded down, not interpolated.

    Returns:
        A new array in mV, shape (n_beats, n_samples).
    """
    offsets = np.floor((np.arange(n_samples) - n_samples // 2) * step).astype(np.int64)
    positions = tracing.samples[beats, None] + offsets
    windows_mv: Floats = tracing.signal_mv.take(positions, mode="clip")
    return windows_mv


def _resample(tracing: Tracing) -> Tracing:
    signal_mv, rate_ratio = resample(fill_gaps(tracing.signal_mv), tracing.fs, FS_HZ)
    r_peaks = np.rint(tracing.samples * rate_ratio).astype(np.int64)
    return Tracing(signal_mv, FS_HZ, r_peaks.clip(0, len(signal_mv) - 1))
