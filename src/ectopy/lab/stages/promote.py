"""The `promote` stage: choose a task's champion and challenger, from validation scores alone.

The rule is in `tracking/rule.py`.
"""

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


def run(workspace: Workspace, task_name: str) -> None:
    """Judge the task's candidates, and name the champion in `build/<task>/promotion.json`."""
    params = read_params(workspace.params)
    task = params.task(task_name)
    tracker = Tracker(workspace, task)
    register_and_judge(tracker, params.methods(task))

    champion = tracker.registry.require_alias(CHAMPION)
    summary = {"method": champion.method, "candidate": champion.tags.get("candidate")}
    write_json(workspace.promotion(task_name), {CHAMPION: summary})


def register_and_judge(tracker: Tracker, methods: list[str]) -> dict[str, Version]:
    """Register any candidate that MLflow lacks, apply the promotion rule, and print its decisions.

    Args:
        tracker: Gives the workspace, the task and its registry.
        methods: The methods of the task's experiments. `train` has left a candidate for each.

    Returns:
        The version of each method's candidate.
    """
    registry = tracker.registry
    candidates = {
        method: read_candidate(tracker.workspace.candidate(tracker.task.name, method))
        for method in methods
    }
    versions = {method: tracker.log_candidate(candidates[method]) for method in methods}
    # Every candidate of a task is scored on the same data and folds.
    current_hashes = versions[methods[0]].validation_hashes

    def retrain(champion: Model) -> Version:
        method = champion.method
        settings = champion.estimator.get_params()
        # The pipeline may just have trained these very settings.
        if method in candidates and candidates[method].settings == settings:
            return versions[method]
        say("The data or folds have changed, so the champion's settings are trained on these")
        with tempfile.TemporaryDirectory() as folder:
            return train_candidate(tracker, method, settings, Path(folder), extra_tags={})

    with registry.lock:
        for version in promote_candidates(registry, current_hashes, retrain):
            outcome = f"{version.tags.get(DECISION_TAG)}: {version.tags.get(REASON_TAG)}"
            say(f"{registry.name} {version} {outcome}")
    return versions
