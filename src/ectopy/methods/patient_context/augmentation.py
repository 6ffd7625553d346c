"""Random changes to a recording that leave its labels true."""

from collections.abc import Iterator

import numpy as np

from ectopy.dsp.working import WORKING_HZ, at_working_rate, blur, bridged, windows, working_length
from ectopy.recording import Floats, Tracing

#: A piece has between so many beats.
_PIECE_BEATS = (8, 300)


def varied(tracing: Tracing, rng: np.random.Generator) -> Tracing:
    """Return the record a little faster or slower, tilted in frequency, and with noise."""
    length = working_length(len(tracing.signal_mv), tracing.fs)
    signal = bridged(at_working_rate(tracing.signal_mv, tracing.fs, 0, length))
    samples = np.rint(tracing.samples * WORKING_HZ / tracing.fs).astype(np.int64)
    height = np.median(np.ptp(windows(signal, samples.astype(float), np.arange(-8.0, 9)), axis=1))
    signal = signal + rng.uniform(-0.6, 0.8) * blur(signal, rng.uniform(2, 8))
    signal += height * noise(length, 0.08, rng)
    return Tracing(
        signal.astype(np.float32), WORKING_HZ * np.exp(rng.uniform(-0.17, 0.17)), samples
    )


def in_pieces(tracing: Tracing, rng: np.random.Generator) -> Iterator[Tracing]:
    """Yield the beats a few at a time, each time as if there were no others."""
    start = 0
    while start < len(tracing):
        stop = start + round(between(rng, *_PIECE_BEATS))
        yield Tracing(tracing.signal_mv, tracing.fs, tracing.samples[start:stop])
        start = stop


def noise(length: int, most: float, rng: np.random.Generator) -> Floats:
    """Return noise of a random colour, which comes and goes."""
    white = rng.standard_normal(length, np.float32)
    coloured = blur(white, between(rng, 0.4, 6))
    bursts = np.exp(rng.normal(-0.5, 0.8, length // 600 + 1)).repeat(600)[:length]
    return np.asarray(coloured / coloured.std() * bursts * most * rng.random() ** 3)


def between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
