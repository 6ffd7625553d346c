"""The noise stress curves of a task's candidates."""

from collections.abc import Iterator
from typing import Annotated, cast

from pydantic import Field

from ectopy.lab.measures.measure import Measure, Measurement, Setup
from ectopy.lab.measures.stress import SNRS_DB, stress, stress_figure
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.methods.model import read_model

_Decibels = Annotated[float, Field(ge=-30, le=60)]


class Noise(Measure):
    suits = Aami

    #: How much of each test record is used.
    minutes: Annotated[float, Field(ge=1, le=1e4)] = 10
    snrs_db: Annotated[tuple[_Decibels, ...], Field(min_length=1)] = SNRS_DB

    def run(self, setup: Setup) -> Iterator[Measurement]:
        workspace, task = setup.workspace, cast(Aami, setup.task)
        folders = {method: workspace.candidate(task.name, method) for method in setup.methods}
        models = {method: read_model(folder).beat_estimator for method, folder in folders.items()}
        subjects = BeatBench(workspace, task).test_split.subjects
        curves = stress(models, task, subjects, workspace.data, self.minutes, self.snrs_db)
        stress_figure(curves, task.title(), self.snrs_db).savefig(setup.folder / "curves.png")
        for method, curve in curves.items():
            figures = {p + name: e for p, own in curve.items() for name, e in own.items()}
            settings = models[method].get_params() | {"minutes": self.minutes}
            yield Measurement(method, "test", figures, settings, prefix="noise_")


MEASURE = Noise
