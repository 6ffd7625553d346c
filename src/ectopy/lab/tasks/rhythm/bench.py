"""Training a rhythm method, and scoring it by cross-validation over patients.

For each fold, the method is fitted without that fold, and predicts the fold's scored examples. The
validation scores pool those predictions. A candidate is then fitted on all the development data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ectopy.datasets.rhythm.sources import CREDIT, RhythmData
from ectopy.datasets.simulated.rhythm_examples import ALL_RHYTHMS
from ectopy.datasets.simulated.rhythms import simulate_rhythms
from ectopy.datasets.splits import check_disjoint
from ectopy.dsp.detection.scanned import scan_lead
from ectopy.evaluation.paired import resample_metric
from ectopy.evaluation.ratios import Ratios, pool_ratios, pooling_function
from ectopy.evaluation.rhythm import (
    derive_metrics,
    estimates_by_database,
    example_ratios,
    interval_ratios,
    step_confusion,
)
from ectopy.io.arrays import Arrays
from ectopy.lab.tasks.bench import Bench, Step
from ectopy.lab.tasks.rhythm.splits import read_split, split_hashes
from ectopy.lab.tasks.rhythm.tasks import Rhythm
from ectopy.lab.tasks.scores import Scores
from ectopy.methods.base import Method, RhythmMethod
from ectopy.methods.catalog import build
from ectopy.methods.parts.beat_rhythm import as_rhythm_method
from ectopy.methods.probe import lead_probe
from ectopy.methods.space import Settings
from ectopy.rhythm import (
    HOLTER,
    RHYTHM_CLASSES,
    IntervalExample,
    RhythmExample,
    RhythmPrediction,
    ScannedLead,
)

#: The seed of the simulated recording on which a stored model must repeat its predictions.
_PROBE_SEED = 0

_Predictions = dict[RhythmExample, RhythmPrediction]


class RhythmBench(Bench):
    """The bench of the rhythm tasks. A step of a trial is a fold."""

    task: Rhythm

    @cached_property
    def split(self) -> RhythmData:
        """The prepared development data."""
        return read_split(self.workspace.split(self.task.name, "development"))

    @cached_property
    def test_split(self) -> RhythmData:
        """The prepared test data."""
        return read_split(self.workspace.split(self.task.name, "test"))

    def hashes(self) -> dict[str, str]:
        return split_hashes(self.workspace.split(self.task.name, "development"))

    def records(self) -> list[ScannedLead]:
        return [example.lead for example in self.split.examples]

    def first_guesses(self, estimator: Method) -> list[Settings]:
        return super().first_guesses(as_rhythm_method(estimator))

    def description(self) -> str:
        credit = "SIMULATED patients" if self.task.simulated else CREDIT
        return f"{len(self.split.examples):,} single leads of {credit}"

    def probe(self) -> Arrays:
        simulation = simulate_rhythms(_PROBE_SEED, ALL_RHYTHMS)
        return lead_probe(scan_lead(simulation.signal_mv, simulation.fs))

    def steps(self, method: str, settings: Settings) -> Iterator[Step]:
        """Cross-validate, and after each fold yield the metrics of all the folds so far, pooled."""
        records: list[Ratios] = []
        for n_done, (estimator, held_out) in enumerate(self.fit_each_fold(method, settings), 1):
            records += _ratios(_predict(estimator, held_out.examples))
            yield Step(pool_ratios(records, derive_metrics), last=n_done == self.task.folds)

    def train(self, method: str, settings: Settings) -> tuple[Method, Scores]:
        """Return a model of all the development data, and its cross-validation scores."""
        predictions: _Predictions = {}
        by_sequence: dict[IntervalExample, Ratios] = {}
        for fold_estimator, held_out in self.fit_each_fold(method, settings):
            predictions |= _predict(fold_estimator, held_out.examples)
            by_sequence |= _score_intervals(fold_estimator, held_out.intervals)
        scores = _score(predictions)
        scores.estimates.update(estimates_by_database([*by_sequence], [*by_sequence.values()]))
        resamples = resample_metric(
            [example.patient for example in predictions],
            pooling_function(_ratios(predictions), derive_metrics),
            self.task.deciding_metric,
        )

        estimator = build(method, settings)
        as_rhythm_method(estimator).fit(*self.split)
        return estimator, replace(scores, resamples=resamples)

    def test(self, estimator: Method) -> dict[str, Scores]:
        return {"": _score(_predict(as_rhythm_method(estimator), self.test_split.examples))}

    def fit_each_fold(
        self, method: str, settings: Settings
    ) -> Iterator[tuple[RhythmMethod, RhythmData]]:
        """Yield, for each fold, an estimator that was fitted without it, and its scored data.

        Raises:
            EctopyError: If a patient has examples in two folds.
        """
        examples, intervals = self.split
        for fold in range(self.task.folds):
            training = RhythmData(
                [example for example in examples if example.fold != fold],
                [sequence for sequence in intervals if sequence.fold != fold],
            )
            held_out = RhythmData(
                [example for example in examples if example.fold == fold and example.is_scored],
                [sequence for sequence in intervals if sequence.fold == fold],
            )
            check_disjoint(_patients(training), _patients(held_out))
            yield as_rhythm_method(build(method, settings)).fit(*training), held_out


def _patients(data: RhythmData) -> list[str]:
    return [example.patient for example in data.examples] + [s.name for s in data.intervals]


def _predict(estimator: RhythmMethod, examples: Sequence[RhythmExample]) -> _Predictions:
    return {example: estimator.predict(example.lead) for example in examples}


def _ratios(predictions: _Predictions) -> list[Ratios]:
    return [
        example_ratios(example, prediction.labels, prediction.verdict)
        for example, prediction in predictions.items()
    ]


def _score_intervals(
    estimator: RhythmMethod, sequences: Sequence[IntervalExample]
) -> dict[IntervalExample, Ratios]:
    """Score the sequences of beats, unless the method cannot tell AF from their times alone."""
    by_sequence = {}
    for sequence in sequences:
        is_called_af = estimator.predict_af(sequence.times_s)
        if is_called_af is not None:
            by_sequence[sequence] = interval_ratios(sequence, is_called_af)
    return by_sequence


def _score(predictions: _Predictions) -> Scores:
    """Return the pooled metrics, the steps' confusion matrix, and a row for each long recording."""
    records = _ratios(predictions)
    confusions = [step_confusion(example, p.labels) for example, p in predictions.items()]
    return Scores(
        estimates=estimates_by_database([*predictions], records),
        classes=list(RHYTHM_CLASSES),
        confusion=np.sum(confusions, axis=0).tolist(),
        records=[
            {"record": example.name, **pool_ratios([record], derive_metrics)}
            for example, record in zip(predictions, records, strict=True)
            if example.kind == HOLTER
        ],
    )


#: The name under which `open_bench` finds this module's bench.
BENCH = RhythmBench
