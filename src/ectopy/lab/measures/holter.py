"""The `holter` measure: what users get, when the beats and the rhythm have been made to agree.

It pairs the bundled beat model with the rhythm champion, as `ectopy analyze` would. On the
development data, each fold is read with a rhythm model that has the champion's settings and was
trained without that fold. The test data is read with the champion itself.

The metrics have two prefixes:

- `holter_`: the pair. It has the task's own metrics, taken from the final episodes and verdict, and
  those of the beats.
- `alone_`: the beat model without a rhythm model. Its only episodes are those of AF, if it has that
  output.

The bundled beat model was trained on the development Holters, so only their test figures are fair
to it. The test split lacks record 202, which the figures of the task `aami` include.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ectopy.bundled.models import bundled_folder, bundled_model
from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.ratios import Ratios
from ectopy.evaluation.reading import reading_ratios, span_labels
from ectopy.evaluation.rhythm import estimates_by_database, example_ratios
from ectopy.holter.episodes import episodes, recording_verdict
from ectopy.holter.reading import combine
from ectopy.holter.spans import Span
from ectopy.io.documents import read_json
from ectopy.lab.measures.measure import Measure, Measurement, Setup
from ectopy.lab.tasks.rhythm.bench import RhythmBench
from ectopy.lab.tasks.rhythm.tasks import Rhythm
from ectopy.methods.base import FIBRILLATION, RhythmMethod
from ectopy.methods.model import MANIFEST, Model
from ectopy.processes import map_in_processes
from ectopy.recording import AAMI_CLASSES, Beats
from ectopy.rhythm import RhythmExample, true_runs

_PAIR_PREFIX = "holter_"
_ALONE_PREFIX = "alone_"
#: A beat model places a beat in AF if it gives that a higher probability.
_AF_THRESHOLD = 0.5
#: The task's metrics that mean something for a model whose only episodes are those of AF.
_AF_METRICS = (
    "sensitivity_af",
    "ppv_af",
    "f1_af",
    "resting_found_af",
    "resting_false_af",
    "replayed_false_episode",
)


class Holter(Measure[Rhythm]):
    """Scores the final beats and episodes, beside those of the beat model alone."""

    task_class = Rhythm

    def methods_used(self) -> Sequence[str]:
        return [read_json(bundled_folder("beat") / MANIFEST)["method"]]

    def weights_used(self) -> Sequence[str]:
        return [read_json(bundled_folder("beat") / MANIFEST)["weights_sha256"]]

    def run(self, setup: Setup[Rhythm]) -> Iterator[Measurement]:
        bench = RhythmBench(setup.workspace, setup.task)
        beat_model = bundled_model("beat")
        champion = setup.champion()
        settings = champion.estimator.get_params()

        bench.cache_features(champion.method, settings)
        folds = range(setup.task.folds)
        fit_without = partial(bench.fit_without, method=champion.method, settings=settings)
        estimators = map_in_processes(fit_without, folds)
        held_out = [bench.held_out(fold).examples for fold in folds]
        groups_by_split = {
            "validation": list(zip(estimators, held_out, strict=True)),
            "test": [(champion.rhythm_estimator, bench.test_split.examples)],
        }
        methods = {_PAIR_PREFIX: champion.method, _ALONE_PREFIX: beat_model.method}
        logged = settings | {"beat_weights": beat_model.weights_id}
        for split, groups in groups_by_split.items():
            for prefix, estimates in _score_readings(beat_model, groups).items():
                yield Measurement(methods[prefix], split, estimates, logged, prefix=prefix)


MEASURE = Holter


def _score_readings(
    beat_model: Model, groups: Iterable[tuple[RhythmMethod, list[RhythmExample]]]
) -> dict[str, dict[str, Estimate]]:
    """Return the metrics of the pair, and those of the beat model alone, by their prefix.

    Args:
        beat_model: A model of the AAMI classes.
        groups: Each is a fitted rhythm method, with the examples that it is to read.
    """
    estimator_of = {example: estimator for estimator, examples in groups for example in examples}

    def score(example: RhythmExample) -> dict[str, Ratios]:
        tracing = example.lead.tracing
        beats = beat_model.label(tracing.signal_mv, tracing.fs, tracing.samples)
        return {
            _ALONE_PREFIX: _score_alone(example, beats),
            _PAIR_PREFIX: _score_pair(example, beats, estimator_of[example]),
        }

    examples = list(estimator_of)
    records = list(map_in_processes(score, examples))
    return {
        prefix: estimates_by_database(examples, [record[prefix] for record in records])
        for prefix in (_ALONE_PREFIX, _PAIR_PREFIX)
    }


def _score_pair(example: RhythmExample, beats: pd.DataFrame, estimator: RhythmMethod) -> Ratios:
    reading = combine([example.lead], beats, [estimator.predict(example.lead)])
    found = episodes(reading)
    labels = span_labels(reading.duration_s, found, reading.unreadable)
    rhythm_ratios = example_ratios(example, labels, recording_verdict(reading, found))
    return rhythm_ratios | reading_ratios(example, _as_beats(reading.beats))


def _score_alone(example: RhythmExample, beats: pd.DataFrame) -> Ratios:
    labels = span_labels(example.lead.duration_s, _af_spans(beats), unreadable=[])
    rhythm_ratios = example_ratios(example, labels, verdict="")
    af_ratios = {name: ratio for name, ratio in rhythm_ratios.items() if name in _AF_METRICS}
    return af_ratios | reading_ratios(example, _as_beats(beats))


def _af_spans(beats: pd.DataFrame) -> list[Span]:
    """Return the runs of beats that the beat model itself places in AF."""
    if FIBRILLATION not in beats:
        return []
    times_s = beats["time_s"].to_numpy()
    runs = true_runs(beats[FIBRILLATION].to_numpy() > _AF_THRESHOLD)
    return [Span("af", times_s[start], times_s[stop - 1]) for start, stop in runs]


def _as_beats(table: pd.DataFrame) -> Beats:
    labels = np.array([AAMI_CLASSES.index(label) for label in table["label"]], np.int64)
    return Beats(table["sample"].to_numpy(np.int64), labels)
