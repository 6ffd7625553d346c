"""Fitting a method and scoring it on patients that it did not see."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ectopy.datasets.splits import check_disjoint
from ectopy.evaluation.intervals import Estimate, Metrics, bootstrap
from ectopy.evaluation.matching import matched_confusion
from ectopy.evaluation.metrics import confusion_matrix
from ectopy.lab.splits import Split, Subject
from ectopy.lab.tasks import Task
from ectopy.methods.base import Method
from ectopy.methods.catalog import build
from ectopy.methods.parts.sampling import thin
from ectopy.methods.space import Settings
from ectopy.recording import Beats, Floats, Tracing

#: A search scores at most this many beats of each class in each record, weighted back.
SEARCH_BEATS = 200
#: The prefix of a metric that was measured from raw signal, with our own detector.
RAW = "raw_"


@dataclass(frozen=True)
class Scores:
    """A split's gross figures with intervals, its confusion matrix, and a row for each record."""

    estimates: dict[str, Estimate]
    classes: list[str]
    confusion: list[list[float]]
    records: list[dict[str, Any]]

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        estimates = {name: Estimate(*figures) for name, figures in document["estimates"].items()}
        return cls(estimates, document["classes"], document["confusion"], document["records"])

    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.estimates.items()}

    def metrics_table(self) -> pd.DataFrame:
        rows = [(name, *estimate) for name, estimate in self.estimates.items()]
        return pd.DataFrame(rows, columns=["metric", "value", "ci_low", "ci_high"])

    def confusion_table(self) -> pd.DataFrame:
        """Return a row for each reference class and a column for each answer."""
        size = len(self.confusion)
        reference = pd.Index([*self.classes, "extra"][:size], name="reference")
        return pd.DataFrame(self.confusion, reference, [*self.classes, "missed"][:size]).astype(int)


def fit(task: Task, method: str, settings: Settings, subjects: Sequence[Subject]) -> Method:
    tracings, labels = [s.tracing for s in subjects], [s.labels for s in subjects]
    return build(method, settings).fit(tracings, labels, len(task.classes))


def each_fold(
    task: Task, method: str, settings: Settings, split: Split, per_class: int | None = None
) -> Iterator[dict[Subject, Floats]]:
    """Train without each fold in turn, and yield the confusion matrices of its records."""
    for fold in sorted({s.fold for s in split.subjects if s.fold is not None}):
        training = [s for s in split.subjects if s.fold != fold]
        held_out = [s for s in split.subjects if s.fold == fold]
        check_disjoint((s.patient for s in training), (s.patient for s in held_out))
        estimator = fit(task, method, settings, training)
        yield {subject: _confusion(estimator, subject, per_class) for subject in held_out}


def cross_validate(task: Task, method: str, settings: Settings, split: Split) -> Scores:
    """Score every development beat with the model that did not train on its patient."""
    pooled = {s: c for fold in each_fold(task, method, settings, split) for s, c in fold.items()}
    return _scores(task, {subject: pooled[subject] for subject in split.subjects}, task.metrics)


def score_test(task: Task, estimator: Method, split: Split) -> dict[str, Scores]:
    """Score at the reference beats (key "") and from raw signal (key `RAW`)."""
    at_reference = {subject: _confusion(estimator, subject) for subject in split.subjects}
    from_raw = {subject: _raw_confusion(estimator, subject) for subject in split.subjects}
    return {
        "": _scores(task, at_reference, task.metrics),
        RAW: _scores(task, from_raw, task.raw_metrics),
    }


def measured(metrics: dict[str, Floats]) -> dict[str, float]:
    """Keep the metrics that have a value."""
    return {name: float(value) for name, value in metrics.items() if np.isfinite(value)}


def _confusion(estimator: Method, subject: Subject, per_class: int | None = None) -> Floats:
    # A fixed seed, so that every trial of every method is scored on the same beats.
    beats, weights = thin(
        subject.labels, per_class or len(subject.labels), np.random.default_rng(0)
    )
    answers = estimator.predict_proba(subject.tracing, beats).argmax(axis=1)
    return confusion_matrix(subject.labels[beats], answers, len(estimator.classes_), weights)


def _raw_confusion(estimator: Method, subject: Subject) -> Floats:
    assert subject.detected is not None
    tracing = Tracing(subject.tracing.signal_mv, subject.tracing.fs, subject.detected)
    detected = Beats(subject.detected, estimator.predict_proba(tracing).argmax(axis=1))
    return matched_confusion(subject.reference, detected, tracing.fs, len(estimator.classes_))


def _scores(task: Task, confusions: dict[Subject, Floats], metrics: Metrics) -> Scores:
    records = []
    for subject, confusion in confusions.items():
        counts = np.bincount(subject.labels, minlength=len(task.classes))
        beats = {f"beats_{name}": int(n) for name, n in zip(task.classes, counts, strict=True)}
        records.append({"record": subject.name, **beats, **measured(metrics(confusion))})
    stacked = np.array(list(confusions.values()))
    estimates = bootstrap(stacked, [subject.patient for subject in confusions], metrics)
    return Scores(estimates, list(task.classes), stacked.sum(axis=0).tolist(), records)
