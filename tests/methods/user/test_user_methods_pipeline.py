"""docs/add-a-method.md, followed from the wheel in a new workspace outside the checkout."""

import json
import os
import re
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from ectopy import EctopyError, load_model
from ectopy.lab.tracking.registry import open_registries
from ectopy.lab.workspace.paths import Workspace

PARAMS = """\
seed: 0
tasks:
  aami-simulated: {folds: 2}
experiments:
  bins: {task: aami-simulated, method: phase-bins, trials: 0, settings: {points: 2000}}
"""
MORE_EXPERIMENTS = """\
  logistic: {task: aami-simulated, method: logistic, trials: 4}
  small-cnn: {task: aami-simulated, method: small-cnn, trials: 2, settings: {epochs: 1}}
"""
METHODS = ["logistic", "random-forest", "small-cnn"]


@pytest.fixture(scope="module")
def finished(repository, examples_in_docs, blocks, shell, tmp_path_factory):
    """A workspace that has run one built-in method, and then the three examples."""
    scratch = tmp_path_factory.mktemp("user")
    shell(repository, "hatchling", "build", "--target", "wheel", "--directory", scratch)
    shutil.unpack_archive(next(scratch.glob("*.whl")), scratch / "site", "zip")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(scratch / "site"), prepend=os.pathsep)
        where = shell(scratch, sys.executable, "-c", "import ectopy; print(ectopy.__file__)")
        assert Path(where.stdout).is_relative_to(scratch)

        shell(scratch, "ectopy", "init", "study")
        workspace = Workspace(scratch / "study")
        (workspace.root / "data.dvc").unlink()
        workspace.params.write_text(PARAMS)
        assert "(phase-bins)" in shell(workspace.root, "ectopy", "run").stdout

        for name, source in examples_in_docs.items():
            (workspace.methods / name).write_text(source, encoding="utf-8")
        ((_, entry),) = blocks("add-a-method", "method: random-forest")
        entry = entry.replace("aami", "aami-simulated")
        workspace.params.write_text(PARAMS + entry + MORE_EXPERIMENTS)
        output = shell(workspace.root, "ectopy", "run").stdout
        yield SimpleNamespace(workspace=workspace, output=output)


def test_the_long_example_is_the_released_one_and_the_others_are_short(
    examples_in_docs, repository
):
    assert examples_in_docs["logistic.py"] == (repository / "tests/release/logistic.py").read_text()
    for name in ("random_forest.py", "small_cnn.py"):
        assert len([line for line in examples_in_docs[name].splitlines() if line]) <= 20


def test_they_alone_are_searched_and_one_takes_the_title(finished):
    stages = re.findall(r"Running stage '((?:search|train)@.+)'", finished.output)
    assert sorted(stages) == [f"{stage}@{m}" for stage in ("search", "train") for m in METHODS]
    champion = re.search(
        r"Champion of ectopy-aami-simulated: version \d \((.+?)\)", finished.output
    )
    assert champion[1] in METHODS

    trials = pd.read_csv(finished.workspace.reports / "trials.csv")
    counts = trials["method"].value_counts().to_dict()
    assert counts == {"logistic": 4, "random-forest": 4, "small-cnn": 2}
    results = pd.read_csv(finished.workspace.reports / "results.csv")
    assert set(results.query("split == 'test'")["method"]) == {"phase-bins", *METHODS}


def test_each_is_registered_and_loads_only_where_its_file_is(finished, tmp_path, monkeypatch):
    workspace = finished.workspace
    monkeypatch.chdir(workspace.root)
    (registry,) = open_registries(workspace)
    uris = {version.method: registry.uri(version) for version in registry.versions()}
    assert [load_model(uris[method]).method for method in METHODS] == METHODS

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{workspace.root}/mlflow.db")
    with pytest.raises(EctopyError, match=r"needs the file methods/random_forest\.py"):
        load_model(uris["random-forest"])


def test_mlflow_serves_each_with_neither_the_workspace_nor_ectopy(finished, shell, tmp_path):
    code = f"""if True:
        import json, sys
        from pathlib import Path
        sys.path[:] = [place for place in sys.path if not Path(place, "ectopy/__init__.py").exists()]
        import mlflow
        mlflow.set_tracking_uri("sqlite:///{finished.workspace.root}/mlflow.db")
        served = {{}}
        for version in (2, 3, 4):
            folder = Path(str(version))
            folder.mkdir()
            model = mlflow.pyfunc.load_model(f"models:/ectopy-aami-simulated/{{version}}", dst_path=folder)
            (file,) = folder.glob("code/methods/*.py")
            packages = [line.partition("==")[0] for line in (folder / "requirements.txt").open()]
            served[file.name] = [len(model.predict(model.input_example)), packages]
        assert "code/ectopy" in sys.modules["ectopy"].__file__
        print(json.dumps(served))
    """  # noqa: E501
    served = json.loads(shell(tmp_path, sys.executable, "-c", code).stdout)
    assert all(n_beats > 0 for n_beats, _ in served.values())
    heavy = {name: {"skops", "torch"} & set(packages) for name, (_, packages) in served.items()}
    assert heavy == {"logistic.py": set(), "random_forest.py": {"skops"}, "small_cnn.py": {"torch"}}


def test_the_docs_show_how_to_fit_one_in_python(finished, blocks, shell):
    ((_, code),) = blocks("add-a-method", "made_up_labels =")
    record = next(finished.workspace.data.rglob("*.hea")).with_suffix("")
    code = code.replace("data/mitdb/101", str(record))
    shape = shell(finished.workspace.root, sys.executable, "-c", code).stdout
    assert re.fullmatch(r"\(\d+, 5\)\n", shape)


def test_dvc_reruns_only_the_method_that_is_edited(finished, shell, tmp_path):
    folder = shutil.copytree(finished.workspace.root, tmp_path / "copy")
    file = folder / "methods/small_cnn.py"
    file.write_text(file.read_text().replace("nn.ReLU", "nn.Tanh"))
    shell(folder, "dvc", "repro", "check")
    stale = json.loads(shell(folder, "dvc", "status", "--json", "dvc.yaml").stdout)
    assert sorted(name for name in stale if "@" in name) == ["search@small-cnn", "train@small-cnn"]
