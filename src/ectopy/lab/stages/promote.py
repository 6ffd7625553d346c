"""Set a task's champion and challenger, from validation figures alone."""

import tempfile
from pathlib import Path

from ectopy.console import say
from ectopy.io.documents import write_json
from ectopy.lab.params import read_params
from ectopy.lab.tasks.candidate import read_candidate
from ectopy.lab.tracking.promotion import DECISION_TAG, REASON_TAG, promote_candidates
from ectopy.lab.tracking.registry import CHAMPION, Version
from ectopy.lab.tracking.runs import Tracker
from ectopy.lab.tracking.training import train_candidate
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.model import Model


def run(workspace: Workspace, name: str) -> None:
    params = read_params(workspace.params)
    task = params.task(name)
    tracker = Tracker(workspace, task)
    register_and_judge(tracker, params.methods(task))
    champion = tracker.registry.require(CHAMPION)
    outcome = {"method": champion.method, "candidate": champion.tags.get("candidate")}
    write_json(workspace.promotion(name), {CHAMPION: outcome})


def register_and_judge(tracker: Tracker, methods: list[str]) -> dict[str, Version]:
    """Return each method's current version, registered and judged if it was not yet."""
    workspace, task = tracker.workspace, tracker.task
    candidates = {m: read_candidate(workspace.candidate(task.name, m)) for m in methods}
    versions = {method: tracker.log_candidate(found) for method, found in candidates.items()}

    def retrain(champion: Model) -> Version:
        method, settings = champion.method, champion.estimator.get_params()
        if method in candidates and candidates[method].settings == settings:
            return versions[method]
        say("The data or folds have changed, so the champion's settings are trained on these")
        with tempfile.TemporaryDirectory() as folder:
            return train_candidate(tracker, method, settings, Path(folder), {})

    with tracker.registry.lock:
        scored_on = versions[methods[0]].validation_hashes
        for version in promote_candidates(tracker.registry, scored_on, retrain):
            outcome = f"{version.tags.get(DECISION_TAG)}: {version.tags.get(REASON_TAG)}"
            say(f"{tracker.registry.name} {version} {outcome}")
    return versions
