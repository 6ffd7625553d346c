from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import optuna
import pytest

from ectopy.errors import DivergedError, EctopyError
from ectopy.lab.params import Experiment
from ectopy.lab.search.search import search, study_name
from ectopy.lab.search.studies import open_study
from ectopy.lab.search.trial import best_so_far, best_trial
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.tasks import SimulatedAami
from ectopy.methods.phase_space.gmm import PhaseGmm
from ectopy.methods.space import Range

EXPERIMENT = Experiment(SimulatedAami(), "phase-gmm", 14, {"points": 500}, PhaseGmm.space)


@pytest.fixture
def folds_run(monkeypatch):
    """Score settings by a formula that peaks at delay 30. Setting `kill_at` stops that fold."""

    class Folds(list):
        kill_at = None

    run = Folds()
    # The folds are counted in this process.
    monkeypatch.setenv("ECTOPY_CORES", "1")

    def predict_each_fold(bench, method, settings, max_per_class):
        for _ in range(3):
            if len(run) == run.kill_at:
                raise KeyboardInterrupt
            run.append(settings)
            confusion = np.eye(5) * 100
            confusion[0, 1] = 10 * abs(settings["delay"] - 30)
            yield {"record": SimpleNamespace(confusion=confusion.copy)}

    monkeypatch.setattr(BeatBench, "predict_each_fold", predict_each_fold)
    monkeypatch.setattr(PhaseGmm, "first_guesses", lambda *_: [{"dimension": 99, "delay": 20}])
    return run


@pytest.fixture
def run(workspace, bench, folds_run):
    def go(name="study", experiment=EXPERIMENT, seed=0):
        with open_study(workspace, name) as study:
            trials = search(study, experiment, bench, seed, lambda trial: None)
        return [replace(trial, started_ms=0, ended_ms=0) for trial in trials]

    return go


def test_the_paper_and_the_guesses_go_first_within_the_space(run):
    first, second, *_ = run()
    names = ("dimension", "delay", "components", "points")
    assert (first.origin, *map(first.settings.get, names)) == ("published", 15, 25, 16, 500)
    assert (second.origin, *map(second.settings.get, names)) == ("first guess", 20, 20, 16, 500)


def test_a_queue_goes_first_as_written_even_outside_the_space(run):
    queue = ({"delay": 40, "seed": 7}, {"points": 600})
    first, second, third = run(experiment=replace(EXPERIMENT, trials=3, queue=queue))
    names = ("delay", "dimension", "points", "seed")
    assert (first.origin, *map(first.settings.get, names)) == ("queued", 40, 15, 500, 7)
    assert (second.origin, *map(second.settings.get, names)) == ("queued", 25, 15, 600, 0)
    assert third.origin == "sampled"


def test_poor_trials_are_pruned_early_and_never_win(run, folds_run):
    trials = run()
    pruned = [trial for trial in trials if trial.pruned]
    assert pruned
    assert all(len(trial.after_step) < 3 for trial in pruned)
    assert len(folds_run) < 3 * len(trials)
    assert best_trial(trials).after_step[-1] > trials[0].after_step[-1]


def test_successive_halving_sifts_a_queue_and_the_median_rule_does_not(run):
    queue = tuple({"delay": delay} for delay in (20, 22, 24, 2, 30, 4))
    queued = replace(EXPERIMENT, trials=6, queue=queue)
    assert not any(trial.pruned for trial in run("median", queued))
    trials = run("halving", replace(queued, pruner="halving"))
    assert [len(trial.after_step) for trial in trials] == [3, 3, 3, 1, 3, 1]


def test_a_trial_that_diverges_never_wins_and_stops_no_other(run, monkeypatch):
    steps = BeatBench.steps

    def diverging(bench, method, settings):
        if settings["delay"] == 25:
            raise DivergedError
        return steps(bench, method, settings)

    monkeypatch.setattr(BeatBench, "steps", diverging)
    with pytest.raises(EctopyError, match="every trial of phase-gmm diverged"):
        run(experiment=replace(EXPERIMENT, trials=1))
    trials = run(experiment=replace(EXPERIMENT, trials=2))
    assert ([trial.pruned for trial in trials], best_trial(trials).number) == ([True, False], 1)
    np.testing.assert_equal(best_so_far(trials), [np.nan, trials[1].after_step[-1]])


@pytest.mark.slow
def test_the_seed_decides_the_trials(run):
    assert run("a") == run("b") != run("c", seed=1)
    assert run("a")[5].settings["tempering"] != run("c", seed=1)[5].settings["tempering"]


@pytest.mark.slow
@pytest.mark.parametrize("kill_at", [0, 4, 16])
def test_a_killed_search_resumes_and_ends_as_an_unbroken_one(run, folds_run, workspace, kill_at):
    unbroken, work = run("unbroken"), len(folds_run)
    folds_run.kill_at = work + kill_at
    with pytest.raises(KeyboardInterrupt):
        run()
    folds_run.kill_at = None
    assert run() == unbroken
    assert len(folds_run) < 2 * work + 3
    with open_study(workspace, "study") as study:
        assert not study.get_trials(states=[optuna.trial.TrialState.RUNNING])


def test_more_trials_continue_the_study_and_fewer_cost_nothing(run, folds_run):
    few = replace(EXPERIMENT, trials=4)
    first = run(experiment=few)
    assert run()[:4] == first
    folds_run.clear()
    assert run(experiment=few) == first
    assert not folds_run


def test_other_settings_data_or_seed_get_another_study(bench, split):
    other = BeatBench(bench.workspace, bench.task)
    other.split = replace(split, subjects=split.subjects[1:])
    names = [
        study_name(EXPERIMENT, 0, bench),
        study_name(EXPERIMENT, 1, bench),
        study_name(EXPERIMENT, 0, other),
        study_name(replace(EXPERIMENT, queue=({"delay": 2},)), 0, bench),
        study_name(replace(EXPERIMENT, pruner="halving"), 0, bench),
        study_name(replace(EXPERIMENT, settings={}), 0, bench),
        study_name(replace(EXPERIMENT, space={"delay": Range(1, 2)}), 0, bench),
    ]
    assert len(set(names)) == len(names)
    assert study_name(replace(EXPERIMENT, trials=99, final={"points": 9}), 0, bench) == names[0]


def test_a_damaged_study_file_is_named(workspace):
    (workspace.root / "optuna.db").write_text("no database" * 20)
    with pytest.raises(EctopyError, match=r"optuna\.db cannot be read.*move it away"):
        open_study(workspace, "study").__enter__()
