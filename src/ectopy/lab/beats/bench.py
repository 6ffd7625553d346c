"""Fitting a beat method, and scoring it on patients that it did not see."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from ectopy.datasets.heart import simulate
from ectopy.datasets.splits import check_disjoint
from ectopy.evaluation.intervals import Metrics, bootstrap
from ectopy.evaluation.matching import matched_confusion
from ectopy.evaluation.metrics import confusion_matrix, measured
from ectopy.io.arrays import Arrays
from ectopy.lab.beats.splits import Split, Subject, read_split
from ectopy.lab.bench import Bench, Step
from ectopy.lab.scores import Scores
from ectopy.lab.tasks import RAW, BeatTask
from ectopy.methods.base import BeatMethod
from ectopy.methods.catalog import build
from ectopy.methods.parts.sampling import thin
from ectopy.methods.space import Settings
from ectopy.recording import Beats, Floats, Tracing

#: A search scores at most this many beats of each class in each record, weighted back.
SEARCH_BEATS = 200
_PROBE_SEED, _PROBE_DURATION_S, _PROBE_FS_HZ = 0, 60.0, 250.0


class BeatBench(Bench):
    """Cross-validates over folds of patients. A step is a fold."""

    task: BeatTask

    @cached_property
    def split(self) -> Split:
        return read_split(self.workspace.split(self.task.name, "development"))

    def hashes(self) -> dict[str, str]:
        return self.split.hashes

    def records(self) -> list[Tracing]:
        return [subject.tracing for subject in self.split.subjects]

    def description(self) -> str:
        beats = sum(map(len, self.records()))
        return f"{beats:,} beats in {len(self.records())} records of {self.task.cohort().credit}"

    def steps(self, method: str, settings: Settings) -> Iterator[Step]:
        pooled = np.zeros((len(self.task.classes),) * 2)
        for fold, confusions in enumerate(self.each_fold(method, settings, SEARCH_BEATS), 1):
            pooled += sum(confusions.values())
            yield Step(measured(self.task.metrics(pooled)), fold == self.task.folds)

    def train(self, method: str, settings: Settings) -> tuple[BeatMethod, Scores]:
        """Score every beat with the model that did not train on its patient, then fit on all."""
        pooled = {s: c for fold in self.each_fold(method, settings) for s, c in fold.items()}
        scores = self._scores({s: pooled[s] for s in self.split.subjects}, self.task.metrics)
        return self._fit(method, settings, self.split.subjects), scores

    def probe(self) -> Arrays:
        heart = simulate(_PROBE_SEED, _PROBE_DURATION_S, _PROBE_FS_HZ)
        return {"signal_mv": heart.signal_mv, "samples": heart.samples, "fs": np.array([heart.fs])}

    def test(self, estimator: BeatMethod) -> dict[str, Scores]:
        subjects = read_split(self.workspace.split(self.task.name, "test")).subjects
        at_reference = {subject: _confusion(estimator, subject) for subject in subjects}
        from_raw = {subject: _raw_confusion(estimator, subject) for subject in subjects}
        return {
            "": self._scores(at_reference, self.task.metrics),
            RAW: self._scores(from_raw, self.task.raw_metrics),
        }

    def each_fold(
        self, method: str, settings: Settings, per_class: int | None = None
    ) -> Iterator[dict[Subject, Floats]]:
        """Train without each fold in turn, and yield the confusion matrices of its records."""
        subjects = self.split.subjects
        for fold in sorted({s.fold for s in subjects if s.fold is not None}):
            training = [s for s in subjects if s.fold != fold]
            held_out = [s for s in subjects if s.fold == fold]
            check_disjoint((s.patient for s in training), (s.patient for s in held_out))
            estimator = self._fit(method, settings, training)
            yield {subject: _confusion(estimator, subject, per_class) for subject in held_out}

    def _fit(self, method: str, settings: Settings, subjects: Sequence[Subject]) -> BeatMethod:
        tracings, labels = [s.tracing for s in subjects], [s.labels for s in subjects]
        estimator = cast(BeatMethod, build(method, settings))
        return estimator.fit(tracings, labels, len(self.task.classes))

    def _scores(self, confusions: dict[Subject, Floats], metrics: Metrics) -> Scores:
        classes, records = list(self.task.classes), []
        for subject, confusion in confusions.items():
            counts = np.bincount(subject.labels, minlength=len(classes))
            beats = {f"beats_{name}": int(n) for name, n in zip(classes, counts, strict=True)}
            records.append({"record": subject.name, **beats, **measured(metrics(confusion))})
        stacked = np.array(list(confusions.values()))
        patients = [subject.patient for subject in confusions]
        estimates = bootstrap(patients, lambda counts: metrics(np.tensordot(counts, stacked, 1)))
        return Scores(estimates, classes, stacked.sum(axis=0).tolist(), records)


BENCH = BeatBench


def _confusion(estimator: BeatMethod, subject: Subject, per_class: int | None = None) -> Floats:
    # A fixed seed, so that every trial of every method is scored on the same beats.
    beats, weights = thin(
        subject.labels, per_class or len(subject.labels), np.random.default_rng(0)
    )
    answers = estimator.predict_proba(subject.tracing, beats).argmax(axis=1)
    return confusion_matrix(subject.labels[beats], answers, len(estimator.classes_), weights)


def _raw_confusion(estimator: BeatMethod, subject: Subject) -> Floats:
    assert subject.detected is not None
    tracing = Tracing(subject.tracing.signal_mv, subject.tracing.fs, subject.detected)
    detected = Beats(subject.detected, estimator.predict_proba(tracing).argmax(axis=1))
    return matched_confusion(subject.reference, detected, tracing.fs, len(estimator.classes_))
