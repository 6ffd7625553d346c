"""The stages for printed pages, through DVC and the real command, on simulated patients."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ectopy.datasets.collection import Exam
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.lab.params import read_params
from ectopy.lab.stages.measure import read_results
from ectopy.lab.tasks.bench import open_bench
from ectopy.lab.tasks.pages.drawing import draw_pages
from ectopy.lab.tasks.pages.tasks import Pages
from ectopy.lab.tracking import store
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.scaffold import create_workspace
from ectopy.methods.parts.trainer import Trainer
from ectopy.prints.drawing.render import twelve_leads

TASK = "ptbxl-simulated"
PARAMS = f"""\
seed: 0
prints:
  {TASK}:
    records: {{training: 20, validation: 5, test: 5}}
    pages: {{variants: 2}}
experiments:
  net:
    task: {TASK}
    method: se-resnet
    trials: 2
    settings:
      {{pretrained: false, width_px: 64, height_px: 64, batch_size: 10, epochs: 2, view: ink}}
    space: {{learning_rate: [0.01]}}
    final: {{epochs: 3}}
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory, shell):
    folder = tmp_path_factory.mktemp("pages")
    create_workspace(folder, "demo").params.write_text(PARAMS)
    return folder, shell(folder, "ectopy", "run").stdout


@pytest.fixture
def copy(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(finished[0], tmp_path / "copy"))
    return Workspace(tmp_path / "copy")


def test_the_run_versions_its_pages_and_ends_with_a_champion(finished, shell):
    folder, output = finished
    assert f"Champion of ectopy-{TASK}: version 1 (se-resnet), validation auroc" in output
    assert "trained on 20, validated on 5, tested on 5 records" in output
    assert len(list(folder.glob(f"build/{TASK}/development/training/*.jpg"))) == 40
    assert f"path: build/{TASK}/development" in (folder / "dvc.lock").read_text()
    assert not list(folder.glob("build/unfinished/*/*")), "no checkpoint is left"
    assert "up to date" in shell(folder, "dvc", "repro").stdout


def test_the_winner_and_the_plain_network_go_first_and_the_best_trains_longer(finished):
    trials = [json.loads(text) for text in pd.read_csv(finished[0] / "reports/trials.csv").settings]
    assert [(t["se_after"], t["retrain"]) for t in trials] == [("34", "12"), ("none", "1234")]
    assert len(pd.read_csv(finished[0] / f"reports/plots/training/{TASK}-se-resnet.csv")) == 3


def test_the_papers_metrics_curves_and_matrices_are_logged(finished):
    client = store.connect(Workspace(finished[0]))
    experiment = client.get_experiment_by_name(f"ectopy-{TASK}").experiment_id
    (run,) = client.search_runs([experiment], "tags.kind = 'candidate'")
    for split in ("validation", "test", "test_layout", "test_photo"):
        names = ("auroc", "f1", "accuracy", "auroc_MI", "sensitivity_CD", "specificity_HYP")
        assert {f"{split}_{name}" for name in names} < set(run.data.metrics)
        files = {file.path for file in client.list_artifacts(run.info.run_id, split)}
        assert {f"{split}/roc.png", f"{split}/confusion.png"} < files


def test_a_picture_goes_to_the_champion_whose_report_has_its_test_figures(copy, cli):
    assert cli("render", f"build/{TASK}/records/sim2", "--out", "scan.jpg")[0] == 0
    assert cli("analyze", "scan.jpg", "--out", "out")[0] == 0
    tested = json.loads((copy.root / "out/scan.summary.json").read_text())["model"]["tested"]
    results = pd.read_csv(copy.reports / "results.csv").query("split == 'test'").set_index("metric")
    report = (copy.root / "out/scan.report.html").read_text(encoding="utf-8")
    for metric in ("auroc", "photo_auroc", "layout_f1"):
        assert tested[metric]["value"] == pytest.approx(results["value"][metric], abs=1e-4)
        assert f"{tested[metric]['value']:.2f} (" in report
    assert "learned from 20 recordings of SIMULATED patients" in report


def test_mlflow_alone_runs_the_champion_on_its_own_example(finished, on_its_example):
    answer = on_its_example(finished[0], TASK)
    assert answer.filter(like="p_").to_numpy().sum() == pytest.approx(1)


def test_the_notebook_runs(copy, notebook):
    assert notebook(copy.root, "4-prints") == 4


def test_a_killed_trial_goes_on_from_its_last_epoch(copy, monkeypatch):
    experiment = read_params(copy.params).experiment("net")
    bench, settings = open_bench(copy, experiment.task), experiment.settings | {"epochs": 3}
    unbroken = list(bench.steps("se-resnet", settings))
    shutil.rmtree(copy.build / "unfinished")
    killed = bench.steps("se-resnet", settings)
    next(killed), next(killed)

    epochs, train = [], Trainer.train_epoch
    monkeypatch.setattr(Trainer, "train_epoch", lambda *given: epochs.append(train(*given)))
    assert list(bench.steps("se-resnet", settings)) == unbroken
    assert ([step.last for step in unbroken], len(epochs)) == ([False, False, True], 1)


def test_a_method_that_digitizes_competes_on_the_same_pages_and_is_measured(copy, cli):
    beats = f"  mb: {{task: {TASK}, method: median-beats, trials: 0, settings: {{members: 2}}}}\n"
    measure = f"measures:\n  paper: {{measure: digitizing, task: {TASK}, records: 1}}\n"
    copy.params.write_text(PARAMS + beats + measure)
    for stage in (["search", "mb"], ["train", "mb"], ["promote", TASK]):
        status, _, err = cli("stage", *stage)
        assert status == 0
    assert re.search(r"version 2 \(median-beats\).* auroc .* version 1", err)

    assert cli("stage", "measure", "paper")[0] == 0
    measurements, _ = read_results(copy, "paper")
    estimates = {each.prefix: each.estimates for each in measurements}
    assert estimates["other_pdf_"]["snr_db"].value > estimates["photo_"]["snr_db"].value > 5


def test_more_training_pages_compete_with_the_champion_and_no_test_page_is_read(copy, cli):
    copy.params.write_text(PARAMS.replace("variants: 2", "variants: 3").replace("s: 2\n", "s: 0\n"))
    assert cli("stage", "render", TASK)[0] == 0
    shutil.rmtree(copy.split(TASK, "test"))
    shutil.rmtree(copy.records(TASK))
    for stage in (["search", "net"], ["train", "net"], ["promote", TASK]):
        status, _, err = cli("stage", *stage)
        assert status == 0
    assert re.search(r"version 2 .* auroc .* beats? .* of version 1", err)


@pytest.mark.parametrize("split", ["training", "test"])
def test_pages_repeat_exactly_and_owe_nothing_to_the_class(split):
    exam, signals = Exam("r", "p", split, ["MI"]), twelve_leads(simulate_exam(0))
    first, second = (
        draw_pages(e, signals, Pages(variants=3)) for e in (exam, replace(exam, labels=["CD"]))
    )
    assert len({page.tobytes() for page in first.values()}) == 3
    for name, page in first.items():
        np.testing.assert_array_equal(page, second[name])
