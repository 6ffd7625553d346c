"""The second pipeline, through DVC: simulated patients beside a first, and then real tasks."""

import json
import re
import shutil

import mlflow
import pandas as pd
import pytest

import ectopy
from ectopy.lab.params import read_params
from ectopy.lab.tracking import store
from ectopy.lab.tracking.registry import open_registries
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.scaffold import create_workspace, second_pipeline
from ectopy.methods.catalog import method_class, method_names

TASK = "aami-simulated"
FIRST = f"""\
seed: 0
tasks: {{{TASK}: {{folds: 2}}}}
experiments:
  weak: {{task: {TASK}, method: phase-bins, trials: 0, settings: {{dimension: 1, points: 500}}}}
"""
SECOND = f"""\
seed: 0
tasks: {{{TASK}: {{folds: 2}}}}
experiments:
  fusion:
    task: {TASK}
    method: evidence
    trials: 1
    settings: {{members: {{rbf: , boosted-trees: {{rounds: 10}}}}, window_s: 1, iterations: 20}}
replications:
  again: {{task: {TASK}, method: cnn, settings: {{epochs: 1, epoch_beats: 500}}}}
measures:
  noise: {{measure: noise, task: {TASK}, minutes: 1, snrs_db: [20, -6]}}
  found: {{measure: detectors, task: {TASK}, block_s: [0.5, 3], level: [0.3]}}
  hazards: {{measure: hazards, task: {TASK}}}
"""
REAL = """\
seed: 0
tasks:
  conditions: {}
  cinc2021: {chapman: 70, others: 12}
experiments:
  wavelet: {task: conditions, method: wavelet-mlp, trials: 0, settings: {iterations: 20}}
  multilead:
    task: cinc2021
    method: multilead
    trials: 1
    settings: {rate_hz: 100, window_s: 5, width: 8, epochs: 2}
measures:
  seeds: {measure: seeds, task: conditions, seeds: [2]}
  sizes: {measure: variants, task: conditions, method: experts, variants: {few: {iterations: 5}}}
  phase: {measure: embedding, task: conditions, sweeps: {phase-bins: {dimension: [2]}}}
"""


@pytest.fixture(scope="module")
def both(tmp_path_factory, shell, repository):
    """A workspace in which both pipelines have run, and what the second printed."""
    folder = create_workspace(tmp_path_factory.mktemp("both"), "demo").root
    (folder / "params.yaml").write_text(FIRST)
    shell(folder, "ectopy", "run")
    (second := folder / "papers").mkdir()
    (second / "dvc.yaml").write_text(second_pipeline((folder / "dvc.yaml").read_text(), "papers"))
    (second / "params.yaml").write_text(SECOND)
    return folder, shell(second, "ectopy", "run").stdout


def test_the_checkouts_second_pipeline_has_the_stages_of_its_first(repository, tmp_path):
    first, second = ((repository / name / "dvc.yaml").read_text() for name in (".", "papers"))
    assert second == second_pipeline(first, "papers")
    params = read_params(create_workspace(tmp_path).root / "papers/params.yaml")
    competing = set(params.methods(params.task("aami")))
    assert competing >= {"phase-bins", "phase-tdnn", "experts", "evidence", "wavelet-mlp"}
    assert params.task("aami") == read_params(repository / "params.yaml").task("aami")
    published = {
        m for m in method_names() if method_class(m).published and method_class(m).unit == "beat"
    }
    assert published == {getattr(m, "method", "cnn") for m in params.measures.values()}


def test_the_second_pipelines_candidate_takes_the_firsts_champion_alias(both):
    folder, output = both
    (registry,) = open_registries(Workspace(folder))
    assert [version.method for version in registry.versions()] == ["phase-bins", "evidence"]
    assert registry.require_alias("champion").method == "evidence"
    assert "Champion of ectopy-aami-simulated: version 2 (evidence)" in output
    assert {path.name for path in (folder / "papers").iterdir()}.isdisjoint({"mlflow.db", "data"})


def test_the_first_pipeline_trains_nothing_more_and_keeps_its_own_results(both, shell):
    assert re.findall("Running stage '(.+)'", shell(both[0], "dvc", "repro").stdout) == ["report"]
    assert set(pd.read_csv(both[0] / "reports/results.csv")["method"]) == {"phase-bins"}


def test_a_shared_task_must_be_the_same_in_both(tmp_path, cli, monkeypatch):
    first = create_workspace(tmp_path).params
    first.write_text(first.read_text().replace("svdb: true", "svdb: false"))
    monkeypatch.chdir(tmp_path / "papers")
    status, _, err = cli("stage", "check")
    assert (status, "tasks.aami differs from that in ../params.yaml" in err) == (2, True)


def test_a_papers_protocol_is_logged_and_reported_but_never_registered(both):
    results = pd.read_csv(both[0] / "reports/papers/results.csv")
    client = store.connect(Workspace(both[0]))
    replicated = results.query("method == 'cnn' and metric.str.endswith('f1_V')")
    assert replicated[["protocol", "metric"]].to_numpy().tolist() == [
        ["paper", "f1_V"],
        ["inter-patient", "published_f1_V"],
        ["paper", "random_f1_V"],
        ["inter-patient", "published_random_f1_V"],
    ]
    for row in replicated.itertuples():
        run = client.get_run(row.run_id).data
        assert run.tags["protocol"] == row.protocol
        assert run.metrics[f"test_{row.metric}"] == pytest.approx(row.value, abs=1e-4)
    assert re.search(r"beats split at random +. accuracy . 0.989 . 0\.\d\d \(", both[1])
    assert "cnn" not in {v.tags["method"] for v in client.search_model_versions()}


def test_noise_lowers_the_figures_and_the_detector_is_tuned(both):
    figures = pd.read_csv(both[0] / "reports/papers/results.csv").set_index(["method", "metric"])
    values = figures.query("split == 'test' and protocol != 'paper'")["value"]
    assert (
        values["evidence", "noise_white_-6db_f1_V"] < values["evidence", "noise_clean_f1_V"] - 0.1
    )
    assert values["detector-threshold-tuned", "block_s"] == 0.5
    assert values["detector-threshold", "f1_detection"] < values["detector-network", "f1_detection"]
    assert values["evidence", "short_f1_V"] > 0.5
    assert (both[0] / "reports/papers/plots/measures/noise-curves.png").is_file()


def test_stress_and_analyze_take_the_fused_champion(both, cli, monkeypatch, tmp_path):
    monkeypatch.chdir(both[0])
    assert cli("stress", "champion", "bundled", "--out", tmp_path, "--minutes", 1)[0] == 0
    curves = pd.read_csv(tmp_path / "stress.csv")
    assert set(curves["model"]) == {"champion", "bundled"}
    assert set(curves["noise"]) == {"clean", *(f"white_{db}db" for db in (20, 15, 10, 5))}
    assert cli("analyze", "data/simulated/sim25", "--model", "champion", "--out", tmp_path)[0] == 0
    columns = list(pd.read_csv(tmp_path / "sim25.beats.csv"))
    assert columns[-5:] == ["p_Q", "qrs_ms", "belief", "plausibility", "conflict"]


def test_real_tasks_note_their_scarce_classes_and_their_models_run(
    cli, mirror, tmp_path, monkeypatch, empty_store
):
    monkeypatch.setenv("ECTOPY_MIRROR", str(mirror))
    monkeypatch.chdir(create_workspace(tmp_path).root / "papers")
    (tmp_path / "papers/params.yaml").write_text(REAL)
    shutil.copy(empty_store, tmp_path)
    tasks, experiments = ("conditions", "cinc2021"), ("wavelet", "multilead")
    stages = {"prepare": tasks, "search": experiments, "train": experiments}
    stages |= {"promote": tasks, "test": tasks, "measure": ["seeds", "sizes", "phase"]}
    assert cli("fetch")[0] == 0
    for stage, names in stages.items():
        for name in names:
            status, _, err = cli("stage", stage, name)
            assert status == 0, err
    assert cli("stage", "report")[0] == 0

    board = (tmp_path / "reports/papers/leaderboard.md").read_text()
    assert "Too few patients in validation. SSS (1 patient): not measurable" in board
    assert "a model can score by telling recorders apart" in board
    assert re.search(r"Too few patients in test\. .*Brady \(0 patients\).*not measurable", board)
    results = pd.read_csv(tmp_path / "reports/papers/results.csv")
    assert "sensitivity_SSS" not in set(results.query("split == 'validation'")["metric"])
    by_seed = results.query("split == 'test' and metric in ('sensitivity', 'seed2_sensitivity')")
    assert by_seed["value"].nunique() == 2
    assert set(results.query("metric == 'few_seed1_f1'")["split"]) == {"validation"}
    assert {f"leads{size}_challenge" for size in (6, 4, 3, 2)} < set(results["metric"])

    exam, uri = (
        next(mirror.glob("challenge-2021/**/E07500.hea")),
        "models:/ectopy-cinc2021@champion",
    )
    assert cli("analyze", exam, "--model", uri, "--out", tmp_path / "out")[0] == 0
    summary, recording = (
        json.loads((tmp_path / "out/E07500.summary.json").read_text()),
        ectopy.read(exam),
    )
    request = {"signals": [recording.signals_mv.T.tolist()], "leads": [list(recording.leads)]}
    with store.as_default(store.connect(Workspace(tmp_path))):
        served = mlflow.pyfunc.load_model(uri).predict(pd.DataFrame(request | {"fs": [500.0]}))
    assert served["p_SB"][0] == pytest.approx(summary["probabilities"]["SB"], abs=1e-3)
    status, _, err = cli("analyze", exam, "--model", "champion", "--out", tmp_path / "out")
    assert (status, "this report needs the AAMI classes" in err) == (2, True)
