"""Fitting a method for whole recordings, and scoring it with each set of leads."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from ectopy.datasets.collection import TRAINING, VALIDATION
from ectopy.datasets.physionet.challenge import SINUS, WEIGHTS, read_weights
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.errors import EctopyError
from ectopy.evaluation.challenge import challenge_score, label_metrics, measurable
from ectopy.evaluation.intervals import Estimate, Metrics, bootstrap
from ectopy.evaluation.metrics import measured
from ectopy.evaluation.roc import roc_curves
from ectopy.io.arrays import Arrays
from ectopy.lab.tasks.holdout import HoldOutBench, Stored, read_index
from ectopy.lab.tasks.records.splits import RecordFiles
from ectopy.lab.tasks.records.tasks import Cinc2021
from ectopy.lab.tasks.scores import TOO_FEW, Scores
from ectopy.methods.base import RecordMethod
from ectopy.recording import LEAD_PREFIXES, LEAD_SETS, TWELVE_LEADS, Flags, Floats


class RecordBench(HoldOutBench[Stored]):
    task: Cinc2021

    def records(self) -> RecordFiles:
        return RecordFiles(self.folder, self.splits[TRAINING], TWELVE_LEADS)

    def description(self) -> str:
        return f"{len(self.splits[TRAINING]):,} recordings of {self.task.collection().credit}"

    def probe(self) -> Arrays:
        exam = simulate_exam(0)
        return {"leads_mv": exam.signals_mv, "fs": np.array([exam.fs])}

    def test(self, estimator: RecordMethod) -> dict[str, Scores]:
        """Score every lead set that the model can read."""
        folder, scores = self.workspace.split(self.task.name, "test"), {}
        records = self._index(folder)
        for size, leads in LEAD_SETS.items():
            try:
                if estimator.leads_used(leads) != leads:
                    continue
            except EctopyError:
                continue
            scores[LEAD_PREFIXES[size]] = self._scores(estimator, folder, records, leads)
        return scores

    def _index(self, folder: Path) -> list[Stored]:
        return read_index(folder, Stored)

    def _progress(self, estimator: RecordMethod) -> dict[str, float]:
        records = self.splits[VALIDATION]
        chances = self._answered(estimator, RecordFiles(self.folder, records, TWELVE_LEADS))
        metrics = self._metrics(estimator, self._truth(records), chances)
        return measured(metrics(np.ones(len(records))))

    def _validation(self, estimator: RecordMethod) -> Scores:
        return self._scores(estimator, self.folder, self.splits[VALIDATION], TWELVE_LEADS)

    def _truth(self, records: Sequence[Stored]) -> Flags:
        return np.array([[name in r.labels for name in self.task.classes] for r in records])

    def _metrics(self, estimator: RecordMethod, truth: Flags, chances: Floats) -> Metrics:
        """Every label counts in the challenge's score, and only the measurable ones in the rest."""
        classes, answers = self.task.classes, estimator.decide(chances)
        weights, kept = read_weights(self.folder / WEIGHTS), measurable(truth) & estimator.learned()
        tables = (truth[:, kept], chances[:, kept], answers[:, kept])
        return lambda counts: {
            "challenge": challenge_score(truth, answers, weights, classes.index(SINUS), counts),
            **label_metrics(*tables, list(compress(classes, kept)), counts),
        }

    def _scores(
        self, estimator: RecordMethod, folder: Path, records: Sequence[Stored], leads: Sequence[str]
    ) -> Scores:
        classes, truth = self.task.classes, self._truth(records)
        chances = self._answered(estimator, RecordFiles(folder, records, leads))
        patients = [record.patient for record in records]
        estimates = bootstrap(patients, self._metrics(estimator, truth, chances))
        estimates["records"] = Estimate.exactly(len(records))
        for name, count in zip(classes, truth.sum(axis=0).tolist(), strict=True):
            scarce = f"auroc_{name}" not in estimates
            estimates[(TOO_FEW if scarce else "records_") + name] = Estimate.exactly(count)
        rows = [
            {"record": record.name, "reference": " ".join(record.labels)}
            | {f"p_{name}": p for name, p in zip(classes, row.tolist(), strict=True)}
            for record, row in zip(records, chances, strict=True)
        ]
        curves = roc_curves(truth, chances, classes)
        curves = {name: curve for name, curve in curves.items() if f"auroc_{name}" in estimates}
        return Scores(estimates, list(classes), [], rows, curves)


BENCH = RecordBench
