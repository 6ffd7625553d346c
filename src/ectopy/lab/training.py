"""From a method's settings to a registered candidate."""

from pathlib import Path

from ectopy.console import say
from ectopy.lab.candidate import read_candidate, write_candidate
from ectopy.lab.provenance import provenance
from ectopy.lab.registry import Version
from ectopy.lab.scoring import cross_validate, fit
from ectopy.lab.splits import read_split
from ectopy.lab.tracking import Tracker
from ectopy.methods.model import Model
from ectopy.methods.space import Settings


def train_candidate(
    tracker: Tracker, method: str, settings: Settings, folder: Path, tags: dict[str, str]
) -> Version:
    """Cross-validate, train on all development patients, write to `folder`, and register."""
    workspace, task = tracker.workspace, tracker.task
    split = read_split(workspace.split(task.name, "development"))
    say(f"Cross-validating {method} on {task.title()}, then training the candidate")
    validation = cross_validate(task, method, settings, split)
    estimator = fit(task, method, settings, split.subjects)

    model = Model(task.name, method, task.classes, task.simulated, estimator)
    write_candidate(folder, model, provenance(workspace, task, method, split) | tags, validation)
    version = tracker.log_candidate(read_candidate(folder))
    score = f"{task.deciding} {version.score(task.deciding):.3f}"
    say(f"Registered {task.registry_name()} {version}, with validation {score}")
    return version
