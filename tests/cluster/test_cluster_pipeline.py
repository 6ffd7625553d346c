"""A real Dask scheduler and workers, each a process in a folder of its own."""

import json
import os
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import optuna
import pytest
from distributed import Client
from PIL import Image

import ectopy
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.lab.tracking import store
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.scaffold import create_workspace
from ectopy.methods.model import write_model
from ectopy.prints.drawing.render import render, twelve_leads
from ectopy.prints.paper import Style

PARAMS = """\
seed: 0
tasks:
  aami-simulated: {folds: 3}
prints:
  ptbxl-simulated:
    records: {training: 10, validation: 5, test: 5}
    pages: {variants: 1}
experiments:
  gmm:
    task: aami-simulated
    method: phase-gmm
    trials: 8
    settings: {points: 2000, components: 3}
  net:
    task: ptbxl-simulated
    method: se-resnet
    trials: 2
    settings: {pretrained: false, width_px: 64, height_px: 64, batch_size: 5, epochs: 2}
    space: {learning_rate: [0.01]}
"""
SEARCH = ["ectopy", "stage", "search", "gmm"]


@pytest.fixture
def cluster(daemon, free_port, until, monkeypatch):
    """A scheduler that the commands will use, and a way to give it workers."""
    port, loopback = free_port(), ("--host", "127.0.0.1", "--no-dashboard")
    address = f"tcp://127.0.0.1:{port}"
    # Even without a dashboard, a scheduler would serve its status on every interface.
    status = ("--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            daemon("dask", "scheduler", *loopback, *status, "--port", port, port=port)
        )
        client = stack.enter_context(Client(address, set_as_default=False))

        def add_worker(**variables):
            before = set(client.nthreads())
            options = ("--no-nanny", "--nthreads", 1, "--memory-limit", 0, "--local-directory", ".")
            command = ("dask", "worker", address, *loopback, *status, *options)
            worker = stack.enter_context(daemon(*command, env=os.environ | variables))
            (worker.address,) = until(lambda: set(client.nthreads()) - before)
            return worker

        monkeypatch.setenv("ECTOPY_SCHEDULER", address)
        yield SimpleNamespace(
            address=address, client=client, add_worker=add_worker, scheduler=scheduler
        )


@pytest.fixture(scope="module")
def prepared(tmp_path_factory, shell):
    """A workspace that is ready to search, and the trials of a search without a cluster."""
    folder = tmp_path_factory.mktemp("prepared")
    create_workspace(folder, "demo").params.write_text(PARAMS)
    shell(folder, "ectopy", "fetch")
    shell(folder, "dvc", "repro", "prepare", "render")
    store.connect(Workspace(folder), create=True)
    local = shutil.copytree(folder, tmp_path_factory.mktemp("local") / "copy")
    shell(local, *SEARCH)
    return folder, trials(local)


@pytest.fixture
def folder(prepared, tmp_path):
    return shutil.copytree(prepared[0], tmp_path / "client")


def trials(folder, method="phase-gmm"):
    found = json.loads(next(folder.glob(f"build/*/search/{method}/trials.json")).read_text())
    return [trial | {"started_ms": 0, "ended_ms": 0} for trial in found["trials"]]


def shared_files(worker):
    # Unlike `glob`, `os.walk` passes over a folder that is deleted while it looks.
    files = [Path(folder, name) for folder, _, names in os.walk(worker.folder) for name in names]
    return [file for file in files if "ectopy-" in str(file.parent.relative_to(worker.folder))]


def counted(folder):
    """Return the numbers of the finished trials in Optuna's study, and of those in MLflow."""
    storage = optuna.storages.RDBStorage(f"sqlite:///{folder}/optuna.db")
    stored = optuna.load_study(study_name=None, storage=storage).trials
    storage.engine.dispose()
    client = store.connect(Workspace(folder))
    experiment = client.get_experiment_by_name("ectopy-aami-simulated").experiment_id
    logged = client.search_runs([experiment], "tags.kind = 'trial'")
    return (
        sorted(trial.user_attrs["trial"]["number"] for trial in stored if trial.user_attrs),
        sorted(int(run.data.tags["trial"]) for run in logged),
    )


def test_one_worker_gives_the_very_trials_of_a_local_search(prepared, cluster, folder, shell):
    cluster.add_worker()
    assert "has 1 worker" in shell(folder, *SEARCH).stderr
    assert trials(folder) == prepared[1]
    assert any(trial["pruned"] for trial in prepared[1])

    shell(folder, "ectopy", "stage", "search", "net")
    assert [len(trial["after_step"]) for trial in trials(folder, "se-resnet")] == [2, 2]
    assert not list(folder.glob("build/unfinished/*/*")), "the client trained nothing"


def test_a_worker_is_killed_in_mid_trial_and_each_trial_still_counts_once(
    prepared, cluster, folder, until
):
    doomed, other = cluster.add_worker(), cluster.add_worker()
    with subprocess.Popen(SEARCH, cwd=folder, stderr=subprocess.PIPE, text=True) as search:
        next(line for line in search.stderr if "  trial " in line)
        sent = {path.parent.parent.name for path in shared_files(doomed) if path.suffix != ".json"}
        assert sent == {"development"}, "no test patient leaves the client"
        (interrupted,) = until(lambda: cluster.client.processing()[doomed.address])
        doomed.kill()
        until(lambda: interrupted in cluster.client.processing()[other.address])
        assert search.wait() == 0, search.stderr.read()
    assert counted(folder) == (list(range(8)),) * 2
    # The first six do not depend on the others' results, bar whether they are pruned.
    for remote, local in zip(trials(folder)[:6], prepared[1], strict=False):
        assert (remote["settings"], remote["after_step"][0]) == (
            local["settings"],
            local["after_step"][0],
        )
    until(lambda: not shared_files(other))


def test_a_killed_client_leaves_nothing_on_the_cluster_and_resumes_anywhere(
    cluster, folder, shell, until, monkeypatch
):
    workers = [cluster.add_worker(), cluster.add_worker()]
    with subprocess.Popen(SEARCH, cwd=folder, stderr=subprocess.PIPE, text=True) as search:
        finished = next(line for line in search.stderr if "  trial " in line)
        assert all(map(shared_files, workers))
        search.kill()
    until(lambda: not any(map(shared_files, workers)))
    monkeypatch.delenv("ECTOPY_SCHEDULER")
    assert finished in shell(folder, *SEARCH).stderr
    assert counted(folder) == (list(range(8)),) * 2


def test_a_batch_gives_the_same_files_and_refusals_as_it_does_here(
    cluster, record, tmp_path, shell, until
):
    record("one"), record("two", 250.0), record("one", folder=tmp_path / "again")
    record("lame")[0].with_suffix(".dat").unlink()
    (tmp_path / "joined.hea").write_text("joined/2 1 360 28800\none 14400\none 14400\n")
    np.savetxt(
        tmp_path / "table.csv", ectopy.read(tmp_path / "one").signal_mv(), header="Sample rate: 360"
    )
    (tmp_path / "two.csv").write_text("nothing")
    names = ["two.csv", "one", "two.hea", "again/one", "lame", "joined", "table.csv", "absent"]
    command = ["ectopy", "analyze", *names, "--out"]
    here = shell(tmp_path, *command, "here", "--scheduler", "", status=2)

    output = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "there"], cwd=tmp_path, **output) as batch:
        assert "no worker yet" in batch.stderr.readline()
        cluster.add_worker(), cluster.add_worker()
        out, err = batch.communicate()
    assert batch.returncode == 2
    assert sorted(out.replace("there/", "here/").splitlines()) == sorted(here.stdout.splitlines())
    messages = [
        sorted(line for line in text.splitlines() if line.startswith(("ectopy: ", "table: ")))
        for text in (here.stderr, err)
    ]
    assert messages[0] == messages[1]
    assert sum(line.startswith("ectopy: ") for line in messages[0]) == 3
    files = [
        {path.name: path.read_bytes() for path in (tmp_path / f).iterdir()}
        for f in ("here", "there")
    ]
    assert files[0] == files[1]
    assert len(files[0]) == 22


def test_a_picture_goes_to_a_worker_with_its_model(cluster, page_model, tmp_path, shell):
    write_model(tmp_path / "model", page_model)
    Image.fromarray(render(twelve_leads(simulate_exam(0)), Style(), 5)).save(tmp_path / "scan.png")
    cluster.add_worker()
    shell(tmp_path, "ectopy", "analyze", "scan.png", "--model", "model", "--out", "out")
    found = json.loads((tmp_path / "out/scan.summary.json").read_text())["probabilities"]
    assert found == pytest.approx(
        ectopy.analyze(tmp_path / "scan.png", page_model).probabilities, abs=1e-3
    )


def test_a_users_method_goes_to_a_worker_that_has_no_copy_of_it(
    cluster, folder, blocks, record, shell
):
    ((_, source),) = blocks("add-a-method", "class RandomForest(")
    (folder / "methods/random_forest.py").write_text(source)
    experiment = "  mine: {task: aami-simulated, method: random-forest, trials: 2}\n"
    (folder / "params.yaml").write_text(PARAMS + experiment)
    cluster.add_worker()

    assert "has 1 worker" in shell(folder, "ectopy", "stage", "search", "mine").stderr
    assert len(trials(folder, "random-forest")) == 2

    shell(folder, "ectopy", "stage", "train", "mine")
    model = "models/aami-simulated/random-forest"
    command = ["ectopy", "analyze", record()[0], "--model", model, "--out"]
    assert "has 1 worker" in shell(folder, *command, "there").stderr
    shell(folder, *command, "here", "--scheduler", "")
    beats = [(folder / out / "rec.beats.csv").read_text() for out in ("here", "there")]
    assert beats[0] == beats[1]


def test_a_worker_with_other_code_is_refused(cluster, record, tmp_path, shell):
    other = shutil.copytree(Path(ectopy.__file__).parent, tmp_path / "other/ectopy")
    with (other / "methods/cnn.py").open("a") as file:
        file.write("HIDDEN = 71\n")
    worker = cluster.add_worker(PYTHONPATH=str(other.parent))
    done = shell(tmp_path, "ectopy", "analyze", record()[0], "--out", "out", status=2)
    assert f"the worker {worker.address} lacks ectopy or has other code" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_scheduler_that_is_gone_is_named(cluster, record, tmp_path, shell):
    command = ["ectopy", "analyze", record()[0], "--out", "out"]
    cluster.client.close()
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as batch:
        assert "no worker yet" in batch.stderr.readline()
        cluster.scheduler.kill()
        cluster.scheduler.wait()
        # Each command waits ten seconds for an answer, so let them wait together.
        late = shell(tmp_path, *command, status=2)
        (line,) = batch.stderr.readlines()
    assert batch.returncode == 2
    assert f"{cluster.address} stopped answering" in line
    assert "no Dask scheduler answers" in late.stderr
