"""Data augmentation: random changes to a recording that leave its labels true."""

from collections.abc import Iterator

import numpy as np

from ectopy.dsp.working_rate import (
    WORKING_HZ,
    at_working_rate,
    fill_and_centre,
    gaussian_smooth,
    windows_around,
    working_length,
)
from ectopy.methods.parts.sampling import log_uniform
from ectopy.recording import Floats, Tracing

# A pair of numbers is the range from which a value is drawn. Samples are at the working rate.
#: The logarithm of the factor on a copy's speed: from 0.84 to 1.19 times as fast.
_LOG_SPEED = (-0.17, 0.17)
#: A copy has a smoothed version of itself added with this gain, which boosts or cuts slow waves.
_LOW_FREQUENCY_GAIN = (-0.6, 0.8)
#: The standard deviation of the Gaussian that smooths it.
_LOW_FREQUENCY_SIGMA_SAMPLES = (2, 8)
#: A copy's highest noise level, as a share of its QRS amplitude.
_MAX_NOISE_LEVEL = 0.08
#: The samples around an R position over which the QRS amplitude is measured: 67 ms to each side.
_QRS_OFFSETS_SAMPLES = np.arange(-8.0, 9)

#: White noise is smoothed by a Gaussian with this standard deviation, which sets its colour.
_NOISE_SIGMA_SAMPLES = (0.4, 6)
#: The noise changes its strength after this many samples, which is 5 s.
_NOISE_BURST_SAMPLES = 600
#: The mean and standard deviation of the logarithm of each burst's strength.
_BURST_LOG_MEAN = -0.5
_BURST_LOG_SD = 0.8

_PIECE_BEATS = (8, 300)


def augmented_copy(tracing: Tracing, rng: np.random.Generator) -> Tracing:
    """Return a copy that is a little faster or slower, filtered differently, and noisier.

    Args:
        tracing: One lead and its R positions.
        rng: The source of randomness.

    Returns:
        A tracing with the same beats, at about the working rate of 120 Hz.
    """
    n_samples = working_length(len(tracing.signal_mv), tracing.fs)
    signal_mv = fill_and_centre(at_working_rate(tracing.signal_mv, tracing.fs, 0, n_samples))
    r_samples = np.rint(tracing.samples * WORKING_HZ / tracing.fs).astype(np.int64)
    complexes_mv = windows_around(signal_mv, r_samples.astype(float), _QRS_OFFSETS_SAMPLES)
    qrs_amplitude_mv = np.median(np.ptp(complexes_mv, axis=1))

    gain = rng.uniform(*_LOW_FREQUENCY_GAIN)
    low_frequencies_mv = gaussian_smooth(signal_mv, rng.uniform(*_LOW_FREQUENCY_SIGMA_SAMPLES))
    signal_mv = signal_mv + gain * low_frequencies_mv
    signal_mv += qrs_amplitude_mv * coloured_noise(n_samples, _MAX_NOISE_LEVEL, rng)

    # Stating another sampling rate changes the speed without resampling.
    fs = WORKING_HZ * np.exp(rng.uniform(*_LOG_SPEED))
    return Tracing(signal_mv.astype(np.float32), fs, r_samples)


def random_pieces(tracing: Tracing, rng: np.random.Generator) -> Iterator[Tracing]:
    """Divide the beats into consecutive pieces of 8 to 300, like short recordings from a watch.

    Args:
        tracing: One lead and its R positions.
        rng: The source of randomness.

    Yields:
        Tracings that share the whole signal, but each have only the R positions of one piece.
    """
    start = 0
    while start < len(tracing):
        stop = start + round(log_uniform(rng, *_PIECE_BEATS))
        yield Tracing(tracing.signal_mv, tracing.fs, tracing.samples[start:stop])
        start = stop


def coloured_noise(n_samples: int, max_level: float, rng: np.random.Generator) -> Floats:
    """Return noise of a random colour and level, which comes and goes in bursts.

    Args:
        n_samples: Its length, at the working rate.
        max_level: The highest standard deviation that is drawn, before the bursts scale it.
        rng: The source of randomness.

    Returns:
        Shape (n_samples,), in the unit of `max_level`.
    """
    white = rng.standard_normal(n_samples, np.float32)
    coloured = gaussian_smooth(white, log_uniform(rng, *_NOISE_SIGMA_SAMPLES))
    n_bursts = n_samples // _NOISE_BURST_SAMPLES + 1
    burst_strengths = np.exp(rng.normal(_BURST_LOG_MEAN, _BURST_LOG_SD, n_bursts))
    envelope = burst_strengths.repeat(_NOISE_BURST_SAMPLES)[:n_samples]
    # The cube leaves most recordings nearly clean.
    share_of_max_level = rng.random() ** 3
    return np.asarray(coloured / coloured.std() * envelope * max_level * share_of_max_level)
