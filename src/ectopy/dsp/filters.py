"""Gaps, sampling rates and baseline wander."""

from fractions import Fraction

import numpy as np

from ectopy.recording import Floats

#: The first median removes the QRS complex and the P wave, the second the T wave.
_BASELINE_WINDOWS_S = (0.2, 0.6)
_MAX_RATIO_DENOMINATOR = 1000


def fill_gaps(signal: Floats) -> Floats:
    """Bridge missing samples with straight lines; a signal with no sample left becomes zero."""
    known = np.isfinite(signal)
    if known.all():
        return signal
    if not known.any():
        return np.zeros_like(signal)
    filled = signal.copy()
    filled[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), signal[known])
    return filled


def resample(signal: Floats, fs: float, target_fs: float) -> tuple[Floats, float]:
    """Resample to about `target_fs`, and return the exact ratio of new samples to old.

    The ratio is a fraction near `target_fs / fs`. Positions must be converted with it and not
    with the two rates, or they drift over a long recording whose rate is not a round number.
    """
    from scipy.signal import resample_poly

    ratio = Fraction(target_fs / fs).limit_denominator(_MAX_RATIO_DENOMINATOR)
    if ratio == 1:
        return signal.astype(np.float32), 1.0
    # The filter's phases differ slightly in gain, which would turn an offset into a ripple.
    offset = np.median(signal)
    resampled = resample_poly(signal - offset, ratio.numerator, ratio.denominator, padtype="edge")
    return (resampled + offset).astype(np.float32), float(ratio)


def remove_baseline(signal: Floats, fs: float) -> Floats:
    """Subtract the wander that two median filters find (de Chazal et al. 2004)."""
    from scipy.ndimage import median_filter

    baseline = signal
    for window_s in _BASELINE_WINDOWS_S:
        baseline = median_filter(baseline, size=round(window_s * fs) | 1, mode="reflect")
    return signal - baseline


def band_pass(signals: Floats, fs: float, low_hz: float, high_hz: float) -> Floats:
    """Filter along the last axis with a Butterworth of third order, forwards and backwards."""
    from scipy.signal import butter, sosfiltfilt

    sections = butter(3, (low_hz, high_hz), "bandpass", fs=fs, output="sos")
    return np.asarray(sosfiltfilt(sections, signals, padlen=min(round(fs), signals.shape[-1] - 1)))
