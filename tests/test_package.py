import shutil
import sys
from pathlib import Path

import pytest

import ectopy

HEAVY = "{'torch', 'mlflow', 'optuna', 'dvc', 'sklearn'}"


@pytest.mark.parametrize(
    "code",
    [
        "import ectopy.cli.main",
        "import ectopy; ectopy.read, ectopy.analyze, ectopy.load_model, ectopy.detect_beats",
        "import ectopy.lab.stages.check as c; c.read_params(c.Workspace.find().params)",
    ],
)
def test_no_heavy_library_loads_until_it_is_needed(shell, repository, code):
    check = f"{code}; import sys; print(sorted({HEAVY} & set(sys.modules)))"
    assert shell(repository, sys.executable, "-c", check).stdout == "[]\n"


def test_every_public_name_resolves():
    assert all(callable(getattr(ectopy, name)) for name in ectopy.__all__)
    assert not hasattr(ectopy, "nothing")


@pytest.mark.slow
def test_the_wheel_holds_all_that_a_workspace_and_an_analysis_need(
    shell, repository, record, tmp_path, monkeypatch
):
    """`make test-installs` goes on to clean environments, which need the network."""
    shell(repository, "hatchling", "build", "--target", "wheel", "--directory", tmp_path)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    where = shell(tmp_path, sys.executable, "-c", "import ectopy; print(ectopy.__file__)")
    assert where.stdout.startswith(str(tmp_path))

    def files(folder):
        found = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
        return {path.relative_to(folder) for path in found}

    assert files(repository / "src") <= files(tmp_path / "site")
    shell(tmp_path, "ectopy", "init", "study")
    shell(tmp_path / "study", "dvc", "repro", "check")
    assert files(tmp_path / "study/notebooks") == {
        Path(path.name) for path in repository.glob("notebooks/*.ipynb")
    }
    shell(tmp_path, "ectopy", "analyze", record()[0], "--out", "out")
    assert (tmp_path / "out/rec.report.html").is_file()
