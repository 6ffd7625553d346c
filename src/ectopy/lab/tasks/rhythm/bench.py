"""Training a rhythm method, and scoring it by cross-validation over patients.

For each fold, the method is fitted without that fold, and predicts the fold's scored examples. The
validation scores pool those predictions. A candidate is then fitted on all the development data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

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
from ectopy.processes import call_side_by_side, map_in_processes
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
        return read_split(self.development_folder)

    @cached_property
    def test_split(self) -> RhythmData:
        """The prepared test data."""
        return read_split(self.test_folder)

    def hashes(self) -> dict[str, str]:
        return split_hashes(self.development_folder)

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

    def cache_features(self, method: str, settings: Settings) -> None:
        as_rhythm_method(build(method, settings)).cache_features(*self.split)

    def steps(self, method: str, settings: Settings) -> Iterator[Step]:
        """Cross-validate, and after each fold yield the metrics of all the folds so far, pooled."""
        records: list[Ratios] = []
        for fold in range(self.task.folds):
            estimator = self.fit_without(fold, method, settings)
            records += _ratios(_predict(estimator, self.held_out(fold).examples))
            yield Step(pool_ratios(records, derive_metrics), last=fold + 1 == self.task.folds)

    def train(self, method: str, settings: Settings) -> tuple[Method, Scores]:
        """Return a model of all the development data, and its cross-validation scores."""
        self.cache_features(method, settings)
        folds = range(self.task.folds)
        estimator, *by_fold = call_side_by_side(
            partial(self._fit_all, method, settings),
            *(partial(self._validate_fold, fold, method, settings) for fold in folds),
        )

        predictions: _Predictions = {}
        ratios_by_sequence: dict[IntervalExample, Ratios] = {}
        for fold, (fold_predictions, sequence_ratios) in zip(folds, by_fold, strict=True):
            examples, sequences = self.held_out(fold)
            predictions.update(zip(examples, fold_predictions, strict=True))
            for sequence, ratios in zip(sequences, sequence_ratios, strict=True):
                if ratios:
                    ratios_by_sequence[sequence] = ratios

        scores = _score(predictions)
        scores.estimates.update(
            estimates_by_database(list(ratios_by_sequence), list(ratios_by_sequence.values()))
        )
        resamples = resample_metric(
            [example.patient for example in predictions],
            pooling_function(_ratios(predictions), derive_metrics),
            self.task.deciding_metric,
        )
        return estimator, replace(scores, resamples=resamples)

    def test(self, estimator: Method) -> dict[str, Scores]:
        examples = self.test_split.examples
        leads = [example.lead for example in examples]
        predictions = map_in_processes(as_rhythm_method(estimator).predict, leads)
        return {"": _score(dict(zip(examples, predictions, strict=True)))}

    def held_out(self, fold: int) -> RhythmData:
        """Return a fold's sequences of beats, and those of its examples that are scored."""
        examples, intervals = self.split
        return RhythmData(
            [example for example in examples if example.fold == fold and example.is_scored],
            [sequence for sequence in intervals if sequence.fold == fold],
        )

    def fit_without(self, fold: int, method: str, settings: Settings) -> RhythmMethod:
        """Return an estimator that was fitted on all the other folds.

        Raises:
            EctopyError: If a patient has examples in two folds.
        """
        examples, intervals = self.split
        training = RhythmData(
            [example for example in examples if example.fold != fold],
            [sequence for sequence in intervals if sequence.fold != fold],
        )
        check_disjoint(_patients(training), _patients(self.held_out(fold)))
        return as_rhythm_method(build(method, settings)).fit(*training)

    def _fit_all(self, method: str, settings: Settings) -> Method:
        estimator = build(method, settings)
        as_rhythm_method(estimator).fit(*self.split)
        return estimator

    def _validate_fold(
        self, fold: int, method: str, settings: Settings
    ) -> tuple[list[RhythmPrediction], list[Ratios | None]]:
        """Train without a fold. Predict each of its examples, and score each of its sequences."""
        estimator = self.fit_without(fold, method, settings)
        examples, sequences = self.held_out(fold)
        predictions = [estimator.predict(example.lead) for example in examples]
        return predictions, [_score_intervals(estimator, sequence) for sequence in sequences]


def _patients(data: RhythmData) -> list[str]:
    """A sequence of beats counts as a patient of its own."""
    patients = [example.patient for example in data.examples]
    return patients + [sequence.name for sequence in data.intervals]


def _predict(estimator: RhythmMethod, examples: Sequence[RhythmExample]) -> _Predictions:
    return {example: estimator.predict(example.lead) for example in examples}


def _ratios(predictions: _Predictions) -> list[Ratios]:
    return [
        example_ratios(example, prediction.labels, prediction.verdict)
        for example, prediction in predictions.items()
    ]


def _score_intervals(estimator: RhythmMethod, sequence: IntervalExample) -> Ratios | None:
    """Score a sequence of beats, unless the method cannot tell AF from their times alone."""
    is_called_af = estimator.predict_af(sequence.times_s)
    return None if is_called_af is None else interval_ratios(sequence, is_called_af)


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
