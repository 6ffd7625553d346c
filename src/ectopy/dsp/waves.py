"""Wave delineation: the onset and end of each beat's P wave, QRS complex and T wave.

Each wave has its own small network of dilated convolutions. For each beat:

1. Cut out the wave's window around the R peak, at the network's sampling rate.
2. Describe each time step by the signal's level, its slope, and its position in the window.
3. The network scores each time step twice: as the wave's onset, and as its end.
4. A softmax over time turns the scores into probabilities. The boundary is their expected time.

Durations, amplitudes and the ST level are then measured from the boundaries.

The weights are in `waves.safetensors`. `ectopy.lab.weights.waves` trains them on the
cardiologists' annotations in LUDB (Kalyakulina et al. 2020).
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy.dsp.dilated import dilated_scores
from ectopy.dsp.parallel import map_in_threads
from ectopy.dsp.working_rate import windows_around
from ectopy.io.arrays import Arrays, read_arrays, unprefixed
from ectopy.recording import Floats, Integers

WEIGHTS_FILE = Path(__file__).with_suffix(".safetensors")
#: The channels of a network's input, in order.
INPUT_CHANNELS = ("level", "slope", "position")
#: The ST level is read this long after the end of the QRS complex (the J point).
ST_AFTER_S = 0.06

#: The inputs are compressed by x / (|x| + knee), which saturates beyond the knee. The level's knee
#: is a fraction of the window's peak-to-peak amplitude, and the slope's is that per time step.
_LEVEL_KNEE = 0.15
_SLOPE_KNEE = 0.03
#: A level is the mean of five points over 20 ms.
_LEVEL_HALF_WINDOW_S = 0.01
_LEVEL_OFFSETS_S = np.linspace(-_LEVEL_HALF_WINDOW_S, _LEVEL_HALF_WINDOW_S, 5)
#: A wave's amplitude is measured on this many points from its onset to its end.
_AMPLITUDE_POINTS = 41
#: The beats that one thread takes at a time.
_BLOCK_BEATS = 512
#: The beats that go through the network together. A layer's activations then fit the CPU's cache.
_BATCH_BEATS = 32


class Wave(NamedTuple):
    """One of a beat's waves: where it is looked for, and the shape of its network.

    Attributes:
        name: The prefix of its weights, and its name in metrics.
        start_s: The start of its window, in seconds from the R peak.
        stop_s: The end of its window, in seconds from the R peak.
        rate_hz: The rate at which the network sees the window.
        channels: The width of the network's hidden layers.
        dilations: The dilation of each residual block, in time steps.
        optional: Whether a beat may lack this wave.
    """

    name: str
    start_s: float
    stop_s: float
    rate_hz: float
    channels: int
    dilations: tuple[int, ...]
    optional: bool

    @property
    def times_s(self) -> Floats:
        """The time of each step of the window, in seconds from the R peak, shape (n_steps,)."""
        first_step = round(self.start_s * self.rate_hz)
        stop_step = round(self.stop_s * self.rate_hz)
        return np.arange(first_step, stop_step) / self.rate_hz


P = Wave(
    name="p",
    start_s=-0.42,
    stop_s=0.06,
    rate_hz=125.0,
    channels=16,
    dilations=(1, 2, 4, 8, 16),
    optional=True,
)
QRS = Wave(
    name="qrs",
    start_s=-0.14,
    stop_s=0.18,
    rate_hz=200.0,
    channels=12,
    dilations=(1, 3, 8, 18),
    optional=False,
)
T = Wave(
    name="t",
    start_s=-0.08,
    stop_s=0.68,
    rate_hz=100.0,
    channels=20,
    dilations=(1, 2, 4, 8, 16, 24),
    optional=True,
)
WAVES = (P, QRS, T)


def boundaries(
    wave: Wave, signal: Floats, fs: float, samples: Integers, weights: Arrays | None = None
) -> Floats:
    """Find a wave's onset and end in each beat.

    Args:
        wave: `P`, `QRS` or `T`.
        signal: One lead in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.
        samples: The sample index of each R peak, shape (n_beats,).
        weights: The networks' arrays, in place of those that come with ectopy.

    Returns:
        The onset and the end in seconds from the R peak, shape (n_beats, 2). Both are NaN if the
        beat has no such wave, if the signal there is missing or flat, or if the wave would reach
        beyond the signal.
    """
    wave_weights = unprefixed(wave.name, weights or _load_weights())

    def delineate_block(start: int) -> Floats:
        inputs = network_inputs(wave, signal, fs, samples[start : start + _BLOCK_BEATS])
        return _predict_boundaries(wave, wave_weights, inputs)

    blocks = map_in_threads(delineate_block, range(0, len(samples), _BLOCK_BEATS))
    bounds_s = np.vstack([np.empty((0, 2)), *blocks])

    positions = samples[:, None] + bounds_s * fs
    inside_signal = (positions[:, 0] >= 0) & (positions[:, 1] < len(signal))
    onset_before_end = bounds_s[:, 0] < bounds_s[:, 1]
    valid = inside_signal & onset_before_end
    return np.where(valid[:, None], bounds_s, np.nan)


def durations_ms(bounds_s: Floats) -> Floats:
    """Return each wave's duration in ms, shape (n_beats,), given what `boundaries` returns."""
    return 1000 * (bounds_s[:, 1] - bounds_s[:, 0])


def amplitudes(signal: Floats, fs: float, samples: Integers, bounds_s: Floats) -> Floats:
    """Measure each wave's peak-to-peak amplitude, about the line from its onset to its end.

    Args:
        signal: One lead in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.
        samples: The sample index of each R peak, shape (n_beats,).
        bounds_s: The wave's `boundaries`, in seconds from the R peak, shape (n_beats, 2).

    Returns:
        The amplitudes in the signal's unit, shape (n_beats,). NaN where the boundaries are.
    """
    fractions = np.linspace(0, 1, _AMPLITUDE_POINTS)
    times_s = bounds_s[:, :1] + np.diff(bounds_s) * fractions
    values = _signal_at(signal, fs, samples, times_s)
    linear_trend = (values[:, -1:] - values[:, :1]) * fractions
    return np.asarray(np.ptp(values - linear_trend, axis=1))


def st_levels(signal: Floats, fs: float, samples: Integers, qrs_s: Floats) -> Floats:
    """Measure each beat's ST level, 60 ms after the end of its QRS complex.

    The isoelectric reference is the mean of the 20 ms before the QRS onset.

    Args:
        signal: One lead in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.
        samples: The sample index of each R peak, shape (n_beats,).
        qrs_s: The `boundaries` of the QRS complex, in seconds from the R peak, shape (n_beats, 2).

    Returns:
        The levels in the signal's unit, shape (n_beats,). Elevation is positive. NaN where the
        boundaries are.
    """

    def level_around(centres_s: Floats) -> Floats:
        values = _signal_at(signal, fs, samples, centres_s + _LEVEL_OFFSETS_S)
        return np.asarray(values.mean(axis=1))

    isoelectric_level = level_around(qrs_s[:, :1] - _LEVEL_HALF_WINDOW_S)
    st_segment_level = level_around(qrs_s[:, 1:] + ST_AFTER_S)
    return np.asarray(st_segment_level - isoelectric_level)


def network_inputs(wave: Wave, signal: Floats, fs: float, samples: Integers | Floats) -> Floats:
    """Build the input of a wave's network. It does not depend on the lead's gain or offset.

    Args:
        wave: `P`, `QRS` or `T`.
        signal: One lead in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.
        samples: The position of each R peak in samples, which may be fractional, shape (n_beats,).

    Returns:
        The `INPUT_CHANNELS`, each from -1 to 1, float32, shape (3, n_steps, n_beats). A beat whose
        window is flat or has a gap holds NaN.
    """
    # A flat window or an infinite sample gives NaN, by which the callers recognise it.
    with np.errstate(invalid="ignore", divide="ignore"):
        beat_windows = _resampled_windows(wave, signal, fs, samples)
        ordered = np.sort(beat_windows, axis=1)
        median = ordered[:, len(wave.times_s) // 2]
        peak_to_peak = ordered[:, -1] - ordered[:, 0]
        level = (beat_windows.T - median) / peak_to_peak
    slope = np.gradient(level, axis=0)

    inputs = np.empty((len(INPUT_CHANNELS), *level.shape), np.float32)
    inputs[0] = level / (np.abs(level) + _LEVEL_KNEE)
    inputs[1] = slope / (np.abs(slope) + _SLOPE_KNEE)
    inputs[2] = np.linspace(-1, 1, len(level))[:, None]
    return inputs


def _resampled_windows(wave: Wave, signal: Floats, fs: float, samples: Integers | Floats) -> Floats:
    """Return each beat's window at the network's rate, shape (n_beats, n_steps)."""
    # Against aliasing, each step is the mean of points spread evenly over it, about one a sample.
    points_per_step = math.ceil(fs / wave.rate_hz)
    point_offsets_s = ((np.arange(points_per_step) + 0.5) / points_per_step - 0.5) / wave.rate_hz
    offsets = ((point_offsets_s[:, None] + wave.times_s) * fs).ravel()
    points = windows_around(signal, samples.astype(np.float64), offsets)
    return np.asarray(points.reshape(len(samples), points_per_step, -1).mean(axis=1))


def _predict_boundaries(wave: Wave, weights: Arrays, inputs: Floats) -> Floats:
    """Return the onset and end in seconds from the R peak, shape (n_beats, 2), or NaN."""
    batch_scores = [
        dilated_scores(weights, wave.dilations, inputs[..., start : start + _BATCH_BEATS])
        for start in range(0, inputs.shape[2], _BATCH_BEATS)
    ]
    scores = np.concatenate(batch_scores, axis=2)  # Shape (2, n_steps, n_beats).

    # The expected time under a softmax over the steps.
    max_score = scores.max(axis=1)
    exponentials = np.exp(scores - max_score[:, None])
    exponential_sum = exponentials.sum(axis=1)
    expected_s = wave.times_s.astype(np.float32) @ exponentials / exponential_sum

    absent = ~np.isfinite(inputs).all(axis=(0, 1))
    if wave.optional:
        # In training, "no wave" is one more class of the softmax, with a fixed score of zero. The
        # log-sum-exp of the steps' scores is therefore the log-odds that the wave is present.
        log_odds_present = max_score + np.log(exponential_sum)
        absent |= log_odds_present.mean(axis=0) < 0
    return np.where(absent, np.nan, expected_s).T


def _signal_at(signal: Floats, fs: float, samples: Integers, times_s: Floats) -> Floats:
    """Interpolate the signal at times from each R peak, shape (n_beats, n_times). NaN stays NaN."""
    positions = (samples[:, None] + times_s * fs).ravel()
    values = windows_around(signal, np.nan_to_num(positions), np.zeros(1))[:, 0]
    known = np.isfinite(positions + values)
    return np.where(known, values, np.nan).reshape(times_s.shape)


@cache
def _load_weights() -> Arrays:
    return read_arrays(WEIGHTS_FILE)
