"""The worked example in docs/add-a-method.md, followed in a copy of the package."""

import re
import shutil

import pandas as pd
import pytest

from ectopy.lab.workspace.scaffold import create_workspace

PARAMS = """\
seed: 0
tasks:
  aami-simulated: {folds: 2}
experiments:
  bins: {task: aami-simulated, method: phase-bins, trials: 0, settings: {points: 2000}}
"""


@pytest.fixture
def clone(repository, blocks, tmp_path, monkeypatch):
    folder = tmp_path / "clone"
    shutil.copytree(repository / "src", folder / "src")
    for name in ("pyproject.toml", "tests/conftest.py", "tests/methods/test_contract.py"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(repository / name, folder / name)
    ((_, code),) = blocks("add-a-method", "class Logistic")
    (folder / "src/ectopy/methods/logistic.py").write_text(code, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(folder / "src"))
    return folder


def test_it_keeps_the_contract_and_the_style(clone, blocks, shell):
    ((_, command),) = blocks("add-a-method", "pytest ")
    assert int(re.search(r"(\d+) passed", shell(clone, "bash", "-c", command).stdout)[1]) > 10
    shell(clone, "ruff", "check", "src/ectopy/methods/logistic.py")


def test_it_alone_is_searched_and_then_takes_the_title(clone, blocks, shell, tmp_path):
    workspace = create_workspace(tmp_path / "workspace", "demo")
    workspace.params.write_text(PARAMS)
    assert "(phase-bins)" in shell(workspace.root, "ectopy", "run").stdout

    ((_, entry),) = blocks("add-a-method", "method: logistic")
    workspace.params.write_text(PARAMS + entry.replace("aami", "aami-simulated"))
    output = shell(workspace.root, "ectopy", "run").stdout
    assert re.findall(r"Running stage '((?:search|train)@.+)'", output) == [
        "search@logistic",
        "train@logistic",
    ]
    assert re.search(r"Champion of ectopy-aami-simulated: version 2 \(logistic\)", output)
    trials = pd.read_csv(workspace.reports / "trials.csv")
    assert (trials["method"] == "logistic").sum() == 4
