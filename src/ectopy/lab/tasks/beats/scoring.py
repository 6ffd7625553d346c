"""From a beat method's predictions to confusion matrices, and from those to scores.

A record can be scored in two ways:

- At the reference R positions, as papers do. `predict` gives the predictions, whose confusion
  matrix has shape (n_classes, n_classes).
- From the raw signal, in the style of ANSI/AAMI EC57. The method classifies the beats that a
  detector found, so `raw_confusion` has one more row for extra beats and one more column for
  missed beats.

Either way each record gets its own matrix, so that intervals can come from resampling patients.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ectopy.evaluation.aami import ec57_metrics
from ectopy.evaluation.intervals import Estimate, MetricFunction, bootstrap
from ectopy.evaluation.matching import matched_confusion
from ectopy.evaluation.metrics import confusion_matrix, finite_metrics
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.scores import TOO_FEW_PATIENTS_PREFIX, Scores
from ectopy.methods.background import Background
from ectopy.methods.base import BeatMethod
from ectopy.methods.catalog import build
from ectopy.methods.parts.sampling import thin
from ectopy.methods.space import Settings
from ectopy.processes import map_in_processes
from ectopy.recording import AAMI_CLASSES, Beats, Floats, Integers

#: Fixed, so that every trial of every method is scored on the same sample of beats.
_SUBSAMPLING_SEED = 0


class Predictions(NamedTuple):
    """A method's probabilities for some labelled beats.

    Attributes:
        labels: The reference class index of each beat, shape (n_beats,).
        weights: How many of the record's beats each one stands for, shape (n_beats,). They are all
            1 unless the record was subsampled.
        probabilities: The predicted class probabilities, shape (n_beats, n_classes).
    """

    labels: Integers
    weights: Floats
    probabilities: Floats

    @classmethod
    def concatenate(cls, parts: Sequence["Predictions"]) -> "Predictions":
        """Pool the predictions for several records."""
        return cls(
            labels=np.concatenate([part.labels for part in parts]),
            weights=np.concatenate([part.weights for part in parts]),
            probabilities=np.concatenate([part.probabilities for part in parts]),
        )

    def confusion(self) -> Floats:
        """Return the weighted confusion matrix, shape (n_classes, n_classes)."""
        predicted = self.probabilities.argmax(axis=1)
        n_classes = self.probabilities.shape[1]
        return confusion_matrix(self.labels, predicted, n_classes, self.weights)


def build_estimator(
    method: str, settings: Settings, background: Background | None = None
) -> BeatMethod:
    """Return an unfitted estimator of the named beat method."""
    estimator = cast(BeatMethod, build(method, settings))
    if background is not None and any(background):
        estimator.use_background(background)
    return estimator


def fit(
    method: str,
    settings: Settings,
    subjects: Sequence[Subject],
    n_classes: int,
    background: Background | None = None,
) -> BeatMethod:
    """Return a new estimator of the named method, fitted on the subjects' labelled beats."""
    tracings = [subject.tracing for subject in subjects]
    labels = [subject.labels for subject in subjects]
    return build_estimator(method, settings, background).fit(tracings, labels, n_classes)


def predict(
    estimator: BeatMethod, subject: Subject, max_per_class: int | None = None
) -> Predictions:
    """Classify a record's labelled beats, at the reference R positions.

    Args:
        estimator: A fitted method.
        subject: The record.
        max_per_class: If given, at most this many beats of each class are drawn at random. They
            are weighted so that each class keeps its full count.
    """
    rng = np.random.default_rng(_SUBSAMPLING_SEED)
    beat_indices, weights = thin(subject.labels, max_per_class or len(subject.labels), rng)
    probabilities = estimator.predict_proba(subject.tracing, beat_indices)
    return Predictions(subject.labels[beat_indices], weights, probabilities)


def calibrate(
    estimator: BeatMethod, out_of_fold: dict[Subject, Predictions]
) -> dict[Subject, Predictions]:
    """Calibrate an estimator's probabilities, and return cross-validated calibrated predictions.

    Each fold's predictions are corrected by a calibration that was fitted on the other folds, so
    no patient is scored with a calibration that saw them.

    Args:
        estimator: The estimator to calibrate. It is left with a calibration on all folds.
        out_of_fold: For each development record, the predictions of a model that was trained
            without the record's fold.

    Returns:
        The same predictions, with corrected probabilities.
    """

    def fit_calibration(subjects: Iterable[Subject]) -> Callable[[Floats], Floats]:
        pooled = Predictions.concatenate([out_of_fold[subject] for subject in subjects])
        return estimator.calibrate(pooled.probabilities, pooled.labels)

    correction_by_fold = {}
    for fold in {subject.fold for subject in out_of_fold}:
        other_folds = [subject for subject in out_of_fold if subject.fold != fold]
        correction_by_fold[fold] = fit_calibration(other_folds)
    # This must come last, because the estimator keeps the calibration that it was last given.
    fit_calibration(out_of_fold)

    calibrated = {}
    for subject, predictions in out_of_fold.items():
        correct = correction_by_fold[subject.fold]
        calibrated[subject] = predictions._replace(probabilities=correct(predictions.probabilities))
    return calibrated


def raw_confusion(estimator: BeatMethod, subject: Subject) -> Floats:
    """Classify the beats that the detector found, and match them with the reference beats.

    Args:
        estimator: A fitted method.
        subject: A record that has `detected_samples`. A method that reads every lead is given its
            `voted_samples` instead, if it has them.

    Returns:
        The confusion matrix, shape (n_classes + 1, n_classes + 1). Its last row counts the extra
        beats, and its last column the missed ones.
    """
    detected_samples = subject.detected_samples
    if estimator.reads_every_lead and subject.voted_samples is not None:
        detected_samples = subject.voted_samples
    assert detected_samples is not None
    tracing = replace(subject.tracing, samples=detected_samples)
    predicted = Beats(detected_samples, estimator.predict_proba(tracing).argmax(axis=1))
    n_classes = len(estimator.classes_)
    return matched_confusion(subject.reference_beats, predicted, tracing.fs, n_classes)


def score_confusions(
    confusions: dict[Subject, Floats], classes: Sequence[str], compute_metrics: MetricFunction
) -> Scores:
    """Score the records pooled, with 95% intervals over patients, and each record on its own.

    Args:
        confusions: Each record's confusion matrix. All have the same shape (n_rows, n_columns).
        classes: The class names.
        compute_metrics: Turns matrices of shape (..., n_rows, n_columns) into metrics by name.
    """
    record_rows = [
        _record_row(subject, classes, compute_metrics(confusion))
        for subject, confusion in confusions.items()
    ]
    patients = [subject.patient for subject in confusions]
    stacked = np.array(list(confusions.values()))
    return Scores(
        estimates=bootstrap(patients, pooled_metric_function(stacked, compute_metrics)),
        classes=list(classes),
        confusion=stacked.sum(axis=0).tolist(),
        records=record_rows,
    )


def pooled_metric_function(confusions: Floats, compute_metrics: MetricFunction) -> MetricFunction:
    """Return the function that scores the records pooled, given how often each is counted.

    Args:
        confusions: Each record's confusion matrix, shape (n_records, n_rows, n_columns).
        compute_metrics: Turns matrices of shape (..., n_rows, n_columns) into metrics by name.
    """

    def pooled_metrics(record_counts: Floats) -> dict[str, Floats]:
        # The sum of the matrices, each counted as often as a resample drew its record.
        return compute_metrics(np.tensordot(record_counts, confusions, axes=1))

    return pooled_metrics


def score_raw_confusions(confusions: dict[Subject, Floats]) -> Scores:
    """Score each record's `raw_confusion` on the AAMI classes, in the style of ANSI/AAMI EC57."""
    return score_confusions(confusions, AAMI_CLASSES, ec57_metrics)


def score_raw(estimator: BeatMethod, subjects: Sequence[Subject]) -> Scores:
    """Score an AAMI model from the raw signal, on records that have `detected_samples`."""
    confusions = map_in_processes(partial(raw_confusion, estimator), subjects)
    return score_raw_confusions(dict(zip(subjects, confusions, strict=True)))


def flag_rare_classes(scores: Scores, subjects: Sequence[Subject], min_patients: int) -> Scores:
    """Return the scores with a flag for each class that is too rare to be scored reliably.

    A class is flagged if fewer than `min_patients` of the subjects' patients have it, or if it has
    no metrics. The flag is a metric: see `TOO_FEW_PATIENTS_PREFIX`.
    """
    flags = {}
    for label, name in enumerate(scores.classes):
        patients = {subject.patient for subject in subjects if label in subject.labels}
        is_scored = f"sensitivity_{name}" in scores.estimates
        if len(patients) < min_patients or not is_scored:
            flags[TOO_FEW_PATIENTS_PREFIX + name] = Estimate.from_count(len(patients))
    return replace(scores, estimates=scores.estimates | flags)


def _record_row(
    subject: Subject, classes: Sequence[str], metrics: dict[str, Floats]
) -> dict[str, object]:
    """Return a record's name, its number of beats of each class, and the metrics that it has."""
    counts = np.bincount(subject.example_labels, minlength=len(classes))
    beats = {f"beats_{name}": int(count) for name, count in zip(classes, counts, strict=True)}
    return {"record": subject.name, **beats, **finite_metrics(metrics)}
