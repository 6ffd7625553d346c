"""Adding noise at a stated signal-to-noise ratio."""

import numpy as np

from ectopy.recording import Floats, Integers

_QRS_HALF_S = 0.05


def qrs_height(signal: Floats, fs: float, samples: Integers) -> float:
    """Return the median height of the complexes, from peak to peak."""
    reach = round(_QRS_HALF_S * fs)
    complexes = signal[(samples[:, None] + np.arange(-reach, reach + 1)).clip(0, len(signal) - 1)]
    return float(np.median(np.ptp(complexes.astype(np.float32), axis=1)))


def add_noise(signal: Floats, fs: float, samples: Integers, noise: Floats, snr_db: float) -> Floats:
    """Add `noise`, which is at the signal's rate and is repeated to its length.

    The ratio is defined as in the MIT-BIH Noise Stress Test (Moody, Muldrow and Mark 1984). The
    signal's power is that of a sine wave as tall as its QRS complexes, and the noise's power is
    measured about each second's own mean.
    """
    noise, second = np.resize(noise, len(signal)), round(fs)
    spread = noise[: len(noise) // second * second].reshape(-1, second).std(axis=1).mean()
    gain = qrs_height(signal, fs, samples) / np.sqrt(8) / spread / 10 ** (snr_db / 20)
    return np.asarray(signal + gain * (noise - noise.mean()), np.float32)
