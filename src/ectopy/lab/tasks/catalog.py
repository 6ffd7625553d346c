"""Every task, by name."""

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
from ectopy.lab.tasks.task import Task

_USUAL = (Aami, SimulatedAami, PtbXlPages, ChapmanPages, SimulatedPages)
_OF_THE_PAPERS = (BeatTypes, Premature, ExpertClasses, Conditions, Cinc2021)
#: A command that is given no task takes the first here that has models.
TASKS: dict[str, type[Task]] = {task.name: task for task in (*_USUAL, *_OF_THE_PAPERS)}
