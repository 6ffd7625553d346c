"""The task on whole recordings of several leads."""

from typing import ClassVar

from ectopy.datasets.physionet.challenge import Challenge
from ectopy.lab.tasks.task import CountOrAll, Task
from ectopy.recording import LEAD_PREFIXES


class Cinc2021(Task):
    """The 26 scored classes of the PhysioNet/CinC Challenge 2021.

    A recording can have any number of them. It is tested with each of the challenge's lead sets.
    """

    name = "cinc2021"
    unit = "record"
    section = "tasks"
    deciding_metric = "challenge"
    extra_metrics = ("auroc",)
    test_conditions: ClassVar = {
        prefix: f"test, {n_leads} leads" for n_leads, prefix in LEAD_PREFIXES.items()
    }
    legend = (
        "challenge is the challenge's score: 0 for always answering sinus rhythm, and 1 for the "
        "truth. auroc is the mean over the measurable labels."
    )

    #: How many records to take of Chapman-Shaoxing.
    chapman: CountOrAll = 1000
    #: How many records to take of the challenge's other sources, all together.
    others: CountOrAll = 50

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(Challenge.classes)

    def collection(self) -> Challenge:
        """Return the challenge's recordings that the task uses."""
        return Challenge(self.chapman, self.others)
