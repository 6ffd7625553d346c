"""Training a page method on the training patients, and scoring it on the others."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ectopy.console import progress
from ectopy.datasets.collection import TRAINING, VALIDATION
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.evaluation.intervals import Estimate, MetricFunction, bootstrap
from ectopy.evaluation.pages import page_confusion, page_curves, page_metrics
from ectopy.io.arrays import Arrays
from ectopy.lab.tasks.holdout import HoldOutBench, predict_checked
from ectopy.lab.tasks.pages.splits import PageFiles, PrintedRecord, training_pages
from ectopy.lab.tasks.pages.tasks import METRIC_PREFIX_BY_PAGE, PHOTO_PAGE, STANDARD_PAGE, PageTask
from ectopy.lab.tasks.scores import Scores
from ectopy.methods.base import PageMethod
from ectopy.prints.drawing.render import render, twelve_leads
from ectopy.prints.page import PAGE_PX_PER_MM, crop_page
from ectopy.prints.paper import Style
from ectopy.recording import Floats, Integers

#: The seed of the simulated recording on whose page a stored model must repeat its prediction.
_PROBE_SEED = 0


class PageBench(HoldOutBench[PrintedRecord]):
    """The bench of the tasks on printed pages. It validates on clean, standard pages."""

    task: PageTask
    record_class = PrintedRecord

    def records(self) -> list[PageFiles]:
        """Return the pages of each training record."""
        return [training_pages(self.development_folder, record) for record in self.splits[TRAINING]]

    def description(self) -> str:
        n_records = len(self.splits[TRAINING])
        credit = self.task.collection().credit
        manner = "in varied layouts, papers and light" if self.task.pages.varied else "in one style"
        return f"{n_records:,} recordings of {credit}, which ectopy printed {manner}"

    def probe(self) -> Arrays:
        signals_mv = twelve_leads(simulate_exam(_PROBE_SEED))
        sheet = render(signals_mv, Style(), PAGE_PX_PER_MM)
        return {"page": crop_page(sheet, Style())}

    def test(self, estimator: PageMethod) -> dict[str, Scores]:
        """Score the test records on a standard page, in another layout, and from a photo."""
        records = self.test_records()
        n_ways = len(METRIC_PREFIX_BY_PAGE)
        scores = {}
        with progress(f"Scoring {len(records)} records in {n_ways} ways", n_ways) as advance:
            for page_name, prefix in METRIC_PREFIX_BY_PAGE.items():
                scores[prefix] = self._score(estimator, self.test_folder, records, page_name)
                advance()
        return scores

    def _validation_function(self, estimator: PageMethod) -> MetricFunction:
        records = self.splits[VALIDATION]
        probabilities = self._predict(estimator, self.development_folder, records, STANDARD_PAGE)
        return partial(page_metrics, self._labels(records), probabilities, self.task.classes)

    def _validation_scores(self, estimator: PageMethod) -> Scores:
        records = self.splits[VALIDATION]
        return self._score(estimator, self.development_folder, records, STANDARD_PAGE)

    def _labels(self, records: Sequence[PrintedRecord]) -> Integers:
        """Return the class index of each record. Only a training record can have more than one."""
        return np.array([self.task.classes.index(record.labels[0]) for record in records])

    def _predict(
        self, estimator: PageMethod, folder: Path, records: Sequence[PrintedRecord], page_name: str
    ) -> Floats:
        """Return the probabilities for one page of each record, shape (n_records, n_classes).

        The row of a record that lacks the page, as none was found in its photo, is NaN.
        """
        rows_with_page = [row for row, record in enumerate(records) if page_name in record.files]
        paths = [folder / records[row].files[page_name] for row in rows_with_page]
        probabilities = np.full((len(records), len(self.task.classes)), np.nan)
        probabilities[rows_with_page] = predict_checked(estimator, PageFiles(paths))
        return probabilities

    def _score(
        self, estimator: PageMethod, folder: Path, records: Sequence[PrintedRecord], page_name: str
    ) -> Scores:
        """Score one page of each record, with 95% intervals over patients."""
        classes = self.task.classes
        labels = self._labels(records)
        probabilities = self._predict(estimator, folder, records, page_name)

        compute_metrics = partial(page_metrics, labels, probabilities, classes)
        estimates = bootstrap([record.patient for record in records], compute_metrics)
        estimates["records"] = Estimate.from_count(len(records))

        # The matrix has an empty last row, and a last column for records that got no prediction.
        # Only a photo can get none, so the other pages do without that column.
        n_columns = len(classes) + 1 if page_name == PHOTO_PAGE else len(classes)
        confusion = page_confusion(labels, probabilities)[:-1, :n_columns]
        return Scores(
            estimates=estimates,
            classes=list(classes),
            confusion=confusion.tolist(),
            records=self._record_rows(records, probabilities),
            roc=page_curves(labels, probabilities, classes),
        )


#: The name under which `open_bench` finds this module's bench.
BENCH = PageBench
