"""Which code and data a run came from."""

import subprocess

import ectopy
from ectopy.lab.measures.measure import INTER_PATIENT
from ectopy.lab.tasks.bench import Bench
from ectopy.lab.workspace.paths import Workspace


def provenance(bench: Bench, method: str) -> dict[str, str]:
    """Return the tags that every run carries."""
    workspace, task = bench.workspace, bench.task
    tags = {
        "task": task.name,
        "method": method,
        "protocol": INTER_PATIENT,
        "simulated": str(task.simulated).lower(),
        "ectopy_version": ectopy.__version__,
        **bench.hashes(),
        # The UI shows the commit only beside a source.
        "mlflow.source.name": "ectopy",
        "mlflow.source.type": "LOCAL",
    }
    if commit := _git(workspace, "rev-parse", "HEAD"):
        watched = (str(workspace.outer / "src"), "params.yaml", "dvc.yaml")
        changed = _git(workspace, "status", "--porcelain", "--", *watched)
        tags["mlflow.source.git.commit"] = commit
        tags["mlflow.source.git.dirty"] = str(bool(changed)).lower()
    return tags


def _git(workspace: Workspace, *arguments: str) -> str:
    try:
        done = subprocess.run(
            ["git", *arguments], cwd=workspace.root, capture_output=True, text=True
        )
    except FileNotFoundError:
        return ""
    return done.stdout.strip() if done.returncode == 0 else ""
