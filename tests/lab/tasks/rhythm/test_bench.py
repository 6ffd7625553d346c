from dataclasses import replace

import numpy as np
import pytest

from ectopy.datasets.rhythm.sources import RhythmData
from ectopy.errors import EctopyError
from ectopy.lab.tasks.rhythm import bench as module
from ectopy.lab.tasks.rhythm import preparing
from ectopy.lab.tasks.rhythm.tasks import SimulatedRhythm
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.base import RhythmMethod
from ectopy.rhythm import SINUS, RhythmPrediction

TASK = SimulatedRhythm(folds=2)


class Memoriser(RhythmMethod):
    """Knows every training example by heart, and calls anything else sinus rhythm."""

    state = _restore = None

    def _fit(self, examples, intervals):
        self.labels = {example.lead: example.labels for example in examples}
        self.in_af = {id(sequence.times_s): sequence.in_af == 1 for sequence in intervals}

    def predict(self, lead):
        labels = self.labels.get(lead, np.full(lead.n_steps, SINUS))
        return RhythmPrediction(labels, np.eye(7)[labels], "sinus", np.empty(0))

    def predict_af(self, times_s):
        return self.in_af.get(id(times_s), np.zeros(len(times_s), bool))


@pytest.fixture
def bench(rhythm_data, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "build", lambda method, settings: Memoriser())
    bench = module.RhythmBench(Workspace(tmp_path), TASK)
    bench.split = rhythm_data
    return bench


def test_learning_patients_by_heart_earns_nothing(bench):
    estimator, scores = bench.train("any", {})
    metrics = scores.values()
    assert metrics["f1_af"] == metrics["f1_vf"] == metrics["intervals_f1_af"] == 0
    assert len(estimator.labels) == len(bench.split.examples)


def test_the_simulated_task_measures_all_that_a_card_shows(bench):
    metrics = bench.train("any", {})[1].values()
    # A model that never answers a rhythm has no PPV for it.
    missing = {*TASK.card_metrics, *TASK.headline_metrics()} - set(metrics)
    # The measure `holter` adds its own metrics to the card later.
    assert all(name.startswith(("vfdb_", "ppv_", "holter_")) for name in missing), missing


def test_a_trial_ends_with_the_candidates_metrics_but_for_the_interval_sequences(bench):
    first, last = bench.steps("any", {})
    assert (first.last, last.last) == (False, True)
    assert "intervals_f1_af" not in last.metrics
    metrics = bench.train("any", {})[1].values()
    assert last.metrics == pytest.approx({name: metrics[name] for name in last.metrics})


def test_a_further_lead_is_trained_on_and_not_scored(bench, rhythm_data):
    further = [replace(example, is_scored=False) for example in rhythm_data.examples]
    bench.split = RhythmData(rhythm_data.examples + further, [])
    scores = bench.train("any", {})[1]
    assert np.sum(scores.confusion) == sum(e.lead.n_steps for e in rhythm_data.examples)


def test_the_resamples_give_the_deciding_metrics_interval(bench):
    scores = bench.train("any", {})[1]
    value, *interval = scores.estimates[bench.task.deciding_metric]
    resampled = np.array(scores.resamples.resampled, float)
    assert scores.resamples.value == pytest.approx(value)
    assert np.nanpercentile(resampled, [2.5, 97.5]) == pytest.approx(interval)


def test_a_patient_in_two_folds_is_refused(bench, rhythm_data):
    leaked = replace(rhythm_data.examples[0], fold=1)
    bench.split = RhythmData([*rhythm_data.examples, leaked], [])
    with pytest.raises(EctopyError, match="on both sides"):
        bench.train("any", {})


def test_a_patient_in_both_splits_is_refused(rhythm_data, tmp_path, monkeypatch):
    monkeypatch.setattr(preparing.simulated, "development_data", lambda folds: rhythm_data)
    monkeypatch.setattr(
        preparing.simulated, "held_out_data", lambda: RhythmData(rhythm_data.examples[:1], [])
    )
    with pytest.raises(EctopyError, match="on both sides"):
        preparing.prepare_rhythm(Workspace(tmp_path), TASK)
