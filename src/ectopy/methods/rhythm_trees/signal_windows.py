"""The spectrum and the shape of four seconds of signal around each step, without regard to beats.

They tell apart three things in which the detector finds no clear beats:

- Ventricular fibrillation has one band of 3 to 8 Hz, a steady size, and never rests at baseline.
- Movement has slow swings and sudden jumps, and the true beats often show through it.
- An ordinary ECG rests at baseline between sharp peaks.

None depends on the lead's gain or polarity.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ectopy.dsp.working_rate import (
    WORKING_HZ,
    at_working_rate,
    fill_and_centre,
    gaussian_smooth,
    working_length,
)
from ectopy.methods.parts.series import rolling_quantiles, row_dots
from ectopy.recording import Floats, Tracing
from ectopy.rhythm import STEP_S

#: Half the working rate is enough for these measurements, and halves their cost.
_RATE_HZ = WORKING_HZ / 2
_STEP_SAMPLES = round(STEP_S * _RATE_HZ)
_WINDOW_SAMPLES = 2 * _STEP_SAMPLES
#: A Gaussian of this many working samples keeps what is under about 25 Hz.
_LOW_PASS_SIGMA = 0.9
#: A Gaussian of this many samples at `_RATE_HZ` keeps the baseline, under about 1 Hz.
_BASELINE_SIGMA = 9.0

_FREQUENCIES_HZ = np.fft.rfftfreq(_WINDOW_SAMPLES, 1 / _RATE_HZ).astype(np.float32)
_TAPER = np.sqrt(np.hanning(_WINDOW_SAMPLES)).astype(np.float32)
_BAND_EDGES_HZ = (0, 1.5, 2.5, 4, 6, 9, 14, 31)
#: The spectrum's peak takes in the frequencies within this share of its own.
_PEAK_WIDTH = 0.25
#: The autocorrelation is computed at lags from 50 ms to 1.2 s.
_LAGS_S = np.arange(3, 73) / _RATE_HZ
#: Multiplying a power spectrum by this gives the autocorrelation (Wiener-Khinchin theorem).
_COSINES = np.cos(2 * np.pi * np.outer(_FREQUENCIES_HZ, _LAGS_S)).astype(np.float32)
#: A sample or a slope is quiet if it is under this share of the largest in its second.
_QUIET_SHARE = 0.15
#: A step's size is compared with the typical one of this many steps to each side.
_TYPICAL_STEPS = 15
_TINY = np.float32(1e-20)


def signal_measurements(tracing: Tracing, first_step: int, stop_step: int) -> dict[str, Floats]:
    """Measure the signal around each step from `first_step` up to `stop_step`.

    Returns:
        Arrays of shape (n_steps,) by name.
    """
    ecg, baseline, muscle = _windows(tracing, first_step, stop_step)
    energy = row_dots(ecg, ecg) + _TINY
    unit_ecg = ecg / np.sqrt(energy / _WINDOW_SAMPLES)[:, None]
    drift = baseline - baseline.mean(axis=1, keepdims=True)

    log_size = np.log(energy) / 2
    (typical_log_size,) = rolling_quantiles(log_size, _TYPICAL_STEPS, 0.3)
    # The step itself is the middle half of its window. Its power is relative to the window's.
    step_ecg = unit_ecg[:, _STEP_SAMPLES // 2 : -_STEP_SAMPLES // 2]
    step_power = row_dots(step_ecg, step_ecg) / _STEP_SAMPLES + _TINY
    return {
        "log_drift": np.log(row_dots(drift, drift) / energy + _TINY) / 2,
        "log_muscle": np.log(row_dots(muscle, muscle) / energy + _TINY) / 2,
        "log_size_over_typical": log_size - typical_log_size,
        "step_log_size_over_typical": log_size + np.log(step_power) / 2 - typical_log_size,
        **_shape_measurements("level", unit_ecg),
        **_shape_measurements("slope", np.diff(unit_ecg, axis=1, append=unit_ecg[:, -1:])),
        **_spectrum_measurements(unit_ecg),
    }


def _windows(tracing: Tracing, first_step: int, stop_step: int) -> list[Floats]:
    """Return windows of the ECG band, of what lies below it, and of what lies above it.

    Each has shape (n_steps, `_WINDOW_SAMPLES`). At the ends of the lead, a window is moved inwards.
    """
    n_samples = working_length(len(tracing.signal_mv), tracing.fs) // 2
    starts = np.arange(first_step, stop_step) * _STEP_SAMPLES - _STEP_SAMPLES // 2
    starts = starts.clip(0, max(n_samples - _WINDOW_SAMPLES, 0))
    start, stop = int(starts[0]), int(starts[-1]) + _WINDOW_SAMPLES

    working = fill_and_centre(at_working_rate(tracing.signal_mv, tracing.fs, 2 * start, 2 * stop))
    low_passed = gaussian_smooth(working, _LOW_PASS_SIGMA)[::2].copy()
    baseline = gaussian_smooth(low_passed, _BASELINE_SIGMA)
    bands = (low_passed - baseline, baseline, working[::2] - low_passed)
    return [sliding_window_view(band, _WINDOW_SAMPLES)[starts - start] for band in bands]


def _shape_measurements(name: str, windows: Floats) -> dict[str, Floats]:
    """Measure how peaked and how steady the values in each window are."""
    squares = np.square(windows)
    power = squares.mean(axis=1) + _TINY
    by_second = squares.reshape(len(windows), -1, round(_RATE_HZ))
    peaks = by_second.max(axis=2)
    is_quiet = by_second < _QUIET_SHARE**2 * peaks[..., None]
    powers = by_second.mean(axis=2)
    return {
        f"{name}_log_kurtosis": np.log(
            row_dots(squares, squares) / _WINDOW_SAMPLES / power / power + 1
        ),
        f"{name}_skew": np.abs(row_dots(squares, windows)) / _WINDOW_SAMPLES / power**1.5,
        f"{name}_mean_over_rms": np.abs(windows).mean(axis=1) / np.sqrt(power),
        f"{name}_quiet_share": np.count_nonzero(is_quiet, axis=(1, 2)) / _WINDOW_SAMPLES,
        # The weakest second over the strongest.
        f"{name}_steadiness": np.sqrt(powers.min(axis=1) / (powers.max(axis=1) + _TINY)),
    }


def _spectrum_measurements(windows: Floats) -> dict[str, Floats]:
    """Measure where each window's power lies, and how well the window repeats itself."""
    transform = np.fft.rfft(windows * _TAPER)
    spectra = np.square(transform.real) + np.square(transform.imag) + _TINY
    spectra /= spectra.sum(axis=1, keepdims=True)

    measurements = {}
    for low_hz, high_hz in pairwise(_BAND_EDGES_HZ):
        in_band = slice(*np.searchsorted(_FREQUENCIES_HZ, [low_hz, high_hz]))
        measurements[f"power_from_{low_hz}_hz"] = spectra[:, in_band].sum(axis=1)

    peak_hz = _FREQUENCIES_HZ[spectra.argmax(axis=1)]
    in_peak = np.abs(_FREQUENCIES_HZ - peak_hz[:, None]) <= _PEAK_WIDTH * peak_hz[:, None]
    centroid_hz = spectra @ _FREQUENCIES_HZ
    variance = (spectra @ _FREQUENCIES_HZ**2 - centroid_hz**2).clip(0)
    autocorrelation = spectra @ _COSINES
    # Its peak is looked for after it has first fallen, to leave out the peak at lag 0.
    rebound = autocorrelation - np.minimum.accumulate(autocorrelation, axis=1)
    return measurements | {
        "peak_hz": peak_hz,
        "power_in_peak": (spectra * in_peak).sum(axis=1),
        "centroid_hz": centroid_hz,
        "bandwidth_over_centroid": np.sqrt(variance) / (centroid_hz + _TINY),
        "spectral_entropy": -row_dots(spectra, np.log(spectra)),
        "lowest_autocorrelation": autocorrelation.min(axis=1),
        "autocorrelation_rebound": rebound.max(axis=1),
        "period_s": _LAGS_S[rebound.argmax(axis=1)],
    }
