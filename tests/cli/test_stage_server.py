import os
import sys

import pytest

from ectopy.cli.stage_server import serving_stages
from ectopy.lab.workspace.scaffold import create_workspace

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the server runs on Linux alone")

METHOD = """\
import os, signal, sys
from ectopy.methods import SklearnMethod

print("preloaded:", "torchvision" in sys.modules, os.environ.get("GREETING"))
if os.environ.get("GREETING") == "die":
    os.kill(os.getpid(), signal.SIGKILL)

class Mine(SklearnMethod):
    def classifier(self): ...
"""
PARAMS = """\
seed: 0
tasks: {aami-simulated: {}}
experiments: {mine: {task: aami-simulated, method: mine, trials: 0}}
"""


@pytest.fixture
def folder(tmp_path):
    workspace = create_workspace(tmp_path / "workspace", "demo")
    workspace.params.write_text(PARAMS)
    (workspace.methods / "mine.py").write_text(METHOD)
    return workspace.root


@pytest.mark.slow
def test_a_served_stage_has_its_commands_folder_environment_streams_and_status(
    folder, shell, monkeypatch
):
    with serving_stages():
        monkeypatch.setenv("GREETING", "hello")
        assert "preloaded: True hello" in shell(folder, "ectopy", "stage", "check").stdout
        assert (folder / "build/code/mine").is_file()
        assert "no task 'x'" in shell(folder, "ectopy", "stage", "test", "x", status=2).stderr

        monkeypatch.setenv("GREETING", "die")
        assert "was killed" in shell(folder, "ectopy", "stage", "check", status=1).stderr
    assert "ECTOPY_STAGE_SERVER" not in os.environ


def test_a_stage_runs_by_itself_if_its_server_has_gone(folder, shell, monkeypatch):
    monkeypatch.setenv("ECTOPY_STAGE_SERVER", str(folder / "gone"))
    assert "preloaded: False" in shell(folder, "ectopy", "stage", "check").stdout
