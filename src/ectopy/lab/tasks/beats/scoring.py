"""From a beat method's answers to confusion matrices, and from those to scores."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ectopy.evaluation.aami import ec57_metrics
from ectopy.evaluation.intervals import Estimate, Metrics, bootstrap
from ectopy.evaluation.matching import matched_confusion
from ectopy.evaluation.metrics import confusion_matrix, measured
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.scores import TOO_FEW, Scores
from ectopy.methods.base import BeatMethod
from ectopy.methods.catalog import build
from ectopy.methods.parts.sampling import thin
from ectopy.methods.space import Settings
from ectopy.recording import AAMI_CLASSES, Beats, Floats, Integers, Tracing


def fit(method: str, settings: Settings, subjects: Sequence[Subject], classes: int) -> BeatMethod:
    tracings, labels = [s.tracing for s in subjects], [s.labels for s in subjects]
    return cast(BeatMethod, build(method, settings)).fit(tracings, labels, classes)


class Answers(NamedTuple):
    """Some beats' labels, how many beats each stands for, and the probabilities that they got."""

    labels: Integers
    weights: Floats
    probabilities: Floats

    @classmethod
    def joined(cls, parts: Iterable["Answers"]) -> "Answers":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def confusion(self) -> Floats:
        chosen, classes = self.probabilities.argmax(axis=1), self.probabilities.shape[1]
        return confusion_matrix(self.labels, chosen, classes, self.weights)


def answers(estimator: BeatMethod, subject: Subject, per_class: int | None = None) -> Answers:
    """Answer the subject's examples, or `per_class` of each class, weighted back."""
    # A fixed seed, so that every trial of every method is scored on the same beats.
    beats, weights = thin(
        subject.labels, per_class or len(subject.labels), np.random.default_rng(0)
    )
    return Answers(subject.labels[beats], weights, estimator.predict_proba(subject.tracing, beats))


def calibrate(estimator: BeatMethod, held: dict[Subject, Answers]) -> dict[Subject, Answers]:
    """Return each fold's answers as corrected by the others', and then calibrate on them all."""

    def calibrated(subjects: Iterable[Subject]) -> Callable[[Floats], Floats]:
        labels, _, probabilities = Answers.joined(map(held.__getitem__, subjects))
        return estimator.calibrate(probabilities, labels)

    folds = {subject.fold for subject in held}
    corrections = {fold: calibrated(s for s in held if s.fold != fold) for fold in folds}
    calibrated(held)
    return {
        subject: own._replace(probabilities=corrections[subject.fold](own.probabilities))
        for subject, own in held.items()
    }


def raw_confusion(estimator: BeatMethod, subject: Subject) -> Floats:
    assert subject.detected is not None
    tracing = Tracing(subject.tracing.signal_mv, subject.tracing.fs, subject.detected)
    detected = Beats(subject.detected, estimator.predict_proba(tracing).argmax(axis=1))
    return matched_confusion(subject.reference, detected, tracing.fs, len(estimator.classes_))


def scores(confusions: dict[Subject, Floats], classes: Sequence[str], metrics: Metrics) -> Scores:
    records = []
    for subject, own in confusions.items():
        counts = np.bincount(subject.examples, minlength=len(classes))
        beats = {f"beats_{name}": int(n) for name, n in zip(classes, counts, strict=True)}
        records.append({"record": subject.name, **beats, **measured(metrics(own))})
    stacked = np.array(list(confusions.values()))
    patients = [subject.patient for subject in confusions]
    estimates = bootstrap(patients, lambda counts: metrics(np.tensordot(counts, stacked, 1)))
    return Scores(estimates, list(classes), stacked.sum(axis=0).tolist(), records)


def raw_scores(confusions: dict[Subject, Floats]) -> Scores:
    return scores(confusions, AAMI_CLASSES, ec57_metrics)


def noting_scarcity(found: Scores, subjects: Sequence[Subject], enough: int) -> Scores:
    """Note each class that fewer than `enough` patients have, or that has no figures."""
    notes = {}
    for label, name in enumerate(found.classes):
        patients = len({subject.patient for subject in subjects if label in subject.labels})
        if patients < enough or f"sensitivity_{name}" not in found.estimates:
            notes[TOO_FEW + name] = Estimate.exactly(patients)
    return replace(found, estimates=found.estimates | notes)
