import shutil

import pytest

from ectopy.lab import pipeline
from ectopy.lab.stages import check
from ectopy.lab.workspace.scaffold import create_workspace

PARAMS = """\
seed: 0
tasks: {aami-simulated: {folds: 2}}
experiments: {bins: {task: aami-simulated, method: phase-bins, trials: 0}}
"""
#: The stage `check` as release 0.1.0 wrote it, and two stages that note when they run.
STAGES = """\
stages:
  check:
    cmd: ectopy stage check
    deps: [params.yaml]
    outs: [build/code]
  train:
    cmd: echo train >> ran
    deps: [build/code/train]
  render:
    cmd: echo render >> ran
    deps: [build/code/render]
"""


@pytest.mark.slow
def test_a_run_after_an_upgrade_repeats_the_stages_whose_code_changed(
    repository, tmp_path, monkeypatch, shell
):
    workspace = create_workspace(tmp_path / "study", "demo")
    workspace.params.write_text(PARAMS)
    workspace.pipeline.write_text(STAGES)
    older = tmp_path / "older/ectopy"
    shutil.copytree(repository / "src/ectopy", older)
    with (older / "lab/stages/train.py").open("a") as file:
        file.write("OLDER = True\n")
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(older.parent))
        shell(workspace.root, "dvc", "repro")
    (workspace.root / "ran").unlink()

    monkeypatch.setattr(pipeline, "_registries_are_complete", lambda workspace: True)
    pipeline._reproduce(workspace)
    assert (workspace.root / "ran").read_text().split() == ["train"]
    assert not check.hashes_are_stale(workspace)
    assert workspace.pipeline.read_text() == STAGES
