"""The whole pipeline, through DVC and the real command, on the simulated cohort."""

import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import wfdb
from ruamel.yaml import YAML

import ectopy
from ectopy import explore
from ectopy.lab.tracking import store
from ectopy.lab.tracking.registry import open_registries
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.scaffold import create_workspace

TASK = "aami-simulated"
PARAMS = f"""\
seed: 0
tasks:
  {TASK}: {{folds: 2, guard_false_ectopy: true}}
experiments:
  cnn:
    task: {TASK}
    method: cnn
    trials: 1
    settings: {{epochs: 2, epoch_beats: 1500, balance: 0.5}}
  phase-gmm:
    task: {TASK}
    method: phase-gmm
    trials: 2
    settings: {{points: 2000, components: 3}}
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory, shell):
    """A workspace after `ectopy demo`, and what that printed."""
    folder = tmp_path_factory.mktemp("pipeline") / "my demo"
    create_workspace(folder, "demo").params.write_text(PARAMS)
    return folder, shell(folder.parent, "ectopy", "demo", folder.name).stdout


@pytest.fixture
def moved(finished, tmp_path, monkeypatch):
    """That workspace in another place, with nothing left in the first."""
    original, hidden = finished[0], finished[0].with_name("hidden")
    original.rename(hidden)
    monkeypatch.chdir(shutil.copytree(hidden, tmp_path / "moved"))
    yield tmp_path / "moved"
    hidden.rename(original)


def stages_run(output):
    return re.findall(r"Running stage '(.+)'", output)


def runs(folder, kind):
    client = store.connect(Workspace(folder))
    experiment = client.get_experiment_by_name(f"ectopy-{TASK}").experiment_id
    return client, client.search_runs([experiment], f"tags.kind = '{kind}'")


def champion(folder):
    return open_registries(Workspace(folder))[0].require_alias("champion")


def test_the_run_ends_with_a_leaderboard_and_a_champion_marked_as_simulated(finished):
    folder, output = finished
    assert stages_run(output).count("report") == 1
    assert "come from SIMULATED patients" in output
    assert re.search(r"its paper .* 0\.42 .* 0\.61", output)
    assert f"Champion of ectopy-{TASK}: {champion(folder)}" in output
    names = [model.name for model in store.connect(Workspace(folder)).search_registered_models()]
    assert names == [f"ectopy-{TASK}"]


def test_results_agree_with_mlflow_and_the_best_validation_score_won(finished):
    results = pd.read_csv(finished[0] / "reports/results.csv")
    assert ",".join(results) == "task,method,protocol,split,metric,value,ci_low,ci_high,run_id"
    assert {"f1_S", "raw_f1_S", "raw_f1_detection"} < set(results.query("split == 'test'").metric)
    logged = {run.info.run_id: run.data.metrics for run in runs(finished[0], "candidate")[1]}
    for row in results.itertuples():
        assert row.value == pytest.approx(logged[row.run_id][f"{row.split}_{row.metric}"], abs=1e-4)
    deciding = results.query("split == 'validation' and metric == 'f1_SV'")
    assert deciding.set_index("run_id")["value"].idxmax() == champion(finished[0]).run_id


def test_the_loser_is_compared_with_the_champion_on_the_same_patients(finished, cli, monkeypatch):
    folder, output = finished
    registry = open_registries(Workspace(folder))[0]
    winner, loser = champion(folder), registry.require_alias("challenger")
    results = pd.read_csv(folder / "reports/results.csv").query("split == 'validation'")
    results = results.set_index(["method", "metric"]).sort_index()
    difference = results["value"][loser.method, "difference_from_champion"]
    assert difference == pytest.approx(loser.score("f1_SV") - winner.score("f1_SV"), abs=1e-4)
    interval = results.loc[(loser.method, "f1_SV"), ["ci_low", "ci_high"]].tolist()
    resampled = np.array(registry.read_resamples(loser).resampled, float)
    assert np.nanpercentile(resampled, [2.5, 97.5]) == pytest.approx(interval, abs=1e-4)

    assert f"Against the champion, {winner.method}, on the same validation patients" in output
    assert "better with probability" in loser.tags["reason"]
    assert (folder / f"reports/plots/validation/{TASK}-{loser.method}-patients.png").is_file()
    monkeypatch.chdir(folder)
    assert "Probability that A is better" in cli("compare", "cnn", "phase-gmm")[1]


def test_trials_nest_under_their_study_and_candidates_log_everything(finished, shell):
    client, candidates = runs(finished[0], "candidate")
    trials = runs(finished[0], "trial")[1]
    assert (len(candidates), len(trials)) == (2, 3)
    for trial in trials:
        parent = client.get_run(trial.data.tags["mlflow.parentRunId"])
        assert parent.data.tags["study"] == trial.data.tags["study"]
    commit = shell(finished[0], "git", "rev-parse", "HEAD").stdout.strip()
    for run in [*trials, *candidates]:
        assert run.data.tags["mlflow.source.git.commit"] == commit
        assert {"validation_f1_SV", "validation_sensitivity_V"} < set(run.data.metrics)
    assert len({(r.data.tags["data_hash"], r.data.tags["folds_hash"]) for r in candidates}) == 1
    assert not any("validation_false_ectopy_sinus" in trial.data.metrics for trial in trials)
    for run in candidates:
        assert "validation_false_ectopy_sinus" in run.data.metrics
        assert len(client.get_metric_history(run.info.run_id, "train_loss")) > 1
        for split in ("validation", "test", "test_raw"):
            files = {file.path for file in client.list_artifacts(run.info.run_id, split)}
            assert {f"{split}/confusion.png", f"{split}/records.csv"} < files


def test_runs_name_their_data_by_dvcs_hashes(finished):
    lock = YAML(typ="safe").load(finished[0] / "dvc.lock")
    development, test = (out["md5"] for out in lock["stages"][f"prepare@{TASK}"]["outs"])
    expected = {"search": {development}, "trial": {development}, "candidate": {development, test}}
    for kind, digests in expected.items():
        run = runs(finished[0], kind)[1][0]
        assert {used.dataset.digest for used in run.inputs.dataset_inputs} == digests


def test_the_view_of_the_candidates_puts_the_champion_first(finished):
    client, _ = runs(finished[0], "candidate")
    experiment = client.get_experiment_by_name(f"ectopy-{TASK}")
    view = json.loads(json.loads(experiment.tags["mlflow.sharedViewState.candidates"])["state"])
    order = f"{view['orderByKey']} {'ASC' if view['orderByAsc'] else 'DESC'}"
    first, _ = client.search_runs(
        [experiment.experiment_id], view["searchFilter"], order_by=[order]
    )
    assert first.info.run_id == champion(finished[0]).run_id
    assert view["orderByKey"] in view["selectedColumns"]


def test_a_second_run_does_nothing_even_after_the_models_were_used(
    finished, shell, cli, monkeypatch
):
    monkeypatch.chdir(finished[0] / "data")
    status, listing, _ = cli("models")
    assert status == 0
    assert re.search(r"champion .* promoted", listing)
    assert ectopy.load_model("challenger").task == TASK
    assert "up to date" in shell(finished[0], "dvc", "repro").stdout


def test_dvc_shows_the_metrics_and_draws_the_plots(moved, shell):
    shown = json.loads(shell(moved, "dvc", "metrics", "show", "--json").stdout)
    figures = shown[""]["data"]["reports/metrics.json"]["data"][TASK]["cnn"]
    metrics = ["f1_SV", "f1_S", "f1_V", "false_ectopy_handheld", "false_ectopy_sinus"]
    assert list(figures) == [f"validation_{metric}" for metric in metrics]
    plots = json.loads(shell(moved, "dvc", "plots", "show", "--json").stdout)
    assert not plots.get("errors")
    assert {name.split("/")[2] for name in plots["data"]} == {
        "search",
        "training",
        "validation",
        "test",
    }


def test_mlflow_alone_runs_the_champion_on_its_own_example(finished, on_its_example):
    assert 6 < len(on_its_example(finished[0], TASK)) < 20
    assert not list((finished[0] / "mlruns").rglob("*.pkl"))


def test_a_moved_workspace_analyses_promotes_and_rolls_back(moved, cli):
    assert cli("analyze", "data/simulated/sim25", "--model", "champion", "--out", "out")[0] == 0
    assert len(pd.read_csv(moved / "out/sim25.beats.csv")) > 200
    first = champion(moved).number
    assert cli("promote")[0] == 2
    assert cli("promote", "--force")[0] == 0
    assert champion(moved).number != first
    assert cli("rollback")[0] == 0
    assert champion(moved).number == first


def test_a_deleted_store_is_filled_again_without_training(moved, shell):
    def shown():
        """Return each search's and candidate's artifacts and data, and each candidate's times."""
        client, candidates = runs(moved, "candidate")
        contents = {
            run.info.run_name: (
                {file.path for file in client.list_artifacts(run.info.run_id)},
                {used.dataset.digest for used in run.inputs.dataset_inputs},
            )
            for run in [*candidates, *runs(moved, "search")[1]]
        }
        return contents, [(run.info.start_time, run.info.end_time) for run in candidates]

    before, shown_before = champion(moved), shown()
    assert {"history.png", "surface.png", "trials.csv"} == shown_before[0]["phase-gmm search"][0]
    (moved / "mlflow.db").unlink()
    assert stages_run(shell(moved, "dvc", "repro").stdout) == ["report"]
    code = "import ectopy; print(ectopy.load_model('champion').method)"
    assert shell(moved, sys.executable, "-c", code).stdout.strip() == before.method
    assert shown() == shown_before
    assert before.run_id not in (moved / "reports/results.csv").read_text()


def test_lost_artifacts_are_registered_again(moved, shell):
    shutil.rmtree(moved / "mlruns")
    shell(moved, "ectopy", "run")
    assert ectopy.load_model("champion").task == TASK


def test_an_experiment_reruns_only_the_method_that_it_changes(moved, shell):
    change = "experiments.phase-gmm.settings.components=2"
    stages = stages_run(shell(moved, "dvc", "exp", "run", "-S", change).stdout)
    after = [f"promote@{TASK}", f"test@{TASK}", "report"]
    assert stages == ["check", "search@phase-gmm", "train@phase-gmm", *after]
    assert len(open_registries(Workspace(moved))[0].versions()) == 3


def test_a_mistyped_key_stops_dvc_before_any_work(moved, shell):
    (moved / "params.yaml").write_text(PARAMS.replace("components", "componets"))
    done = shell(moved, "dvc", "repro", status=255)
    assert stages_run(done.stdout) == ["check"]
    assert "no setting 'componets'. Did you mean 'components'?" in done.stderr


def test_a_killed_search_resumes_with_each_trial_logged_once(moved, shell):
    (moved / "params.yaml").write_text(PARAMS.replace("trials: 2", "trials: 6"))
    command = ["ectopy", "stage", "search", "phase-gmm"]
    with subprocess.Popen(command, cwd=moved, stderr=subprocess.PIPE, text=True) as search:
        third = next(line for line in search.stderr if "trial 2" in line)
        search.kill()
    trials = moved / f"build/{TASK}/search/phase-gmm/trials.json"
    assert len(json.loads(trials.read_text())["trials"]) == 2, "it was killed before it finished"

    assert third in shell(moved, *command).stderr
    logged = [run for run in runs(moved, "trial")[1] if run.data.tags["method"] == "phase-gmm"]
    assert sorted(run.data.tags["trial"] for run in logged) == list("012345")
    assert len({run.data.tags["mlflow.parentRunId"] for run in logged}) == 1


def test_test_labels_change_the_test_figures_and_nothing_else(moved, cli):
    def outcome():
        files = [*moved.glob("models/*/*/model/*"), moved / f"build/{TASK}/promotion.json"]
        results = pd.read_csv(moved / "reports/results.csv").drop(columns="run_id")
        figures = dict(list(results.groupby("split")))
        return {file: file.read_bytes() for file in files}, figures

    files, figures = outcome()
    # Give the test patients exactly the labels that the loser answers with.
    winner = json.loads(files[moved / f"build/{TASK}/promotion.json"])["champion"]["method"]
    (loser,) = (ectopy.load_model(f) for f in moved.glob("models/*/*") if f.name != winner)
    for number in range(25, 33):
        recording = ectopy.read(f"data/simulated/sim{number}")
        beats = loser.predict(recording.signal_mv(), recording.fs)
        labels = list(beats["label"])
        wfdb.wrann(
            recording.name, "atr", np.array(beats["sample"]), labels, write_dir="data/simulated"
        )
    for remembered in ("mlflow.db", "optuna.db"):
        (moved / remembered).unlink()
    each = [[stage, method] for stage in ("search", "train") for method in ("cnn", "phase-gmm")]
    for stage in [["prepare", TASK], *each, ["promote", TASK], ["test", TASK], ["report"]]:
        assert cli("stage", *stage)[0] == 0

    files_after, figures_after = outcome()
    assert files_after == files
    assert (
        figures_after["validation"].to_numpy().tolist() == figures["validation"].to_numpy().tolist()
    )
    tested = figures_after["test"].query("metric == 'accuracy'").set_index("method")["value"]
    assert tested[loser.method] == 1
    assert loser.method not in (moved / f"build/{TASK}/promotion.json").read_text()


def test_after_a_change_of_folds_the_champion_is_comparable_again(moved, cli):
    before = champion(moved)
    only_cnn = PARAMS.replace("folds: 2", "folds: 3").split("  phase-gmm:")[0]
    (moved / "params.yaml").write_text(only_cnn)
    for stage in (["prepare", TASK], ["train", "cnn"], ["promote", TASK], ["test", TASK]):
        assert cli("stage", *stage)[0] == 0
    after = champion(moved)
    assert "raw_f1_SV" in ectopy.load_model("champion").tested
    assert (before.method, after.method, after.number) == ("phase-gmm", "phase-gmm", 4)
    assert after.tags["folds_hash"] != before.tags["folds_hash"]


@pytest.mark.parametrize(("name", "figures"), [("1-data", 1), ("2-phase-space", 3), ("3-runs", 1)])
def test_a_notebook_runs_and_leaves_the_champion_alone(moved, notebook, name, figures):
    before = champion(moved)
    assert notebook(moved, name) == figures
    assert champion(moved) == before


def test_explore_shows_what_the_pipeline_found_and_moves_the_champion(moved):
    results = pd.read_csv(moved / "reports/results.csv").query("split == 'validation'")
    scores = results.query("metric == 'f1_SV'").set_index("method")["value"]
    assert dict(explore.versions().set_index("method")["f1_SV"]) == pytest.approx(
        dict(scores), abs=1e-4
    )
    counts, records = explore.beat_counts().droplevel(["fold", "patient"]), explore.by_record()
    assert dict(counts["V"]) == dict(records["beats_V"])
    assert len(counts) == 24
    assert list(explore.trials("phase-gmm")["origin"]) == ["published", "first guess"]
    first = champion(moved).number
    assert explore.promote(force=True) != first == explore.rollback()
    with pytest.raises(ectopy.EctopyError, match="for a task on pages"):
        explore.page_counts()
