"""A seed gives the same results, whatever the number of cores."""

import os
from dataclasses import replace

import numpy as np
import pytest
import torch
from threadpoolctl import threadpool_limits

from ectopy.lab.params import Experiment
from ectopy.lab.search.search import search
from ectopy.lab.search.studies import open_study
from ectopy.lab.stages import train
from ectopy.methods.space import Range


@pytest.fixture
def on_cores(monkeypatch):
    """Call a function as a machine with so many cores would."""
    before = torch.get_num_threads()

    def call(n_cores, function):
        monkeypatch.setenv("ECTOPY_CORES", str(n_cores))
        with threadpool_limits(n_cores):
            torch.set_num_threads(n_cores)
            return function()

    yield call
    torch.set_num_threads(before)


def test_a_search_runs_and_prunes_the_same_trials(on_cores, workspace, bench):
    settings = {"epochs": 1, "epoch_beats": 128, "batch_size": 64, "scaling": "typical"}
    experiment = Experiment(bench.task, "cnn", 8, settings, {"learning_rate": Range(1e-4, 1e-2)})

    def run_search():
        with open_study(workspace, os.environ["ECTOPY_CORES"]) as study:
            trials = search(study, experiment, bench, 0, lambda trial: None)
        return [replace(trial, started_ms=0, ended_ms=0) for trial in trials]

    trials = on_cores(1, run_search)
    assert len({trial.after_step[0] for trial in trials}) > 1
    assert on_cores(2, run_search) == trials


@pytest.mark.parametrize("method", ["cnn-mapping", "boosted-trees", "wavelet-mlp", "phase-gmm"])
def test_the_stage_train_gives_the_same_weights_and_scores(
    on_cores, bench, cli, monkeypatch, quick_settings, method
):
    settings = quick_settings(method)
    settings |= {"epochs": 1, "epoch_beats": 256} if "epochs" in settings else {}
    trained = []
    (bench.workspace.root / "params.yaml").touch()
    monkeypatch.setattr(type(bench.workspace), "find", lambda: bench.workspace)
    monkeypatch.setattr(train, "run", lambda *_: trained.append(bench.train(method, settings)))
    for n_cores in (1, 2):
        assert on_cores(n_cores, lambda: cli("stage", "train", "any"))[0] == 0

    (first, first_scores), (second, second_scores) = trained
    np.testing.assert_equal(first.state(), second.state())
    np.testing.assert_equal(first_scores.estimates, second_scores.estimates)
