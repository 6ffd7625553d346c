import textwrap

import pytest

from ectopy.lab.workspace.paths import Workspace

#: The methods that docs/add-a-method.md shows, by their files and classes.
EXAMPLES = {"logistic": "Logistic", "random_forest": "RandomForest", "small_cnn": "SmallCnn"}


@pytest.fixture(scope="session")
def examples_in_docs(blocks):
    """The source of each example in docs/add-a-method.md, by its file's name."""
    sources = {}
    for stem, class_name in EXAMPLES.items():
        ((_, sources[f"{stem}.py"]),) = blocks("add-a-method", f"class {class_name}(")
    return sources


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A bare workspace as the current folder."""
    workspace = Workspace(tmp_path / "study")
    workspace.methods.mkdir(parents=True)
    workspace.params.touch()
    workspace.pipeline.touch()
    monkeypatch.chdir(workspace.root)
    return workspace


@pytest.fixture
def save(study):
    """Write a file into the current workspace's `methods/`."""

    def write(name, source):
        path = study.methods / name
        path.write_text(textwrap.dedent(source), encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def annotated_beats(patient):
    """The tracings and the labels of a few simulated patients."""
    return tuple(zip(*(patient(seed, 60) for seed in range(1, 7)), strict=True))
