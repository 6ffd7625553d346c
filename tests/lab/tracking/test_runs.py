"""What runs and versions show in MLflow: artifacts, datasets, times, cards and saved views."""

import json
import shutil
from dataclasses import asdict, replace

import mlflow
import pandas as pd
import pytest

from ectopy.evaluation.intervals import Estimate
from ectopy.io.documents import read_json, write_json
from ectopy.lab.search.trial import Trial
from ectopy.lab.stages.search import read_and_log_trials
from ectopy.lab.tasks.beats.tasks import SimulatedAami
from ectopy.lab.tasks.candidate import read_candidate, write_candidate
from ectopy.lab.tasks.scores import Scores
from ectopy.lab.tracking import artifacts, runs
from ectopy.lab.tracking.datasets import read_datasets
from ectopy.lab.tracking.runs import Tracker
from ectopy.lab.tracking.views import save_views

TASK = "aami-simulated"
TAGS = {"task": TASK, "method": "cnn", "protocol": "inter-patient", "simulated": "true"}
TAGS |= {"data_hash": "d", "folds_hash": "f"}


def scores(value):
    estimates = dict.fromkeys(["f1_SV", "f1_S", "f1_V"], Estimate(value, 0.1, 0.9))
    return Scores(estimates, [], [], [])


@pytest.fixture
def tracker(workspace, monkeypatch):
    packaging = runs.packaging
    # Copying the package's source would take most of the time.
    monkeypatch.setattr(runs, "packaging", lambda folder: packaging(folder) | {"code_paths": None})
    return Tracker(workspace, SimulatedAami())


@pytest.fixture
def candidate(bench, model, tmp_path):
    def write(model=model, **times):
        write_candidate(tmp_path / "candidate", model, bench.probe(), TAGS, scores(0.5), **times)
        return read_candidate(tmp_path / "candidate")

    return write


def artifact(tracker, run_id, name):
    run = tracker.client.get_run(run_id)
    return mlflow.artifacts.download_artifacts(f"{run.info.artifact_uri}/{name}")


def description(tracker, version):
    return tracker.client.get_model_version(tracker.registry.name, version.number).description


def test_a_search_is_drawn_once_and_again_when_it_grows_or_loses_its_files(
    tracker, workspace, monkeypatch
):
    def log(n_trials):
        trials = [
            Trial(n, "sampled", False, {"delay": n}, {}, [n / 10], 1000 * (n + 1), 1000 * (n + 2))
            for n in range(n_trials)
        ]
        stored = {"study": "s", "tags": TAGS, "trials": [asdict(trial) for trial in trials]}
        write_json(workspace.trials(TASK, "cnn"), stored)
        read_and_log_trials(tracker, "cnn")
        (run,) = tracker.client.search_runs([tracker.experiment_id], "tags.kind = 'search'")
        return run, {file.path for file in tracker.client.list_artifacts(run.info.run_id)}

    run, files = log(2)
    assert files == {"history.png", "trials.csv"}
    assert (run.info.start_time, run.info.end_time) == (1000, 3000)
    assert log(4)[1] == {"history.png", "importances.png", "trials.csv"}
    assert len(pd.read_csv(artifact(tracker, run.info.run_id, "trials.csv"))) == 4

    shutil.rmtree(workspace.root / "mlruns")
    assert "history.png" in log(4)[1]
    monkeypatch.setattr(artifacts, "write_search", lambda *_: pytest.fail("it was drawn again"))
    log(4)


def test_a_candidates_run_has_the_times_of_its_training_which_do_not_identify_it(
    tracker, candidate
):
    version = tracker.log_candidate(candidate(started_ms=60_000, ended_ms=240_000))
    info = tracker.client.get_run(version.run_id).info
    assert (info.start_time, info.end_time, info.status) == (60_000, 240_000, "FINISHED")
    assert tracker.log_candidate(candidate(started_ms=1, ended_ms=2)).number == version.number


def test_a_candidate_that_the_first_release_stored_is_logged(tracker, candidate, tmp_path):
    candidate()
    file = tmp_path / "candidate/run.json"
    write_json(file, {key: read_json(file)[key] for key in ("tags", "curves", "validation")})
    version = tracker.log_candidate(read_candidate(file.parent))
    info = tracker.client.get_run(version.run_id).info
    assert 0 < info.end_time - info.start_time < 600_000


def test_feature_importances_are_logged_largest_first(tracker, candidate, model, monkeypatch):
    importances = {"qrs": 0.25, "undefined": float("nan"), "rr": 0.75}
    monkeypatch.setattr(type(model.estimator), "feature_importances", lambda _: importances)
    run_id = tracker.log_candidate(candidate()).run_id
    table = pd.read_csv(artifact(tracker, run_id, "feature-importances.csv"))
    assert table.to_numpy().tolist() == [["rr", 0.75], ["qrs", 0.25]]
    assert artifact(tracker, run_id, "feature-importances.png")


def test_the_description_is_the_card_until_a_user_writes_their_own(tracker, candidate):
    version = tracker.log_candidate(candidate())
    assert "not been tested yet" in description(tracker, version)
    assert f"--model models:/ectopy-{TASK}/1`" in description(tracker, version)
    tracker.log_test(version, {"": scores(0.37)})
    assert "| 0.37 (0.10–0.90) |" in description(tracker, version)  # noqa: RUF001

    tracker.client.update_model_version(tracker.registry.name, version.number, "For ward 3")
    tracker.log_test(version, {"": scores(0.38)})
    assert description(tracker, version) == "For ward 3"


def test_a_long_card_is_cut_to_fit_mlflows_column(tracker, candidate, model):
    version = tracker.log_candidate(candidate(replace(model, trained_on="a database\n" * 500)))
    assert 4900 < len(description(tracker, version)) <= 5000
    assert "The rest is in `MODEL_CARD.md`" in description(tracker, version)
    uri = tracker.client.get_run(version.run_id).info.artifact_uri
    assert "## Limits" in mlflow.artifacts.load_text(f"{uri}/MODEL_CARD.md")


def test_a_dataset_is_named_only_while_the_lock_file_describes_its_folder(workspace):
    folder = workspace.split(TASK, "development")
    write_json(folder / "a.json", 1)
    assert read_datasets(workspace, TASK) == {}

    output = {"path": f"build/{TASK}/development", "md5": "abc.dir", "nfiles": 1, "size": 2}
    write_json(workspace.root / "dvc.lock", {"stages": {"prepare": {"outs": [output]}}})
    assert read_datasets(workspace, TASK)["development"].dataset.digest == "abc.dir"

    write_json(folder / "a.json", 1000)
    assert read_datasets(workspace, TASK) == {}
    (workspace.root / "dvc.lock").write_text("<<<<<<< HEAD\nstages: [")
    assert read_datasets(workspace, TASK) == {}


def test_a_saved_view_that_a_user_changed_is_kept(tracker):
    client, experiment_id = tracker.client, tracker.experiment_id
    client.set_experiment_tag(experiment_id, "mlflow.sharedViewState.searches", "mine")
    save_views(client, experiment_id, SimulatedAami)
    tags = client.get_experiment(experiment_id).tags
    assert tags["mlflow.sharedViewState.searches"] == "mine"
    assert json.loads(tags["mlflow.sharedViewState.candidates"])["name"] == "Candidates"
