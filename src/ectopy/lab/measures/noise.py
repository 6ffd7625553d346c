"""The `noise` measure: the noise stress test of each of a task's candidates."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from ectopy.lab.measures.measure import Measure, Measurement, Setup
from ectopy.lab.measures.stress import (
    DEFAULT_SNRS_DB,
    Decibels,
    plot_stress_curves,
    run_stress_test,
)
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.methods.model import read_model


class Noise(Measure[Aami]):
    """Scores the candidates on test records with noise added, and saves `curves.png`.

    Its metrics have names such as `noise_clean_f1_V` and `noise_white_10db_f1_V`.
    """

    task_class = Aami

    #: How many minutes are used, from the start of each test record.
    minutes: Annotated[float, Field(ge=1, le=1e4)] = 10
    #: The signal-to-noise ratios at which each kind of noise is added, in dB.
    snrs_db: Annotated[tuple[Decibels, ...], Field(min_length=1)] = DEFAULT_SNRS_DB

    def run(self, setup: Setup[Aami]) -> Iterator[Measurement]:
        workspace = setup.workspace
        task = setup.task
        estimators = {
            method: read_model(workspace.candidate(task.name, method)).beat_estimator
            for method in setup.methods
        }
        subjects = BeatBench(workspace, task).test_split.subjects

        curves = run_stress_test(
            estimators, task, subjects, workspace.data, self.minutes, self.snrs_db
        )
        figure = plot_stress_curves(curves, task.title(), self.snrs_db)
        figure.savefig(setup.folder / "curves.png")

        for method, curve in curves.items():
            estimates = {}
            for condition_prefix, metrics in curve.items():
                for metric, estimate in metrics.items():
                    estimates[condition_prefix + metric] = estimate
            settings = estimators[method].get_params() | {"minutes": self.minutes}
            yield Measurement(method, "test", estimates, settings, prefix="noise_")


MEASURE = Noise
