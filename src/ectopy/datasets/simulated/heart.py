"""A simulated patient: own beat shapes, rate, ectopy and noise.

Each wave is a Gaussian bump. This is enough to exercise the pipeline, and says nothing about how
a model does on people.
"""

from dataclasses import dataclass

import numpy as np

from ectopy.recording import Floats, Integers

#: Rows of (time from R in s, width in s, height in mV).
_P_WAVE = np.array([[-0.17, 0.025, 0.14]])
_ECTOPIC_P_WAVE = np.array([[-0.12, 0.018, -0.10]])
_CONDUCTED = np.array(
    [[-0.028, 0.008, -0.12], [0.0, 0.011, 1.2], [0.030, 0.009, -0.28], [0.27, 0.055, 0.30]]
)
_VENTRICULAR = np.array([[0.0, 0.024, 1.4], [0.062, 0.028, -0.55], [0.30, 0.070, -0.45]])
_BEAT_SPAN_S = (-0.35, 0.60)
_BREATHING_HZ = (0.18, 0.33)


@dataclass(frozen=True, eq=False)
class Simulation:
    signal_mv: Floats
    fs: float
    samples: Integers
    symbols: list[str]


def simulate(seed: int, duration_s: float, fs: float = 360.0) -> Simulation:
    """Draw one patient and record them. The same seed gives the same heart at any rate."""
    rng = np.random.default_rng(seed)
    shapes = _draw_shapes(rng)
    beat_times_s, symbols = _draw_rhythm(rng, duration_s)
    time_s = np.arange(round(duration_s * fs)) / fs

    signal = np.zeros(len(time_s))
    for beat_s, symbol in zip(beat_times_s, symbols, strict=True):
        span = slice(*np.searchsorted(time_s, np.add(beat_s, _BEAT_SPAN_S)))
        centre_s, width_s, height_mv = shapes[symbol].T
        offset_s = time_s[span, None] - beat_s - centre_s
        heights_mv = height_mv * rng.normal(1.0, 0.06, len(height_mv))
        signal[span] += np.exp(-0.5 * (offset_s / width_s) ** 2) @ heights_mv
    signal += _draw_noise(rng, time_s)
    samples = np.rint(beat_times_s * fs).astype(np.int64)
    return Simulation(signal.astype(np.float32), fs, samples, symbols)


def _draw_shapes(rng: np.random.Generator) -> dict[str, Floats]:
    def vary(waves: Floats) -> Floats:
        varied: Floats = waves * rng.lognormal(0.0, [0.08, 0.18, 0.30], waves.shape)
        return varied

    p_wave, ectopic_p, conducted = vary(_P_WAVE), vary(_ECTOPIC_P_WAVE), vary(_CONDUCTED)
    ventricular = vary(_VENTRICULAR) * [1, 1, rng.choice([1, -1], p=[0.65, 0.35])]
    halved = [1, 1, 0.5]
    return {
        "N": np.vstack([p_wave, conducted]),
        "A": np.vstack([ectopic_p, conducted]),
        "V": ventricular,
        "F": np.vstack([p_wave, conducted * halved, ventricular * halved]),
    }


def _draw_rhythm(rng: np.random.Generator, duration_s: float) -> tuple[Floats, list[str]]:
    sinus_rr_s = 60 / rng.uniform(52, 100)
    breathing_hz, variability = rng.uniform(*_BREATHING_HZ), rng.uniform(0.01, 0.07)
    atrial, ventricular = rng.uniform(0.01, 0.12), rng.uniform(0.01, 0.15)
    chances = [1 - atrial - 1.1 * ventricular, atrial, ventricular, 0.1 * ventricular]
    earliness = {"N": 1.0, "A": rng.uniform(0.6, 0.8), "V": rng.uniform(0.55, 0.75), "F": 0.95}

    times_s, symbols = [0.5], ["N"]
    while True:
        symbol = str(rng.choice(list(earliness), p=chances))
        sway = variability * np.sin(2 * np.pi * breathing_hz * times_s[-1]) + rng.normal(0, 0.015)
        # A ventricular beat leaves the sinus node alone, so a pause makes up for its earliness.
        compensating = symbols[-1] == "V" and symbol == "N"
        share = 2 - earliness["V"] if compensating else earliness[symbol]
        next_s = times_s[-1] + sinus_rr_s * share * (1 + sway)
        if next_s > duration_s - _BEAT_SPAN_S[1]:
            return np.array(times_s), symbols
        times_s.append(next_s)
        symbols.append(symbol)


def _draw_noise(rng: np.random.Generator, time_s: Floats) -> Floats:
    def hum(height_mv: float, hz: float) -> Floats:
        return height_mv * np.sin(2 * np.pi * (hz * time_s + rng.random()))

    wander = sum(hum(rng.uniform(0, 0.12), rng.uniform(0.05, 0.4)) for _ in range(3))
    mains = hum(rng.uniform(0, 0.02), rng.choice([50, 60]))
    offset_mv, muscle_mv = rng.uniform(-0.3, 0.3), rng.uniform(0.005, 0.04)
    noise: Floats = offset_mv + wander + mains + rng.normal(0, muscle_mv, len(time_s))
    return noise
