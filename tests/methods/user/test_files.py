"""Finding a user's method, refusing a faulty one, and loading the models that it trained."""

import re
import shutil

import numpy as np
import pytest

from ectopy import EctopyError, load_model
from ectopy.analysis.export import export_model
from ectopy.errors import IncompatibleModelError
from ectopy.lab.params import read_params
from ectopy.lab.stages import check
from ectopy.lab.tasks.candidate import write_candidate
from ectopy.lab.tasks.scores import Scores
from ectopy.lab.workspace.scaffold import create_workspace, ensure_methods_folder
from ectopy.methods.catalog import build, method_class, method_names
from ectopy.methods.model import Model
from ectopy.recording import AAMI_CLASSES

PRIORS = '''\
    """Gives every beat the classes' frequencies."""

    from dataclasses import dataclass

    import numpy as np

    from ectopy.methods import BeatMethod, Choice, Range


    @dataclass
    class Priors(BeatMethod):
        requirements = ()
        space = {"smoothing": Range(1.0, 9.0)}

        smoothing: float = 1.0

        def _fit(self, tracings, labels):
            counts = np.bincount(np.concatenate(labels), minlength=5) + self.smoothing
            self.priors_ = counts / counts.sum()

        def _predict_proba(self, tracing, beats):
            return np.tile(self.priors_, (len(beats), 1))

        def state(self):
            return {"priors": self.priors_}

        def _restore(self, state):
            self.priors_ = state["priors"]
'''
PARAMS = """\
seed: 0
tasks:
  aami-simulated: {folds: 2}
experiments:
  a: {task: aami-simulated, method: priors, trials: 0}
  b: {task: aami-simulated, method: more-priors, trials: 0}
  c: {task: aami-simulated, method: evidence, trials: 0, settings: {members: [mlp, more-priors]}}
  d: {task: aami-simulated, method: phase-gmm, trials: 0}
"""
WITH_SHARED = PRIORS.replace("    import numpy as np\n", "    from ._shared import np\n")


@pytest.fixture
def stored(save, annotated_beats, tmp_path):
    """A model of the method `priors`, with its probe, as the pipeline stores it."""
    save("priors.py", PRIORS)
    tracings, labels = annotated_beats
    estimator = build("priors", {}).fit(tracings, labels, len(AAMI_CLASSES))
    tracing = tracings[0]
    probe = {"signal_mv": tracing.signal_mv, "samples": tracing.samples, "fs": np.array([360.0])}
    model = Model("aami", "priors", AAMI_CLASSES, True, estimator)
    write_candidate(tmp_path / "candidate", model, probe, {}, Scores((), {}, [], []))
    return tmp_path / "candidate/model"


@pytest.fixture
def code_hashes(study, save):
    """Run the stage `check` on four experiments, and return the hashes that it writes."""
    study.params.write_text(PARAMS)
    study.pipeline.write_text("stages:\n  check:\n    deps:\n      - params.yaml\n")
    save("priors.py", PRIORS)
    save("more_priors.py", WITH_SHARED)
    save("_shared.py", "import numpy as np")

    def run():
        check.run(study)
        return {path.name: path.read_text() for path in study.code("").iterdir()}

    return run


def test_a_file_is_found_from_anywhere_in_its_workspace_and_from_nowhere_else(
    study, save, monkeypatch
):
    save("my_priors.py", PRIORS)
    save("_shared.py", "")
    assert {"my-priors", "cnn"} < set(method_names())
    assert not [name for name in method_names() if "shared" in name]

    papers = study.root / "papers"
    papers.mkdir()
    for name in ("params.yaml", "dvc.yaml"):
        (papers / name).touch()
    for folder in (study.methods, papers):
        monkeypatch.chdir(folder)
        assert build("my-priors", {"smoothing": "2"}).smoothing == 2.0

    monkeypatch.chdir(study.root.parent)
    with pytest.raises(EctopyError, match=r"no method 'my-priors'.*methods/my_priors\.py"):
        method_class("my-priors")
    monkeypatch.setenv("ECTOPY_METHODS", "study/methods")
    assert method_class("my-priors").__name__ == "Priors"


def test_an_edit_is_seen_by_a_process_that_is_already_running(save):
    for default in ("1.0", "2.0", "3.0"):
        save("priors.py", PRIORS.replace("float = 1.0", f"float = {default}"))
        assert build("priors", {}).smoothing == float(default)


def test_a_file_may_have_the_name_of_a_library_that_it_imports(save):
    save("numpy.py", PRIORS)
    assert build("numpy", {}).restore({"priors": np.ones(5)}, 5).priors_.sum() == 5


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_file_saved_on_windows_is_the_same_method(study, stored, code_hashes, encoding):
    before = code_hashes()
    path = study.methods / "priors.py"
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert code_hashes() == before
    assert load_model(stored).method == "priors"


def test_one_method_may_derive_from_another(save):
    save("priors.py", PRIORS)
    save("child.py", "from .priors import Priors\nclass Child(Priors): ...")
    assert build("child", {"smoothing": 3}).get_params() == {"seed": 0, "smoothing": 3.0}


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("(BeatMethod):", "(BeatMethod)", r"line 11: SyntaxError"),
        ("import numpy as np", "import nmpy as np", r"line 5: .*'nmpy'\. Install it"),
        ("Range(1.0, 9.0)", "Rnge(1.0, 9.0)", r"line 13: NameError"),
        ("Priors(BeatMethod)", "Priors", "defines no method. Derive a class from SklearnMethod"),
        ("@dataclass", "class Other(BeatMethod): ...\n    @dataclass", "several methods: Other, P"),
        ("@dataclass", "", "smoothing is not yet a setting. Put @dataclass above Priors"),
        ("float = 1.0", "float", "smoothing has no default"),
        ("float = 1.0", "np.ndarray = 1.0", "a type that cannot be checked"),
        ("requirements = ()", "seed = 4", "Give it a type, as in `seed: int = ...`"),
        ("requirements = ()", "requirements = ('numpy')", r'Write it as \("numpy",\)'),
        ("def state", "def stat", "Priors lacks state"),
        ('{"smoothing"', '{"smothing"', "no setting 'smothing'. Did you mean 'smoothing'"),
        ("Range(1.0, 9.0)", "(1.0, 9.0)", r"Give Range\(low, high\)"),
        ("Range(1.0, 9.0)", "Range(9.0, 1.0)", "Swap them"),
        ("Range(1.0, 9.0)", "Range(0.0, 9.0, log=True)", "a log scale lacks"),
        ("Range(1.0, 9.0)", "Choice(('few', 'many'))", "smoothing is 'few'"),
    ],
)
def test_a_faulty_file_is_refused_by_name_and_stops_no_other_method(
    study, save, right, wrong, cause
):
    path = save("priors.py", PRIORS.replace(right, wrong))
    with pytest.raises(EctopyError, match=cause) as refusal:
        method_class("priors")
    assert str(path) in str(refusal.value)

    save("more_priors.py", PRIORS)
    study.params.write_text(re.sub(r"  a: .*\n", "", PARAMS))
    assert len(read_params(study.params).experiments) == 3


def test_probabilities_of_the_wrong_shape_are_refused(save, annotated_beats):
    save("priors.py", PRIORS.replace("np.tile(self.priors_,", "np.tile(self.priors_[:4],"))
    estimator = build("priors", {}).fit(*annotated_beats, 5)
    with pytest.raises(EctopyError, match=r"returned shape \(2, 4\).*\(2, 5\)"):
        estimator.predict_proba(annotated_beats[0][0], np.array([0, 1]))


def test_a_command_names_the_line_at_which_a_method_fails(stored, save, record, cli, tmp_path):
    (stored / "probe.safetensors").unlink()
    path = save("priors.py", PRIORS.replace("(len(beats), 1)", "(len(beats) // 0, 1)"))
    status, _, errors = cli("analyze", record()[0], "--model", stored, "--out", tmp_path / "out")
    assert status == 2
    assert f"{path}, line 22: ZeroDivisionError" in errors


@pytest.mark.parametrize(
    ("edited", "rerun"),
    [
        ("priors.py", {"priors"}),
        ("more_priors.py", {"more-priors", "evidence"}),
        ("_shared.py", {"more-priors", "evidence"}),
        ("unused.py", set()),
    ],
)
def test_an_edit_reruns_only_the_methods_that_use_the_file(study, code_hashes, edited, rerun):
    before = code_hashes()
    with (study.methods / edited).open("a") as file:
        file.write("\nEDITED = True\n")
    after = code_hashes()
    assert {name for name in before if after[name] != before[name]} == rerun


def test_a_file_cannot_pass_for_a_built_in_method(save, code_hashes):
    save("phase_gmm.py", PRIORS)
    assert method_class("phase-gmm").__name__ == "PhaseGmm"
    with pytest.raises(EctopyError, match=r"phase_gmm\.py has the name of ectopy's own"):
        code_hashes()


def test_the_pipeline_refuses_a_file_that_dvc_cannot_watch(study, code_hashes, monkeypatch):
    elsewhere = study.root.parent / "elsewhere"
    elsewhere.mkdir()
    shutil.move(study.methods / "priors.py", elsewhere)
    monkeypatch.setenv("ECTOPY_METHODS", str(elsewhere))
    with pytest.raises(EctopyError, match="DVC would not notice an edit"):
        code_hashes()


def test_a_pipeline_that_does_not_watch_the_folder_gains_one_line(study, code_hashes, repository):
    watching = (repository / "dvc.yaml").read_text()
    study.pipeline.write_text(watching.replace("      - methods\n", ""))
    assert study.pipeline.read_text() != watching
    for _ in range(2):
        code_hashes()
        assert study.pipeline.read_text() == watching

    study.pipeline.write_text("stages:\n  check: {deps: [params.yaml]}\n")
    with pytest.raises(EctopyError, match="Add `methods` to the `deps`"):
        code_hashes()


def test_a_deleted_folder_is_made_again_since_dvc_needs_it(tmp_path):
    workspace = create_workspace(tmp_path, "demo")
    shutil.rmtree(workspace.methods)
    ensure_methods_folder(workspace)
    assert (workspace.methods / "README.md").is_file()


def test_a_model_whose_method_is_absent_names_the_file(study, stored):
    (study.methods / "priors.py").unlink()
    # Of this kind, so that a colleague's pipeline leaves such a champion in place.
    with pytest.raises(IncompatibleModelError, match=r"needs the file methods/priors\.py"):
        load_model(stored)


def test_no_file_that_came_with_a_model_is_run(study, stored, tmp_path, monkeypatch):
    marker = tmp_path / "ran"
    (study.methods / "priors.py").unlink()
    for folder in (stored, stored / "methods", stored / "code/methods"):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "priors.py").write_text(f"open({str(marker)!r}, 'w').close()")
    with pytest.raises(EctopyError, match="needs the file"):
        load_model(stored)

    # Not even if the model's folder is made to look like a workspace, and the user is in it.
    (stored / "params.yaml").touch()
    (stored / "dvc.yaml").touch()
    monkeypatch.chdir(stored)
    with pytest.raises(EctopyError, match="came with the model"):
        load_model(".")
    assert not marker.exists()


def test_a_model_and_its_export_survive_only_an_edit_that_keeps_their_predictions(
    stored, save, tmp_path
):
    export_model(load_model(stored), tmp_path / "export")
    for folder in (stored, tmp_path / "export"):
        save("priors.py", PRIORS.replace("Gives every", "It gives every"))
        assert load_model(folder).method == "priors"

        for right, wrong in [("tile(self.priors_,", "tile(self.priors_[::-1],"), ("smoo", "soo")]:
            save("priors.py", PRIORS.replace(right, wrong))
            with pytest.raises(EctopyError, match=r"priors\.py has been edited") as refusal:
                load_model(folder)
            assert not isinstance(refusal.value, IncompatibleModelError)

        # A file that is half written must not cost a champion its title.
        save("priors.py", PRIORS + "    def")
        with pytest.raises(IncompatibleModelError, match="SyntaxError"):
            load_model(folder)
