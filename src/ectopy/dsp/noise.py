"""Adding noise to an ECG at a given signal-to-noise ratio (SNR)."""

import numpy as np

from ectopy.recording import Floats, Integers

#: A QRS complex is measured this far to each side of its R peak.
_QRS_HALF_WIDTH_S = 0.05
#: A sine wave's peak-to-peak amplitude divided by its root mean square (RMS).
_SINE_PEAK_TO_PEAK_PER_RMS = np.sqrt(8)


def qrs_amplitude(signal: Floats, fs: float, samples: Integers) -> float:
    """Return the median peak-to-peak amplitude of the QRS complexes, in the signal's unit.

    Args:
        signal: One lead in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.
        samples: The sample index of each R peak, shape (n_beats,). There must be at least one.
    """
    half_width = round(_QRS_HALF_WIDTH_S * fs)
    indices = samples[:, None] + np.arange(-half_width, half_width + 1)
    complexes = signal[indices.clip(0, len(signal) - 1)].astype(np.float32)
    return float(np.median(np.ptp(complexes, axis=1)))


def add_noise(signal: Floats, fs: float, samples: Integers, noise: Floats, snr_db: float) -> Floats:
    """Scale `noise` to a signal-to-noise ratio, and add it to the signal.

    The ratio is defined as in the MIT-BIH Noise Stress Test (Moody, Muldrow and Mark 1984). The
    signal's power is that of a sine wave as tall as its QRS complexes. The noise's power is
    measured in each second, about that second's mean.

    Args:
        signal: One lead in any unit, shape (n_samples,). It must last at least a second.
        fs: Its sampling rate in Hz.
        samples: The sample index of each R peak, shape (n_beats,).
        noise: Noise in any unit at the same rate, shape (n_noise_samples,). It is repeated or cut
            to the signal's length.
        snr_db: The wanted ratio in decibels.

    Returns:
        The noisy signal in the signal's unit, float32, shape (n_samples,).
    """
    noise = np.resize(noise, len(signal))
    signal_rms = qrs_amplitude(signal, fs, samples) / _SINE_PEAK_TO_PEAK_PER_RMS
    amplitude_ratio = 10 ** (snr_db / 20)
    gain = signal_rms / _noise_rms(noise, fs) / amplitude_ratio
    return np.asarray(signal + gain * (noise - noise.mean()), np.float32)


def _noise_rms(noise: Floats, fs: float) -> float:
    """Return the mean of the standard deviations of the noise's whole seconds."""
    samples_per_second = round(fs)
    n_seconds = len(noise) // samples_per_second
    seconds = noise[: n_seconds * samples_per_second].reshape(-1, samples_per_second)
    return float(seconds.std(axis=1).mean())
