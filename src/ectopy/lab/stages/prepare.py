"""The `prepare` stage: split a task's signal recordings into development and test sets."""

from ectopy.errors import EctopyError
from ectopy.lab.params import read_params
from ectopy.lab.tasks.beats.preparing import prepare_beats
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.lab.tasks.records.preparing import prepare_records
from ectopy.lab.tasks.records.tasks import Cinc2021
from ectopy.lab.tasks.rhythm.preparing import prepare_rhythm
from ectopy.lab.tasks.rhythm.tasks import Rhythm
from ectopy.lab.workspace.paths import Workspace


def run(workspace: Workspace, task_name: str) -> None:
    """Write `build/<task>/development/` and `build/<task>/test/`, which later stages read."""
    task = read_params(workspace.params).task(task_name)
    if isinstance(task, BeatTask):
        prepare_beats(workspace, task)
    elif isinstance(task, Rhythm):
        prepare_rhythm(workspace, task)
    elif isinstance(task, Cinc2021):
        prepare_records(workspace, task)
    else:
        raise EctopyError(f"this stage is for what is under `tasks`; {task_name} is not.")
