"""Finding the task that is meant, and what the pipeline has made of it."""

from pathlib import Path
from typing import TypeVar

from ectopy.errors import EctopyError
from ectopy.lab.params import read_params
from ectopy.lab.tasks.task import Task
from ectopy.lab.workspace.paths import Workspace

_Task = TypeVar("_Task", bound=Task)


def open_task(kind: type[_Task], name: str | None) -> tuple[Workspace, _Task]:
    workspace = Workspace.find()
    params = read_params(workspace.params)
    for task in params.tasks.values() if name is None else [params.task(name)]:
        if isinstance(task, kind):
            made(workspace.split(task.name, "development"))
            return workspace, task
    raise EctopyError(
        f"this is for a task on {kind.unit}s, and {name or 'params.yaml'} has none. "
        "Choose another task or workspace."
    )


def made(path: Path) -> Path:
    if not path.exists():
        raise EctopyError(f"{path} is not there yet. Run `ectopy run`, or `dvc pull`.")
    return path
