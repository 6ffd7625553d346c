"""Training a beat method, and scoring it by cross-validation over patients.

To train a candidate:

1. Fit the method on all development records. This is the model that gets registered.
2. For each fold, fit it again without that fold, and predict the fold's beats. These are the
   *out-of-fold* predictions.
3. Calibrate the model's probabilities on the out-of-fold predictions.
4. Score those predictions, pooled over the folds. These are the validation scores.
5. If the task asks, measure the model of step 1 on healthy people: see `guards.py`.

The fits of steps 1 and 2 run side by side.
A trial of a search needs only steps 2 and 4, and takes them on a sample of the beats.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ectopy.datasets.simulated.heart import simulate
from ectopy.datasets.splits import check_disjoint
from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.metrics import finite_metrics
from ectopy.evaluation.paired import Resamples, resample_metric
from ectopy.evaluation.reliability import reliability_curves
from ectopy.io.arrays import Arrays
from ectopy.io.documents import digest
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.background import BACKGROUND_CREDIT, read_background
from ectopy.lab.tasks.beats.guards import guard_folder, measure_guard
from ectopy.lab.tasks.beats.scoring import Predictions
from ectopy.lab.tasks.beats.splits import Split, Subject, read_split
from ectopy.lab.tasks.beats.tasks import MIN_FOLDS_PER_CLASS, RAW_PREFIX, BeatTask
from ectopy.lab.tasks.bench import Bench, Step
from ectopy.lab.tasks.scores import Scores
from ectopy.methods.background import Background
from ectopy.methods.base import BeatMethod
from ectopy.methods.space import Settings
from ectopy.processes import call_side_by_side, map_in_processes
from ectopy.recording import Floats, Tracing

#: To save time, a search scores at most this many beats of each class in each record. They are
#: weighted so that each class keeps its full count.
_SEARCH_BEATS_PER_CLASS = 200

# The simulated recording on which a stored model must repeat its predictions.
_PROBE_SEED = 0
_PROBE_DURATION_S = 60.0
_PROBE_FS_HZ = 250.0


class BeatBench(Bench):
    """The bench of the tasks on beats. A step of a trial is a fold."""

    task: BeatTask

    @cached_property
    def split(self) -> Split:
        """The prepared development records."""
        return read_split(self.development_folder)

    @cached_property
    def test_split(self) -> Split:
        """The prepared test records."""
        return read_split(self.test_folder)

    @cached_property
    def guard_splits(self) -> dict[str, Split]:
        """The prepared records of each of the task's guards against false ectopy, if it has any."""
        return {
            metric: read_split(guard_folder(self.workspace, self.task.name, metric))
            for metric in self.task.false_ectopy_guards()
        }

    @cached_property
    def background(self) -> Background:
        """What the task offers its methods beside its records. It may be empty."""
        return read_background(self.workspace, self.task.name)

    @cached_property
    def unlearnable_classes(self) -> list[str]:
        """The classes that at most one fold holds, and that cross-validation cannot score."""
        names = []
        for label, name in enumerate(self.task.classes):
            folds = {subject.fold for subject in self.split.subjects if label in subject.labels}
            if len(folds) < MIN_FOLDS_PER_CLASS:
                names.append(name)
        return names

    def hashes(self) -> dict[str, str]:
        if not self.guard_splits:
            return self.split.hashes
        # Two models can be compared only if their guards were measured on the same records too.
        splits = (self.split, *self.guard_splits.values())
        data_hash = digest([split.hashes["data_hash"] for split in splits])
        return self.split.hashes | {"data_hash": data_hash}

    def records(self) -> list[Tracing]:
        return [subject.tracing for subject in self.split.subjects]

    def description(self) -> str:
        subjects = self.split.subjects
        n_examples = sum(len(subject.example_labels) for subject in subjects)
        credit = self.task.cohort().credit
        if self.task.has_background():
            credit += f". {BACKGROUND_CREDIT}"
        return f"{n_examples:,} {self.task.examples_noun} in {len(subjects)} records of {credit}"

    def probe(self) -> Arrays:
        heart = simulate(_PROBE_SEED, _PROBE_DURATION_S, _PROBE_FS_HZ)
        return {"signal_mv": heart.signal_mv, "samples": heart.samples, "fs": np.array([heart.fs])}

    def cache_features(self, method: str, settings: Settings) -> None:
        scoring.build_estimator(method, settings, self.background).cache_features(self.records())

    def steps(self, method: str, settings: Settings) -> Iterator[Step]:
        """Cross-validate, and after each fold yield the metrics of all the folds so far, pooled."""
        n_classes = len(self.task.classes)
        pooled_confusion = np.zeros((n_classes, n_classes))
        folds = self.predict_each_fold(method, settings, _SEARCH_BEATS_PER_CLASS)
        for n_done, fold in enumerate(folds, start=1):
            pooled_confusion += sum(predictions.confusion() for predictions in fold.values())
            metrics = self.task.metrics(pooled_confusion, self.unlearnable_classes)
            is_last = n_done == len(self.split.folds)
            yield Step(finite_metrics(metrics), is_last)

    def train(self, method: str, settings: Settings) -> tuple[BeatMethod, Scores]:
        """Return a calibrated model of all development records, and its cross-validation scores."""
        self.cache_features(method, settings)
        n_classes = len(self.task.classes)
        predict_fold = partial(self._predict_fold, method, settings, None)
        estimator, *by_fold = call_side_by_side(
            partial(scoring.fit, method, settings, self.split.subjects, n_classes, self.background),
            *(partial(predict_fold, fold) for fold in self.split.folds),
        )
        calibrated = scoring.calibrate(estimator, self._in_order_of_split(by_fold))
        scores = self.score_predictions(calibrated)
        estimates = scores.estimates | self._guarded_metrics_by_database(calibrated)
        for metric, healthy in self.guard_splits.items():
            estimates |= measure_guard(estimator, metric, healthy.subjects)
        resamples = self.resample(calibrated, self.task.deciding_metric)
        return estimator, replace(scores, estimates=estimates, resamples=resamples)

    def cross_validate(self, method: str, settings: Settings) -> Scores:
        """Return the pooled validation scores that `train` would, without fitting a final model."""
        calibrator = scoring.build_estimator(method, settings)
        out_of_fold = self._predict_out_of_fold(method, settings)
        return self.score_predictions(scoring.calibrate(calibrator, out_of_fold))

    def cross_validate_on_sample(
        self, method: str, settings: Settings, max_per_class: int
    ) -> Scores:
        """Estimate the validation scores quickly, and without calibration.

        At most `max_per_class` beats of each class are scored in each record.
        """
        return self.score_predictions(self._predict_out_of_fold(method, settings, max_per_class))

    def test(self, estimator: BeatMethod) -> dict[str, Scores]:
        """Score the test records at the reference R positions, and if the task asks, from raw."""
        subjects = self.test_split.subjects
        predictions = map_in_processes(partial(scoring.predict, estimator), subjects)
        by_subject = dict(zip(subjects, predictions, strict=True))
        scores_by_prefix = {"": self.score_predictions(by_subject)}
        if RAW_PREFIX in self.task.test_conditions:
            scores_by_prefix[RAW_PREFIX] = scoring.score_raw(estimator, subjects)
        return scores_by_prefix

    def predict_each_fold(
        self, method: str, settings: Settings, max_per_class: int | None = None
    ) -> Iterator[dict[Subject, Predictions]]:
        """Train without each fold in turn, and yield the predictions for that fold's records.

        Args:
            method: The method's name.
            settings: The method's settings.
            max_per_class: If given, at most this many beats of each class are predicted in each
                record. Training is not affected.

        Raises:
            EctopyError: If a patient has records in two folds.
        """
        for fold in self.split.folds:
            predictions = self._predict_fold(method, settings, max_per_class, fold)
            yield dict(zip(self._held_out(fold), predictions, strict=True))

    def score_confusions(
        self, confusions: dict[Subject, Floats], unlearnable_classes: Collection[str]
    ) -> Scores:
        """Compute the task's metrics from each record's confusion matrix.

        A class that could not be learned, or that has no example in these records, gets no
        metrics. It is flagged instead, as is one with fewer patients than the task has folds.

        Args:
            confusions: Each record's matrix, shape (n_classes, n_classes).
            unlearnable_classes: The names of the classes that the model could not have learned.
        """
        classes = self.task.classes
        # Sum over the records and the predicted classes, which leaves the reference classes.
        examples_per_class = np.sum(list(confusions.values()), axis=(0, 2))
        absent = [name for name, n in zip(classes, examples_per_class, strict=True) if n == 0]
        left_out = {*unlearnable_classes, *absent}

        compute_metrics = partial(self.task.metrics, left_out=left_out)
        scores = scoring.score_confusions(confusions, classes, compute_metrics)
        return scoring.flag_rare_classes(scores, list(confusions), min_patients=self.task.folds)

    def score_predictions(self, by_subject: dict[Subject, Predictions]) -> Scores:
        """Return the scores of the predictions, with reliability curves."""
        confusions = {
            subject: predictions.confusion() for subject, predictions in by_subject.items()
        }
        scores = self.score_confusions(confusions, self.unlearnable_classes)
        pooled = Predictions.concatenate(list(by_subject.values()))
        curves = reliability_curves(
            pooled.labels, pooled.probabilities, pooled.weights, scores.classes
        )
        return replace(scores, reliability=curves)

    def resample(self, by_subject: dict[Subject, Predictions], metric: str) -> Resamples | None:
        """Return one metric of out-of-fold predictions, on resamples of the patients."""
        confusions = np.array([predictions.confusion() for predictions in by_subject.values()])
        compute_metrics = partial(self.task.metrics, left_out=self.unlearnable_classes)
        pooled_metrics = scoring.pooled_metric_function(confusions, compute_metrics)
        patients = [subject.patient for subject in by_subject]
        return resample_metric(patients, pooled_metrics, metric)

    def _predict_out_of_fold(
        self, method: str, settings: Settings, max_per_class: int | None = None
    ) -> dict[Subject, Predictions]:
        """Predict each development record with the model that was not trained on its patient."""
        self.cache_features(method, settings)
        predict_fold = partial(self._predict_fold, method, settings, max_per_class)
        return self._in_order_of_split(map_in_processes(predict_fold, self.split.folds))

    def _held_out(self, fold: int) -> list[Subject]:
        return [subject for subject in self.split.subjects if subject.fold == fold]

    def _predict_fold(
        self, method: str, settings: Settings, max_per_class: int | None, fold: int
    ) -> list[Predictions]:
        """Train without a fold, and predict each of its records."""
        training = [subject for subject in self.split.subjects if subject.fold != fold]
        held_out = self._held_out(fold)
        check_disjoint(
            [subject.patient for subject in training],
            [subject.patient for subject in held_out],
        )
        estimator = scoring.fit(method, settings, training, len(self.task.classes), self.background)
        return [scoring.predict(estimator, subject, max_per_class) for subject in held_out]

    def _in_order_of_split(
        self, by_fold: Iterable[list[Predictions]]
    ) -> dict[Subject, Predictions]:
        """Join what `_predict_fold` gave for each fold."""
        predictions: dict[Subject, Predictions] = {}
        for fold, fold_predictions in zip(self.split.folds, by_fold, strict=True):
            predictions.update(zip(self._held_out(fold), fold_predictions, strict=True))
        return {subject: predictions[subject] for subject in self.split.subjects}

    def _guarded_metrics_by_database(
        self, by_subject: dict[Subject, Predictions]
    ) -> dict[str, Estimate]:
        """If there are several databases, return the guarded metrics of each, as `svdb_f1_S`."""
        confusions_by_database: dict[str, dict[Subject, Floats]] = defaultdict(dict)
        for subject, predictions in by_subject.items():
            confusions_by_database[subject.database][subject] = predictions.confusion()
        if len(confusions_by_database) <= 1 or not self.task.guarded_metrics:
            return {}

        estimates = {}
        for database, confusions in confusions_by_database.items():
            scores = self.score_confusions(confusions, self.unlearnable_classes)
            for metric, estimate in scores.estimates.items():
                if metric in self.task.guarded_metrics:
                    estimates[f"{database}_{metric}"] = estimate
        return estimates


#: The name under which `open_bench` finds this module's bench.
BENCH = BeatBench
