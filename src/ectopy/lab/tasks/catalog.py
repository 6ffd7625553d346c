"""Every task, by its name in `params.yaml`."""

from ectopy.lab.tasks.beats.tasks import (
    Aami,
    BeatTypes,
    Conditions,
    ExpertClasses,
    Premature,
    SimulatedAami,
)
from ectopy.lab.tasks.pages.tasks import ChapmanPages, PtbXlPages, SimulatedPages
from ectopy.lab.tasks.records.tasks import Cinc2021
from ectopy.lab.tasks.rhythm.tasks import Rhythm, SimulatedRhythm
from ectopy.lab.tasks.task import Task

_MAIN_TASKS = (Aami, SimulatedAami, PtbXlPages, ChapmanPages, SimulatedPages)
#: The tasks on which the implemented papers report their results.
_PAPER_TASKS = (BeatTypes, Premature, ExpertClasses, Conditions, Cinc2021)
_RHYTHM_TASKS = (Rhythm, SimulatedRhythm)

#: The order matters: a command that is given no task takes the first one that has models.
TASKS: dict[str, type[Task]] = {
    task.name: task for task in (*_MAIN_TASKS, *_PAPER_TASKS, *_RHYTHM_TASKS)
}
