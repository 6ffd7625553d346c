import os
import re
import shutil
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

import ectopy
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.errors import FULL_INSTALL_LIBRARIES
from ectopy.io.wfdb import write_signals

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


def dependencies(path):
    return set(tomllib.loads(path.read_text())["project"]["dependencies"])


def test_the_light_install_has_the_full_ones_bounds_and_no_training_library(repository):
    light = dependencies(repository / "skinny/pyproject.toml")
    assert light < dependencies(repository / "pyproject.toml")
    assert not re.search("torch|mlflow|dvc|optuna|distributed|scikit", " ".join(light))


@pytest.mark.slow
def test_the_light_wheel_analyses_every_format_and_says_what_else_to_install(
    shell, repository, samples, writers, tmp_path, monkeypatch, shared_numba_cache
):
    """The libraries that it lacks are hidden here. `make test-light` really installs it."""
    shell(repository / "skinny", "hatchling", "build", "--target", "wheel", "--directory", tmp_path)
    site = tmp_path / "site"
    shutil.unpack_archive(next(tmp_path.glob("ectopy_skinny*.whl")), site, "zip")
    hidden = sorted({*FULL_INSTALL_LIBRARIES, "edfio", "openpyxl", "pyarrow"})
    (site / "sitecustomize.py").write_text(f"""if True:
        from importlib.machinery import PathFinder
        find = PathFinder.find_spec
        PathFinder.find_spec = lambda name, *rest: None if name in {hidden} else find(name, *rest)
    """)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    where = shell(tmp_path, sys.executable, "-c", "import ectopy; print(ectopy.__file__)")
    assert where.stdout.startswith(str(site))

    shell(tmp_path, "ectopy", "analyze", samples, "--full-disclosure", "--out", "out")
    assert len(list(tmp_path.glob("out/*.report.html"))) == len(writers.WRITERS)
    write_signals(tmp_path, replace(simulate_exam(0), name="exam"), "Simulated.")
    shell(tmp_path, "ectopy", "render", "exam", "--out", "page.pdf")
    shell(tmp_path, "ectopy", "analyze", "exam", "page.pdf", "--out", "out")
    shell(tmp_path, "ectopy", "digitize", "page.pdf", "--out", "out")
    for name in ("exam", "page"):
        assert "normal ECG" in (tmp_path / f"out/{name}.report.html").read_text("utf-8")

    champion = ["analyze", samples / "edf.edf", "--model", "champion", "--out", "out"]
    for command in (["init", "study"], champion):
        assert "pip install" in shell(tmp_path, "ectopy", *command, status=2).stderr
    assert not (tmp_path / "study").exists()
