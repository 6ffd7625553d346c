"""Fitting a beat method, and scoring it on patients that it did not see."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import cast

import numpy as np

from ectopy.datasets.simulated.heart import simulate
from ectopy.datasets.splits import check_disjoint
from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.metrics import measured
from ectopy.evaluation.reliability import reliability
from ectopy.io.arrays import Arrays
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.scoring import Answers
from ectopy.lab.tasks.beats.splits import Split, Subject, read_split
from ectopy.lab.tasks.beats.tasks import RAW, BeatTask
from ectopy.lab.tasks.bench import Bench, Step
from ectopy.lab.tasks.scores import Scores
from ectopy.methods.base import BeatMethod
from ectopy.methods.catalog import build
from ectopy.methods.space import Settings
from ectopy.recording import Floats, Tracing

#: A search scores at most this many beats of each class in each record, weighted back.
SEARCH_BEATS = 200
_PROBE_SEED, _PROBE_DURATION_S, _PROBE_FS_HZ = 0, 60.0, 250.0


class BeatBench(Bench):
    """Cross-validates over folds of patients. A step is a fold."""

    task: BeatTask

    @cached_property
    def split(self) -> Split:
        return read_split(self.workspace.split(self.task.name, "development"))

    @cached_property
    def test_split(self) -> Split:
        return read_split(self.workspace.split(self.task.name, "test"))

    def hashes(self) -> dict[str, str]:
        return self.split.hashes

    def records(self) -> list[Tracing]:
        return [subject.tracing for subject in self.split.subjects]

    def description(self) -> str:
        count = sum(len(subject.examples) for subject in self.split.subjects)
        records = f"{len(self.records())} records of {self.task.cohort().credit}"
        return f"{count:,} {self.task.examples} in {records}"

    def steps(self, method: str, settings: Settings) -> Iterator[Step]:
        pooled = np.zeros((len(self.task.classes),) * 2)
        for fold, held in enumerate(self.each_fold(method, settings, SEARCH_BEATS), 1):
            pooled += sum(own.confusion() for own in held.values())
            metrics = self.task.metrics(pooled, self.scarce)
            yield Step(measured(metrics), fold == len(self.split.folds))

    def train(self, method: str, settings: Settings) -> tuple[BeatMethod, Scores]:
        estimator = scoring.fit(method, settings, self.split.subjects, len(self.task.classes))
        held = scoring.calibrate(estimator, self._held_out(method, settings))
        scores = self._answered(held)
        return estimator, replace(scores, estimates=scores.estimates | self._by_database(held))

    def validate(self, method: str, settings: Settings) -> Scores:
        """Return the scores that `train` would, and no model."""
        estimator = cast(BeatMethod, build(method, settings))
        return self._answered(scoring.calibrate(estimator, self._held_out(method, settings)))

    def estimate(self, method: str, settings: Settings, per_class: int) -> Scores:
        """Return them from `per_class` beats of each class in each record, and uncalibrated."""
        return self._answered(self._held_out(method, settings, per_class))

    def probe(self) -> Arrays:
        heart = simulate(_PROBE_SEED, _PROBE_DURATION_S, _PROBE_FS_HZ)
        return {"signal_mv": heart.signal_mv, "samples": heart.samples, "fs": np.array([heart.fs])}

    def test(self, estimator: BeatMethod) -> dict[str, Scores]:
        subjects = self.test_split.subjects
        tested = {"": self._answered({s: scoring.answers(estimator, s) for s in subjects})}
        if RAW in self.task.conditions:
            from_raw = {s: scoring.raw_confusion(estimator, s) for s in subjects}
            tested[RAW] = scoring.raw_scores(from_raw)
        return tested

    def scores(self, confusions: dict[Subject, Floats], unlearned: Collection[str]) -> Scores:
        """A class that could not be learned, or has no example here, gets a note and no figures."""
        classes, totals = self.task.classes, np.sum(list(confusions.values()), axis=(0, 2))
        left_out = {*unlearned, *compress(classes, totals == 0)}
        found = scoring.scores(confusions, classes, lambda own: self.task.metrics(own, left_out))
        return scoring.noting_scarcity(found, list(confusions), self.task.folds)

    @cached_property
    def scarce(self) -> list[str]:
        """The classes that at most one fold holds, which no validation can vouch for."""
        return [
            name
            for label, name in enumerate(self.task.classes)
            if len({s.fold for s in self.split.subjects if label in s.labels}) < 2
        ]

    def each_fold(
        self, method: str, settings: Settings, per_class: int | None = None
    ) -> Iterator[dict[Subject, Answers]]:
        """Train without each fold in turn, and yield the answers for its records."""
        subjects, classes = self.split.subjects, len(self.task.classes)
        for fold in self.split.folds:
            training = [s for s in subjects if s.fold != fold]
            held_out = [s for s in subjects if s.fold == fold]
            check_disjoint((s.patient for s in training), (s.patient for s in held_out))
            estimator = scoring.fit(method, settings, training, classes)
            yield {s: scoring.answers(estimator, s, per_class) for s in held_out}

    def _held_out(
        self, method: str, settings: Settings, per_class: int | None = None
    ) -> dict[Subject, Answers]:
        """Answer every example with the model that did not train on its patient."""
        folds = self.each_fold(method, settings, per_class)
        pooled = {subject: own for fold in folds for subject, own in fold.items()}
        return {subject: pooled[subject] for subject in self.split.subjects}

    def _by_database(self, held: dict[Subject, Answers]) -> dict[str, Estimate]:
        """Return the guarded metrics within each database, if there are several."""
        databases = defaultdict[str, dict[Subject, Floats]](dict)
        for subject, own in held.items():
            databases[subject.name.rpartition("/")[0]][subject] = own.confusion()
        return {
            f"{name}_{metric}": estimate
            for name, confusions in databases.items()
            if len(databases) > 1 and self.task.guarded
            for metric, estimate in self.scores(confusions, self.scarce).estimates.items()
            if metric in self.task.guarded
        }

    def _answered(self, held: dict[Subject, Answers]) -> Scores:
        scores = self.scores({s: own.confusion() for s, own in held.items()}, self.scarce)
        labels, weights, probabilities = Answers.joined(held.values())
        return replace(
            scores, reliability=reliability(labels, probabilities, weights, scores.classes)
        )


BENCH = BeatBench
