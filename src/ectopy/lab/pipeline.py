"""Run a workspace's whole pipeline, for `ectopy run` and `ectopy demo`.

A run fetches the recordings, calls `dvc repro`, and then checks that MLflow really holds every
candidate and a champion that loads.
"""

import os
import subprocess
import sys
import sysconfig
from contextlib import chdir
from pathlib import Path

from ectopy.console import say
from ectopy.datasets.collection import is_fetched
from ectopy.errors import EctopyError, UnreachableError
from ectopy.lab.itinerary import describe_whole, list_stages
from ectopy.lab.params import read_params
from ectopy.lab.stages.check import hashes_are_stale
from ectopy.lab.stages.data import fetch
from ectopy.lab.tasks.pages.tasks import PageTask
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.scaffold import create_workspace, ensure_methods_folder
from ectopy.methods.user.files import using_method_folder

_DEMO_PRESET = "demo"
_DEMO_FOLDER = "demo"
_PRESETS_FOLDER = "presets"


def run_or_demo(workspace: Workspace) -> Workspace:
    """Run the pipeline. If its recordings cannot be fetched, run the demo in `demo/` instead.

    Returns:
        The workspace that ran.

    Raises:
        EctopyError: If `params.yaml` is faulty, or a stage fails.
        UnreachableError: If the recordings cannot be fetched for a second pipeline, which is one
            nested in another workspace. That has no demo.
    """
    try:
        _check_page_sources_are_reachable(workspace)
        fetch(workspace)
    except UnreachableError as error:
        is_second_pipeline = workspace.outer != workspace.root
        if is_second_pipeline:
            raise
        folder = workspace.root / _DEMO_FOLDER
        say(f"{error}\nRunning the demo on SIMULATED patients instead, in {folder}.")
        return demo(folder)
    _reproduce(workspace)
    return workspace


def demo(folder: Path) -> Workspace:
    """Run the pipeline on simulated patients, and return its workspace.

    Args:
        folder: A new or empty folder, or one with an earlier demo, which is then continued.
    """
    workspace = Workspace(folder.resolve())
    if not workspace.exists():
        workspace = create_workspace(folder, _DEMO_PRESET)
    with using_method_folder(workspace.methods):
        tasks = read_params(workspace.params).tasks.values()
        if not all(task.simulated for task in tasks):
            raise EctopyError(f"{folder} is a workspace for real recordings. Name another folder.")
        fetch(workspace)
        _reproduce(workspace)
    return workspace


def run_preset(name: str) -> Workspace:
    """Run a preset in its own workspace, `presets/<name>`, and return that workspace.

    The folder is in the current workspace if there is one, or else in the current folder. A later
    call continues the same workspace.
    """
    folder = _preset_folder(name)
    workspace = Workspace(folder)
    if not workspace.exists():
        workspace = create_workspace(folder, name)
    with using_method_folder(workspace.methods):
        fetch(workspace)
        _reproduce(workspace)
    return workspace


def run_weights(workspace: Workspace) -> str:
    """Run the pipeline that trains the detector and the other networks. Return its summary."""
    # Imported here because no other pipeline needs it.
    from ectopy.lab.stages import weights

    weights.read_params(workspace)  # A mistake in the file is reported before any download.
    fetch(workspace)
    _run_dvc(workspace, "repro")
    # DVC cannot tell what MLflow has lost. The `report` stage logs it again.
    if not weights.runs_are_logged(workspace):
        _run_dvc(workspace, "repro", "--force", "--single-item", "report")
    return (workspace.reports / weights.SUMMARY_FILE).read_text(encoding="utf-8")


def _preset_folder(name: str) -> Path:
    current_workspace = Workspace.nearest()
    base = current_workspace.outer if current_workspace else Path.cwd()
    # From inside the preset's own workspace, the same command continues it.
    if base.match(f"{_PRESETS_FOLDER}/{name}"):
        return base
    return base / _PRESETS_FOLDER / name


def _check_page_sources_are_reachable(workspace: Workspace) -> None:
    """Raise `UnreachableError` if a task on pages needs 12-lead records that cannot be fetched.

    A DVC stage fetches those. Its failure would come too late to fall back on the demo.
    """
    for task in read_params(workspace.params).tasks.values():
        if isinstance(task, PageTask) and not is_fetched(workspace.records(task.name)):
            task.collection().probe()


def _reproduce(workspace: Workspace) -> None:
    say(describe_whole(workspace))
    ensure_methods_folder(workspace)
    _rehash_if_code_changed(workspace)
    _run_dvc(workspace, "repro", *_targets_in_order(workspace))
    # After a return to an earlier params.yaml, DVC restores the hashes of that time from its cache.
    if _rehash_if_code_changed(workspace):
        _run_dvc(workspace, "repro")
    # DVC notices a deleted mlflow.db, but not deleted artifacts or a change of tracking server.
    # The `report` stage logs and registers whatever MLflow lacks.
    if not _registries_are_complete(workspace):
        _run_dvc(workspace, "repro", "--force", "--single-item", "report")


def _targets_in_order(workspace: Workspace) -> list[str]:
    """Return the arguments with which `dvc repro` runs its usual stages in the itinerary's order.

    DVC's own order among independent stages can change from one run to the next.
    """
    # Imported here because DVC is slow to load.
    from dvc.exceptions import DvcException
    from dvc.repo import Repo
    from dvc.repo.reproduce import plan_repro

    places = {stage.name: place for place, stage in enumerate(list_stages(workspace.params))}
    try:
        with chdir(workspace.root), Repo(str(workspace.outer)) as repo:
            graph = repo.index.graph
            stages = repo.stage.collect("dvc.yaml")
            stages = sorted(stages, key=lambda stage: places.get(stage.addressing, len(places)))
            # Each stage comes after all that it needs, which may be a stage of the user's own.
            names = [s.addressing for stage in stages for s in plan_repro(graph, [stage])]
    except DvcException:
        return []  # `dvc repro` reports it.
    return ["--single-item", *dict.fromkeys(names)]


def _rehash_if_code_changed(workspace: Workspace) -> bool:
    """Run the stage `check` if its hashes are of other code, and return whether they were.

    DVC cannot watch an installed ectopy, which is outside the workspace, so it misses an upgrade.
    """
    if not hashes_are_stale(workspace):
        return False
    say("The code has changed since the last run, so the stages that use it will run again")
    _run_dvc(workspace, "repro", "--force", "--single-item", "check")
    return True


def _registries_are_complete(workspace: Workspace) -> bool:
    """Return whether every task has a champion that loads, and all its candidates registered."""
    # Imported here because MLflow is slow to load.
    from ectopy.lab.tasks.candidate import read_candidate
    from ectopy.lab.tracking.registry import CHAMPION, open_registries

    params = read_params(workspace.params)
    try:
        for name, task in params.tasks.items():
            (registry,) = open_registries(workspace, name)
            registry.reload(registry.require_alias(CHAMPION))
            for method in params.methods(task):
                candidate = read_candidate(workspace.candidate(name, method))
                if registry.find_candidate(candidate) is None:
                    return False
    except EctopyError:
        return False
    return True


def _run_dvc(workspace: Workspace, *arguments: str) -> None:
    # The stages call `ectopy`. That must be this installation, even if its virtual environment
    # is not activated.
    search_path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    process = subprocess.run(
        [sys.executable, "-m", "dvc", *arguments],
        cwd=workspace.root,
        env={**os.environ, "PATH": search_path},
    )
    if process.returncode != 0:
        raise EctopyError(
            "the pipeline stopped, for the reason above. Run it again once that is put right: "
            "finished stages and trials are kept."
        )
