"""Recognise a workspace: a folder that holds `dvc.yaml` and `params.yaml`."""

from pathlib import Path

#: A workspace's own store of runs and models.
STORE_FILE = "mlflow.db"
#: Names MLflow's server or database, in place of that file.
TRACKING_VARIABLE = "MLFLOW_TRACKING_URI"


def is_workspace(folder: Path) -> bool:
    """Return whether a folder holds both `params.yaml` and `dvc.yaml`."""
    return (folder / "params.yaml").is_file() and (folder / "dvc.yaml").is_file()


def nearest_workspace() -> Path | None:
    """Return the workspace that the current folder is in, if there is one."""
    current = Path.cwd()
    for folder in (current, *current.parents):
        if is_workspace(folder):
            return folder
    return None


def main_workspace(workspace: Path) -> Path:
    """Return the workspace whose DVC repository this one uses.

    That is usually the workspace itself. But one that has no `.dvc` folder, and lies directly
    inside another, is a second pipeline of that other one, as `papers/` is. It shares its
    recordings, its methods, its runs and its registry.
    """
    has_repository = (workspace / ".dvc").is_dir()
    if not has_repository and is_workspace(workspace.parent):
        return workspace.parent
    return workspace
