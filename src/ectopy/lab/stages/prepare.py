"""Turn a task's records into the development and test splits that its bench reads."""

from ectopy.errors import EctopyError
from ectopy.lab.params import read_params
from ectopy.lab.tasks.beats.preparing import prepare_beats
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.lab.tasks.records.preparing import prepare_records
from ectopy.lab.tasks.records.tasks import Cinc2021
from ectopy.lab.workspace.paths import Workspace


def run(workspace: Workspace, name: str) -> None:
    task = read_params(workspace.params).task(name)
    if isinstance(task, BeatTask):
        prepare_beats(workspace, task)
    elif isinstance(task, Cinc2021):
        prepare_records(workspace, task)
    else:
        raise EctopyError(f"this stage is for what is under `tasks`; {name} is not.")
