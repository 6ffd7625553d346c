"""Training a method for whole recordings, and scoring it with each set of leads."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from ectopy.datasets.collection import TRAINING, VALIDATION
from ectopy.datasets.physionet.challenge import SINUS_LABEL, WEIGHTS_FILE, read_weights
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.errors import EctopyError
from ectopy.evaluation.challenge import challenge_score, has_enough_records, label_metrics
from ectopy.evaluation.intervals import Estimate, MetricFunction, bootstrap
from ectopy.evaluation.roc import roc_curves
from ectopy.io.arrays import Arrays
from ectopy.lab.tasks.holdout import HoldOutBench, PreparedRecord, predict_checked
from ectopy.lab.tasks.records.splits import RecordFiles
from ectopy.lab.tasks.records.tasks import Cinc2021
from ectopy.lab.tasks.scores import TOO_FEW_PATIENTS_PREFIX, Scores
from ectopy.methods.base import RecordMethod
from ectopy.recording import LEAD_PREFIXES, LEAD_SETS, TWELVE_LEADS, Flags, Floats

#: The seed of the simulated recording on which a stored model must repeat its prediction.
_PROBE_SEED = 0


class RecordBench(HoldOutBench[PreparedRecord]):
    """The bench of the multi-label task on whole recordings. It validates with all twelve leads."""

    task: Cinc2021
    record_class = PreparedRecord

    def records(self) -> RecordFiles:
        return RecordFiles(self.development_folder, self.splits[TRAINING], TWELVE_LEADS)

    def description(self) -> str:
        return f"{len(self.splits[TRAINING]):,} recordings of {self.task.collection().credit}"

    def probe(self) -> Arrays:
        recording = simulate_exam(_PROBE_SEED)
        return {"leads_mv": recording.signals_mv, "fs": np.array([recording.fs])}

    def test(self, estimator: RecordMethod) -> dict[str, Scores]:
        """Score the test records with each of the challenge's lead sets that the model supports."""
        records = self.test_records()
        scores = {}
        for n_leads, leads in LEAD_SETS.items():
            if _uses_all_of(estimator, leads):
                prefix = LEAD_PREFIXES[n_leads]
                scores[prefix] = self._score(estimator, self.test_folder, records, leads)
        return scores

    def _validation_function(self, estimator: RecordMethod) -> MetricFunction:
        records = self.splits[VALIDATION]
        recordings = RecordFiles(self.development_folder, records, TWELVE_LEADS)
        probabilities = predict_checked(estimator, recordings)
        return self._metrics_function(estimator, self._labels(records), probabilities)

    def _validation_scores(self, estimator: RecordMethod) -> Scores:
        records = self.splits[VALIDATION]
        return self._score(estimator, self.development_folder, records, TWELVE_LEADS)

    def _labels(self, records: Sequence[PreparedRecord]) -> Flags:
        """Return which classes each record has, shape (n_records, n_classes)."""
        classes = self.task.classes
        rows = []
        for record in records:
            rows.append([name in record.labels for name in classes])
        return np.array(rows)

    def _metrics_function(
        self, estimator: RecordMethod, labels: Flags, probabilities: Floats
    ) -> MetricFunction:
        """Return a function that computes the metrics, given how often each record is counted.

        Every class counts in the challenge's score. AUROC and F1 cover only the classes that the
        model learned, and that enough of these records have and lack.

        Args:
            estimator: The fitted method, which turns probabilities into decisions.
            labels: Which classes each record has, shape (n_records, n_classes).
            probabilities: The predicted probabilities, shape (n_records, n_classes).
        """
        classes = self.task.classes
        decisions = estimator.decide(probabilities)
        weights = read_weights(self.development_folder / WEIGHTS_FILE)
        sinus_index = classes.index(SINUS_LABEL)
        is_scored = has_enough_records(labels) & estimator.learned()
        scored_classes = list(compress(classes, is_scored))

        def compute_metrics(record_counts: Floats) -> dict[str, Floats]:
            challenge = challenge_score(labels, decisions, weights, sinus_index, record_counts)
            by_class = label_metrics(
                labels[:, is_scored],
                probabilities[:, is_scored],
                decisions[:, is_scored],
                scored_classes,
                record_counts,
            )
            return {"challenge": challenge, **by_class}

        return compute_metrics

    def _score(
        self,
        estimator: RecordMethod,
        folder: Path,
        records: Sequence[PreparedRecord],
        leads: Sequence[str],
    ) -> Scores:
        """Score the records with only the given leads, with 95% intervals over patients."""
        classes = self.task.classes
        labels = self._labels(records)
        probabilities = predict_checked(estimator, RecordFiles(folder, records, leads))

        patients = [record.patient for record in records]
        estimates = bootstrap(patients, self._metrics_function(estimator, labels, probabilities))
        estimates["records"] = Estimate.from_count(len(records))

        scored_classes = {name for name in classes if f"auroc_{name}" in estimates}
        records_per_class = labels.sum(axis=0).tolist()
        for name, n_records in zip(classes, records_per_class, strict=True):
            prefix = "records_" if name in scored_classes else TOO_FEW_PATIENTS_PREFIX
            estimates[prefix + name] = Estimate.from_count(n_records)

        curves = roc_curves(labels, probabilities, classes)
        return Scores(
            estimates=estimates,
            classes=list(classes),
            confusion=[],
            records=self._record_rows(records, probabilities),
            roc={name: curve for name, curve in curves.items() if name in scored_classes},
        )


def _uses_all_of(estimator: RecordMethod, leads: tuple[str, ...]) -> bool:
    """Return whether the model accepts this lead set, and does not fall back on a smaller one."""
    try:
        return estimator.leads_used(leads) == leads
    except EctopyError:
        return False


#: The name under which `open_bench` finds this module's bench.
BENCH = RecordBench
