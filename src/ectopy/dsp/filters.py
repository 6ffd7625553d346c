"""Basic preprocessing: filling gaps, resampling, removing baseline wander and band-passing."""

from fractions import Fraction

import numpy as np

from ectopy.recording import Floats

#: The first median filter removes the QRS complex and the P wave, and the second the T wave.
_BASELINE_WINDOWS_S = (0.2, 0.6)
#: Limits the length of the polyphase filter when the two rates have no simple ratio.
_MAX_RATIO_DENOMINATOR = 1000
_BUTTERWORTH_ORDER = 3
#: The signal is extended by this much at each end, so that the band-pass filter can settle.
_BAND_PASS_PADDING_S = 1.0


def fill_gaps(signal: Floats) -> Floats:
    """Replace missing (NaN or infinite) samples by linear interpolation.

    Args:
        signal: One lead in any unit, shape (n_samples,).

    Returns:
        The signal without gaps, in the same shape and unit. It is the same array, not a copy, if
        nothing was missing. It is all zeros if everything was.
    """
    present = np.isfinite(signal)
    if present.all():
        return signal
    if not present.any():
        return np.zeros_like(signal)
    filled = signal.copy()
    filled[~present] = np.interp(np.flatnonzero(~present), np.flatnonzero(present), signal[present])
    return filled


def resample(signal: Floats, fs: float, target_fs: float) -> tuple[Floats, float]:
    """Resample to about `target_fs`, with a polyphase anti-aliasing filter.

    Args:
        signal: One lead without gaps, in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.
        target_fs: The wanted rate in Hz.

    Returns:
        The resampled signal as float32, and the exact ratio of new samples to old, which is a
        fraction near `target_fs / fs`. Convert sample indices with this ratio. Converted with the
        two rates, they drift over a long recording whose rate is not a round number.
    """
    from scipy.signal import resample_poly

    ratio = Fraction(target_fs / fs).limit_denominator(_MAX_RATIO_DENOMINATOR)
    if ratio == 1:
        return signal.astype(np.float32), 1.0
    # The filter's phases differ slightly in gain, which would turn a DC offset into a ripple.
    offset = np.median(signal)
    resampled = resample_poly(signal - offset, ratio.numerator, ratio.denominator, padtype="edge")
    return (resampled + offset).astype(np.float32), float(ratio)


def remove_baseline(signal: Floats, fs: float) -> Floats:
    """Subtract the baseline wander, as two median filters estimate it (de Chazal et al. 2004).

    Args:
        signal: One lead without gaps, in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.

    Returns:
        The signal minus its baseline, in the same shape and unit.
    """
    from scipy.ndimage import median_filter

    baseline = signal
    for window_s in _BASELINE_WINDOWS_S:
        odd_window = round(window_s * fs) | 1
        baseline = median_filter(baseline, size=odd_window, mode="reflect")
    return signal - baseline


def band_pass(signals: Floats, fs: float, low_hz: float, high_hz: float) -> Floats:
    """Apply a third-order Butterworth band-pass forwards and backwards, so that it adds no delay.

    Args:
        signals: Leads without gaps, in any unit, shape (..., n_samples).
        fs: Their sampling rate in Hz.
        low_hz: The lower cut-off frequency.
        high_hz: The upper cut-off frequency, below `fs / 2`.

    Returns:
        The filtered leads, in the same shape and unit.
    """
    from scipy.signal import butter, sosfiltfilt

    sections = butter(_BUTTERWORTH_ORDER, (low_hz, high_hz), "bandpass", fs=fs, output="sos")
    padding = min(round(_BAND_PASS_PADDING_S * fs), signals.shape[-1] - 1)
    return np.asarray(sosfiltfilt(sections, signals, padlen=padding))
