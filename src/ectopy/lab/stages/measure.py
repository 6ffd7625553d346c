"""The `measure` stage: run one entry under `measures` or `replications` in `params.yaml`."""

import shutil
from dataclasses import asdict
from pathlib import Path

from ectopy.evaluation.intervals import Estimate
from ectopy.io.documents import read_json, write_json
from ectopy.lab.measures.measure import Measurement, Setup
from ectopy.lab.params import read_params
from ectopy.lab.tracking.registry import CHAMPION, open_registries
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.model import Model

_RESULTS_FILE = "measurements.json"


def run(workspace: Workspace, measure_name: str) -> None:
    """Write the measure's results and plots to `build/measures/<name>/`. `report` logs them."""
    params = read_params(workspace.params)
    measure = params.measure(measure_name)
    task = params.task(measure.task)

    # Start empty, so that no plot from an earlier run is reported.
    folder = workspace.measured(measure_name)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)

    def load_champion() -> Model:
        (registry,) = open_registries(workspace, task.name)
        return registry.reload(registry.require_alias(CHAMPION))

    setup = Setup(workspace, task, params.methods(task), params.seed, folder, load_champion)
    measurements = [asdict(measurement) for measurement in measure.run(setup)]
    write_json(folder / _RESULTS_FILE, measurements)


def read_results(workspace: Workspace, measure_name: str) -> tuple[list[Measurement], list[Path]]:
    """Return the measurements that `run` stored, and the paths of its plots."""
    folder = workspace.measured(measure_name)
    measurements = []
    for stored in read_json(folder / _RESULTS_FILE):
        # JSON holds each `Estimate` as a list.
        stored["estimates"] = {
            metric: Estimate(*numbers) for metric, numbers in stored["estimates"].items()
        }
        measurements.append(Measurement(**stored))
    return measurements, sorted(folder.glob("*.png"))
