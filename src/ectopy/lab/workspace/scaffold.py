"""Making a new workspace."""

import json
import re
import shutil
import subprocess
from pathlib import Path

from ectopy.errors import EctopyError, suggest
from ectopy.io.atomic import write_text
from ectopy.lab.workspace.paths import Workspace

PAPERS = "papers"
_IGNORED = ("build", "data", "demo", "dvc_plots", "mlflow.db*", "mlruns", "models", "optuna.db*")
_GITIGNORE = (
    "".join(
        f"/{name}\n"
        for name in (*_IGNORED, "out", "presets", f"{PAPERS}/build", f"{PAPERS}/models")
    )
    + ".ipynb_checkpoints/\n/notebooks/out\n"
)
_DVC_CONFIG = "[core]\n    analytics = false\n    check_update = false\n"
#: The lines of the project's own `dvc.yaml` that only a checkout of the source can use.
_CHECKOUT_ONLY = re.compile(r'^ +- src/.*\n|PATH="\$PATH:\.venv/bin" |^ *# In a checkout.*\n', re.M)
_NOTEBOOKS = [f"notebooks/{n}.ipynb" for n in ("1-data", "2-phase-space", "3-runs", "4-prints")]
_PRESETS = Path(__file__).parent / "presets"


def create_workspace(
    folder: Path, preset: str | None = None, recordings: Path | None = None
) -> Workspace:
    """Write the pipeline and its parameters into `folder`, under Git and DVC.

    A preset's parameters take the place of the usual ones. With `recordings`, only the `aami`
    task is kept, and it is pointed at that folder.
    """
    files = {
        "dvc.yaml": _CHECKOUT_ONLY.sub("", _template("dvc.yaml")),
        "params.yaml": _preset(preset) if preset else _template("params.yaml"),
        ".dvcignore": _template(".dvcignore"),
        ".gitignore": _GITIGNORE,
        ".dvc/config": _DVC_CONFIG,
        ".dvc/.gitignore": "/config.local\n/tmp\n/cache\n",
    }
    files |= {name: _template(name) for name in _NOTEBOOKS}
    if recordings:
        files["params.yaml"] = _pointed_at(recordings, files["params.yaml"])
    elif not preset:
        files["data.dvc"] = _template("data.dvc")
        files[f"{PAPERS}/dvc.yaml"] = second_pipeline(files["dvc.yaml"], PAPERS)
        files[f"{PAPERS}/params.yaml"] = _template(f"{PAPERS}/params.yaml")
    if folder.exists() and not folder.is_dir():
        raise EctopyError(f"{folder} is a file. Name a new or empty folder.")
    # DVC deletes a stage's outputs before it runs, so those folders must not be someone else's.
    ours = [*files, ".git", "data.dvc", "data", "build", "models", "reports", PAPERS]
    if taken := [name for name in ours if (folder / name).exists()]:
        raise EctopyError(f"{folder} already holds {taken[0]}. Name a new or empty folder.")
    if not shutil.which("git"):
        raise EctopyError(
            "a workspace needs Git, which is not installed. Install it and try again."
        )

    for name, text in files.items():
        write_text(folder / name, text)
    _commit(folder, list(files))
    return Workspace(folder.resolve())


def second_pipeline(pipeline: str, name: str) -> str:
    """Return a `dvc.yaml` with the same stages, for a folder inside the workspace."""
    # Only one stage may have the store as its output.
    pipeline = re.sub(r" +# Listed so that.*\n.*mlflow\.db:\n.*\n.*\n", "", pipeline)
    pipeline = re.sub(r"- (data$|src/)", r"- ../\1", pipeline, flags=re.MULTILINE)
    pipeline = pipeline.replace("- reports/", f"- ../reports/{name}/").replace(
        ":.venv", ":../.venv"
    )
    return f"# The stages of ../dvc.yaml, with other parameters and the same registry.\n{pipeline}"


def _pointed_at(recordings: Path, usual: str) -> str:
    if not (folder := recordings.expanduser().resolve()).is_dir():
        raise EctopyError(f"{recordings} is no folder. Name that of your annotated recordings.")
    # Without the task on pages and its experiment, each of which is a paragraph.
    kept = "\n\n".join(part for part in usual.split("\n\n") if "ptbxl" not in part)
    line = f"recordings: {json.dumps(str(folder), ensure_ascii=False)}  # see its patients.csv"
    return re.sub("svdb: .*", lambda _: line, kept)


def _template(name: str) -> str:
    """Read a workspace file from the installed package, or from the checkout that this is."""
    packaged = Path(__file__).parent / "template"
    folder = packaged if packaged.is_dir() else Path(__file__).parents[4]
    return (folder / name).read_text(encoding="utf-8")


def _preset(name: str) -> str:
    files = {path.stem: path for path in sorted(_PRESETS.glob("*.yaml"))}
    if name not in files:
        raise EctopyError(f"there is no preset '{name}'. {suggest(name, files)}")
    return files[name].read_text(encoding="utf-8")


def _commit(folder: Path, names: list[str]) -> None:
    """Make the first commit, which `dvc exp` builds on and which runs refer to."""
    author = ["-c", "user.name=ectopy", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    commit = [*author, "commit", "--no-verify", "-m", "Create the workspace"]
    for arguments in (["init"], ["add", "--force", *names], commit):
        done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise EctopyError(f"Git failed in {folder}: {done.stderr.strip()}")
