"""Where each beat's P wave, QRS complex and T wave begin and end, and the ST level.

Each wave has a small network of dilated convolutions, which scores every moment of a window around
the R peak as the onset and as the end. The weights are in `waves.safetensors`, which
`scripts/train_waves.py` makes from LUDB's marks (Kalyakulina et al. 2020).
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy.dsp.dilated import dilated_scores
from ectopy.dsp.parallel import in_threads
from ectopy.dsp.working import windows
from ectopy.io.arrays import Arrays, read_arrays, unprefixed
from ectopy.recording import Floats, Integers

WEIGHTS = Path(__file__).with_suffix(".safetensors")
#: The ST level is read this long after the end of the QRS complex.
ST_AFTER_S = 0.06

#: Levels and slopes, as shares of the window's height, beyond which a network sees little more.
_LEVEL_KNEE, _SLOPE_KNEE = 0.15, 0.03
_LEVEL_SPAN_S = np.linspace(-0.01, 0.01, 5)
_HEIGHT_POINTS = 41
#: The beats that a thread takes, and those whose values in a layer fit the processor's cache.
_BLOCK, _CACHED = 512, 32


class Wave(NamedTuple):
    """A wave's window, in seconds from the R peak, and the shape of its network."""

    name: str
    start_s: float
    stop_s: float
    rate_hz: float
    channels: int
    dilations: tuple[int, ...]
    #: Whether a beat may lack it.
    optional: bool

    @property
    def times_s(self) -> Floats:
        first, last = (round(end * self.rate_hz) for end in (self.start_s, self.stop_s))
        return np.arange(first, last) / self.rate_hz


P = Wave("p", -0.42, 0.06, 125.0, 16, (1, 2, 4, 8, 16), optional=True)
QRS = Wave("qrs", -0.14, 0.18, 200.0, 12, (1, 3, 8, 18), optional=False)
T = Wave("t", -0.08, 0.68, 100.0, 20, (1, 2, 4, 8, 16, 24), optional=True)
WAVES = (P, QRS, T)


def boundaries(wave: Wave, signal: Floats, fs: float, samples: Integers) -> Floats:
    """Return the wave's onset and end for each beat, in seconds from its R peak.

    Both are NaN if the beat has no such wave, or if the signal there is missing or flat.
    """
    weights, moments_s = unprefixed(wave.name, _weights()), wave.times_s.astype(np.float32)

    def located(start: int) -> Floats:
        inputs = network_inputs(wave, signal, fs, samples[start : start + _BLOCK])
        scores = np.concatenate(
            [
                dilated_scores(weights, wave.dilations, inputs[..., at : at + _CACHED])
                for at in range(0, inputs.shape[2], _CACHED)
            ],
            axis=2,
        )
        peak = scores.max(axis=1)
        odds = np.exp(scores - peak[:, None])
        total = odds.sum(axis=1)
        times_s = moments_s @ odds / total
        absent = ~np.isfinite(inputs).all(axis=(0, 1))
        if wave.optional:
            # "Nowhere" is one more moment, whose score is zero.
            absent |= (peak + np.log(total)).mean(axis=0) < 0
        return np.where(absent, np.nan, times_s).T

    found = np.vstack([np.empty((0, 2)), *in_threads(located, range(0, len(samples), _BLOCK))])
    places = samples[:, None] + found * fs
    sound = (places[:, 0] >= 0) & (places[:, 1] < len(signal)) & (found[:, 0] < found[:, 1])
    return np.where(sound[:, None], found, np.nan)


def durations_ms(bounds_s: Floats) -> Floats:
    return 1000 * (bounds_s[:, 1] - bounds_s[:, 0])


def heights(signal: Floats, fs: float, samples: Integers, bounds_s: Floats) -> Floats:
    """Return each wave's range about the line from its onset to its end, in the signal's unit."""
    along = np.linspace(0, 1, _HEIGHT_POINTS)
    values = _values(signal, fs, samples, bounds_s[:, :1] + np.diff(bounds_s) * along)
    return np.asarray(np.ptp(values - (values[:, -1:] - values[:, :1]) * along, axis=1))


def st_levels(signal: Floats, fs: float, samples: Integers, qrs_s: Floats) -> Floats:
    """Return how far each ST segment lies above the 20 ms before its QRS complex."""
    before, after = (
        _values(signal, fs, samples, middle_s + _LEVEL_SPAN_S).mean(axis=1)
        for middle_s in (qrs_s[:, :1] + _LEVEL_SPAN_S[0], qrs_s[:, 1:] + ST_AFTER_S)
    )
    return np.asarray(after - before)


def network_inputs(wave: Wave, signal: Floats, fs: float, samples: Integers | Floats) -> Floats:
    """Return the level, slope and place of each moment, as (3, moments, beats)."""
    between = math.ceil(fs / wave.rate_hz)
    spread_s = ((np.arange(between) + 0.5) / between - 0.5) / wave.rate_hz
    offsets = ((spread_s[:, None] + wave.times_s) * fs).ravel()
    cut = windows(signal, samples.astype(np.float64), offsets).reshape(len(samples), between, -1)
    with np.errstate(invalid="ignore", divide="ignore"):
        rows = cut.mean(axis=1)
        ordered = np.sort(rows, axis=1)
        level = (rows.T - ordered[:, len(wave.times_s) // 2]) / (ordered[:, -1] - ordered[:, 0])
    slope = np.gradient(level, axis=0)
    inputs = np.empty((3, *level.shape), np.float32)
    inputs[0] = level / (np.abs(level) + _LEVEL_KNEE)
    inputs[1] = slope / (np.abs(slope) + _SLOPE_KNEE)
    inputs[2] = np.linspace(-1, 1, len(level))[:, None]
    return inputs


def _values(signal: Floats, fs: float, samples: Integers, times_s: Floats) -> Floats:
    places = (samples[:, None] + times_s * fs).ravel()
    values = windows(signal, np.nan_to_num(places), np.zeros(1))[:, 0]
    return np.where(np.isfinite(places + values), values, np.nan).reshape(times_s.shape)


@cache
def _weights() -> Arrays:
    return read_arrays(WEIGHTS)
