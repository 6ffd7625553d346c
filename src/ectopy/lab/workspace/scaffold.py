"""Making a new workspace, from the files of ectopy's own."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

from ruamel.yaml import YAML

from ectopy.console import say
from ectopy.errors import EctopyError, suggest
from ectopy.io.atomic import write_text
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.user.files import METHODS_FOLDER

#: The folder of the second pipeline, which repeats the published methods.
PAPERS = "papers"

_PRESETS_FOLDER = Path(__file__).parent / "presets"
_METHODS_README = f"{METHODS_FOLDER}/README.md"
_NOTEBOOKS = (
    "notebooks/1-data.ipynb",
    "notebooks/2-phase-space.ipynb",
    "notebooks/3-runs.ipynb",
    "notebooks/4-prints.ipynb",
)
_GITIGNORE = f"""\
/build
/data
/demo
/dvc_plots
/mlflow.db*
/mlruns
/models
/optuna.db*
/out
/presets
/{PAPERS}/build
/{PAPERS}/models
.ipynb_checkpoints/
__pycache__/
/notebooks/out
"""
_DVC_CONFIG = """\
[core]
    analytics = false
    check_update = false
"""
_DVC_GITIGNORE = """\
/config.local
/tmp
/cache
"""
#: DVC deletes a stage's outputs before it runs, so none of these may hold someone else's files.
_RESERVED_NAMES = (".git", "data.dvc", "data", "build", "models", "reports", PAPERS)
#: The parts of this repository's `dvc.yaml` that only a checkout of the source can use, as
#: patterns, and what any other workspace has in their place.
_CHECKOUT_ONLY = {
    r"^ +- src/.*\n": "",
    r"^ *# In a checkout.*\n": "",
    r"'\"scripts/stage\"'": "ectopy stage",
}


def create_workspace(
    folder: Path, preset: str | None = None, recordings: Path | None = None
) -> Workspace:
    """Write the pipeline and its parameters into `folder`, and commit them to a new repository.

    Args:
        folder: A new or empty folder.
        preset: The preset whose parameters take the place of the default ones.
        recordings: A folder of the user's annotated recordings. Only the `aami` task is then kept,
            and it reads that folder.
    """
    files = _workspace_files(preset, recordings)
    if (folder / _METHODS_README).exists():
        del files[_METHODS_README]
    _check_folder_is_free(folder, [*files, *_RESERVED_NAMES])
    if not shutil.which("git"):
        raise EctopyError(
            "a workspace needs Git, which is not installed. Install it and try again."
        )
    for name, text in files.items():
        write_text(folder / name, text)
    _commit(folder, list(files))
    return Workspace(folder.resolve())


def second_pipeline(pipeline: str, name: str) -> str:
    """Return the text of a `dvc.yaml` with the same stages, for the folder `name` inside it."""
    # Only one stage in a repository may have mlflow.db as its output.
    pipeline = re.sub(r" +# Listed so that.*\n.*mlflow\.db:\n.*\n.*\n", "", pipeline)
    # What the two pipelines share is one folder up.
    pipeline = re.sub(r"- (data$|methods$|src/)", r"- ../\1", pipeline, flags=re.MULTILINE)
    pipeline = pipeline.replace('"scripts/', '"../scripts/')
    pipeline = pipeline.replace("- reports/", f"- ../reports/{name}/")
    return f"# The stages of ../dvc.yaml, with other parameters and the same registry.\n{pipeline}"


def ensure_methods_folder(workspace: Workspace) -> None:
    """Make `methods/` again if `dvc.yaml` depends on it and it has been deleted."""
    dependency = _methods_dependency(workspace)
    if not workspace.methods.exists() and f"- {dependency}\n" in _read_pipeline(workspace):
        write_text(workspace.outer / _METHODS_README, _template(_METHODS_README))


def watch_methods_folder(workspace: Workspace) -> None:
    """Make `methods/` a dependency of the stage `check`, if `dvc.yaml` lacks that.

    A workspace from ectopy 0.1.0 does. DVC would then not notice an edit to a method.
    """
    dependency = _methods_dependency(workspace)
    text = _read_pipeline(workspace)
    if dependency in _dependencies_of_check(text):
        return
    # Edited as text, so that the user's comments and layout stay as they are.
    line_with_params = r"^( *- )params\.yaml *(\r?\n)"
    edited = re.sub(line_with_params, rf"\g<0>\1{dependency}\2", text, count=1, flags=re.MULTILINE)
    if dependency not in _dependencies_of_check(edited):
        raise EctopyError(
            f"dvc.yaml does not watch {dependency}/, so DVC would not notice an edit to a method. "
            f"Add `{dependency}` to the `deps` of its stage `check`."
        )
    write_text(workspace.pipeline, edited)
    say(f"Added {dependency} to the deps of `check` in dvc.yaml, so that DVC notices edits there")


def _methods_dependency(workspace: Workspace) -> str:
    """Return the path of `methods/` as the workspace's `dvc.yaml` gives it."""
    return Path(os.path.relpath(workspace.methods, workspace.root)).as_posix()


def _read_pipeline(workspace: Workspace) -> str:
    return workspace.pipeline.read_text(encoding="utf-8", errors="replace")


def _dependencies_of_check(pipeline: str) -> list[str]:
    stages = YAML(typ="safe", pure=True).load(pipeline).get("stages", {})
    return [str(path).rstrip("/") for path in stages.get("check", {}).get("deps", [])]


def _workspace_files(preset: str | None, recordings: Path | None) -> dict[str, str]:
    """Return the text of each file of a new workspace, by its path."""
    pipeline = _template("dvc.yaml")
    for pattern, replacement in _CHECKOUT_ONLY.items():
        pipeline = re.sub(pattern, replacement, pipeline, flags=re.MULTILINE)
    files = {
        "dvc.yaml": pipeline,
        "params.yaml": _preset_params(preset) if preset else _template("params.yaml"),
        ".dvcignore": _template(".dvcignore"),
        ".gitignore": _GITIGNORE,
        ".dvc/config": _DVC_CONFIG,
        ".dvc/.gitignore": _DVC_GITIGNORE,
    }
    for name in (*_NOTEBOOKS, _METHODS_README):
        files[name] = _template(name)
    if recordings:
        files["params.yaml"] = _params_for_recordings(recordings, files["params.yaml"])
    elif not preset:
        files["data.dvc"] = _template("data.dvc")
        files[f"{PAPERS}/dvc.yaml"] = second_pipeline(pipeline, PAPERS)
        files[f"{PAPERS}/params.yaml"] = _template(f"{PAPERS}/params.yaml")
    return files


def _check_folder_is_free(folder: Path, names: list[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise EctopyError(f"{folder} is a file. Name a new or empty folder.")
    for name in names:
        if (folder / name).exists():
            raise EctopyError(f"{folder} already holds {name}. Name a new or empty folder.")


def _params_for_recordings(recordings: Path, default_params: str) -> str:
    """Return the default `params.yaml`, with `aami` reading the user's folder and no other task."""
    folder = recordings.expanduser().resolve()
    if not folder.is_dir():
        raise EctopyError(f"{recordings} is no folder. Name that of your annotated recordings.")
    # The guards and the background would download records, and such a workspace needs no network.
    params = re.sub(" +(guard_false_ectopy|background): .*\n", "", default_params)
    # Each other task, and each of its experiments and measures, is one paragraph of the file.
    paragraphs = [part for part in params.split("\n\n") if not re.search("ptbxl|rhythm", part)]
    quoted_folder = json.dumps(str(folder), ensure_ascii=False)
    line = f"recordings: {quoted_folder}  # see its patients.csv"
    # A function, so that a backslash in the path is not read as an escape.
    return re.sub("svdb: .*", lambda _: line, "\n\n".join(paragraphs))


def _template(name: str) -> str:
    """Read a workspace file: from the installed package, or else from the checkout that this is."""
    packaged = Path(__file__).parent / "template"
    checkout = Path(__file__).parents[4]
    folder = packaged if packaged.is_dir() else checkout
    return (folder / name).read_text(encoding="utf-8")


def _preset_params(name: str) -> str:
    files = {path.stem: path for path in sorted(_PRESETS_FOLDER.glob("*.yaml"))}
    if name not in files:
        raise EctopyError(f"there is no preset '{name}'. {suggest(name, files)}")
    return files[name].read_text(encoding="utf-8")


def _commit(folder: Path, names: list[str]) -> None:
    """Make the first commit, which `dvc exp` builds on and which runs refer to."""
    author = ["-c", "user.name=ectopy", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    commands = (
        ["git", "init"],
        ["git", "add", "--force", *names],
        ["git", *author, "commit", "--no-verify", "-m", "Create the workspace"],
    )
    for command in commands:
        process = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if process.returncode:
            raise EctopyError(f"Git failed in {folder}: {process.stderr.strip()}")
