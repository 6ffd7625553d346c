import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

from ectopy.dsp import waves as shipped_waves
from ectopy.dsp.detection import detect
from ectopy.io.arrays import read_arrays
from ectopy.io.documents import file_sha256
from ectopy.lab.stages import weights as stages
from ectopy.lab.tracking.weights import WeightsTracker
from ectopy.lab.weights import detector, epochs, waves
from ectopy.lab.weights.result import Result
from ectopy.lab.weights.wave_examples import load_leads
from ectopy.lab.workspace import fingerprint
from ectopy.prints.digitizing import network as tracer
from ectopy.processes import one_thread

pytestmark = pytest.mark.slow

SHIPPED = {
    "detector": detect.WEIGHTS_FILE,
    "waves": shipped_waves.WEIGHTS_FILE,
    "tracer": tracer.WEIGHTS_FILE,
}


@pytest.fixture(scope="module")
def finished(make_pipeline, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        workspace = make_pipeline(tmp_path_factory.mktemp("checkout"), patch)
        stages.check(workspace)
        for network in SHIPPED:
            stages.fetch(workspace, network)
            stages.train(workspace, network)
        stages.report(workspace)
    return workspace


def weights_file(workspace, network):
    return workspace.root / f"models/{network}/weights.safetensors"


def result(workspace, network):
    return Result.read(workspace.root / "models" / network)


def runs(workspace):
    tracker = WeightsTracker(workspace)
    return tracker.client, tracker.client.search_runs([tracker.experiment_id])


def kill_after(monkeypatch, name):
    """Interrupt the training once, just after a network's first checkpoint."""
    save = epochs._save_checkpoint

    def save_and_die(path, *state):
        save(path, *state)
        if path.name == name:
            monkeypatch.setattr(epochs, "_save_checkpoint", save)
            raise KeyboardInterrupt

    monkeypatch.setattr(epochs, "_save_checkpoint", save_and_die)


def test_the_stages_write_what_dvc_yaml_names(finished):
    paths = set()
    for stage in YAML(typ="safe").load(finished.pipeline)["stages"].values():
        body = stage.get("do", stage)
        for entry in body["deps"] + body["outs"]:
            path = entry if isinstance(entry, str) else next(iter(entry))
            paths |= {path.replace("${key}", network) for network in SHIPPED}
    assert {path for path in paths if not (finished.root / path).exists()} == {"../src/ectopy"}


@pytest.mark.parametrize("network", SHIPPED)
def test_the_weights_can_take_the_place_of_the_shipped_ones(finished, network):
    def layout(file):
        return {name: (array.shape, array.dtype) for name, array in read_arrays(file).items()}

    assert layout(weights_file(finished, network)) == layout(SHIPPED[network])


@pytest.mark.parametrize(
    ("network", "curve", "metric"),
    [
        ("detector", "first", "f1_detection"),
        ("waves", "qrs", "qrs_end_error_ms"),
        ("tracer", "tracer", "trace_sensitivity"),
    ],
)
def test_a_training_is_one_run_in_the_outer_store(finished, tmp_path, network, curve, metric):
    client, all_runs = runs(finished)
    (run,) = [run for run in all_runs if run.data.tags["network"] == network]
    assert client.tracking_uri.endswith(f"{finished.root.parent}/mlflow.db")

    losses = [point.value for point in client.get_metric_history(run.info.run_id, f"{curve}_loss")]
    assert len(losses) == int(run.data.params["epochs"])
    assert losses[-1] < losses[0]
    assert run.info.end_time - run.info.start_time > 1000 * run.data.metrics["training_seconds"] > 0
    assert run.data.tags["code_hash"] == finished.code(network).read_text().strip()
    assert run.inputs.dataset_inputs[0].dataset.digest == run.data.tags["data_hash"]
    logged = Path(client.download_artifacts(run.info.run_id, "weights.safetensors", tmp_path))
    assert logged.read_bytes() == weights_file(finished, network).read_bytes()
    assert run.data.tags["weights_sha256"] == file_sha256(logged)

    reports = finished.root.parent / "reports/weights"
    row = pd.read_csv(reports / "results.csv").set_index("metric").loc[metric]
    assert row["run_id"] == run.info.run_id
    assert row["value"] == pytest.approx(run.data.metrics[f"validation_{metric}"], abs=1e-4)
    assert metric in (reports / "summary.md").read_text()


def test_the_detector_is_scored_with_the_weights_that_it_is_given(finished):
    trained = read_arrays(weights_file(finished, "detector"))
    scores = detector.score(trained, finished.data, ["svdb/801"])
    assert scores == result(finished, "detector").validation
    assert scores["f1_detection"].value > 0.9

    finds_nothing = trained | {"second.bias2": np.array([-1e6], np.float32)}
    assert detector.score(finds_nothing, finished.data, ["svdb/801"])["f1_detection"].value == 0


def test_the_wave_networks_that_are_scored_never_saw_the_validation_records(finished, tmp_path):
    settings = stages.read_params(finished).networks.waves
    ludb = finished.records("waves") / "ludb"
    validation_leads, training_leads = (load_leads(ludb / f"data/{n}.hea") for n in (1, 3))
    noises = waves.load_noises(finished.data)
    weights = {}
    with one_thread():
        for wave in shipped_waves.WAVES:
            checkpoint = tmp_path / wave.name
            weights |= waves.train_network(wave, training_leads, noises, settings, 0, checkpoint)[0]
        expected = waves.score(weights, {1: validation_leads})
    assert result(finished, "waves").validation == expected
    assert (
        waves.score(read_arrays(weights_file(finished, "waves")), {1: validation_leads}) != expected
    )


def test_another_process_with_more_threads_writes_the_same_bytes(finished, tmp_path):
    code = """if True:
        import sys, pathlib, torch
        from ectopy.io.arrays import write_arrays
        from ectopy.lab.stages.weights import Workspace, read_params
        from ectopy.lab.weights import detector, tracer, waves
        torch.set_num_threads(3)
        workspace = Workspace(pathlib.Path(sys.argv[1]))
        networks, here = read_params(workspace).networks, pathlib.Path.cwd()
        trained = detector.train(networks.detector, 0, workspace.data, here)
        write_arrays(here / "detector", trained.weights)
        ludb = workspace.records("waves") / "ludb"
        trained = waves.train(networks.waves, 0, workspace.data, ludb, here)
        write_arrays(here / "waves", trained.weights)
        trained = tracer.train(networks.tracer, 0, workspace.data, ludb, here)
        write_arrays(here / "tracer", trained.weights)
    """
    environment = os.environ | {"OMP_NUM_THREADS": "3", "OPENBLAS_NUM_THREADS": "3"}
    subprocess.run(
        [sys.executable, "-c", code, finished.root], cwd=tmp_path, env=environment, check=True
    )
    for network in SHIPPED:
        assert (tmp_path / network).read_bytes() == weights_file(finished, network).read_bytes()


@pytest.mark.parametrize(("network", "killed_in"), [("detector", "second"), ("waves", "qrs")])
def test_a_killed_training_resumes_and_ends_with_the_same_bytes(
    finished, pipeline, cli, monkeypatch, network, killed_in
):
    assert cli("stage", "weights", "fetch", network)[0] == 0
    kill_after(monkeypatch, killed_in)
    assert cli("stage", "weights", "train", network)[0] != 0

    status, _, err = cli("stage", "weights", "train", network)
    assert status == 0
    assert f"\n{killed_in}: resuming after epoch 1\n{killed_in}: epoch 2 of" in err
    resumed, unbroken = (weights_file(workspace, network) for workspace in (pipeline, finished))
    assert resumed.read_bytes() == unbroken.read_bytes()
    assert not pipeline.unfinished(network).exists()


def test_a_checkpoint_of_another_seed_is_not_resumed(finished, pipeline, cli, monkeypatch):
    stages.fetch(pipeline, "detector")
    kill_after(monkeypatch, "second")
    assert cli("stage", "weights", "train", "detector")[0] != 0
    pipeline.params.write_text(pipeline.params.read_text().replace("seed: 0", "seed: 1"))

    status, _, err = cli("stage", "weights", "train", "detector")
    assert status == 0
    assert "resuming" not in err
    other, first = (weights_file(workspace, "detector") for workspace in (pipeline, finished))
    assert other.read_bytes() != first.read_bytes()


def test_a_training_that_diverges_says_so_and_writes_no_weights(pipeline, cli):
    text = pipeline.params.read_text()
    pipeline.params.write_text(text.replace("learning_rate: 0.01", "learning_rate: 1.0e+30"))
    stages.fetch(pipeline, "detector")
    status, _, err = cli("stage", "weights", "train", "detector")
    assert status == 2
    assert "diverged in epoch 1. Lower its learning_rate." in err
    assert not weights_file(pipeline, "detector").exists()


def test_a_damaged_record_is_refused(pipeline, cli):
    (pipeline.data / "nstdb/em.dat").write_bytes(b"damage")
    status, _, err = cli("stage", "weights", "fetch", "waves")
    assert status == 2
    assert "nstdb/em.dat. Run `ectopy fetch`" in err


def test_report_fills_an_empty_store_once_from_the_files(finished, pipeline, cli):
    shutil.copytree(finished.root / "models", pipeline.root / "models")
    assert not stages.runs_are_logged(pipeline)
    assert cli("stage", "weights", "report")[0] == 0
    assert stages.runs_are_logged(pipeline)

    client, restored = runs(pipeline)
    _, original = runs(finished)
    assert [run.data.metrics for run in restored] == [run.data.metrics for run in original]
    assert [run.info.start_time for run in restored] == [run.info.start_time for run in original]

    client.delete_run(restored[0].info.run_id)
    stages.report(pipeline)
    assert [run.info.run_id for run in runs(pipeline)[1]] == [
        run.info.run_id for run in restored[1:]
    ]


def test_an_edit_retrains_only_the_network_that_uses_it_and_shipping_retrains_none(
    repository, pipeline, tmp_path, monkeypatch
):
    source = tmp_path / "src/ectopy"
    shutil.copytree(repository / "src/ectopy", source, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(fingerprint, "_SOURCE", source.parent)

    def hashes():
        stages.check(pipeline)
        return {network: pipeline.code(network).read_text() for network in SHIPPED}

    def retrained_after_editing(*files):
        before = hashes()
        for file in files:
            with (source / file).open("a") as opened:
                opened.write("\nEDITED = 1\n")
        return {network for network, after in hashes().items() if after != before[network]}

    assert retrained_after_editing("lab/weights/wave_examples.py") == {"waves"}
    assert retrained_after_editing("lab/weights/detector_examples.py") == {"detector"}
    shipped = ("dsp/waves.safetensors", "dsp/detection/detect.safetensors")
    assert retrained_after_editing(*shipped, "lab/tracking/weights.py") == set()
