"""The `ideas` measure: whether a change to a beat method holds on patients it was not made for.

A method that is designed on the folds that judge it looks better than it is. So a quarter of the
development patients are set aside. Try ideas on the others, with `scored_on: folds`. Use
`scored_on: set-aside` only for the last few candidates. No test patient is scored.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from ectopy.console import say
from ectopy.datasets.splits import grouped_folds
from ectopy.errors import EctopyError
from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.paired import Resamples, compare_paired
from ectopy.lab.measures.measure import Measure, Measurement, Setup, select_metrics
from ectopy.lab.measures.variants import VariantName
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.scoring import Predictions
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.lab.tasks.task import Section
from ectopy.methods.catalog import build, method_class
from ectopy.methods.space import Settings
from ectopy.processes import map_in_processes
from ectopy.recording import AAMI_CLASSES

#: The development patients are divided into this many parts, and the first is set aside.
_N_PARTS = 4
_METRICS = ("f1_SV", "f1_S", "f1_V")
#: Put before the metrics of a model that is given the first lead alone.
_ONE_LEAD = "one_lead_"


class Idea(Section):
    """A method with its settings, and the earlier idea that it is compared with."""

    method: str
    settings: dict[str, Any] = Field(default_factory=dict)
    #: By default, the idea before it.
    against: str | None = None


class _Trial(NamedTuple):
    """The records that one model is trained on, and those that it is scored on."""

    training: list[Subject]
    scored: list[Subject]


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
            if method_class(idea.method).unit != task.unit:
                raise EctopyError(f"{idea.method} does not classify beats. Choose one that does.")
            build(idea.method, idea.settings, task.classes)  # This checks the settings.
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
        trials = self._trials(bench.split.subjects)
        settings = {
            name: build(idea.method, {"seed": setup.seed} | idea.settings).get_params()
            for name, idea in self.ideas.items()
        }
        for name, idea in self.ideas.items():
            bench.cache_features(idea.method, settings[name])

        def predict(job: tuple[str, _Trial]) -> list[list[Predictions]]:
            name, trial = job
            return _predict(bench, self.ideas[name].method, settings[name], trial)

        jobs = [(name, trial) for name in self.ideas for trial in trials]
        results = iter(map_in_processes(predict, jobs))
        scored = [subject for trial in trials for subject in trial.scored]
        resamples: dict[str, dict[str, Resamples | None]] = {}
        for name, idea in self.ideas.items():
            by_subject = [pair for _ in trials for pair in next(results)]
            against = idea.against or next(reversed(resamples), None)
            estimates, resamples[name] = _score(bench, scored, by_subject)
            if against:
                estimates |= _gains(resamples[name], resamples[against])
            say(f"  {name}: {_in_brief(estimates)}")
            prefix = f"{name}_{self.scored_on}_"
            yield Measurement(idea.method, "validation", estimates, settings[name], prefix=prefix)

    def _trials(self, subjects: Sequence[Subject]) -> list[_Trial]:
        patients = [subject.patient for subject in subjects]
        parts = grouped_folds(patients, [subject.example_labels for subject in subjects], _N_PARTS)
        groups: list[object] = list(parts)
        if self.scored_on == "other-database":
            groups = [subject.name.rpartition("/")[0] for subject in subjects]
        set_aside = [s for s, part in zip(subjects, parts, strict=True) if part == 0]
        group_of = dict(zip(subjects, groups, strict=True))
        design = [subject for subject in subjects if subject not in set_aside]
        if self.scored_on == "set-aside":
            return [_Trial(design, set_aside)]

        trials = []
        for group in dict.fromkeys(group_of[subject] for subject in design):
            training = [subject for subject in design if group_of[subject] != group]
            if not training:
                raise EctopyError("the task has only one database. Use scored_on: folds.")
            trials.append(_Trial(training, [s for s in design if group_of[s] == group]))
        return trials


MEASURE = Ideas


def _predict(
    bench: BeatBench, method: str, settings: Settings, trial: _Trial
) -> list[list[Predictions]]:
    """Train, and predict each scored record with every lead and then with its first alone."""
    estimator = scoring.fit(method, settings, trial.training, len(AAMI_CLASSES), bench.background)
    predict = partial(scoring.predict, estimator)
    by_subject = []
    for subject in trial.scored:
        with_all = predict(subject)
        alone = replace(subject, tracing=subject.tracing.each_lead()[0])
        by_subject.append([with_all, predict(alone) if estimator.reads_every_lead else with_all])
    return by_subject


def _score(
    bench: BeatBench, subjects: Sequence[Subject], by_subject: Sequence[Sequence[Predictions]]
) -> tuple[dict[str, Estimate], dict[str, Resamples | None]]:
    """Return each metric with its interval, and its value on each resample of the patients."""
    estimates = {}
    resamples = {}
    for prefix, predictions in zip(("", _ONE_LEAD), zip(*by_subject, strict=True), strict=True):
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


def _in_brief(estimates: dict[str, Estimate]) -> str:
    shown = (*_METRICS, *(_ONE_LEAD + metric for metric in _METRICS), "probability_f1_SV")
    return ", ".join(
        f"{name} {e.value:.3f}" for name, e in select_metrics(estimates, shown).items()
    )
