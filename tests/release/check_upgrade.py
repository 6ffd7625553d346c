"""A workspace that the released code made still works under the present code.

`make test-upgrade` runs this file, and `make test` leaves it out because it takes minutes. The
released source comes from Git, and runs a small pipeline on simulated patients. Each test then
opens a fresh copy of that workspace with the present code.

`make test-upgrade KEEP=FOLDER` keeps the released workspace, so that the next run need not make it.
"""

import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from ruamel.yaml import YAML

import ectopy

DESCRIBE = Path(__file__).parent / "describe_workspace.py"
BEAT_TASK = "aami-simulated"
PAGE_TASK = "ptbxl-simulated"
PARAMS = f"""\
seed: 0
tasks:
  {BEAT_TASK}: {{folds: 2}}
prints:
  {PAGE_TASK}:
    records: {{training: 20, validation: 10, test: 5}}
    pages: {{variants: 1}}
experiments:
  cnn:
    task: {BEAT_TASK}
    method: cnn
    trials: 2
    # It must learn. If it gave every beat one label, some metrics would be 0 / 0, and be left out.
    settings: {{epochs: 3, epoch_beats: 4000}}
  phase-gmm:
    task: {BEAT_TASK}
    method: phase-gmm
    trials: 2
    settings: {{points: 2000, components: 3}}
  patient-context:
    task: {BEAT_TASK}
    method: patient-context
    trials: 0
    settings: {{spliced: 8, varied: 0, networks: 1, steps: 30, rounds: 10}}
  se-resnet:
    task: {PAGE_TASK}
    method: se-resnet
    trials: 2
    settings:
      {{pretrained: false, width_px: 64, height_px: 64, batch_size: 10, epochs: 2, view: ink}}
measures:
  smaller:
    measure: variants
    task: {BEAT_TASK}
    method: phase-gmm
    seeds: [1]
    variants: {{two: {{points: 1000, components: 2}}}}
"""
#: Both versions run on one machine, but a kept workspace may have been made on another.
PROBABILITY_TOLERANCE = 1e-4
#: Every Python process runs this, DVC's stages too, and so reports which ectopy it imported.
SITECUSTOMIZE = """\
import atexit, os, sys

@atexit.register
def report_origin():
    if "ectopy" in sys.modules:
        with open(os.environ["ECTOPY_ORIGINS"], "a") as origins:
            print(sys.modules["ectopy"].__file__, file=origins)
"""


@dataclass
class Code:
    """One version of ectopy's source, with which to run commands."""

    source: Path
    scratch: Path

    def run_and_list_origins(self, folder, *command):
        """Return a command's output, and the `ectopy.__file__` of each process that it started."""
        (self.scratch / "sitecustomize.py").write_text(SITECUSTOMIZE)
        origins = self.scratch / "origins.txt"
        origins.write_text("")
        variables = os.environ | {
            "PYTHONPATH": os.pathsep.join([str(self.source), str(self.scratch)]),
            "ECTOPY_ORIGINS": str(origins),
        }
        words = list(map(str, command))
        done = subprocess.run(words, cwd=folder, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done.stdout, set(map(Path, origins.read_text().splitlines()))

    def run(self, folder, *command):
        """Return a command's output, after checking that it ran this source and no other."""
        output, origins = self.run_and_list_origins(folder, *command)
        assert origins == {self.source / "ectopy/__init__.py"}
        return output

    def dvc_status(self, folder):
        return json.loads(self.run_and_list_origins(folder, "dvc", "status", "--json")[0])

    def describe(self, folder):
        out = self.scratch / "description.json"
        self.run(folder, sys.executable, DESCRIBE, out, folder.parent / "page.png")
        return json.loads(out.read_text())


def extract_release(repository, commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=repository, capture_output=True)
    if archive.returncode:
        pytest.exit(
            f"Git cannot find the released commit {commit} ({archive.stderr.decode().strip()}). "
            "Run this in a clone with its history: in a shallow one, `git fetch --unshallow`.",
            returncode=2,
        )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def make_released_workspace(code, home, exam):
    """Run the released pipeline in `home/workspace`, and return what the release says of it."""
    workspace = home / "workspace"
    # This is what `ectopy demo` does before it runs, which leaves no moment to shrink the params.
    create = (
        "from pathlib import Path; from ectopy.lab.scaffold import create_workspace; "
        "create_workspace(Path('workspace'), 'demo')"
    )
    code.run(home, sys.executable, "-c", create)
    (workspace / "params.yaml").write_text(PARAMS)
    code.run(home, "ectopy", "render", exam, "--out", "page.png", "--dpi", 100)
    code.run(workspace, "ectopy", "run")
    return code.describe(workspace) | {
        "ectopy models": code.run(workspace, "ectopy", "models"),
        "dvc status": code.dvc_status(workspace),
    }


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The folder with the released `source`, its `original` workspace, and the working copy."""
    if kept := os.environ.get("ECTOPY_UPGRADE_FOLDER"):
        # A folder of its own, since it is emptied when it is out of date.
        return Path(kept).resolve() / "ectopy-upgrade"
    return tmp_path_factory.mktemp("upgrade").resolve() / "ectopy-upgrade"


@pytest.fixture(scope="module")
def released(home, repository, release_commit, exam, tmp_path_factory):
    """What the released code said of its own workspace."""
    recipe = hashlib.sha256(f"{home}{release_commit}{PARAMS}{DESCRIBE.read_text()}".encode())
    record = home / f"released-{recipe.hexdigest()[:12]}.json"
    if not record.exists():
        shutil.rmtree(home, ignore_errors=True)
        extract_release(repository, release_commit, home / "source")
        code = Code(home / "source/src", tmp_path_factory.mktemp("released"))
        description = make_released_workspace(code, home, exam)
        (home / "workspace").rename(home / "original")
        record.write_text(json.dumps(description, indent=1))
    return json.loads(record.read_text())


@pytest.fixture
def workspace(home, released):
    """A fresh copy of the released workspace. It lies where it was made, as MLflow stores paths."""
    shutil.rmtree(home / "workspace", ignore_errors=True)
    return shutil.copytree(home / "original", home / "workspace")


@pytest.fixture
def present(repository, tmp_path):
    return Code(repository.resolve() / "src", tmp_path)


def assert_same_answers(released, present):
    """Check every column that each released model answered. `present` may have more of either."""
    for uri, columns in released.items():
        for name, values in columns.items():
            same = pytest.approx(values, abs=PROBABILITY_TOLERANCE)
            assert present[uri][name] == same, f"{uri}: {name}"


def select(description, *keys):
    return {key: description[key] for key in keys}


def test_the_released_workspace_holds_all_that_is_to_be_checked(released):
    methods = {version["tags"]["method"] for version in released["versions"].values()}
    assert methods == {"cnn", "phase-gmm", "patient-context", "se-resnet"}
    assert released["predicted"].keys() == released["served"].keys() == released["versions"].keys()
    assert [len(trials) for trials in released["studies"].values()] == [2, 2, 2]
    kinds = {run["tags"]["kind"] for run in released["runs"].values()}
    assert kinds == {"search", "trial", "candidate", "measure"}


def test_its_models_studies_and_runs_open_as_they_did(released, present, workspace, losses):
    opened = present.describe(workspace)
    assert_same_answers(released["predicted"], opened["predicted"])
    assert_same_answers(released["served"], opened["served"])
    stored = ("tables", "plots", "versions", "aliases", "studies", "runs", "artifacts")
    assert not losses(select(released, *stored), opened)


def test_mlflow_alone_serves_each_model_with_its_own_code(released, present, workspace, tmp_path):
    out, picture = tmp_path / "served.json", workspace.parent / "page.png"
    command = [sys.executable, DESCRIBE, out, picture, "--mlflow-only"]
    _, (origin,) = present.run_and_list_origins(workspace, *command)
    assert origin.is_relative_to(workspace / "mlruns")
    assert_same_answers(released["served"], json.loads(out.read_text())["served"])


def test_its_versions_are_listed_promoted_exported_and_rolled_back(
    released, present, workspace, holter, tmp_path, losses
):
    def cells(table):
        rows = [line.split("|")[1:-1] for line in table.splitlines() if "---" not in line]
        return dict(enumerate([cell.strip() for cell in row] for row in rows if row))

    listing = present.run(workspace, "ectopy", "models")
    assert not losses(cells(released["ectopy models"]), cells(listing))

    registry = f"ectopy-{BEAT_TASK}"
    aliases = released["aliases"][registry]
    promoted = present.run(workspace, "ectopy", "promote", "--force")
    assert f"{registry}: version {aliases['challenger']} " in promoted
    present.run(workspace, "ectopy", "export", tmp_path / "exported")
    present.run(tmp_path, "ectopy", "analyze", holter, "--model", "exported", "--out", "out")
    summary = json.loads((tmp_path / "out/holter.summary.json").read_text())
    exported = ectopy.load_model(tmp_path / "exported")
    assert summary["model"]["weights"] == exported.weights_id
    # In `analyze` the rhythm model overrules some labels, so the model's own are compared.
    recording = ectopy.read(holter)
    answers = exported.predict(recording.signal_mv(), recording.fs).to_dict("list")
    uri = f"models:/{registry}/{aliases['challenger']}"
    assert_same_answers({uri: released["predicted"][uri]}, {uri: answers})
    restored = present.run(workspace, "ectopy", "rollback")
    assert f"{registry}: version {aliases['champion']} " in restored


def test_a_lost_store_is_filled_again_under_the_released_names(
    released, present, workspace, losses
):
    def names(description):
        """Return the names of what the runs of each kind and method logged."""
        logged = {}
        for run in description["runs"].values():
            group = logged.setdefault(f"{run['tags']['kind']} {run['tags']['method']}", {})
            for section in ("metrics", "params", "tags"):
                group.setdefault(section, {}).update(dict.fromkeys(run[section]))
        return logged

    (workspace / "mlflow.db").unlink()
    present.run(workspace, "ectopy", "run")
    assert not losses(names(released), names(present.describe(workspace)))


def test_every_stage_runs_on_what_the_release_wrote_and_nothing_is_lost(
    released, present, workspace, home, losses, files_in
):
    assert present.dvc_status(workspace) == released["dvc status"]
    # Each stage is forced, and the last goes first, so that each one reads inputs that the
    # released code wrote.
    stages = YAML(typ="safe").load(home / "original/dvc.lock")["stages"]
    for stage in reversed(stages):
        present.run(workspace, "dvc", "repro", "--force", "--single-item", stage)
    output = present.run(workspace, "ectopy", "run")
    for task in (BEAT_TASK, PAGE_TASK):
        assert f"Champion of ectopy-{task}" in output
    for name in ("params.yaml", "dvc.yaml"):
        assert (workspace / name).read_bytes() == (home / "original" / name).read_bytes()

    upgraded = present.describe(workspace)
    assert not losses(select(released, "studies", "runs", "artifacts", "versions"), upgraded)
    assert_same_answers(released["predicted"], upgraded["predicted"])
    assert_same_answers(released["served"], upgraded["served"])

    old_reports, new_reports = home / "original/reports", workspace / "reports"
    assert not losses(files_in(old_reports), files_in(new_reports))
    keys = ["task", "method", "protocol", "split", "metric"]
    old_rows, new_rows = (
        set(pd.read_csv(reports / "results.csv")[keys].itertuples(index=False))
        for reports in (old_reports, new_reports)
    )
    assert not old_rows - new_rows
