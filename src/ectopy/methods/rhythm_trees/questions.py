"""The yes-or-no questions that the heads answer: what each reads, and what it learns from."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ectopy.methods.rhythm_trees.features import LeadFeatures
from ectopy.methods.rhythm_trees.tables import MISSING, Table
from ectopy.methods.rhythm_trees.training_sets import Sampling
from ectopy.methods.rhythm_trees.ventricular import MIN_VF_HZ, shows_no_beats
from ectopy.recording import Flags, Integers
from ectopy.rhythm import (
    AF,
    NO,
    NOISE,
    PACED,
    UNKNOWN,
    VERDICTS,
    VF,
    VT,
    YES,
    RhythmExample,
)

# Groups of features, as regular expressions over their names.
_WAVEFORM = r"^(level_|slope_|power_|peak_hz|centroid|bandwidth|spectral|.*autocorrelation|period)"
_BEATLESS = r"^beatless"
_ARTEFACT = r"^(log_drift|log_muscle|.*size_over_typical)"
_NEAREST_BEATS = r"_4s$"
_WITHIN_TEN_SECONDS = r"^(?!.*_40s$|sampling_rate|spike)"
_NOT_OF_THE_RECORDER = r"^(?!sampling_rate|spike)"
_NOT_OF_SPIKES = r"^(?!spike)"
_EVERYTHING = ""

# Annotators label much VF as ventricular tachycardia. So its signal decides what such a step is.
#: Such a step is not VF if the detector found this many beats in 4 s, at under 180 a minute.
_CLEAR_BEATS = 6

#: A step with more of its slopes quiet than this is plainly an ordinary ECG.
_PLAIN_QUIET_SHARE = 0.6
#: The VF head is given one such step in so many.
_PLAIN_STEPS_STRIDE = 20

#: A beat is early if its interval is under this share of the local one or of the one before.
_EARLY_RR_RATIO = 0.92
#: It is misshapen if its QRS complex correlates less than this with the template's.
_MISSHAPEN_CORRELATION = 0.92
#: The ectopy head is given one in so many of the normal beats that are neither.
_PLAIN_BEATS_STRIDE = 20


class Question(NamedTuple):
    """What one head is asked.

    Attributes:
        rows: What it is asked of: a field of `LeadFeatures`.
        pattern: A regular expression, which is found in the name of each feature that it reads.
        answers: Gives an example's reference answer for each of those rows.
        sampling: How its training rows are drawn.
    """

    rows: Literal["steps", "beats", "recording"]
    pattern: str
    answers: Callable[[RhythmExample, Table], Integers]
    sampling: Sampling

    def table(self, features: LeadFeatures) -> Table | None:
        """Return the rows that it is asked of. A long lead has no `recording`."""
        tables = {"steps": features.steps, "beats": features.beats, "recording": features.recording}
        return tables[self.rows]


def _rhythm_answers(rhythm: int) -> Callable[[RhythmExample, Table], Integers]:
    """Return the answers for a rhythm, which is not asked where noise or VF would hide it."""

    def answers(example: RhythmExample, steps: Table) -> Integers:
        reference = example.rhythms[:, rhythm]
        is_hidden = (example.rhythms[:, VF] == YES) | (example.rhythms[:, NOISE] == YES)
        return np.where(is_hidden & (reference == YES), UNKNOWN, reference)

    return answers


def _is_like_vf(steps: Table) -> Flags:
    return np.asarray(shows_no_beats(steps) & (steps.column("peak_hz") >= MIN_VF_HZ))


def _vf_answers(example: RhythmExample, steps: Table) -> Integers:
    answers = example.rhythms[:, VF].copy()
    is_vt = example.rhythms[:, VT] == YES
    has_clear_beats = steps.column("rr_s_count_4s") >= _CLEAR_BEATS
    answers[is_vt & has_clear_beats & (steps.column("rr_s_4s") > 1 / MIN_VF_HZ)] = NO
    answers[is_vt & _is_like_vf(steps)] = YES

    is_plain = steps.column("slope_quiet_share") > _PLAIN_QUIET_SHARE
    return _thinned(answers, is_plain, _PLAIN_STEPS_STRIDE, example)


def _vt_answers(example: RhythmExample, steps: Table) -> Integers:
    is_vf = example.rhythms[:, VF] == YES
    is_vt = example.rhythms[:, VT] == YES
    return np.where(is_vf | (is_vt & _is_like_vf(steps)), UNKNOWN, example.rhythms[:, VT])


def _noise_answers(example: RhythmExample, steps: Table) -> Integers:
    return example.rhythms[:, NOISE]


def _ectopy_answers(example: RhythmExample, beats: Table) -> Integers:
    answers = example.is_ectopic.copy()
    correlations = beats.column("qrs_correlation")
    # `MISSING` is negative and large, so its size keeps an unknown interval from being early.
    shortest_ratio = np.minimum(np.abs(beats.column("rr")), np.abs(beats.column("rr_over_last")))
    is_early = shortest_ratio < _EARLY_RR_RATIO
    is_misshapen = correlations < _MISSHAPEN_CORRELATION
    may_be_pvc = is_misshapen & (is_early | (beats.column("rr") == MISSING))
    if example.has_pvc and may_be_pvc.any():
        # The reference does not say which beat is the PVC, so the most misshapen one is taken.
        answers[np.where(may_be_pvc, correlations, np.inf).argmin()] = YES
    return _thinned(answers, ~is_early & ~is_misshapen, _PLAIN_BEATS_STRIDE, example)


def _thinned(answers: Integers, is_plain: Flags, stride: int, example: RhythmExample) -> Integers:
    """Keep one in `stride` of the rows that plainly answer no, so that the hard ones count."""
    # The offset differs between examples, as many have fewer rows than the stride.
    is_kept = (np.arange(len(answers)) + sum(example.name.encode())) % stride == 0
    return np.where(is_plain & ~is_kept & (answers == NO), UNKNOWN, answers)


def _recording_answers(rhythm: int) -> Callable[[RhythmExample, Table], Integers]:
    """Return the answers for a rhythm that a short recording has in all its steps, or in none."""

    def answers(example: RhythmExample, recording: Table) -> Integers:
        steps = example.rhythms[:, rhythm]
        return steps[:1] if (steps == steps[0]).all() else np.array([UNKNOWN])

    return answers


def _other_answers(example: RhythmExample, recording: Table) -> Integers:
    """The head is asked only of recordings that are neither noisy nor in AF."""
    by_verdict = {VERDICTS.index("other"): YES, VERDICTS.index("sinus"): NO}
    return np.array([by_verdict.get(example.verdict, UNKNOWN)])


#: The question of each head, by the head's name. The heads are fitted in this order.
QUESTIONS = {
    "vf": Question(
        "steps",
        f"{_WAVEFORM}|{_BEATLESS}",
        _vf_answers,
        Sampling(share=1, max_rows=400, positive_share=0.25),
    ),
    "vt": Question(
        "steps",
        _WITHIN_TEN_SECONDS,
        _vt_answers,
        Sampling(share=0.3, max_rows=100, positive_share=0.1),
    ),
    "noise": Question(
        "steps",
        f"{_WAVEFORM}|{_BEATLESS}|{_ARTEFACT}|{_NEAREST_BEATS}",
        _noise_answers,
        Sampling(share=0.25, max_rows=60, positive_share=0.25),
    ),
    "paced": Question(
        "steps",
        _EVERYTHING,
        _rhythm_answers(PACED),
        Sampling(share=0.1, max_rows=40, positive_share=0.1),
    ),
    "af": Question(
        "steps",
        _NOT_OF_THE_RECORDER,
        _rhythm_answers(AF),
        Sampling(share=0.12, max_rows=60, positive_share=0.3),
    ),
    "ectopy": Question(
        "beats",
        _NOT_OF_SPIKES,
        _ectopy_answers,
        Sampling(share=0.7, max_rows=200, positive_share=0.35),
    ),
    "af_recording": Question(
        "recording",
        _NOT_OF_THE_RECORDER,
        _recording_answers(AF),
        Sampling(share=1, max_rows=1, positive_share=0.15),
    ),
    "noisy_recording": Question(
        "recording",
        _NOT_OF_THE_RECORDER,
        _recording_answers(NOISE),
        Sampling(share=1, max_rows=1, positive_share=0.025),
    ),
    "other_recording": Question(
        "recording",
        _NOT_OF_THE_RECORDER,
        _other_answers,
        Sampling(share=1, max_rows=1, positive_share=0.35),
    ),
}
