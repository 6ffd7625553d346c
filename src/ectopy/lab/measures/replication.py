"""Replications: a method with its published settings, scored as its paper did and on new patients.

A method lists the rows of its paper's results in `published`. Each row is scored twice:

1. Under the paper's protocol, which is its way of splitting the examples into training and test.
   Most protocols put a patient on both sides. This shows whether the paper is reproduced.
2. Trained on the development patients and scored on the test patients. This shows how much of the
   result holds for a new patient. It is skipped for a row that adds noise.

No model of a replication is registered.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ectopy.console import say
from ectopy.datasets.protocols import ExamplePool, Protocol, by_patient
from ectopy.errors import EctopyError
from ectopy.evaluation.intervals import Estimate
from ectopy.lab.measures.measure import PAPER, PUBLISHED_PREFIX, Measure, Measurement, Setup
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.preparing import read_subjects
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.methods.base import BeatMethod, Row
from ectopy.methods.catalog import build, method_class
from ectopy.methods.space import Settings
from ectopy.recording import UNLABELLED, Floats, Integers

#: A training set of up to this many examples is scored too, as some papers report that accuracy.
_MAX_SCORED_TRAINING_EXAMPLES = 1000


class Replication(Measure[BeatTask]):
    """Repeats every row of the results that a method's paper gives for the task."""

    #: The method's name.
    method: str
    #: Changes to the published settings. They apply to every row, unless the row sets the same.
    settings: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)

    def check(self, task: BeatTask) -> None:
        rows = self._published_rows(task)
        if not rows:
            published_tasks = ", ".join(method_class(self.method).published) or "none"
            raise EctopyError(
                f"{self.method} has no paper on {task.name}. "
                f"Its papers' tasks are: {published_tasks}."
            )
        for row in rows.values():
            # Building a method checks its settings.
            build(self.method, self.settings | row.settings, task.classes)

    def methods_used(self) -> Sequence[str]:
        return (self.method,)

    def run(self, setup: Setup[BeatTask]) -> Iterator[Measurement]:
        task = setup.task
        bench = BeatBench(setup.workspace, task)
        clean_subjects = [
            subject
            for subject in bench.split.subjects + bench.test_split.subjects
            if task.is_used_by_papers(subject.name)
        ]

        # Several rows can need the same training, so it is cached. The settings are passed as a
        # tuple of items because a cache key must be hashable.
        @cache
        def score(
            setting_items: tuple[tuple[str, Any], ...], protocol: Protocol, snr_db: float | None
        ) -> dict[str, Estimate]:
            subjects = clean_subjects if snr_db is None else _read_noisy_subjects(setup, snr_db)
            return _score_protocol(bench, self.method, dict(setting_items), subjects, protocol)

        for prefix, row in self._published_rows(task).items():
            say(f"{self.method} on {task.title()}: {row.title}")
            overrides = {"seed": setup.seed} | self.settings | row.settings
            settings = build(self.method, overrides).get_params()
            setting_items = tuple(settings.items())

            estimates = score(setting_items, task.paper_protocols[row.protocol], row.snr_db)
            yield Measurement(self.method, "test", estimates, settings, PAPER, prefix)

            if row.snr_db is None:
                estimates = score(setting_items, by_patient, None)
                yield Measurement(
                    self.method, "test", estimates, settings, prefix=PUBLISHED_PREFIX + prefix
                )

    def _published_rows(self, task: BeatTask) -> dict[str, Row]:
        """Return the paper's rows of results on the task, by the prefix of their metrics."""
        paper = method_class(self.method).published.get(task.paper_task_name())
        return paper.rows if paper else {}


MEASURE = Replication


class _Examples:
    """The labelled beats of many records in one list, which a protocol splits by index.

    Attributes:
        pool: Each example's class, record, and whether that is a test record, for the protocol.
    """

    def __init__(self, subjects: Sequence[Subject], test_names: set[str]) -> None:
        beats_by_record = [np.flatnonzero(subject.labels != UNLABELLED) for subject in subjects]
        examples_per_record = [len(beats) for beats in beats_by_record]
        self._subjects = subjects
        # For each example, the index of its record, and the index of its beat within that record.
        self._record_indices = np.repeat(np.arange(len(subjects)), examples_per_record)
        self._beat_indices = np.concatenate(beats_by_record)

        labels = np.concatenate([subject.example_labels for subject in subjects])
        is_test_record = np.array([subject.name in test_names for subject in subjects])
        self.pool = ExamplePool(labels, self._record_indices, is_test_record[self._record_indices])

    def select(self, example_indices: Integers) -> dict[Subject, Subject]:
        """Map each record that holds some of these examples to a copy that labels only those.

        The copy keeps the whole signal and all beats, so a method still has them as context.
        """
        record_indices = self._record_indices[example_indices]
        beat_indices = self._beat_indices[example_indices]
        copies = {}
        for record_index in np.unique(record_indices):
            subject = self._subjects[record_index]
            kept_beats = beat_indices[record_indices == record_index]
            labels = np.full_like(subject.labels, UNLABELLED)
            labels[kept_beats] = subject.labels[kept_beats]
            copies[subject] = replace(subject, labels=labels)
        return copies


def _score_protocol(
    bench: BeatBench,
    method: str,
    settings: Settings,
    subjects: Sequence[Subject],
    protocol: Protocol,
) -> dict[str, Estimate]:
    """Train and score in each round of a protocol, and return the metrics of all rounds pooled.

    A round is one fold, or one repeat. Besides the task's metrics there is `examples`, the number
    that a round uses, and for a small training set `training_accuracy`.
    """
    examples = _Examples(subjects, {subject.name for subject in bench.test_split.subjects})
    n_classes = len(bench.task.classes)
    rng = np.random.default_rng(int(settings["seed"]))

    test_confusions: dict[Subject, Floats] = {}
    training_confusions: dict[Subject, Floats] = {}
    for training_indices, test_indices in protocol(examples.pool, rng):
        training_set = examples.select(training_indices)
        estimator = scoring.fit(method, settings, list(training_set.values()), n_classes)
        _add_confusions(test_confusions, estimator, examples.select(test_indices))
        if len(training_indices) <= _MAX_SCORED_TRAINING_EXAMPLES:
            _add_confusions(training_confusions, estimator, training_set)
        n_examples = len(training_indices) + len(test_indices)

    # A class with too few patients is left out only where the patients are kept apart.
    unlearnable_classes = bench.unlearnable_classes if protocol is by_patient else ()
    estimates = bench.score_confusions(test_confusions, unlearnable_classes).estimates
    estimates["examples"] = Estimate.from_count(n_examples)
    if training_confusions:
        training_scores = bench.score_confusions(training_confusions, unlearnable_classes=())
        estimates["training_accuracy"] = training_scores.estimates["accuracy"]
    return estimates


def _add_confusions(
    totals: dict[Subject, Floats], estimator: BeatMethod, selection: dict[Subject, Subject]
) -> None:
    """Classify what `_Examples.select` returned, and add to each record's matrix in `totals`."""
    for subject, copy in selection.items():
        confusion = scoring.predict(estimator, copy).confusion()
        totals[subject] = totals.get(subject, 0) + confusion


def _read_noisy_subjects(setup: Setup[BeatTask], snr_db: float) -> list[Subject]:
    """Read the task's records again, and add white noise before their beats are located.

    The signal-to-noise ratio is that of the variances. At the same number of dB, this is milder
    than the noise of the MIT-BIH Noise Stress Test, which is scaled to the QRS height.
    """
    rng = np.random.default_rng(setup.seed)
    cohort = setup.task.cohort().verified(setup.workspace.data)
    # A ratio of powers in dB, as a ratio of amplitudes.
    amplitude_ratio = 10 ** (snr_db / 20)

    def add_white_noise(signal_mv: Floats) -> Floats:
        noise_std_mv = float(signal_mv.std()) / amplitude_ratio
        noise_mv = rng.normal(0, noise_std_mv, len(signal_mv))
        return np.asarray(signal_mv + noise_mv, np.float32)

    records = cohort.development() + cohort.test()
    return read_subjects(setup.workspace, setup.task, records, transform=add_white_noise)
