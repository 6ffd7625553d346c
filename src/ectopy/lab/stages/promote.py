"""Set a task's champion and challenger, from validation figures alone."""

from ectopy.console import say
from ectopy.io.documents import write_json
from ectopy.lab.candidate import read_candidate
from ectopy.lab.params import read_params
from ectopy.lab.promotion import DECISION, REASON, promote_candidates
from ectopy.lab.registry import CHAMPION, Version
from ectopy.lab.scoring import cross_validate
from ectopy.lab.splits import read_split
from ectopy.lab.tracking import Tracker
from ectopy.lab.workspace import Workspace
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
    folders = {method: workspace.candidate(task.name, method) for method in methods}
    versions = {m: tracker.log_candidate(read_candidate(folder)) for m, folder in folders.items()}

    def rescore(champion: Model) -> dict[str, float]:
        say("The data or folds have changed: cross-validating the champion's settings on these")
        split = read_split(workspace.split(task.name, "development"))
        return cross_validate(
            task, champion.method, champion.estimator.get_params(), split
        ).values()

    with tracker.registry.lock:
        for version in promote_candidates(tracker.registry, list(versions.values()), rescore):
            outcome = f"{version.tags[DECISION]}: {version.tags[REASON]}"
            say(f"{tracker.registry.name} {version} {outcome}")
    return versions
