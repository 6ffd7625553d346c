"""Synthetic recordings that teach the difference between deep breathing and AF. None is scored.

In a young or fit person, the heart rate can swing by a third with each breath. On a chest strap the
P waves are often too small to see. No database has enough such recordings, and a model that lacks
them calls them AF. So real beats, with their P waves made smaller, are replayed at drawn intervals.
The recording that the beats come from is called the donor.

A model could learn that a replayed recording is never AF. So beats from AF are replayed too, at
real intervals of AF.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ectopy.datasets.rhythm.examples import make_example
from ectopy.datasets.rhythm.replayed import donors
from ectopy.dsp.replay import replay
from ectopy.dsp.working_rate import gaussian_smooth
from ectopy.recording import Floats, Tracing
from ectopy.rhythm import (
    AF,
    REPLAYED,
    SINUS,
    YES,
    IntervalExample,
    RhythmExample,
    reference_row,
)

_DATABASE = "breathing"
_N_SINUS = 300
_N_AF = 80
_DURATIONS_S = (10, 30, 30, 60, 120)

# Each pair is the range from which a recording's value is drawn.
_HEART_RATE_BPM = (45, 95)
_BREATHS_PER_MINUTE = (5, 20)
#: How far a breath moves the RR interval to either side, as a share of it.
_BREATH_DEPTH = (0.04, 0.27)
#: The second harmonic's share of that, which makes the rate fall faster than it rises.
_ASYMMETRY = (0, 0.35)
#: The SD of the logarithm of the breathing's pace, from beat to beat.
_PACE_LOG_SD = (0.03, 0.25)
#: The SD of the slow drift of the interval, and of its jitter, as shares of it.
_DRIFT_SD = (0, 0.06)
_JITTER_SD = (0.003, 0.025)
#: The depth and the drift change over about this many beats.
_SLOW_BEATS = 8.0
#: That change is drawn for this many beats, so that a short recording gets only a part of it.
_SLOW_CHANGE_BEATS = 1000
#: The SD of the logarithm of the depth, within a recording.
_DEPTH_LOG_SD = 0.25

#: The factor on the P waves, which lie in this window before the R peak.
_P_GAIN = (0.0, 1.0)
_P_WINDOW_S = (-0.28, -0.055)
#: The SD of the added noise as a share of the signal's range, and how long it is correlated.
_NOISE_SHARE = (0.002, 0.02)
_NOISE_SIGMA_S = (0.002, 0.02)
#: An excerpt of AF is taken from at most this many beats, none more than 3 s after the last.
_MAX_AF_BEATS = 400
_MAX_RR_S = 3.0
#: Beats in AF vary more, so their donors need a lower correlation than those in sinus rhythm.
_MIN_AF_DONOR_CORRELATION = 0.75


def breathing_examples(
    normals: Sequence[RhythmExample],
    in_af: Sequence[RhythmExample],
    sequences: Sequence[IntervalExample],
    seed: int,
) -> Iterator[RhythmExample]:
    """Yield recordings of sinus arrhythmia, and then of AF, each under its donor's patient.

    Args:
        normals: Recordings of normal sinus rhythm, whose beats are replayed.
        in_af: Recordings of AF, whose beats are replayed.
        sequences: Day-long beat sequences, from which the intervals of AF are taken.
        seed: Seeds everything that is drawn.
    """
    rng = np.random.default_rng(seed)
    # From the end, since `replayed_examples` takes its donors from the start.
    for donor in islice(donors(normals[::-1]), _N_SINUS):
        tracing = replay(donor.lead.tracing, _draw_sinus_times_s(rng), rng)
        yield _example(donor, _with_smaller_p_waves(tracing, rng), SINUS, rng)

    af_donors = islice(donors(in_af, _MIN_AF_DONOR_CORRELATION), _N_AF)
    for donor, times_s in zip(af_donors, _draw_af_times_s(sequences, rng), strict=False):
        yield _example(donor, replay(donor.lead.tracing, times_s, rng), AF, rng)


def _example(
    donor: RhythmExample, tracing: Tracing, rhythm: int, rng: np.random.Generator
) -> RhythmExample:
    """Add noise to a replayed lead, and make it an example that is only trained on."""
    noise = _smooth_noise(len(tracing.signal_mv), rng.uniform(*_NOISE_SIGMA_S) * tracing.fs, rng)
    noise_mv = noise * rng.uniform(*_NOISE_SHARE) * np.ptp(tracing.signal_mv)
    return make_example(
        f"{_DATABASE}/{donor.name}",
        REPLAYED,
        donor.patient,
        tracing.signal_mv + noise_mv,
        tracing.fs,
        reference_row(rhythm),
        has_no_ectopy=rhythm == SINUS,
        is_scored=False,
    )


def _smooth_noise(length: int, sigma: float, rng: np.random.Generator) -> Floats:
    """Return Gaussian noise with an SD of 1, smoothed over about `sigma` samples."""
    noise = gaussian_smooth(rng.normal(size=length).astype(np.float32), sigma)
    return np.asarray(noise / noise.std())


def _draw_sinus_times_s(rng: np.random.Generator) -> Floats:
    """Return the times of beats whose intervals swing with breathing."""
    mean_rr_s = 60 / rng.uniform(*_HEART_RATE_BPM)
    n_beats = round(rng.choice(_DURATIONS_S) / mean_rr_s)
    depth_variation = _smooth_noise(_SLOW_CHANGE_BEATS, _SLOW_BEATS, rng)[-n_beats:]
    drift = _smooth_noise(_SLOW_CHANGE_BEATS, _SLOW_BEATS, rng)[-n_beats:]

    breaths_per_beat = rng.uniform(*_BREATHS_PER_MINUTE) / 60 * mean_rr_s
    pace = rng.lognormal(0, rng.uniform(*_PACE_LOG_SD), n_beats)
    phases = 2 * np.pi * (rng.random() + np.cumsum(breaths_per_beat * pace))
    breaths = np.sin(phases) + rng.uniform(*_ASYMMETRY) * np.sin(2 * phases)
    depths = rng.uniform(*_BREATH_DEPTH) * np.exp(_DEPTH_LOG_SD * depth_variation.clip(-1, 1))
    jitter = rng.normal(0, rng.uniform(*_JITTER_SD), n_beats)
    log_rr = depths * breaths + rng.uniform(*_DRIFT_SD) * drift + jitter
    return np.cumsum(mean_rr_s * np.exp(log_rr))


def _draw_af_times_s(
    sequences: Sequence[IntervalExample], rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield excerpts of AF from the sequences in turn, and skip those that are interrupted."""
    with_af = [sequence for sequence in sequences if np.any(sequence.in_af == YES)]
    for sequence in with_af * _N_AF:
        start = rng.choice(np.flatnonzero(sequence.in_af == YES))
        times_s = sequence.times_s[start : start + _MAX_AF_BEATS]
        times_s = times_s[times_s < times_s[0] + rng.choice(_DURATIONS_S)]
        is_all_af = np.all(sequence.in_af[start : start + len(times_s)] == YES)
        if is_all_af and len(times_s) > 2 and np.diff(times_s).max() < _MAX_RR_S:
            yield times_s


def _with_smaller_p_waves(tracing: Tracing, rng: np.random.Generator) -> Tracing:
    """Pull each P wave towards the straight line between its window's ends."""
    signal_mv = tracing.signal_mv.copy()
    # Squaring makes small gains the commoner ones.
    gain = rng.uniform(*_P_GAIN) ** 2
    start, stop = (round(time_s * tracing.fs) for time_s in _P_WINDOW_S)
    for sample in tracing.samples:
        wave = signal_mv[sample + start : sample + stop]
        line = np.linspace(wave[0], wave[-1], len(wave))
        wave[:] = line + gain * (wave - line)
    return Tracing(signal_mv, tracing.fs, tracing.samples)
