import shutil

import pytest

from ectopy.lab.workspace import fingerprint as module
from ectopy.methods.catalog import method_sources

WATCHED = {
    "cnn": "ectopy.methods.cnn",
    "cnn-mapping": "ectopy.methods.cnn_mapping",
    "phase-gmm": "ectopy.methods.phase_space.gmm",
    "prepare": "ectopy.lab.stages.prepare",
    "search": "ectopy.lab.stages.search",
    "train": "ectopy.lab.stages.train",
    "render": "ectopy.lab.stages.render",
    "aami": "ectopy.lab.tasks.beats.bench",
    "rhythm": "ectopy.lab.tasks.rhythm.bench",
    "se-resnet": "ectopy.methods.se_resnet.estimator",
    "report": "ectopy.lab.stages.report",
}


@pytest.mark.parametrize(
    ("edited", "affected"),
    [
        ("methods/phase_space/mixtures.py", {"phase-gmm"}),
        ("methods/parts/networks.py", {"cnn", "cnn-mapping", "se-resnet"}),
        ("prints/reading/finding.py", {"render"}),
        ("methods/cnn_mapping.py", {"cnn-mapping"}),
        ("lab/reporting/leaderboard.py", {"report"}),
        ("datasets/rhythm/holter.py", {"prepare", "rhythm"}),
        ("evaluation/rhythm.py", {"rhythm"}),
        ("holter/reading.py", set()),
        ("cli/analyze.py", set()),
    ],
)
def test_an_edit_reaches_only_the_code_that_uses_it(
    repository, tmp_path, monkeypatch, edited, affected
):
    shutil.copytree(repository / "src/ectopy", tmp_path / "ectopy")
    monkeypatch.setattr(module, "_SOURCE", tmp_path)
    before = {name: module.fingerprint(dotted) for name, dotted in WATCHED.items()}
    with (tmp_path / "ectopy" / edited).open("a") as file:
        file.write("EDITED = True\n")
    assert {
        name for name in WATCHED if module.fingerprint(WATCHED[name]) != before[name]
    } == affected


def test_a_fusion_depends_on_the_code_of_any_member():
    assert "ectopy.methods.cnn" in method_sources("evidence")
    assert method_sources("experts") == ["ectopy.methods.experts"]


@pytest.mark.parametrize(
    "code",
    [
        "from ectopy.methods import SklearnMethod",
        "import ectopy.methods\nBase = ectopy.methods.SklearnMethod",
    ],
)
def test_a_users_file_depends_on_the_public_names_that_it_uses_and_on_no_others(
    repository, tmp_path, monkeypatch, code
):
    shutil.copytree(repository / "src/ectopy", tmp_path / "ectopy")
    monkeypatch.setattr(module, "_SOURCE", tmp_path)
    file = tmp_path / "mine.py"
    file.write_text(code)
    for edited, is_used in [("user/torch_method.py", False), ("parts/beat_features.py", True)]:
        before = module.fingerprint(file)
        with (tmp_path / "ectopy/methods" / edited).open("a") as source:
            source.write("EDITED = True\n")
        assert (module.fingerprint(file) != before) == is_used


CODE = """
class Scaler:
    def scale(self, x, *, by=2, unit=None):
        print(f"{x:>{by}} µV", {**unit, "": None})
        return x * by + 1
"""
RESTYLED = """
'Scaling.'
class Scaler():
    'A scaler.'

    def scale(
        self, x, *, by = 0x2, unit = None,
    ):
        'Scale x.'
        print(f'{x:>{by}}' ' µV', {**unit, u'': None})  # why
        return ((x * by)
                + 1)
"""


@pytest.fixture
def hash_of(tmp_path):
    def run(code):
        (tmp_path / "mine.py").write_text(code, encoding="utf-8")
        return module.fingerprint(tmp_path / "mine.py")

    return run


def test_comments_docstrings_and_formatting_do_not_count(hash_of):
    assert hash_of(RESTYLED) == hash_of(CODE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("by=2", "by=2.0"),
        ("by=2", "by='2'"),
        ("+ 1", "+ True"),
        ("by + 1", "(by + 1)"),
        (" µV", "µV"),
        ('"": None', '"": 0'),
        ("unit=None", "unit"),
        ("        return", "    return"),
        ("class", "clas"),
    ],
)
def test_any_other_edit_counts(hash_of, old, new):
    assert hash_of(CODE.replace(old, new)) != hash_of(CODE)


def test_every_version_of_python_gives_the_same_hash(hash_of):
    assert hash_of(CODE) == "961689d5dc81bd2e"
