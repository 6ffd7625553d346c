"""Fitting a page method on the training patients, and scoring it on the others."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ectopy.console import progress
from ectopy.datasets.collection import TRAINING, VALIDATION
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.evaluation.intervals import Estimate, bootstrap
from ectopy.evaluation.metrics import measured
from ectopy.evaluation.pages import page_confusion, page_curves, page_metrics
from ectopy.io.arrays import Arrays
from ectopy.lab.tasks.holdout import HoldOutBench, read_index
from ectopy.lab.tasks.pages.splits import PageFiles, Printed
from ectopy.lab.tasks.pages.tasks import LAYOUT, PHOTO, STANDARD, PageTask
from ectopy.lab.tasks.scores import Scores
from ectopy.methods.base import PageMethod
from ectopy.prints.drawing.render import render, twelve_leads
from ectopy.prints.page import PAGE_PX_PER_MM, cut_traces
from ectopy.prints.paper import Style
from ectopy.recording import Floats, Integers


class PageBench(HoldOutBench[Printed]):
    task: PageTask

    def records(self) -> list[PageFiles]:
        files = (record.files.values() for record in self.splits[TRAINING])
        return [PageFiles([self.folder / name for name in names]) for names in files]

    def description(self) -> str:
        count, credit = len(self.splits[TRAINING]), self.task.collection().credit
        manner = "in varied layouts, papers and light" if self.task.pages.varied else "in one style"
        return f"{count:,} recordings of {credit}, which ectopy printed {manner}"

    def probe(self) -> Arrays:
        sheet = render(twelve_leads(simulate_exam(0)), Style(), PAGE_PX_PER_MM)
        return {"page": cut_traces(sheet, Style())}

    def test(self, estimator: PageMethod) -> dict[str, Scores]:
        folder, scores = self.workspace.split(self.task.name, "test"), {}
        records, prefixes = (
            self._index(folder),
            {STANDARD: "", LAYOUT: f"{LAYOUT}_", PHOTO: f"{PHOTO}_"},
        )
        with progress(
            f"Scoring {len(records)} records in {len(prefixes)} ways", len(prefixes)
        ) as done:
            for page, prefix in prefixes.items():
                scores[prefix] = self._scores(estimator, folder, records, page)
                done()
        return scores

    def _index(self, folder: Path) -> list[Printed]:
        return read_index(folder, Printed)

    def _progress(self, estimator: PageMethod) -> dict[str, float]:
        validation = self.splits[VALIDATION]
        answers = self._answers(estimator, self.folder, validation, STANDARD)
        return measured(page_metrics(self._truth(validation), answers, self.task.classes))

    def _validation(self, estimator: PageMethod) -> Scores:
        return self._scores(estimator, self.folder, self.splits[VALIDATION], STANDARD)

    def _truth(self, records: Sequence[Printed]) -> Integers:
        return np.array([self.task.classes.index(record.labels[0]) for record in records])

    def _answers(
        self, estimator: PageMethod, folder: Path, records: Sequence[Printed], page: str
    ) -> Floats:
        """Return a row of probabilities a record, and NaN where no page was found."""
        answers = np.full((len(records), len(self.task.classes)), np.nan)
        found = [index for index, record in enumerate(records) if page in record.files]
        paths = [folder / records[index].files[page] for index in found]
        answers[found] = self._answered(estimator, PageFiles(paths))
        return answers

    def _scores(
        self, estimator: PageMethod, folder: Path, records: Sequence[Printed], page: str
    ) -> Scores:
        classes, truth = self.task.classes, self._truth(records)
        answers = self._answers(estimator, folder, records, page)
        patients = [record.patient for record in records]
        estimates = bootstrap(patients, lambda n: page_metrics(truth, answers, classes, n))
        estimates["records"] = Estimate.exactly(len(records))
        rows = [
            {"record": record.name, "reference": record.labels[0]}
            | measured({f"p_{name}": p for name, p in zip(classes, row, strict=True)})
            for record, row in zip(records, answers, strict=True)
        ]
        confusion = page_confusion(truth, answers)[:-1, : len(classes) + (page == PHOTO)]
        curves = page_curves(truth, answers, classes)
        return Scores(estimates, list(classes), confusion.tolist(), rows, curves)


BENCH = PageBench
