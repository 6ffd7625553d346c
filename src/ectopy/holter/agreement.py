"""Making the beats' labels agree with the rhythm.

A beat model learns from Holter recordings in which annotators labelled every beat, and it must give
every complex a class. It knows nothing of movement, of exercise, or of pacemakers. So its labels
are overruled in these cases, in this order:

1. An ectopic label that the rhythm model finds unlikely becomes N. If the complex merely splits a
   normal interval, it is an artefact, and no beat.
2. S becomes N unless the rhythm changes abruptly where the S beats begin or end. A rate that climbs
   gradually, or swings with breathing, is sinus.
3. In AF, S becomes N. Early beats are what AF consists of.
4. In a supraventricular tachycardia N becomes S, and in a ventricular one every beat is V.
5. In a paced rhythm, the beats that have the paced shape are Q.

A label is overruled by moving its probability to the new class. So the label is still the most
probable class, and the probabilities still sum to 1.
"""

from typing import NamedTuple

import numpy as np

from ectopy.dsp.beats import unit_rows, waveforms
from ectopy.methods.parts.series import median_row
from ectopy.methods.rhythm_trees.timing import neighbours, rr_intervals_s
from ectopy.recording import AAMI_CLASSES, Flags, Floats, Integers, Tracing
from ectopy.rhythm import AF, PACED, SVT, VT, true_runs

_N, _S, _V, _F, _Q = range(len(AAMI_CLASSES))
_ECTOPIC = [_S, _V, _F]

#: The beat model's log odds of ectopy count this much beside the rhythm model's.
_BEAT_MODEL_WEIGHT = 0.5
#: An ectopic label stands if the sum of the two is at least this.
_MIN_LOG_ODDS = 0.0
#: The beat model is never taken to be surer than this.
_MAX_PROBABILITY = 0.999
#: A complex splits an interval if the two around it add up to under this many local ones.
_SPLIT_RR_RATIO = 1.25

#: A change of rhythm is abrupt if the shorter interval is under this share of the longer.
_ABRUPT_RR_RATIO = 0.9
#: A run of at least this many beats must change more, as it would be reported as a tachycardia.
_RUN_BEATS = 3
_ABRUPT_RUN_RR_RATIO = 0.8

#: A beat has the paced shape if it correlates at least this well with the median paced beat.
_PACED_CORRELATION = 0.75
#: That median is taken anew for about this many beats.
_PACED_GROUP_BEATS = 300


class AgreedBeats(NamedTuple):
    """The outcome for each detected complex.

    Attributes:
        probabilities: For the AAMI classes, shape (n_beats, 5).
        is_beat: False for an artefact, shape (n_beats,).
    """

    probabilities: Floats
    is_beat: Flags


def agree(
    tracing: Tracing, probabilities: Floats, rhythms: Integers, ectopy_log_odds: Floats
) -> AgreedBeats:
    """Overrule the labels that the rhythm contradicts.

    Args:
        tracing: The lead with its beats, of which there is at least one.
        probabilities: The beat model's, for the AAMI classes, shape (n_beats, 5).
        rhythms: The rhythm at each beat, as an index into `RHYTHM_CLASSES`, shape (n_beats,).
        ectopy_log_odds: The rhythm model's, or NaN, shape (n_beats,).
    """
    probabilities = probabilities.copy()
    rr_s, local_s = rr_intervals_s(tracing.samples / tracing.fs)
    next_rr_s = np.append(rr_s[1:], np.nan)

    is_unlikely = _unlikely_ectopy(probabilities, ectopy_log_odds) & ~np.isin(rhythms, (SVT, VT))
    is_artefact = _first_of_each(is_unlikely & (rr_s + next_rr_s < _SPLIT_RR_RATIO * local_s))
    _move(probabilities, is_unlikely, _ECTOPIC, _N)
    _move(probabilities, _gradual_s_beats(probabilities.argmax(axis=1), rr_s), [_S], _N)
    _move(probabilities, rhythms == AF, [_S], _N)
    _move(probabilities, rhythms == SVT, [_N], _S)
    _move(probabilities, rhythms == VT, [_N, _S, _F, _Q], _V)
    _move(probabilities, _paced_beats(tracing, rhythms == PACED), [_N, *_ECTOPIC], _Q)
    return AgreedBeats(probabilities, ~is_artefact)


def _move(probabilities: Floats, beats: Flags, sources: list[int], target: int) -> None:
    """For some beats, move the probability of some classes to another class, in place."""
    for source in sources:
        probabilities[beats, target] += probabilities[beats, source]
        probabilities[beats, source] = 0


def _first_of_each(flags: Flags) -> Flags:
    """Keep the first of each run of true values. Without it, the next interval is whole again."""
    return flags & ~np.append(False, flags[:-1])


def _unlikely_ectopy(probabilities: Floats, ectopy_log_odds: Floats) -> Flags:
    """Flag the ectopic labels that the two models together do not support."""
    labels = probabilities.argmax(axis=1)
    ectopic = probabilities[:, _ECTOPIC].sum(axis=1).clip(1 - _MAX_PROBABILITY, _MAX_PROBABILITY)
    log_odds = ectopy_log_odds + _BEAT_MODEL_WEIGHT * np.log(ectopic / (1 - ectopic))
    is_unlikely = np.isin(labels, _ECTOPIC) & (log_odds < _MIN_LOG_ODDS)
    # Within a run of S beats none is early. So those that follow a likely one stand with it.
    for start, stop in true_runs(labels == _S):
        if stop - start > 1:
            is_unlikely[start:stop] = np.logical_and.accumulate(is_unlikely[start:stop])
    return is_unlikely


def _gradual_s_beats(labels: Integers, rr_s: Floats) -> Flags:
    """Flag the runs of S beats, and the single ones, that neither begin nor end abruptly."""
    last, own, following = neighbours(rr_s, 1)
    is_gradual = np.zeros(len(labels), bool)
    for start, stop in true_runs(labels == _S):
        limit = _ABRUPT_RUN_RR_RATIO if stop - start >= _RUN_BEATS else _ABRUPT_RR_RATIO
        begins_abruptly = own[start] < limit * last[start]
        ends_abruptly = own[stop - 1] < limit * following[stop - 1]
        is_gradual[start:stop] = not (begins_abruptly or ends_abruptly)
    return is_gradual


def _paced_beats(tracing: Tracing, in_paced_rhythm: Flags) -> Flags:
    """Flag the beats of a paced rhythm that have its usual shape. The heart's own beats do not."""
    is_paced = np.zeros(len(tracing), bool)
    for start, stop in true_runs(in_paced_rhythm):
        n_groups = max((stop - start) // _PACED_GROUP_BEATS, 1)
        for beats in np.array_split(np.arange(start, stop), n_groups):
            shapes = unit_rows(waveforms(tracing.signal_mv, tracing.fs, tracing.samples[beats]))
            is_paced[beats] = shapes @ unit_rows(median_row(shapes)) >= _PACED_CORRELATION
    return is_paced
