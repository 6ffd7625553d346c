"""Making the beats' labels agree with the rhythm.

A beat model learns from Holter recordings in which annotators labelled every beat, and it must give
every complex a class. It knows nothing of movement, of exercise, or of pacemakers. So its labels
are overruled in these cases, in this order:

1. An ectopic label that the rhythm model finds unlikely becomes N. If the complex merely splits a
   normal interval, it is an artefact, and no beat.
2. S becomes N unless the rhythm changes abruptly where the S beats begin or end. A rate that climbs
   gradually, or swings with breathing, is sinus.
3. In atrial fibrillation (AF), S becomes N. Its intervals are irregular, so no beat is premature.
4. In a supraventricular tachycardia, N becomes S.
5. The beats that have the usual shape of a ventricular tachycardia are V, and of a paced rhythm Q.

A label is overruled by moving its probability to the new class. So the label is still the most
probable class, and the probabilities still sum to 1.
"""

from typing import NamedTuple

import numpy as np

from ectopy.dsp.beats import unit_rows, waveforms
from ectopy.methods.parts.series import median_row
from ectopy.methods.rhythm_trees.shapes import unit_complexes
from ectopy.methods.rhythm_trees.timing import neighbours, rr_intervals_s
from ectopy.recording import AAMI_CLASSES, Flags, Floats, Integers, Tracing
from ectopy.rhythm import AF, PACED, SVT, VT, true_runs

_N, _S, _V, _F, _Q = range(len(AAMI_CLASSES))
_ECTOPIC = [_S, _V, _F]

#: The beat model's log odds of ectopy count this much beside the rhythm model's.
_BEAT_MODEL_WEIGHT = 0.75
#: An ectopic label is convincing, and stands alone, if the sum of the two is at least this.
_CONVINCING_LOG_ODDS = 2.5
#: Less is enough if there are convincing ones within this time.
_RECURRENCE_S = 600.0
#: Each doubling of their number lowers the log odds that are needed by this much.
_LOG_ODDS_PER_DOUBLING = 1.5
#: The beat model is never taken to be surer than this.
_MAX_PROBABILITY = 0.999
#: A complex splits an interval if the two around it add up to under this many local ones.
_SPLIT_RR_RATIO = 1.25

#: A change of rhythm is abrupt if the shorter interval is under this share of the longer.
_ABRUPT_RR_RATIO = 0.9
#: A run of at least this many beats must change more, as it would be reported as a tachycardia.
_RUN_BEATS = 3
_ABRUPT_RUN_RR_RATIO = 0.8
#: A run goes on while the intervals are under this many times its median one.
_SAME_RATE_RR_RATIO = 1.15
#: A run of this many beats is judged by the median of `_EDGE_BEATS` intervals on each side of an
#: edge. Otherwise one missed beat would make a whole exercise test a tachycardia of abrupt onset.
_LONG_RUN_BEATS = 12
_EDGE_BEATS = 3

#: A beat has a rhythm's usual shape if it correlates at least this well with its median beat.
_USUAL_CORRELATION = 0.75
#: That median is taken anew for about this many beats.
_GROUP_BEATS = 300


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
    times_s = tracing.samples / tracing.fs
    rr_s, local_s = rr_intervals_s(times_s)
    next_rr_s = np.append(rr_s[1:], np.nan)

    is_unlikely = _unlikely_ectopy(times_s, probabilities, ectopy_log_odds)
    is_unlikely &= ~np.isin(rhythms, (SVT, VT))
    splits_interval = rr_s + next_rr_s < _SPLIT_RR_RATIO * local_s
    # Dropping one complex makes the interval whole again, so the next one is kept.
    is_artefact = _first_of_each_run(is_unlikely & splits_interval)
    _move(probabilities, is_unlikely, _ECTOPIC, _N)
    _move(probabilities, _gradual_s_beats(probabilities.argmax(axis=1), rr_s), [_S], _N)
    _move(probabilities, rhythms == AF, [_S], _N)
    _move(probabilities, rhythms == SVT, [_N], _S)
    _move(probabilities, _of_the_usual_shape(tracing, rhythms == VT), [_N, _S, _F, _Q], _V)
    _move(probabilities, _of_the_usual_shape(tracing, rhythms == PACED), [_N, *_ECTOPIC], _Q)
    return AgreedBeats(probabilities, ~is_artefact)


def _move(probabilities: Floats, beats: Flags, sources: list[int], target: int) -> None:
    """For some beats, move the probability of some classes to another class, in place."""
    for source in sources:
        probabilities[beats, target] += probabilities[beats, source]
        probabilities[beats, source] = 0


def _first_of_each_run(flags: Flags) -> Flags:
    """Keep only the first of each run of true values."""
    return np.asarray(flags & ~np.append(False, flags[:-1]))


def _unlikely_ectopy(times_s: Floats, probabilities: Floats, ectopy_log_odds: Floats) -> Flags:
    """Flag the ectopic labels that the two models together do not support.

    Ectopic beats recur. So a doubtful one is believed in a patient who has had a convincing one,
    and not in a patient who has had none.
    """
    labels = probabilities.argmax(axis=1)
    is_ectopic = np.isin(labels, _ECTOPIC)
    ectopic = probabilities[:, _ECTOPIC].sum(axis=1).clip(1 - _MAX_PROBABILITY, _MAX_PROBABILITY)
    log_odds = ectopy_log_odds + _BEAT_MODEL_WEIGHT * np.log(ectopic / (1 - ectopic))

    # Neither noise nor breathing makes S beats alternate with normal ones.
    is_convincing = (is_ectopic & (log_odds >= _CONVINCING_LOG_ODDS)) | _in_bigeminy(labels == _S)
    convincing_s = times_s[is_convincing]
    bounds = np.searchsorted(convincing_s, [times_s - _RECURRENCE_S, times_s + _RECURRENCE_S])
    n_convincing = bounds[1] - bounds[0]
    min_log_odds = _CONVINCING_LOG_ODDS - _LOG_ODDS_PER_DOUBLING * np.log2(1 + n_convincing)
    is_unlikely = is_ectopic & (log_odds < min_log_odds)

    # Within a run of S beats none is early. So those that follow a likely one are kept too.
    for start, stop in true_runs(labels == _S):
        if stop - start > 1:
            is_unlikely[start:stop] = np.logical_and.accumulate(is_unlikely[start:stop])
    return np.asarray(is_unlikely)


def _in_bigeminy(is_ectopic: Flags) -> Flags:
    """Flag the middle one of any three ectopic beats that alternate with other beats."""
    return np.asarray(np.all(neighbours(1.0 * is_ectopic, 2).T == (1, 0, 1, 0, 1), axis=1))


def _gradual_s_beats(labels: Integers, rr_s: Floats) -> Flags:
    """Flag the runs of S beats, and the single ones, that neither begin nor end abruptly."""
    is_gradual = np.zeros(len(labels), bool)
    # The padding gives every run its intervals before and after.
    padded_s = np.pad(rr_s, _EDGE_BEATS, constant_values=np.nan)
    for start, stop in true_runs(labels == _S):
        is_abrupt = _is_abrupt_run(padded_s, start + _EDGE_BEATS, stop + _EDGE_BEATS)
        is_gradual[start:stop] = not is_abrupt
    return is_gradual


def _is_abrupt_run(rr_s: Floats, start: int, stop: int) -> bool:
    """Tell whether the intervals `rr_s[start:stop]` begin or end with a sudden change of rate."""
    if stop - start < _RUN_BEATS:
        limit = _ABRUPT_RR_RATIO
        return bool(rr_s[start] < limit * rr_s[start - 1] or rr_s[stop - 1] < limit * rr_s[stop])

    # The beat model may have labelled only part of a tachycardia, so take all beats at its rate.
    longest_s = _SAME_RATE_RR_RATIO * np.nanmedian(rr_s[start:stop])
    while rr_s[start - 1] < longest_s:
        start -= 1
    while rr_s[stop] < longest_s:
        stop += 1
    n_compared = _EDGE_BEATS if stop - start >= _LONG_RUN_BEATS else 1
    first, before = rr_s[start : start + n_compared], rr_s[start - n_compared : start]
    last, after = rr_s[stop - n_compared : stop], rr_s[stop : stop + n_compared]
    return any(
        np.median(inside) < _ABRUPT_RUN_RR_RATIO * np.median(outside)
        for inside, outside in ((first, before), (last, after))
    )


def _of_the_usual_shape(tracing: Tracing, in_rhythm: Flags) -> Flags:
    """Flag the beats of a rhythm that have its usual shape. Any other has another origin."""
    is_usual = np.zeros(len(tracing), bool)
    for start, stop in true_runs(in_rhythm):
        n_groups = max((stop - start) // _GROUP_BEATS, 1)
        for beats in np.array_split(np.arange(start, stop), n_groups):
            shapes = unit_complexes(
                waveforms(tracing.signal_mv, tracing.fs, tracing.samples[beats])
            )
            is_usual[beats] = shapes @ unit_rows(median_row(shapes)) >= _USUAL_CORRELATION
    return is_usual
