"""One lead of a simulated patient who passes through any of the seven rhythms.

Like `heart.py`, whose beats it uses, it is enough to exercise the pipeline. It says nothing about
how a model does on people.

Among the constants, a pair of numbers is the range from which an episode's value is drawn.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ectopy.datasets.simulated.heart import Simulation, add_beats, draw_noise, draw_shapes
from ectopy.recording import Floats, Integers
from ectopy.rhythm import AF, NOISE, PACED, SINUS, SVT, VF, VT, step_centres_s


class Episode(NamedTuple):
    """A part of a simulated recording.

    Attributes:
        rhythm: An index into `RHYTHM_CLASSES`. `NOISE` is movement on top of sinus rhythm.
        duration_s: Its length.
        pvc_every: If it is n, every nth beat is a premature ventricular contraction (PVC).
        rate_bpm: The mean heart rate. By default it is drawn from the rhythm's usual range.
    """

    rhythm: int
    duration_s: float
    pvc_every: int | None = None
    rate_bpm: float | None = None


class _Beating(NamedTuple):
    """How the heart beats in one rhythm."""

    #: A key of `_draw_all_shapes`.
    shape: str
    #: The beats' WFDB symbol.
    symbol: str
    rate_bpm: tuple[float, float]
    #: The standard deviation of the logarithm of the RR interval.
    log_rr_sd: float


#: VF has no beats.
_BEATING = {
    SINUS: _Beating("N", "N", (58, 95), 0.025),
    NOISE: _Beating("N", "N", (58, 95), 0.025),
    AF: _Beating("without P", "N", (75, 130), 0.22),
    SVT: _Beating("without P", "A", (155, 190), 0.005),
    VT: _Beating("V", "V", (140, 180), 0.01),
    PACED: _Beating("paced", "/", (60, 75), 0.0),
}
#: A PVC comes at this share of the interval. The pause after it makes up for that.
_PVC_RR_RATIO = 0.65
_MIN_RR_S = 0.3
#: No beat lies nearer than this to either end of its episode.
_EDGE_S = 0.25
# Each row is a wave: its time from R in s, its width in s, and its height in mV.
_PACED_WAVES = np.array(
    [
        [-0.06, 0.003, 0.9],  # the pacemaker's spike
        [0.0, 0.032, -1.1],  # QS
        [0.30, 0.070, 0.45],  # T
    ]
)


class _Oscillation(NamedTuple):
    """Activity that is no beat: a sum of sine waves."""

    frequency_hz: tuple[float, float]
    n_waves: int
    rms_mv: float


_OSCILLATIONS = {
    AF: _Oscillation((5.0, 8.0), n_waves=4, rms_mv=0.04),
    VF: _Oscillation((4.0, 5.5), n_waves=3, rms_mv=0.4),
    NOISE: _Oscillation((0.5, 25.0), n_waves=40, rms_mv=0.7),
}


def simulate_rhythms(seed: int, episodes: Sequence[Episode], fs: float = 250.0) -> Simulation:
    """Draw one patient, and record them through some episodes, one after the other.

    Args:
        seed: Chooses the patient.
        episodes: What happens, in order.
        fs: The sampling rate in Hz.
    """
    rng = np.random.default_rng(seed)
    shapes = _draw_all_shapes(rng)
    bounds_s = np.cumsum([0, *(episode.duration_s for episode in episodes)])
    times_s = np.arange(round(bounds_s[-1] * fs)) / fs

    signal_mv = draw_noise(rng, times_s)
    beats: list[tuple[float, str, str]] = []
    for episode, start_s in zip(episodes, bounds_s, strict=False):
        if episode.rhythm in _BEATING:
            beats += _draw_beats(episode, start_s, rng)
        if episode.rhythm in _OSCILLATIONS:
            part = slice(*np.searchsorted(times_s, [start_s, start_s + episode.duration_s]))
            signal_mv[part] += _draw_oscillation(_OSCILLATIONS[episode.rhythm], times_s[part], rng)

    beat_times_s = np.array([time_s for time_s, _, _ in beats])
    add_beats(signal_mv, times_s, beat_times_s, [shapes[shape] for _, shape, _ in beats], rng)
    samples = np.rint(beat_times_s * fs).astype(np.int64)
    return Simulation(signal_mv.astype(np.float32), fs, samples, [symbol for *_, symbol in beats])


def step_rhythms(episodes: Sequence[Episode]) -> Integers:
    """Return the true index into `RHYTHM_CLASSES` at the middle of each step, shape (n_steps,)."""
    ends_s = np.cumsum([episode.duration_s for episode in episodes])
    episode_of_step = np.searchsorted(ends_s[:-1], step_centres_s(ends_s[-1]), "right")
    return np.array([episode.rhythm for episode in episodes])[episode_of_step]


def _draw_all_shapes(rng: np.random.Generator) -> dict[str, Floats]:
    shapes = draw_shapes(rng)
    # A normal beat's first wave is its P wave.
    return shapes | {"without P": shapes["N"][1:], "paced": _PACED_WAVES}


def _draw_beats(
    episode: Episode, start_s: float, rng: np.random.Generator
) -> Iterator[tuple[float, str, str]]:
    """Yield the time in seconds, the shape and the symbol of each of an episode's beats."""
    beating = _BEATING[episode.rhythm]
    mean_rr_s = 60 / (episode.rate_bpm or rng.uniform(*beating.rate_bpm))
    due_s = start_s + _EDGE_S
    n_beats = 0
    while due_s < start_s + episode.duration_s - _EDGE_S:
        n_beats += 1
        if episode.pvc_every and n_beats % episode.pvc_every == 0:
            yield due_s - (1 - _PVC_RR_RATIO) * mean_rr_s, "V", "V"
        else:
            yield due_s, beating.shape, beating.symbol
        due_s += max(mean_rr_s * rng.lognormal(0, beating.log_rr_sd), _MIN_RR_S)


def _draw_oscillation(kind: _Oscillation, times_s: Floats, rng: np.random.Generator) -> Floats:
    """Return the oscillation at those times, in mV."""
    frequencies_hz = rng.uniform(*kind.frequency_hz, kind.n_waves)
    cycles = times_s[:, None] * frequencies_hz + rng.random(kind.n_waves)
    # The sum of n sine waves of height 1 has a mean square of n / 2.
    return np.asarray(
        np.sin(2 * np.pi * cycles).sum(axis=1) * kind.rms_mv / np.sqrt(kind.n_waves / 2)
    )
