"""Finding the workspace and the task that a function of `ectopy.explore` is asked about."""

from pathlib import Path
from typing import TypeVar

from ectopy.errors import EctopyError
from ectopy.lab.params import read_params
from ectopy.lab.tasks.task import Task
from ectopy.lab.workspace.paths import Workspace

_Task = TypeVar("_Task", bound=Task)


def find_task(task_class: type[_Task], name: str | None) -> tuple[Workspace, _Task]:
    """Return the workspace that the current folder is in, and one of its tasks.

    Args:
        task_class: The kind of task that is needed, such as `BeatTask`.
        name: The task's name in `params.yaml`, or None for the first task of that kind.

    Raises:
        EctopyError: If there is no such workspace or task, or the task has not been prepared.
    """
    workspace = Workspace.find()
    params = read_params(workspace.params)
    tasks = list(params.tasks.values()) if name is None else [params.task(name)]
    for task in tasks:
        if isinstance(task, task_class):
            require_output(workspace.split(task.name, "development"))
            return workspace, task
    raise EctopyError(
        f"this is for a task on {task_class.unit}s, and {name or 'params.yaml'} has none. "
        "Choose another task or workspace."
    )


def require_output(path: Path) -> Path:
    """Return the path of a pipeline's output, or raise `EctopyError` if it does not exist yet."""
    if not path.exists():
        raise EctopyError(f"{path} is not there yet. Run `ectopy run`, or `dvc pull`.")
    return path
