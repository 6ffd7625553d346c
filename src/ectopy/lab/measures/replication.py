"""A method with its published settings: under its paper's protocol, and on unseen patients."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ectopy.console import say
from ectopy.datasets.protocols import Pool, Protocol, by_patient
from ectopy.errors import EctopyError
from ectopy.evaluation.intervals import Estimate
from ectopy.lab.measures.measure import PAPER, PUBLISHED, Measure, Measurement, Setup
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.preparing import read_subjects
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.methods.base import Row
from ectopy.methods.catalog import build, method_class
from ectopy.methods.space import Settings
from ectopy.recording import UNLABELLED, Floats, Integers

#: Training sets up to this size are scored too, as some papers report that figure.
_SMALL = 1000


class Replication(Measure):
    method: str
    #: Changes to the published settings, for every row.
    settings: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)

    def check(self, task: BeatTask) -> None:
        if not (rows := self._rows(task)):
            published = ", ".join(method_class(self.method).published) or "none"
            raise EctopyError(
                f"{self.method} has no paper on {task.name}. Its papers' tasks are: {published}."
            )
        for row in rows.values():
            build(self.method, self.settings | row.settings, task.classes)

    def methods_used(self) -> Sequence[str]:
        return (self.method,)

    def run(self, setup: Setup) -> Iterator[Measurement]:
        task, bench = setup.task, BeatBench(setup.workspace, setup.task)
        clean = [
            s for s in bench.split.subjects + bench.test_split.subjects if task.in_papers(s.name)
        ]
        tested = {subject.name for subject in bench.test_split.subjects}

        @cache
        def scored(
            settings: tuple[Any, ...], protocol: Protocol, snr_db: float | None
        ) -> dict[str, Estimate]:
            subjects = clean if snr_db is None else _noisy(setup, snr_db)
            return replicate(bench, self.method, dict(settings), subjects, tested, protocol)

        for prefix, row in self._rows(task).items():
            say(f"{self.method} on {task.title()}: {row.title}")
            settings = build(self.method, {"seed": setup.seed} | self.settings | row.settings)
            key = tuple(settings.get_params().items())
            found = scored(key, task.protocols[row.protocol], row.snr_db)
            yield Measurement(self.method, "test", found, dict(key), PAPER, prefix)
            if row.snr_db is None:
                found = scored(key, by_patient, None)
                yield Measurement(self.method, "test", found, dict(key), prefix=PUBLISHED + prefix)

    def _rows(self, task: BeatTask) -> dict[str, Row]:
        paper = method_class(self.method).published.get(task.imitates())
        return paper.rows if paper else {}


MEASURE = Replication


def replicate(
    bench: BeatBench,
    method: str,
    settings: Settings,
    subjects: Sequence[Subject],
    tested: set[str],
    protocol: Protocol,
) -> dict[str, Estimate]:
    """Pool the rounds of a protocol. `tested` names the test records."""
    beats = [np.flatnonzero(subject.labels != UNLABELLED) for subject in subjects]
    records = np.repeat(np.arange(len(subjects)), list(map(len, beats)))
    in_test = np.array([subject.name in tested for subject in subjects])[records]
    pool = Pool(np.concatenate([subject.examples for subject in subjects]), records, in_test)
    places = np.concatenate(beats)

    def only(examples: Integers) -> dict[Subject, Subject]:
        """Return each subject that has some of the examples, and a copy with no other label."""
        copies = {}
        for record in np.unique(records[examples]):
            subject, own = subjects[record], places[examples[records[examples] == record]]
            copies[subject] = replace(subject, labels=np.full_like(subject.labels, UNLABELLED))
            copies[subject].labels[own] = subject.labels[own]
        return copies

    classes = len(bench.task.classes)
    held, seen = (defaultdict[Subject, Floats](lambda: np.zeros((classes,) * 2)) for _ in range(2))
    for training, scored in protocol(pool, np.random.default_rng(int(settings["seed"]))):
        estimator = scoring.fit(method, settings, list(only(training).values()), classes)
        for subject, copy in only(scored).items():
            held[subject] += scoring.answers(estimator, copy).confusion()
        for subject, copy in only(training).items() if len(training) <= _SMALL else ():
            seen[subject] += scoring.answers(estimator, copy).confusion()
    estimates = bench.scores(held, bench.scarce if protocol is by_patient else ()).estimates
    estimates["examples"] = Estimate.exactly(len(training) + len(scored))
    if seen:
        estimates["training_accuracy"] = bench.scores(seen, ()).estimates["accuracy"]
    return estimates


def _noisy(setup: Setup, snr_db: float) -> list[Subject]:
    rng = np.random.default_rng(setup.seed)
    cohort = setup.task.cohort().verified(setup.workspace.data)

    def spoil(signal: Floats, fs: float) -> Floats:
        """The ratio is that of the variances, which is milder than the Noise Stress Test's."""
        spread = float(signal.std()) / 10 ** (snr_db / 20)
        return np.asarray(signal + rng.normal(0, spread, len(signal)), np.float32)

    return read_subjects(setup.workspace, setup.task, cohort.development() + cohort.test(), spoil)
