"""The estimator of `rhythm-trees`: a set of boosted trees for each question about the rhythm.

Each question has the answer yes or no, and its trees are called a *head* (`heads.py`).

Training:

1. Compute the features of every example (`features.py`).
2. Fit the *interval head*, which tells AF from the times of the beats alone, on the day-long beat
   sequences. They hold a thousand hours of AF, and no signal. Its answer becomes one more feature.
3. Fit a head for each of the other questions (`questions.py`), on rows that are drawn and weighted
   by `training_sets.py`. Those that give a short recording its verdict come last, because they also
   read what the *ectopy head* says of its beats.

Prediction:

1. Compute the features, half an hour at a time, and run the heads.
2. Smooth their answers into episodes, and give the verdict (`decisions.py`).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.datasets.splits import patient_hash
from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import RhythmMethod
from ectopy.methods.parts.feature_cache import FeatureCache
from ectopy.methods.parts.forest import gain_shares, without_gains
from ectopy.methods.rhythm_trees.decisions import decide, episodes
from ectopy.methods.rhythm_trees.features import (
    LeadFeatures,
    interval_features,
    lead_features,
    map_blocks,
)
from ectopy.methods.rhythm_trees.heads import Boosting, Head
from ectopy.methods.rhythm_trees.questions import QUESTIONS, Question
from ectopy.methods.rhythm_trees.tables import MISSING
from ectopy.methods.rhythm_trees.training_sets import ExampleRows, Sampling, training_set
from ectopy.methods.rhythm_trees.ventricular import ventricular_evidence
from ectopy.methods.space import Range, Space
from ectopy.recording import Flags, Floats
from ectopy.rhythm import (
    STEP_S,
    IntervalExample,
    RhythmExample,
    RhythmPrediction,
    ScannedLead,
    step_centres_s,
)

_INTERVAL_HEAD = "af_intervals"
#: The interval head reads every timing feature but the counts, which are low in a short recording.
_INTERVAL_PATTERN = r"^(?!.*_count_)"
_INTERVAL_SAMPLING = Sampling(share=1, max_rows=250, positive_share=0.4)
#: Its rows are drawn from windows around this many beats, spread evenly over each sequence.
_INTERVAL_ROWS_PER_SEQUENCE = 1000

_ECTOPY_HEAD = "ectopy"
#: A short recording's features include the ectopy head's highest answer, its second, and so on.
_ECTOPY_RANKS = (1, 2, 3, 5)

#: The verdicts' labels are noisy, and their heads run once a recording. So they take smaller steps.
_VERDICT_SLOWDOWN = 2.5


@dataclass(eq=False, kw_only=True)
class RhythmTrees(RhythmMethod):
    """ectopy's own method for rhythms, which follows no paper.

    It reads the regularity of the RR intervals, the consistency of the P waves, the shape of the
    QRS complexes, and the spectrum and shape of the signal. Each rhythm has its own boosted trees,
    because each is labelled in other databases.
    """

    requirements = ()
    space: ClassVar[Space] = {
        "leaves": Range(8, 24),
        "learning_rate": Range(0.05, 0.14, log=True),
    }

    #: Each head's rounds of boosting.
    rounds: Annotated[int, Field(ge=1)] = 150
    #: Leaves of each tree, at most.
    leaves: Annotated[int, Field(ge=2, le=255)] = 14
    #: The factor on each tree's scores.
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.08

    # Training

    def cache_features(
        self, examples: Sequence[RhythmExample], intervals: Sequence[IntervalExample]
    ) -> None:
        lead_features.fill([example.lead for example in examples])
        _interval_rows.fill(intervals)

    def _fit(self, examples: Sequence[RhythmExample], intervals: Sequence[IntervalExample]) -> None:
        rng = np.random.default_rng(self.seed)
        offered = [_interval_rows(sequence) for sequence in intervals]
        rows = training_set(offered, _INTERVAL_SAMPLING, rng)
        self.heads_ = {_INTERVAL_HEAD: Head.fit(rows, _INTERVAL_PATTERN, self._boosting())}

        features = [self._with_interval_head(lead_features(example.lead)) for example in examples]
        for name, question in QUESTIONS.items():
            offered = _example_rows(question, examples, features)
            self.heads_[name] = self._fit_head(question, offered, rng)
            if name == _ECTOPY_HEAD:
                features = self._with_held_out_ectopy(examples, features, offered, rng)

    def _with_held_out_ectopy(
        self,
        examples: Sequence[RhythmExample],
        features: Sequence[LeadFeatures],
        offered: Sequence[ExampleRows],
        rng: np.random.Generator,
    ) -> list[LeadFeatures]:
        """Add what an ectopy head says of each recording, when it has not learned from it.

        The real head has been told that the normal recordings hold no ectopy. The heads that read
        its answers would trust them too much. So the patients are split in two, and each half gets
        the answers of a head that was fitted on the other.
        """
        question = QUESTIONS[_ECTOPY_HEAD]
        halves = [patient_hash(example.patient) % 2 for example in examples]
        heads = []
        for held_out in (0, 1):
            others = [rows for rows, half in zip(offered, halves, strict=True) if half != held_out]
            heads.append(self._fit_head(question, others, rng))
        return [
            _with_ectopy(its_features, heads[half])
            for its_features, half in zip(features, halves, strict=True)
        ]

    def _fit_head(
        self, question: Question, offered: list[ExampleRows], rng: np.random.Generator
    ) -> Head:
        boosting = self._boosting()
        if question.rows == "recording":
            boosting = boosting.slowed(_VERDICT_SLOWDOWN)
        return Head.fit(training_set(offered, question.sampling, rng), question.pattern, boosting)

    def _boosting(self) -> Boosting:
        return Boosting(self.rounds, self.leaves, self.learning_rate, self.seed)

    # Prediction

    def predict(self, lead: ScannedLead) -> RhythmPrediction:
        blocks = map_blocks(self._run_heads, lead)
        log_odds = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
        return decide(lead, log_odds)

    def predict_af(self, times_s: Floats) -> Flags:
        duration_s = float(times_s[-1]) + STEP_S
        table = interval_features(times_s, step_centres_s(duration_s), duration_s)
        log_odds = {"af": self.heads_[_INTERVAL_HEAD].log_odds(table)}
        has_no_beats = table.column("rr_s_count_10s") == 0
        in_af = episodes("af", log_odds, has_no_beats, unseen_log_odds=0)
        return in_af.take((times_s // STEP_S).astype(int))

    def _run_heads(self, features: LeadFeatures) -> dict[str, Floats]:
        """Return the log odds of each head that has rows to judge, and `ventricular_evidence`."""
        features = _with_ectopy(self._with_interval_head(features), self.heads_[_ECTOPY_HEAD])
        log_odds = {
            name: self.heads_[name].log_odds(table)
            for name, question in QUESTIONS.items()
            if (table := question.table(features)) is not None
        }
        return log_odds | ventricular_evidence(features.steps)

    def _with_interval_head(self, features: LeadFeatures) -> LeadFeatures:
        """Add the interval head's log odds of AF to the features of the steps and the recording."""
        log_odds = self.heads_[_INTERVAL_HEAD].log_odds(features.steps)
        steps = features.steps.with_columns({_INTERVAL_HEAD: log_odds})
        recording = features.recording
        if recording is not None:
            recording = recording.with_columns({_INTERVAL_HEAD: log_odds.mean(keepdims=True)})
        return features._replace(steps=steps, recording=recording)

    def feature_importances(self) -> dict[str, float]:
        """Return each head's importances, under names of the form `head: feature`."""
        return {
            f"{name}: {feature}": share
            for name, head in self.heads_.items()
            for feature, share in gain_shares(head.forest, head.names).items()
        }

    # Storage

    def state(self) -> Arrays:
        state: Arrays = {}
        for name, head in self.heads_.items():
            state |= prefixed(name, without_gains(head.state()))
        return state

    def _restore(self, state: Arrays) -> None:
        names = (_INTERVAL_HEAD, *QUESTIONS)
        self.heads_ = {name: Head.restore(unprefixed(name, state)) for name in names}


def _with_ectopy(features: LeadFeatures, head: Head) -> LeadFeatures:
    """Add the log odds of its likeliest ectopic beats to the features of a short recording."""
    if features.recording is None:
        return features
    padded = np.append(head.log_odds(features.beats), [MISSING] * max(_ECTOPY_RANKS))
    highest_first = np.sort(padded)[::-1]
    columns = {f"ectopy_rank_{rank}": highest_first[rank - 1 : rank] for rank in _ECTOPY_RANKS}
    return features._replace(recording=features.recording.with_columns(columns))


def _example_rows(
    question: Question, examples: Sequence[RhythmExample], features: Sequence[LeadFeatures]
) -> list[ExampleRows]:
    """Return the rows that each example offers for a question, with their answers."""
    offered = []
    for example, its_features in zip(examples, features, strict=True):
        table = question.table(its_features)
        if table is not None:
            offered.append(ExampleRows(example.database, table, question.answers(example, table)))
    return offered


@FeatureCache
def _interval_rows(sequence: IntervalExample) -> ExampleRows:
    """Return the rows that a beat sequence offers to the interval head."""
    times_s = sequence.times_s
    beats = np.unique(np.linspace(0, len(times_s) - 1, _INTERVAL_ROWS_PER_SEQUENCE).astype(int))
    table = interval_features(times_s, times_s[beats], float(times_s[-1]))
    return ExampleRows(sequence.database, table, sequence.in_af[beats])
