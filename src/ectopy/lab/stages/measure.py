"""Take one of the measures or replications in `params.yaml`."""

import shutil
from dataclasses import asdict
from pathlib import Path

from ectopy.evaluation.intervals import Estimate
from ectopy.io.documents import read_json, write_json
from ectopy.lab.measures.measure import Measurement, Setup
from ectopy.lab.params import read_params
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.lab.tracking.registry import CHAMPION, open_registries
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.model import Model

_FILE = "measurements.json"


def run(workspace: Workspace, name: str) -> None:
    params, folder = read_params(workspace.params), workspace.measured(name)
    measure = params.measure(name)
    task = params.task_of_type(BeatTask, measure.task)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)

    def champion() -> Model:
        (registry,) = open_registries(workspace, task.name)
        return registry.reload(registry.require(CHAMPION))

    found = measure.run(Setup(workspace, task, params.methods(task), params.seed, folder, champion))
    write_json(folder / _FILE, list(map(asdict, found)))


def read_stored(workspace: Workspace, name: str) -> tuple[list[Measurement], list[Path]]:
    """Return what a measure found, and the pictures that it drew."""
    folder, found = workspace.measured(name), []
    for row in read_json(folder / _FILE):
        estimates = {metric: Estimate(*figures) for metric, figures in row["estimates"].items()}
        found.append(Measurement(**row | {"estimates": estimates}))
    return found, sorted(folder.glob("*.png"))
