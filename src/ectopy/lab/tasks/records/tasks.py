"""The task on whole recordings."""

from typing import ClassVar

from ectopy.datasets.physionet.challenge import Challenge
from ectopy.lab.tasks.task import Size, Task
from ectopy.recording import LEAD_PREFIXES


class Cinc2021(Task):
    """The 26 scored classes of the PhysioNet/CinC Challenge 2021, any number of them at once."""

    name = "cinc2021"
    unit, section = "record", "tasks"
    deciding, shown = "challenge", ("auroc",)
    conditions: ClassVar = {prefix: f"test, {size} leads" for size, prefix in LEAD_PREFIXES.items()}
    legend = (
        "challenge is the challenge's score: 0 for always answering sinus rhythm, and 1 for the "
        "truth. auroc is the mean over the measurable labels."
    )

    #: How many records to take of Chapman-Shaoxing, and of the challenge's other sources.
    chapman: Size = 1000
    others: Size = 50

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(Challenge.classes)

    def collection(self) -> Challenge:
        return Challenge(self.chapman, self.others)
