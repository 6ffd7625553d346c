"""A model's `requirements.txt` must be enough, on a machine where ectopy is not installed."""

import shutil
import sys
from importlib.metadata import packages_distributions, requires
from pathlib import Path

import mlflow
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from ectopy.bundled.models import bundled_folder
from ectopy.lab.pyfunc import packaging
from ectopy.methods.base import Method
from ectopy.methods.catalog import method_class, method_names
from ectopy.methods.model import write_model

STORED = Path(__file__).parents[1] / "methods/format-1"
BUNDLED_UNITS = {"every-lead": "beat", "rhythm-trees": "rhythm", "median-beats": "page"}
OWN_REQUIREMENTS = [
    m for m in method_names() if method_class(m).requirements != Method.requirements
]
RUN = """if True:
    import sys
    folder, *absent = sys.argv[1:]
    from importlib.machinery import PathFinder
    find = PathFinder.find_spec
    PathFinder.find_spec = lambda name, *rest: None if name in absent else find(name, *rest)
    sys.path[:] = [place for place in sys.path if not place.endswith("src")]
    import mlflow
    model = mlflow.pyfunc.load_model(folder)
    print(len(model.predict(model.input_example)), sys.modules["ectopy"].__file__)
"""


def installed_with(names):
    """Return the distributions that pip would install for these."""
    found, waiting = set(), list(names)
    while waiting:
        if (name := canonicalize_name(waiting.pop())) not in found:
            found.add(name)
            needs = map(Requirement, requires(name) or ())
            waiting += [n.name for n in needs if not n.marker or n.marker.evaluate({"extra": ""})]
    return found


@pytest.mark.slow
@pytest.mark.usefixtures("shared_numba_cache")
@pytest.mark.parametrize("method", [*OWN_REQUIREMENTS, "wavelet-mlp"])
def test_a_model_answers_with_only_its_requirements_and_its_own_copy_of_the_code(
    method, request, tmp_path, shell, monkeypatch
):
    if method == "patient-context":
        # It uses the most loops, so it shows that the requirements are enough to compile them.
        monkeypatch.delenv("NUMBA_CACHE_LOCATOR_CLASSES")
    source = tmp_path / "model"
    if method == "se-resnet":
        write_model(source, request.getfixturevalue("page_model"))
    elif method in BUNDLED_UNITS:
        shutil.copytree(bundled_folder(BUNDLED_UNITS[method]), source)
    else:
        shutil.copytree(STORED / method, source)
    mlflow.pyfunc.save_model(tmp_path / "served", **packaging(source))
    lines = (tmp_path / "served/requirements.txt").read_text().split()
    present = installed_with(Requirement(line).name for line in lines)
    assert "ectopy" not in present
    assert ("torch" in present) != (
        method in ("boosted-trees", "patient-context", "phase-bins", "phase-gmm", *BUNDLED_UNITS)
    )
    absent = [
        module
        for module, owners in packages_distributions().items()
        if not {"ectopy", *present} & set(map(canonicalize_name, owners))
    ]
    assert {"dvc", "optuna", "wfdb"} < set(absent)
    rows, origin = shell(tmp_path, sys.executable, "-c", RUN, "served", *absent).stdout.split(
        maxsplit=1
    )
    assert int(rows) > 0
    assert "served/code/ectopy" in origin
