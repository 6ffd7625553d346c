import sys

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
