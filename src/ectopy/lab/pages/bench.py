"""Fitting a page method on the training patients, and scoring it on the others."""

import shutil
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np

from ectopy.console import progress, say
from ectopy.datasets.collection import TRAINING, VALIDATION
from ectopy.datasets.splits import check_disjoint
from ectopy.datasets.twelve_lead import simulate_exam
from ectopy.errors import DivergedError
from ectopy.evaluation.intervals import Estimate, bootstrap
from ectopy.evaluation.metrics import measured
from ectopy.evaluation.pages import page_confusion, page_metrics, roc_curves
from ectopy.io.arrays import Arrays
from ectopy.io.documents import digest, read_json, write_json
from ectopy.lab.bench import Bench, Step
from ectopy.lab.pages.splits import PageFiles, Printed, read_index
from ectopy.lab.scores import Scores
from ectopy.lab.tasks import LAYOUT, PHOTO, STANDARD, PageTask
from ectopy.methods.base import PageMethod
from ectopy.methods.catalog import build
from ectopy.methods.space import Settings
from ectopy.prints.page import PAGE_PX_PER_MM, cut_traces
from ectopy.prints.paper import Style
from ectopy.prints.render import render, twelve_leads
from ectopy.recording import Floats, Integers


class PageBench(Bench):
    """Validates on one fixed set of patients. A step is an epoch."""

    task: PageTask

    @cached_property
    def folder(self) -> Path:
        return self.workspace.split(self.task.name, "development")

    @cached_property
    def splits(self) -> dict[str, list[Printed]]:
        records = read_index(self.folder)
        splits = {s: [r for r in records if r.split == s] for s in (TRAINING, VALIDATION)}
        check_disjoint(*([record.patient for record in own] for own in splits.values()))
        return splits

    def hashes(self) -> dict[str, str]:
        """Scores on the same validation pages compare, whatever the models were trained on."""
        held = {s: [(r.name, r.labels, r.content) for r in own] for s, own in self.splits.items()}
        return {
            "data_hash": digest(held[VALIDATION]),
            "folds_hash": digest([record.patient for record in self.splits[VALIDATION]]),
            "training_hash": digest(held[TRAINING]),
        }

    def records(self) -> list[PageFiles]:
        files = (record.files.values() for record in self.splits[TRAINING])
        return [PageFiles([self.folder / name for name in names]) for names in files]

    def description(self) -> str:
        count, credit = len(self.splits[TRAINING]), self.task.collection().credit
        manner = "in varied layouts, papers and light" if self.task.pages.varied else "in one style"
        return f"{count:,} recordings of {credit}, which ectopy printed {manner}"

    def steps(self, method: str, settings: Settings) -> Iterator[Step]:
        estimator, saved = self._prepare(method, settings)
        validation, log = self.splits[VALIDATION], saved.with_suffix(".json")
        history: list[dict[str, float]] = read_json(log) if log.exists() else []
        yielded = 0
        for done, total in self._fitting(estimator, saved):
            answers = self._answers(estimator, self.folder, validation, STANDARD)
            metrics = page_metrics(self._truth(validation), answers, self.task.classes)
            history[done - 1 :] = [measured(metrics)]
            write_json(log, history)
            # A resumed trial first repeats the epochs that it had scored.
            yield from (Step(scored, False) for scored in history[yielded:-1])
            yield Step(history[-1], done == total)
            yielded = len(history)

    def train(self, method: str, settings: Settings) -> tuple[PageMethod, Scores]:
        """The model that was validated is the one that is kept."""
        estimator, saved = self._prepare(method, settings)
        for done, total in self._fitting(estimator, saved):
            say(f"  epoch {done}/{total}: loss {estimator.history_['train_loss'][-1]:.3f}")
        scores = self._scores(estimator, self.folder, self.splits[VALIDATION], STANDARD)
        scores.estimates["training_records"] = Estimate.exactly(len(self.splits[TRAINING]))
        shutil.rmtree(saved.parent, ignore_errors=True)
        return estimator, scores

    def probe(self) -> Arrays:
        sheet = render(twelve_leads(simulate_exam(0)), Style(), PAGE_PX_PER_MM)
        return {"page": cut_traces(sheet, Style())}

    def test(self, estimator: PageMethod) -> dict[str, Scores]:
        folder, scores = self.workspace.split(self.task.name, "test"), {}
        records, prefixes = (
            read_index(folder),
            {STANDARD: "", LAYOUT: f"{LAYOUT}_", PHOTO: f"{PHOTO}_"},
        )
        with progress(
            f"Scoring {len(records)} records in {len(prefixes)} ways", len(prefixes)
        ) as done:
            for page, prefix in prefixes.items():
                scores[prefix] = self._scores(estimator, folder, records, page)
                done()
        return scores

    def _prepare(self, method: str, settings: Settings) -> tuple[PageMethod, Path]:
        """Return the estimator and its checkpoint's path. Only the latest training keeps one."""
        folder = self.workspace.unfinished(f"{self.task.name}-{method}")
        name = digest([settings, self.hashes(), self.code(method)])
        for stale in folder.glob("*"):
            if stale.stem != name:
                stale.unlink()
        return cast(PageMethod, build(method, settings)), folder / f"{name}.safetensors"

    def _fitting(self, estimator: PageMethod, saved: Path) -> Iterator[tuple[int, int]]:
        classes = self.task.classes
        labels = [np.array([classes.index(c) for c in r.labels]) for r in self.splits[TRAINING]]
        return estimator.fit_in_steps(self.records(), labels, len(classes), saved)

    def _truth(self, records: Sequence[Printed]) -> Integers:
        return np.array([self.task.classes.index(record.labels[0]) for record in records])

    def _answers(
        self, estimator: PageMethod, folder: Path, records: Sequence[Printed], page: str
    ) -> Floats:
        """Return a row of probabilities a record, and NaN where no page was found."""
        answers = np.full((len(records), len(self.task.classes)), np.nan)
        found = [index for index, record in enumerate(records) if page in record.files]
        paths = [folder / records[index].files[page] for index in found]
        answers[found] = estimator.predict_proba(PageFiles(paths))
        if np.isnan(answers[found]).any():
            raise DivergedError("training diverged in its last step. Lower learning_rate.")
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
        curves = roc_curves(truth, answers, classes)
        return Scores(estimates, list(classes), confusion.tolist(), rows, curves)


BENCH = PageBench
