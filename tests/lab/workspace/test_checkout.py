"""The command that the stages run, under the real DVC, in a checkout with a stand-in package."""

import os
import shutil
import sys

import pytest

from ectopy.lab.workspace.scaffold import create_workspace

#: Like an editable install, it finds the live source unless something comes earlier on the path.
ECTOPY_SCRIPT = """\
#!/bin/sh
PYTHONPATH="${{PYTHONPATH:-}}:{source}" exec "{python}" -S -c 'import ectopy' "$@"
"""
STAGES = """\
stages:
  check:
    cmd: ${stage} check
"""
PACKAGE = "import sys; print('ran', __file__, *sys.argv[1:])"


@pytest.fixture
def checkout(repository, tmp_path, shell, monkeypatch):
    """A Git repository with this one's stage command, and a `.venv` that is not activated."""
    folder = tmp_path / "my checkout"
    files = {
        "src/ectopy/__init__.py": PACKAGE,
        ".venv/bin/ectopy": ECTOPY_SCRIPT.format(source=folder / "src", python=sys.executable),
        ".gitignore": ".venv\n__pycache__\n",
        ".dvc/config": "[core]\n    analytics = false\n    check_update = false\n",
        ".dvc/.gitignore": "/tmp\n/cache\n",
    }
    for name in ("dvc.yaml", "papers/dvc.yaml"):
        variables = (repository / name).read_text().partition("\nstages:")[0]
        files[name] = f"{variables}\n{STAGES}"
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    (folder / ".venv/bin/ectopy").chmod(0o755)
    (folder / "scripts").mkdir()
    shutil.copy(repository / "scripts/stage", folder / "scripts")

    inactive = [path for path in os.get_exec_path() if not shutil.which("ectopy", path=path)]
    monkeypatch.setenv("PATH", os.pathsep.join([*inactive, os.defpath]))
    monkeypatch.delenv("PYTHONPATH", raising=False)
    shell(folder, "git", "init")
    shell(folder, "git", "config", "user.name", "Tester")
    shell(folder, "git", "config", "user.email", "tester@example.org")
    shell(folder, "git", "add", ".")
    shell(folder, "git", "-c", "commit.gpgsign=false", "commit", "-m", "Start")
    return folder


@pytest.mark.slow
def test_an_experiment_in_a_copy_runs_the_copys_source(checkout, shell):
    output = shell(checkout, sys.executable, "-m", "dvc", "exp", "run", "--temp").stdout
    assert f"ran {checkout}/.dvc/tmp/exps/" in output
    assert "/src/ectopy/__init__.py stage check" in output


@pytest.mark.slow
def test_the_second_pipeline_runs_the_checkouts_source(checkout, shell):
    output = shell(checkout / "papers", sys.executable, "-m", "dvc", "repro").stdout
    assert f"ran {checkout}/src/ectopy/__init__.py stage check" in output


def test_a_new_workspace_has_a_command_that_any_shell_runs(tmp_path):
    create_workspace(tmp_path)
    for name in ("dvc.yaml", "papers/dvc.yaml"):
        pipeline = (tmp_path / name).read_text()
        assert "vars:\n  - stage: ectopy stage\n" in pipeline
        assert "src/" not in pipeline
