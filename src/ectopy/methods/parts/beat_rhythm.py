"""The adapter through which any beat method can be trained on the rhythm task, as a baseline.

1. Put a *mark* on each detected beat, and on each second of a long gap between beats, as in VF.
2. To train, give each mark the rhythm of its step as its class.
3. To predict, classify some of the marks. Those near a step vote on its rhythm.
4. Take the verdict from the share of the steps that each rhythm has.

Only the beat method is stored in a model. The adapter learns nothing of its own.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ectopy.dsp.detection.detectors import fill_long_gaps
from ectopy.io.arrays import Arrays
from ectopy.methods.base import BeatMethod, Method, RhythmMethod
from ectopy.methods.space import Settings
from ectopy.recording import UNLABELLED, Floats, Integers, Tracing
from ectopy.rhythm import (
    AF,
    NOISE,
    RHYTHM_CLASSES,
    SINUS,
    STEP_S,
    IntervalExample,
    RhythmExample,
    RhythmPrediction,
    ScannedLead,
    step_centres_s,
)

# Beat methods are made for a day or two of signal, and the task has a week of it. So they are
# trained on excerpts, and classify only some of the marks.
#: The length of a training excerpt, which is that of a handheld recording.
_EXCERPT_STEPS = 15
#: The most excerpts that are drawn for each rhythm.
_EXCERPTS_PER_RHYTHM = 150
#: One mark is classified in each window of this length.
_MARK_SPACING_S = 6.0
#: The marks within this time of a step's middle vote on its rhythm.
_VOTE_RADIUS_S = 9.0

#: The verdict is `sinus` if at least this share of the readable steps are.
_MIN_SINUS_SHARE = 0.8
#: It is `noisy` if more than this share of all steps are, and `af` likewise of the readable ones.
_MAJORITY = 0.5


def as_rhythm_method(estimator: Method) -> RhythmMethod:
    """Return an estimator of the rhythm task as a `RhythmMethod`. It may be fitted or not."""
    if isinstance(estimator, RhythmMethod):
        return estimator
    assert isinstance(estimator, BeatMethod)
    return BeatRhythm(beat_method=estimator, seed=estimator.seed)


@dataclass(eq=False, kw_only=True)
class BeatRhythm(RhythmMethod):
    """Tells rhythms with a beat method. Fitting it fits `beat_method` in place."""

    beat_method: BeatMethod

    def first_guesses(self, records: Sequence[ScannedLead]) -> list[Settings]:
        return self.beat_method.first_guesses([r.tracing for r in records if len(r.tracing)])

    def predict(self, lead: ScannedLead) -> RhythmPrediction:
        tracing = _with_marks(lead)
        mark_times_s = tracing.samples / tracing.fs
        _, voters = np.unique(mark_times_s // _MARK_SPACING_S, return_index=True)
        probabilities = self.beat_method.predict_proba(tracing, voters)

        # A short last step may end before its nominal middle.
        centres_s = step_centres_s(lead.duration_s).clip(max=lead.duration_s - 1 / tracing.fs)
        scores = _vote(centres_s, mark_times_s[voters], probabilities)
        labels = scores.argmax(axis=1)
        for start_s, end_s in lead.dead_s:
            labels[slice(*np.searchsorted(centres_s, [start_s, end_s]))] = NOISE
        no_opinion = np.full(len(lead.tracing), np.nan)
        return RhythmPrediction(labels, scores, _verdict(labels), no_opinion)

    def state(self) -> Arrays:
        return self.beat_method.state()

    def _restore(self, state: Arrays) -> None:
        self.beat_method.restore(state, len(RHYTHM_CLASSES))

    def _fit(self, examples: Sequence[RhythmExample], intervals: Sequence[IntervalExample]) -> None:
        tracings = []
        labels = []
        for example, first_step in _draw_excerpts(examples, np.random.default_rng(self.seed)):
            tracing, mark_labels = _cut_excerpt(example, first_step)
            if np.any(mark_labels != UNLABELLED):
                tracings.append(tracing)
                labels.append(mark_labels)
        self.beat_method.fit(tracings, labels, len(RHYTHM_CLASSES))


def _with_marks(lead: ScannedLead) -> Tracing:
    """Return the lead with the marks that the detector `gapless` would give."""
    signal_mv, fs = lead.tracing.signal_mv, lead.tracing.fs
    return Tracing(signal_mv, fs, fill_long_gaps(signal_mv, fs, lead.tracing.samples))


def _draw_excerpts(
    examples: Sequence[RhythmExample], rng: np.random.Generator
) -> Iterator[tuple[RhythmExample, int]]:
    """Yield the example and the first step of each training excerpt, each once."""
    excerpts_by_rhythm = defaultdict(list)
    for index, example in enumerate(examples):
        labels = example.labels
        for first_step in range(0, len(labels), _EXCERPT_STEPS):
            for rhythm in set(labels[first_step : first_step + _EXCERPT_STEPS].tolist()):
                excerpts_by_rhythm[rhythm].append((index, first_step))

    drawn: set[tuple[int, int]] = set()
    for rhythm in range(len(RHYTHM_CLASSES)):
        excerpts = excerpts_by_rhythm[rhythm]
        drawn.update(excerpts[i] for i in rng.permutation(len(excerpts))[:_EXCERPTS_PER_RHYTHM])
    for index, first_step in sorted(drawn):
        yield examples[index], first_step


def _cut_excerpt(example: RhythmExample, first_step: int) -> tuple[Tracing, Integers]:
    """Return an excerpt with its marks, and the rhythm at each mark, shape (n_marks,)."""
    whole = _with_marks(example.lead)
    step_samples = STEP_S * whole.fs
    start = round(first_step * step_samples)
    stop = round((first_step + _EXCERPT_STEPS) * step_samples)
    marks = whole.samples[slice(*np.searchsorted(whole.samples, [start, stop]))]
    steps = (marks / step_samples).astype(np.int64)
    return Tracing(whole.signal_mv[start:stop], whole.fs, marks - start), example.labels[steps]


def _vote(centres_s: Floats, voter_times_s: Floats, probabilities: Floats) -> Floats:
    """Average the probabilities of the marks near each step. A step with none is noise.

    Args:
        centres_s: The middle of each step, shape (n_steps,).
        voter_times_s: The times of the classified marks, ascending, shape (n_voters,).
        probabilities: Their probabilities, shape (n_voters, len(RHYTHM_CLASSES)).

    Returns:
        Shape (n_steps, len(RHYTHM_CLASSES)).
    """
    first = np.searchsorted(voter_times_s, centres_s - _VOTE_RADIUS_S)
    stop = np.searchsorted(voter_times_s, centres_s + _VOTE_RADIUS_S)
    running_sums = np.pad(probabilities.cumsum(axis=0, dtype=np.float64), ((1, 0), (0, 0)))
    scores = (running_sums[stop] - running_sums[first]) / np.maximum(stop - first, 1)[:, None]
    scores[stop == first, NOISE] = 1
    return np.asarray(scores.clip(0, 1))


def _verdict(labels: Integers) -> str:
    readable = labels[labels != NOISE]
    if len(readable) == 0 or np.mean(labels == NOISE) > _MAJORITY:
        return "noisy"
    if np.mean(readable == AF) > _MAJORITY:
        return "af"
    return "sinus" if np.mean(readable == SINUS) >= _MIN_SINUS_SHARE else "other"
