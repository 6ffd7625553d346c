"""Cross-validate an experiment's best settings, train on all development patients, and register."""

from ectopy.console import say
from ectopy.io.documents import read_json
from ectopy.lab.candidate import read_candidate, write_candidate
from ectopy.lab.params import read_params
from ectopy.lab.provenance import provenance
from ectopy.lab.scoring import cross_validate, fit
from ectopy.lab.splits import read_split
from ectopy.lab.tracking import Tracker
from ectopy.lab.workspace import Workspace
from ectopy.methods.model import Model


def run(workspace: Workspace, name: str) -> None:
    experiment = read_params(workspace.params).experiment(name)
    task, method = experiment.task, experiment.method
    split = read_split(workspace.split(task.name, "development"))
    best = read_json(workspace.best_settings(task.name, method))
    # The best trial is partly the luckiest. Another seed keeps that luck out of the figures.
    settings = best["settings"] | {"seed": best["settings"]["seed"] + 1}

    say(f"Cross-validating {method} on {task.title()}, then training the candidate")
    validation = cross_validate(task, method, settings, split)
    estimator = fit(task, method, settings, split.subjects)

    folder = workspace.candidate(task.name, method)
    tags = provenance(workspace, task, method, split) | {"study": best["study"]}
    model = Model(task.name, method, task.classes, task.simulated, estimator)
    write_candidate(folder, model, tags, validation)
    version = Tracker(workspace, task).log_candidate(read_candidate(folder))
    score = f"{task.deciding} {version.score(task.deciding):.3f}"
    say(f"Registered {task.registry_name()} {version}, with validation {score}")
