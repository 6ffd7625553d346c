"""One lead of a simulated patient, who has their own beat shapes, heart rate, ectopy and noise.

Each wave is a Gaussian bump. This is enough to exercise the pipeline, and says nothing about how
a model does on people.

Among the constants, a pair of numbers is the range from which a patient's value is drawn.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ectopy.recording import Floats, Integers

# Each row is a wave: its time from R in s, its width in s, and its height in mV.
_P_WAVE = np.array([[-0.17, 0.025, 0.14]])
_ECTOPIC_P_WAVE = np.array([[-0.12, 0.018, -0.10]])
_NORMAL_QRST = np.array(
    [
        [-0.028, 0.008, -0.12],  # Q
        [0.0, 0.011, 1.2],  # R
        [0.030, 0.009, -0.28],  # S
        [0.27, 0.055, 0.30],  # T
    ]
)
_VENTRICULAR_QRST = np.array(
    [
        [0.0, 0.024, 1.4],  # R
        [0.062, 0.028, -0.55],  # S
        [0.30, 0.070, -0.45],  # T
    ]
)
#: How patients differ in those three columns: the standard deviation of each one's logarithm.
_PATIENT_LOG_SD = [0.08, 0.18, 0.30]
#: The probabilities that a patient's ventricular beats point up, and down.
_POLARITY_PROBABILITIES = [0.65, 0.35]
#: How a wave's height varies from beat to beat, as a share of it.
_BEAT_HEIGHT_SD = 0.06
#: A beat's waves are drawn from this long before its R peak.
_BEFORE_R_S = 0.35
#: And until this long after it.
_AFTER_R_S = 0.60

_FIRST_BEAT_S = 0.5
_HEART_RATE_BPM = (52, 100)
_BREATHING_HZ = (0.18, 0.33)
#: How far breathing moves the RR interval, as a share of it.
_BREATHING_DEPTH = (0.01, 0.07)
#: How the RR interval varies at random, as a share of it.
_RR_SD = 0.015
# The share of a patient's beats that are of each kind.
_ATRIAL_SHARE = (0.01, 0.12)
_VENTRICULAR_SHARE = (0.01, 0.15)
_FUSIONS_PER_VENTRICULAR_BEAT = 0.1
# The RR interval before each kind of beat, over the sinus interval.
_ATRIAL_RR_RATIO = (0.6, 0.8)
_VENTRICULAR_RR_RATIO = (0.55, 0.75)
_FUSION_RR_RATIO = 0.95

#: Baseline wander is the sum of this many sine waves.
_WANDER_WAVES = 3
_WANDER_MV = (0, 0.12)
_WANDER_HZ = (0.05, 0.4)
_MAINS_MV = (0, 0.02)
#: A patient has one of these two.
_MAINS_HZ = [50, 60]
_OFFSET_MV = (-0.3, 0.3)
_MUSCLE_NOISE_SD_MV = (0.005, 0.04)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated recording with its true beats.

    Attributes:
        signal_mv: One lead in mV, float32, shape (n_samples,).
        fs: The sampling rate in Hz.
        samples: The R positions, shape (n_beats,).
        symbols: Each beat's WFDB symbol: N (normal), A (atrial), V (ventricular) or F (fusion).
    """

    signal_mv: Floats
    fs: float
    samples: Integers
    symbols: list[str]


def simulate(seed: int, duration_s: float, fs: float = 360.0) -> Simulation:
    """Draw one patient and record them.

    Args:
        seed: Chooses the patient. The same seed gives the same beats at any sampling rate.
        duration_s: The recording's length in seconds.
        fs: Its sampling rate in Hz.
    """
    rng = np.random.default_rng(seed)
    shapes = draw_shapes(rng)
    beat_times_s, symbols = _draw_rhythm(rng, duration_s)
    times_s = np.arange(round(duration_s * fs)) / fs

    signal_mv = np.zeros(len(times_s))
    add_beats(signal_mv, times_s, beat_times_s, [shapes[symbol] for symbol in symbols], rng)
    signal_mv += draw_noise(rng, times_s)
    samples = np.rint(beat_times_s * fs).astype(np.int64)
    return Simulation(signal_mv.astype(np.float32), fs, samples, symbols)


def add_beats(
    signal_mv: Floats,
    times_s: Floats,
    beat_times_s: Floats,
    shapes: Sequence[Floats],
    rng: np.random.Generator,
) -> None:
    """Add beats to a signal, in place.

    Args:
        signal_mv: The signal, shape (n_samples,).
        times_s: The time of each of its samples, shape (n_samples,).
        beat_times_s: The time of each R peak, shape (n_beats,).
        shapes: Each beat's waves, as `draw_shapes` gives them.
        rng: Varies the waves' heights from beat to beat.
    """
    for beat_s, waves in zip(beat_times_s, shapes, strict=True):
        start, stop = np.searchsorted(times_s, [beat_s - _BEFORE_R_S, beat_s + _AFTER_R_S])
        signal_mv[start:stop] += _draw_beat(waves, times_s[start:stop] - beat_s, rng)


def draw_shapes(rng: np.random.Generator) -> dict[str, Floats]:
    """Return one patient's waves for each beat symbol, as rows like those of `_P_WAVE`."""

    def vary(waves: Floats) -> Floats:
        return np.asarray(waves * rng.lognormal(0.0, _PATIENT_LOG_SD, waves.shape))

    def scale_heights(waves: Floats, factor: float) -> Floats:
        return np.asarray(waves * [1, 1, factor])

    p_wave = vary(_P_WAVE)
    ectopic_p_wave = vary(_ECTOPIC_P_WAVE)
    normal = vary(_NORMAL_QRST)
    ventricular = vary(_VENTRICULAR_QRST)
    ventricular = scale_heights(ventricular, rng.choice([1, -1], p=_POLARITY_PROBABILITIES))
    return {
        "N": np.vstack([p_wave, normal]),
        "A": np.vstack([ectopic_p_wave, normal]),
        "V": ventricular,
        "F": np.vstack([p_wave, scale_heights(normal, 0.5), scale_heights(ventricular, 0.5)]),
    }


def _draw_rhythm(rng: np.random.Generator, duration_s: float) -> tuple[Floats, list[str]]:
    """Return each beat's time in seconds, and its symbol."""
    sinus_rr_s = 60 / rng.uniform(*_HEART_RATE_BPM)
    breathing_hz = rng.uniform(*_BREATHING_HZ)
    breathing_depth = rng.uniform(*_BREATHING_DEPTH)
    atrial_share = rng.uniform(*_ATRIAL_SHARE)
    ventricular_share = rng.uniform(*_VENTRICULAR_SHARE)
    shares = {
        "N": 1 - atrial_share - (1 + _FUSIONS_PER_VENTRICULAR_BEAT) * ventricular_share,
        "A": atrial_share,
        "V": ventricular_share,
        "F": _FUSIONS_PER_VENTRICULAR_BEAT * ventricular_share,
    }
    rr_ratios = {
        "N": 1.0,
        "A": rng.uniform(*_ATRIAL_RR_RATIO),
        "V": rng.uniform(*_VENTRICULAR_RR_RATIO),
        "F": _FUSION_RR_RATIO,
    }

    times_s = [_FIRST_BEAT_S]
    symbols = ["N"]
    while True:
        symbol = str(rng.choice(list(shares), p=list(shares.values())))
        breathing = breathing_depth * np.sin(2 * np.pi * breathing_hz * times_s[-1])
        variation = breathing + rng.normal(0, _RR_SD)
        # A ventricular beat does not reset the sinus node. So the pause after it is compensatory:
        # the two intervals add up to two sinus ones.
        is_compensatory = symbols[-1] == "V" and symbol == "N"
        rr_ratio = 2 - rr_ratios["V"] if is_compensatory else rr_ratios[symbol]
        next_s = times_s[-1] + sinus_rr_s * rr_ratio * (1 + variation)
        if next_s > duration_s - _AFTER_R_S:
            return np.array(times_s), symbols
        times_s.append(next_s)
        symbols.append(symbol)


def _draw_beat(waves: Floats, times_from_r_s: Floats, rng: np.random.Generator) -> Floats:
    """Return the sum of one beat's Gaussian waves at those times, in mV."""
    centres_s, widths_s, heights_mv = waves.T
    heights_mv = heights_mv * rng.normal(1.0, _BEAT_HEIGHT_SD, len(heights_mv))
    gaussians = np.exp(-0.5 * ((times_from_r_s[:, None] - centres_s) / widths_s) ** 2)
    return np.asarray(gaussians @ heights_mv)


def draw_noise(rng: np.random.Generator, times_s: Floats) -> Floats:
    """Return an offset, baseline wander, mains interference and muscle noise, summed, in mV."""

    def sine_wave(amplitude_mv: float, frequency_hz: float) -> Floats:
        return amplitude_mv * np.sin(2 * np.pi * (frequency_hz * times_s + rng.random()))

    wander_mv = sum(
        sine_wave(rng.uniform(*_WANDER_MV), rng.uniform(*_WANDER_HZ)) for _ in range(_WANDER_WAVES)
    )
    mains_mv = sine_wave(rng.uniform(*_MAINS_MV), rng.choice(_MAINS_HZ))
    offset_mv = rng.uniform(*_OFFSET_MV)
    muscle_mv = rng.normal(0, rng.uniform(*_MUSCLE_NOISE_SD_MV), len(times_s))
    return np.asarray(offset_mv + wander_mv + mains_mv + muscle_mv)
