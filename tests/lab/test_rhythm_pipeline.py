"""The rhythm task, through DVC and the real command, on simulated patients."""

import pandas as pd
import pytest

import ectopy
from ectopy.io.arrays import read_arrays
from ectopy.lab.tracking.registry import open_registries
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.scaffold import create_workspace

TASK = "rhythm-simulated"
PARAMS = f"""\
seed: 0
tasks:
  {TASK}: {{folds: 2}}
experiments:
  trees: {{task: {TASK}, method: rhythm-trees, trials: 0}}
  baseline:
    task: {TASK}
    method: phase-gmm
    trials: 2
    settings: {{points: 1000, components: 2}}
measures:
  holter: {{measure: holter, task: {TASK}}}
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory, shell):
    folder = tmp_path_factory.mktemp("rhythm")
    create_workspace(folder, "demo").params.write_text(PARAMS)
    shell(folder, "ectopy", "run")
    return folder


@pytest.fixture(scope="module")
def results(finished):
    table = pd.read_csv(finished / "reports/results.csv")
    return table.set_index(["split", "metric", "method"])["value"].sort_index()


def test_the_best_validation_score_wins_and_the_test_set_has_none(finished, results):
    (registry,) = open_registries(Workspace(finished))
    assert registry.name == f"ectopy-{TASK}"
    assert registry.require_alias("champion").method == results["validation", "mean_f1"].idxmax()
    assert {"mean_f1", "challenge_f1"}.isdisjoint(results["test"].index.get_level_values("metric"))
    assert len(results["test", "sensitivity_vf"]) == 2
    assert (finished / f"reports/plots/validation/{TASK}-phase-gmm-confusion.png").is_file()


def test_each_head_of_the_trees_logs_its_importances_and_stores_no_gains(finished):
    (file,) = finished.glob("mlruns/**/feature-importances.csv")
    table = pd.read_csv(file)
    by_head = table.groupby(table["feature"].str.partition(": ")[0])["importance"].sum()
    assert by_head[["af", "vf"]].tolist() == pytest.approx([1, 1], abs=0.01)
    weights = read_arrays(finished / f"models/{TASK}/rhythm-trees/model/weights.safetensors")
    assert not [name for name in weights if name.endswith("gains")]


def test_only_a_rhythm_method_is_scored_on_interval_sequences(results):
    assert list(results["validation", "intervals_f1_af"].index) == ["rhythm-trees"]


def test_the_measure_scores_the_pair_beside_the_beat_model_alone(results):
    for prefix in ("holter_", "alone_"):
        assert results["validation", f"{prefix}normal_with_ectopy"].item() <= 1
        assert results["test", f"{prefix}f1_detection"].item() > 0.8
    assert results["test", "holter_paced_called_Q"].item() > 0.5
    assert results["test", "alone_paced_called_Q"].item() < 0.5


def test_the_card_gives_both_kinds_of_score(finished, results, cli, monkeypatch, tmp_path):
    monkeypatch.chdir(finished)
    assert cli("export", tmp_path, "--model", f"models:/ectopy-{TASK}@champion")[0] == 0
    model = ectopy.load_model(tmp_path)
    assert model.validated["challenge_f1"][0] == pytest.approx(
        results["validation", "challenge_f1", model.method], abs=1e-4
    )
    validated, tested = (
        "{:.3f} ({:.3f}\N{EN DASH}{:.3f})".format(*metrics["f1_af"])
        for metrics in (model.validated, model.tested)
    )
    card = (tmp_path / "MODEL_CARD.md").read_text(encoding="utf-8")
    assert f"| AF: F1 | {validated} | {tested} |" in card
    for split, metrics in (("validation", model.validated), ("test", model.tested)):
        measured = results[split, "holter_paced_called_Q"].item()
        assert metrics["holter_paced_called_Q"][0] == pytest.approx(measured, abs=1e-4)
    assert "Paced beats labelled Q" in card
