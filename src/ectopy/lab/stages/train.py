"""The `train` stage: train an experiment's best settings, and register the model as a candidate."""

from ectopy.console import say
from ectopy.io.documents import read_json
from ectopy.lab.params import read_params
from ectopy.lab.tracking.promotion import promote_interim
from ectopy.lab.tracking.runs import Tracker
from ectopy.lab.tracking.training import train_candidate
from ectopy.lab.workspace.paths import Workspace


def run(workspace: Workspace, experiment_name: str) -> None:
    """Write the candidate and its validation scores to `models/<task>/<method>/`, and log it."""
    experiment = read_params(workspace.params).experiment(experiment_name)
    task = experiment.task
    method = experiment.method

    best = read_json(workspace.best_settings(task.name, method))
    # The best trial owes part of its score to a lucky seed. Training with another seed keeps that
    # luck out of the candidate's validation scores.
    settings = best["settings"] | {"seed": best["settings"]["seed"] + 1}

    tracker = Tracker(workspace, task)
    folder = workspace.candidate(task.name, method)
    version = train_candidate(tracker, method, settings, folder, {"study": best["study"]})
    if promote_interim(tracker.registry, version):
        say(f"It is the champion of {task.registry_name()} until all the candidates are judged")
