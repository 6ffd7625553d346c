"""The tags that record which code and data a run came from."""

import subprocess

import ectopy
from ectopy.lab.measures.measure import INTER_PATIENT
from ectopy.lab.tasks.bench import Bench
from ectopy.lab.workspace.paths import Workspace


def provenance(bench: Bench, method: str) -> dict[str, str]:
    """Return the tags that every run carries.

    They give the task, the method, the protocol, ectopy's version, the hashes of the data and
    folds, and the workspace's Git commit if it has one.
    """
    task = bench.task
    return {
        "task": task.name,
        "method": method,
        "protocol": INTER_PATIENT,
        "simulated": str(task.simulated).lower(),
        **bench.hashes(),
        **source_tags(bench.workspace),
    }


def source_tags(workspace: Workspace) -> dict[str, str]:
    """Return the tags that give ectopy's version, and the workspace's Git commit if it has one."""
    return {
        "ectopy_version": ectopy.__version__,
        # MLflow's UI shows the commit only if the run also names a source.
        "mlflow.source.name": "ectopy",
        "mlflow.source.type": "LOCAL",
        **_git_tags(workspace),
    }


def _git_tags(workspace: Workspace) -> dict[str, str]:
    """Return the commit, and whether the code or the pipeline has uncommitted changes."""
    commit = _git_output(workspace, "rev-parse", "HEAD")
    if not commit:
        return {}
    watched_paths = (
        str(workspace.outer / "src"),
        str(workspace.methods),
        "params.yaml",
        "dvc.yaml",
    )
    changes = _git_output(workspace, "status", "--porcelain", "--", *watched_paths)
    return {
        "mlflow.source.git.commit": commit,
        "mlflow.source.git.dirty": "true" if changes else "false",
    }


def _git_output(workspace: Workspace, *arguments: str) -> str:
    """Return what a Git command prints, or "" if it fails or Git is not installed."""
    try:
        process = subprocess.run(
            ["git", *arguments], cwd=workspace.root, capture_output=True, text=True
        )
    except FileNotFoundError:
        return ""
    return process.stdout.strip() if process.returncode == 0 else ""
