"""Random heart rhythms, to which `splicing.py` lays out real beats.

A rhythm is 600 beats, each with a kind and the RR interval before it. It is drawn in three steps:

1. A sinus rhythm, which drifts over minutes and varies with breathing.
2. Episodes of one atrial arrhythmia: dropped beats, single premature beats, bigeminy and its
   relatives, fast runs, or atrial fibrillation (AF) or flutter. A few patients get a paced rhythm
   instead.
3. For most patients, premature ventricular beats on top of that.

Among the constants, a pair of numbers is the range from which a value is drawn. A `JITTER` is the
standard deviation of the logarithm of an interval, so 0.05 is about 5%.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ectopy.methods.parts.sampling import draw_name, log_uniform
from ectopy.recording import AAMI_CLASSES, Floats, Integers

N_BEATS = 600

# The kinds of beat. All but the last are indices of AAMI classes.
NORMAL = AAMI_CLASSES.index("N")
ATRIAL = AAMI_CLASSES.index("S")
VENTRICULAR = AAMI_CLASSES.index("V")
PACED = AAMI_CLASSES.index("Q")
#: A normally conducted beat in AF or flutter. It has no P wave, and its label is N.
CONDUCTED_IN_AF = len(AAMI_CLASSES)

#: The atrial rhythms, and the share of the patients who have each.
_ATRIAL_RHYTHMS = {"sinus": 0.12, "singles": 0.2, "patterns": 0.13, "runs": 0.27, "af": 0.28}
_PACED_PROBABILITY = 0.08
_VENTRICULAR_PROBABILITY = 0.6
_MIN_RR_S = 0.28
_MAX_RR_S = 3.0

# Sinus rhythm.
_SINUS_RR_S = (0.38, 1.7)
_SINUS_JITTER = 0.012
#: The rate drifts along straight lines between this many random points.
_DRIFT_KNOTS = 7
_DRIFT_JITTER = (0.01, 0.15)
#: How far the phase of breathing advances with each beat, and the standard deviation of that.
_BREATH_RADIANS_PER_BEAT = (0.6, 1.8)
_BREATH_RADIANS_SD = 0.3
#: The square root of the depth of respiratory sinus arrhythmia. Squaring makes deep ones rare.
_BREATH_ROOT_DEPTH = (0, 0.3)

# Episodes. Each patient has a mean length for them, and for the gaps between them.
_MEAN_EPISODE_BEATS = (2, 200)
_MEAN_GAP_BEATS = (1.5, 150)
#: An episode of "singles" is one of these lengths: mostly one beat, and sometimes a couplet.
_SINGLES_EPISODE_BEATS = [1, 1, 1, 2]
_MIN_AF_EPISODE_BEATS = 30
#: The share of the patients with AF who have it throughout.
_PERSISTENT_AF_PROBABILITY = 0.6

# 2:1 atrioventricular (AV) block, in some episodes of the patients without atrial ectopy.
_BLOCK_PROBABILITY = 0.3
_MAX_BLOCK_BEATS = 40
#: A slower patient has no block, as the doubled intervals would be too long.
_MAX_RR_FOR_BLOCK_S = 1

# Premature atrial beats.
#: The interval before a premature beat (its coupling interval), over the sinus interval.
_COUPLING_RATIO = (0.55, 0.9)
_COUPLING_JITTER = (0.008, 0.07)
#: The interval after it, over the sinus interval.
_PAUSE_RATIO = (1.0, 1.35)
_PAUSE_JITTER = 0.05
#: In "patterns", one beat in so many is premature: bigeminy, trigeminy or quadrigeminy.
_PATTERN_PERIODS = [2, 2, 3, 4]
_RUN_RR_S = (0.33, 0.8)
#: How much a patient's runs differ from each other in rate.
_RUN_JITTER = 0.04
#: A run must be clearly faster than the sinus rhythm: its interval is at most this share of that.
_MAX_RUN_RR_RATIO = 0.68
#: So the sinus rhythm of a patient with runs cannot be very fast itself.
_MIN_SINUS_RR_WITH_RUNS_S = 0.62

# AF and flutter.
_AF_MEAN_RR_S = (0.42, 1.1)
#: The shape of the intervals' gamma distribution. The lower it is, the more they are skewed.
_AF_GAMMA_SHAPE = (1.5, 20)
#: The intervals' standard deviation over their mean.
_AF_VARIATION = (0.07, 0.3)
_FLUTTER_PROBABILITY = 0.2
_FLUTTER_CYCLE_S = (0.19, 0.27)
#: The AV node conducts at most one flutter wave in so many.
_MIN_FLUTTER_CYCLES = 2
#: How far each interval is moved towards a whole number of flutter cycles.
_FLUTTER_LOCKING = (0.5, 0.95)

# Pacing, interrupted by episodes of the heart's own (intrinsic) beats.
_PACED_RR_S = (0.65, 1.15)
_PACED_JITTER = (0, 0.02)
_MAX_INTRINSIC_EPISODES = 11
_INTRINSIC_EPISODE_BEATS = (1, 60)
#: The intrinsic interval over the paced one.
_INTRINSIC_RR_RATIO = (0.85, 1)
_INTRINSIC_JITTER = 0.03

# Premature ventricular beats.
#: Their coupling interval is `_COUPLING_RATIO` times the median interval, or this if it is less.
_MAX_RR_FOR_COUPLING_S = 0.85
_VENTRICULAR_JITTER = 0.05
_MEAN_VENTRICULAR_GAP_BEATS = (3, 100)
#: The probability of a single beat. Otherwise there is a run.
_SINGLE_VENTRICULAR_PROBABILITY = 0.9
_VENTRICULAR_RUN_BEATS = (2, 20)
#: A patient has one of these probabilities that the ectopy recurs after one beat, as in bigeminy.
_BIGEMINY_PROBABILITIES = [0, 0, 0.5, 0.9]


class Rhythm(NamedTuple):
    """A sequence of beats, as yet without waveforms.

    Attributes:
        kinds: `NORMAL`, `ATRIAL`, `VENTRICULAR`, `PACED` or `CONDUCTED_IN_AF`, shape (n_beats,).
        rr_s: The interval before each beat in seconds, shape (n_beats,).
    """

    kinds: Integers
    rr_s: Floats

    def labels(self) -> Integers:
        """Return the index of each beat's AAMI class, shape (n_beats,)."""
        return np.where(self.kinds == CONDUCTED_IN_AF, NORMAL, self.kinds)

    def in_af(self) -> Floats:
        """Return 1 for each beat in AF or flutter and 0 for any other, shape (n_beats,)."""
        # A ventricular beat belongs to the rhythm of the last beat that was not ventricular.
        beats = np.arange(len(self.kinds))
        last_other_beat = np.maximum.accumulate(np.where(self.kinds == VENTRICULAR, 0, beats))
        return np.asarray(self.kinds[last_other_beat] == CONDUCTED_IN_AF, np.float32)


class _AtrialFocus(NamedTuple):
    """The timing of one patient's premature atrial beats."""

    coupling_ratio: float
    pause_ratio: float
    run_rr_s: float
    jitter: float


def draw_rhythm(rng: np.random.Generator, *, wide_beats: bool) -> Rhythm:
    """Draw one patient's rhythm of `N_BEATS` beats.

    Args:
        rng: The source of randomness.
        wide_beats: Whether it may have ventricular and paced beats.
    """
    rhythm = _draw_atrial_rhythm(rng)
    if wide_beats and rng.random() < _PACED_PROBABILITY:
        rhythm = _draw_paced_rhythm(rng)
    if wide_beats and rng.random() < _VENTRICULAR_PROBABILITY:
        _add_ventricular_beats(rhythm, rng)
    return rhythm


def _draw_atrial_rhythm(rng: np.random.Generator) -> Rhythm:
    """Draw a sinus rhythm with episodes of one of `_ATRIAL_RHYTHMS`."""
    name = draw_name(rng, _ATRIAL_RHYTHMS)
    sinus_rr_s = _draw_sinus_rr_s(rng)
    if name == "runs":
        sinus_rr_s *= max(1, _MIN_SINUS_RR_WITH_RUNS_S / float(np.median(sinus_rr_s)))
    median_rr_s = float(np.median(sinus_rr_s))
    focus = _AtrialFocus(
        coupling_ratio=rng.uniform(*_COUPLING_RATIO),
        pause_ratio=rng.uniform(*_PAUSE_RATIO),
        run_rr_s=min(log_uniform(rng, *_RUN_RR_S), _MAX_RUN_RR_RATIO * median_rr_s),
        jitter=log_uniform(rng, *_COUPLING_JITTER),
    )

    rhythm = Rhythm(np.full(N_BEATS, NORMAL), sinus_rr_s.copy())
    for beats in _draw_episodes(name, rng):
        if name == "sinus":
            if rng.random() < _BLOCK_PROBABILITY and median_rr_s < _MAX_RR_FOR_BLOCK_S:
                rhythm.rr_s[beats[:_MAX_BLOCK_BEATS]] *= 2  # Every other P wave is blocked.
        elif name == "af":
            rhythm.kinds[beats] = CONDUCTED_IN_AF
            rhythm.rr_s[beats] = _draw_af_rr_s(len(beats), rng)
        elif name == "runs":
            run_rr_s = focus.run_rr_s * np.exp(rng.normal(0, _RUN_JITTER))
            _make_premature(rhythm, beats, np.full(len(beats), run_rr_s), focus, rng)
        else:
            period = rng.choice(_PATTERN_PERIODS) if name == "patterns" else 1
            premature = beats[::period]
            coupling_s = focus.coupling_ratio * sinus_rr_s[premature]
            _make_premature(rhythm, premature, coupling_s, focus, rng)
    return Rhythm(rhythm.kinds, rhythm.rr_s.clip(_MIN_RR_S, _MAX_RR_S))


def _draw_sinus_rr_s(rng: np.random.Generator) -> Floats:
    """Draw `N_BEATS` intervals that drift over minutes, and vary with breathing."""
    knots = rng.normal(0, rng.uniform(*_DRIFT_JITTER), _DRIFT_KNOTS)
    drift = np.interp(np.arange(N_BEATS), np.linspace(0, N_BEATS, _DRIFT_KNOTS), knots)

    radians_per_beat = rng.uniform(*_BREATH_RADIANS_PER_BEAT)
    breath_phase = np.cumsum(rng.normal(radians_per_beat, _BREATH_RADIANS_SD, N_BEATS))
    breath_depth = rng.uniform(*_BREATH_ROOT_DEPTH) ** 2
    variability = breath_depth * np.sin(breath_phase) + rng.normal(0, _SINUS_JITTER, N_BEATS)
    return np.asarray(log_uniform(rng, *_SINUS_RR_S) * np.exp(drift + variability))


def _draw_episodes(rhythm_name: str, rng: np.random.Generator) -> Iterator[Integers]:
    """Yield the beat indices of each episode. Lengths and gaps are exponentially distributed."""
    mean_length = log_uniform(rng, *_MEAN_EPISODE_BEATS)
    mean_gap = log_uniform(rng, *_MEAN_GAP_BEATS)
    if rhythm_name == "af" and rng.random() < _PERSISTENT_AF_PROBABILITY:
        yield np.arange(N_BEATS)
        return

    min_length = _MIN_AF_EPISODE_BEATS if rhythm_name == "af" else 1
    # Half of the recordings begin within an episode.
    start = int(rng.exponential(mean_gap) * rng.integers(2))
    while start < N_BEATS:
        length = int(rng.exponential(mean_length)) + min_length
        if rhythm_name == "singles":
            length = rng.choice(_SINGLES_EPISODE_BEATS)
        yield np.arange(start, min(start + length, N_BEATS))
        gap = 1 + int(rng.exponential(mean_gap - 1))
        start += length + gap


def _make_premature(
    rhythm: Rhythm,
    beats: Integers,
    coupling_s: Floats,
    focus: _AtrialFocus,
    rng: np.random.Generator,
) -> None:
    """Turn `beats` into premature atrial beats, in place, with a pause before the next normal."""
    rhythm.kinds[beats] = ATRIAL
    rhythm.rr_s[beats] = coupling_s * _draw_jitter(focus.jitter, len(beats), rng)

    following = beats[beats + 1 < N_BEATS] + 1
    after_pause = following[rhythm.kinds[following] == NORMAL]
    pause_ratios = focus.pause_ratio * _draw_jitter(_PAUSE_JITTER, len(after_pause), rng)
    rhythm.rr_s[after_pause] *= pause_ratios


def _draw_af_rr_s(n_beats: int, rng: np.random.Generator) -> Floats:
    """Draw the intervals of one episode of AF or flutter.

    The AV node needs time to recover, so short intervals have a bound and long ones have none. A
    gamma distribution has that skew.
    """
    mean_rr_s = log_uniform(rng, *_AF_MEAN_RR_S)
    shape = log_uniform(rng, *_AF_GAMMA_SHAPE)
    variation = rng.uniform(*_AF_VARIATION)
    # The gamma variates, moved to a mean of 0 and scaled to a standard deviation of `variation`.
    deviations = variation * (rng.gamma(shape, 1, n_beats) - shape) / shape**0.5
    rr_s = mean_rr_s * (1 + deviations)

    if rng.random() < _FLUTTER_PROBABILITY:
        # In flutter, the intervals lie near multiples of the atrial cycle.
        cycle_s = rng.uniform(*_FLUTTER_CYCLE_S)
        whole_cycles_s = np.rint(rr_s / cycle_s).clip(_MIN_FLUTTER_CYCLES) * cycle_s
        rr_s += rng.uniform(*_FLUTTER_LOCKING) * (whole_cycles_s - rr_s)
    return np.asarray(rr_s)


def _draw_paced_rhythm(rng: np.random.Generator) -> Rhythm:
    """Draw a pacemaker that keeps its rate, and waits whenever an intrinsic beat comes sooner."""
    paced_rr_s = rng.uniform(*_PACED_RR_S)
    kinds = np.full(N_BEATS, PACED)
    rr_s = paced_rr_s * _draw_jitter(rng.uniform(*_PACED_JITTER), N_BEATS, rng)

    n_episodes = rng.integers(_MAX_INTRINSIC_EPISODES + 1)
    for start in rng.integers(N_BEATS, size=n_episodes):
        intrinsic = slice(start, start + round(log_uniform(rng, *_INTRINSIC_EPISODE_BEATS)))
        kinds[intrinsic] = NORMAL
        rr_ratio = rng.uniform(*_INTRINSIC_RR_RATIO)
        rr_s[intrinsic] *= rr_ratio * _draw_jitter(_INTRINSIC_JITTER, len(rr_s[intrinsic]), rng)
    return Rhythm(kinds, rr_s)


def _add_ventricular_beats(rhythm: Rhythm, rng: np.random.Generator) -> None:
    """Turn some beats into premature ventricular beats, singly or in runs, in place."""
    kinds, rr_s = rhythm
    coupling_ratio = rng.uniform(*_COUPLING_RATIO)
    coupling_s = coupling_ratio * min(float(np.median(rr_s)), _MAX_RR_FOR_COUPLING_S)
    mean_gap = log_uniform(rng, *_MEAN_VENTRICULAR_GAP_BEATS)
    bigeminy_probability = rng.choice(_BIGEMINY_PROBABILITIES)

    start = int(rng.exponential(mean_gap))
    while start < N_BEATS - 1:
        is_single = rng.random() < _SINGLE_VENTRICULAR_PROBABILITY
        length = 1 if is_single else int(log_uniform(rng, *_VENTRICULAR_RUN_BEATS))
        stop = min(start + length, N_BEATS - 1)
        early_rr_s = coupling_s * _draw_jitter(_VENTRICULAR_JITTER, stop - start, rng)
        early_rr_s = early_rr_s.clip(_MIN_RR_S)
        if kinds[stop] == NORMAL:
            # The sinus node is not reset, so a compensatory pause makes up for the early beat.
            rr_s[stop] += max(rr_s[start] - early_rr_s[0], 0)
        kinds[start:stop] = VENTRICULAR
        rr_s[start:stop] = early_rr_s

        recurs_at_once = rng.random() < bigeminy_probability
        start = stop + 1 + (0 if recurs_at_once else int(rng.exponential(mean_gap)))


def _draw_jitter(jitter: float, n_beats: int, rng: np.random.Generator) -> Floats:
    """Draw a factor near 1 for each beat, whose logarithm has the standard deviation `jitter`."""
    return np.exp(rng.normal(0, jitter, n_beats))
