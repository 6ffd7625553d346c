"""The `ideas` measure: whether a change to a beat method holds on patients it was not made for.

A method that is designed on the folds that judge it looks better than it is. So a quarter of the
development patients are set aside. Try ideas on the others, with `scored_on: folds`. Use
`scored_on: set-aside` only for the last few candidates. No test patient is scored.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, product
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from ectopy.console import say
from ectopy.datasets.splits import grouped_folds
from ectopy.errors import EctopyError
from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.paired import Resamples, compare_paired
from ectopy.lab.measures.measure import (
    Measure,
    Measurement,
    Setup,
    VariantName,
    check_beat_method,
    describe_metrics,
    select_metrics,
)
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.scoring import Predictions
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.lab.tasks.task import Section
from ectopy.methods.catalog import build
from ectopy.methods.space import Settings
from ectopy.processes import map_in_processes
from ectopy.recording import AAMI_CLASSES

#: The development patients are divided into this many parts.
_N_PARTS = 4
_SET_ASIDE_PART = 0
_METRICS = ("f1_SV", "f1_S", "f1_V")
#: Put before the metrics of a model that is given the main lead alone.
_ONE_LEAD = "one_lead_"
#: The metrics that are printed as each idea is scored.
_PRINTED_METRICS = (*_METRICS, *(_ONE_LEAD + metric for metric in _METRICS), "probability_f1_SV")


class Idea(Section):
    """A method with its settings, and the earlier idea that it is compared with."""

    method: str
    settings: dict[str, Any] = Field(default_factory=dict)
    #: By default, the idea before it.
    against: str | None = None


class _Round(NamedTuple):
    """The records that one model is trained on, and those that it is scored on."""

    training: list[Subject]
    scored: list[Subject]


class _RecordPredictions(NamedTuple):
    """One model's predictions for one record."""

    every_lead: Predictions
    main_lead: Predictions


class Ideas(Measure[Aami]):
    """Scores each idea with every lead and with one, and compares it in pairs with an earlier one.

    Its metrics have names such as `NAME_folds_f1_S`, `NAME_folds_gain_f1_S` and
    `NAME_folds_probability_f1_S`, where NAME is the idea's. The models are not calibrated.
    """

    task_class = Aami

    #: `folds` cross-validates on the patients that are not set aside. `set-aside` trains on those,
    #: and scores the rest. `other-database` scores each database with a model of the others, and
    #: leaves the set-aside patients out too.
    scored_on: Literal["folds", "set-aside", "other-database"] = "folds"
    ideas: Annotated[dict[VariantName, Idea], Field(min_length=1)]

    def check(self, task: Aami) -> None:
        earlier: list[str] = []
        for name, idea in self.ideas.items():
            check_beat_method(idea.method, idea.settings, task)
            if idea.against not in (None, *earlier):
                raise EctopyError(
                    f"{name} is against {idea.against}, which does not come before it. "
                    "Name an earlier idea."
                )
            earlier.append(name)

    def methods_used(self) -> Sequence[str]:
        return sorted({idea.method for idea in self.ideas.values()})

    def rows_key(self) -> Sequence[str]:
        return (self.scored_on,)

    def run(self, setup: Setup[Aami]) -> Iterator[Measurement]:
        bench = BeatBench(setup.workspace, setup.task)
        rounds = self._rounds(bench.split.subjects)
        settings = {
            name: build(idea.method, {"seed": setup.seed} | idea.settings).get_params()
            for name, idea in self.ideas.items()
        }
        for name, idea in self.ideas.items():
            bench.cache_features(idea.method, settings[name])

        def predict(job: tuple[str, _Round]) -> list[_RecordPredictions]:
            name, (training, scored) = job
            return _predict(bench, self.ideas[name].method, settings[name], training, scored)

        jobs = list(product(self.ideas, rounds))
        results = map_in_processes(predict, jobs)
        scored = [subject for each in rounds for subject in each.scored]
        resamples: dict[str, dict[str, Resamples | None]] = {}
        previous = None
        for name, idea in self.ideas.items():
            # The results come in the order of the jobs: all the rounds of one idea, then the next.
            predictions = list(chain.from_iterable(islice(results, len(rounds))))
            estimates, resamples[name] = _score(bench, scored, predictions)
            if against := idea.against or previous:
                estimates |= _gains(resamples[name], resamples[against])
            previous = name

            say(f"  {name}: {describe_metrics(select_metrics(estimates, _PRINTED_METRICS))}")
            prefix = f"{name}_{self.scored_on}_"
            yield Measurement(idea.method, "validation", estimates, settings[name], prefix=prefix)

    def _rounds(self, subjects: Sequence[Subject]) -> list[_Round]:
        """Split the development records as `scored_on` says."""
        patients = [subject.patient for subject in subjects]
        parts = grouped_folds(patients, [subject.example_labels for subject in subjects], _N_PARTS)
        part_of = dict(zip(subjects, parts, strict=True))
        set_aside = [subject for subject in subjects if part_of[subject] == _SET_ASIDE_PART]
        others = [subject for subject in subjects if part_of[subject] != _SET_ASIDE_PART]
        if self.scored_on == "set-aside":
            return [_Round(others, set_aside)]

        def group_of(subject: Subject) -> str | int:
            return subject.database if self.scored_on == "other-database" else part_of[subject]

        rounds = []
        for group in dict.fromkeys(map(group_of, others)):
            training = [subject for subject in others if group_of(subject) != group]
            if not training:
                raise EctopyError("the task has only one database. Use scored_on: folds.")
            scored = [subject for subject in others if group_of(subject) == group]
            rounds.append(_Round(training, scored))
        return rounds


MEASURE = Ideas


def _predict(
    bench: BeatBench,
    method: str,
    settings: Settings,
    training: Sequence[Subject],
    scored: Sequence[Subject],
) -> list[_RecordPredictions]:
    """Train, and predict each scored record with every lead and then with its main lead alone."""
    estimator = scoring.fit(method, settings, training, len(AAMI_CLASSES), bench.background)
    by_record = []
    for subject in scored:
        every_lead = main_lead = scoring.predict(estimator, subject)
        if estimator.reads_every_lead:
            main_lead = scoring.predict(estimator, subject.main_lead_only())
        by_record.append(_RecordPredictions(every_lead, main_lead))
    return by_record


def _score(
    bench: BeatBench, subjects: Sequence[Subject], by_record: Sequence[_RecordPredictions]
) -> tuple[dict[str, Estimate], dict[str, Resamples | None]]:
    """Return each metric with its interval, and its value on each resample of the patients."""
    predictions_by_prefix = {
        "": [record.every_lead for record in by_record],
        _ONE_LEAD: [record.main_lead for record in by_record],
    }
    estimates = {}
    resamples = {}
    for prefix, predictions in predictions_by_prefix.items():
        predicted = dict(zip(subjects, predictions, strict=True))
        scores = select_metrics(bench.score_predictions(predicted).estimates, _METRICS)
        for metric, estimate in scores.items():
            estimates[prefix + metric] = estimate
            resamples[prefix + metric] = bench.resample(predicted, metric)
    return estimates, resamples


def _gains(
    new: dict[str, Resamples | None], old: dict[str, Resamples | None]
) -> dict[str, Estimate]:
    """Return the paired difference in each metric, and the probability that it is a gain."""
    estimates = {}
    for metric, resamples in new.items():
        old_resamples = old.get(metric)
        if resamples and old_resamples and (paired := compare_paired(resamples, old_resamples)):
            probability = paired.probability_better
            estimates[f"gain_{metric}"] = paired.difference
            estimates[f"probability_{metric}"] = Estimate(probability, probability, probability)
    return estimates
