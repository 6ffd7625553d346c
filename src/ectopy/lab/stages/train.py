"""Make an experiment's best settings into a registered candidate."""

from ectopy.io.documents import read_json
from ectopy.lab.params import read_params
from ectopy.lab.tracking.runs import Tracker
from ectopy.lab.tracking.training import train_candidate
from ectopy.lab.workspace.paths import Workspace


def run(workspace: Workspace, name: str) -> None:
    experiment = read_params(workspace.params).experiment(name)
    task, method = experiment.task, experiment.method
    best = read_json(workspace.best_settings(task.name, method))
    # The best trial is partly the luckiest. Another seed keeps that luck out of the figures.
    settings = best["settings"] | {"seed": best["settings"]["seed"] + 1}
    folder = workspace.candidate(task.name, method)
    train_candidate(Tracker(workspace, task), method, settings, folder, {"study": best["study"]})
