"""Running a workspace's whole pipeline."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

from ectopy.console import say
from ectopy.datasets.collection import is_fetched
from ectopy.errors import EctopyError, UnreachableError
from ectopy.lab.params import read_params
from ectopy.lab.stages.data import fetch
from ectopy.lab.tasks.pages.tasks import PageTask
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.scaffold import create_workspace

_DEMO, _PRESETS_FOLDER = "demo", "presets"


def run_or_demo(workspace: Workspace) -> Workspace:
    """Run the pipeline; without a source of recordings, run the demo beside it instead."""
    try:
        _probe_for_pages(workspace)
        fetch(workspace)
    except UnreachableError as error:
        if workspace.outer != workspace.root:
            raise
        folder = workspace.root / _DEMO
        say(f"{error}\nRunning the demo on SIMULATED patients instead, in {folder}.")
        return demo(folder)
    _reproduce(workspace)
    return workspace


def demo(folder: Path) -> Workspace:
    """Run the pipeline on simulated patients. A folder that holds an earlier demo is continued."""
    workspace = Workspace(folder.resolve())
    if not workspace.exists():
        workspace = create_workspace(folder, _DEMO)
    elif not all(task.simulated for task in read_params(workspace.params).tasks.values()):
        raise EctopyError(f"{folder} is a workspace for real recordings. Name another folder.")
    fetch(workspace)
    _reproduce(workspace)
    return workspace


def run_preset(name: str) -> Workspace:
    """Run a preset in a workspace of its own, which a later call continues."""
    around = Workspace.nearest()
    parent = around.outer if around else Path.cwd()
    # From inside a preset's own workspace, the same command continues it.
    folder = (
        parent if parent.match(f"{_PRESETS_FOLDER}/{name}") else parent / _PRESETS_FOLDER / name
    )
    workspace = Workspace(folder) if Workspace(folder).exists() else create_workspace(folder, name)
    fetch(workspace)
    _reproduce(workspace)
    return workspace


def _probe_for_pages(workspace: Workspace) -> None:
    """Learn now, and not from a stage, that 12-lead records are needed and cannot be had."""
    for task in read_params(workspace.params).tasks.values():
        if isinstance(task, PageTask) and not is_fetched(workspace.records(task.name)):
            task.collection().probe()


def _reproduce(workspace: Workspace) -> None:
    _dvc(workspace, "repro")
    # DVC notices a deleted mlflow.db, but not deleted artifacts or another tracking server.
    if not _store_is_complete(workspace):
        _dvc(workspace, "repro", "--force", "--single-item", "report")


def _store_is_complete(workspace: Workspace) -> bool:
    from ectopy.lab.tasks.candidate import read_candidate
    from ectopy.lab.tracking.registry import CHAMPION, open_registries

    params = read_params(workspace.params)
    try:
        for name, task in params.tasks.items():
            (registry,) = open_registries(workspace, name)
            registry.reload(registry.require(CHAMPION))
            folders = (workspace.candidate(name, method) for method in params.methods(task))
            if not all(registry.find_candidate(read_candidate(folder)) for folder in folders):
                return False
    except EctopyError:
        return False
    return True


def _dvc(workspace: Workspace, *arguments: str) -> None:
    command = [sys.executable, "-m", "dvc", *arguments]
    # The stages' `ectopy` must be this installation, activated or not.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    if subprocess.run(command, cwd=workspace.root, env={**os.environ, "PATH": path}).returncode:
        raise EctopyError(
            "the pipeline stopped, for the reason above. Run it again once that is put right: "
            "finished stages and trials are kept."
        )
