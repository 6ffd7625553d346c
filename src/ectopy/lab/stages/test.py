"""Score a task's candidates on its test patients, once promotion is over."""

from dataclasses import asdict

from ectopy.console import say
from ectopy.io.documents import read_json, write_json
from ectopy.lab.params import read_params
from ectopy.lab.tasks.bench import open_bench
from ectopy.lab.tasks.candidate import read_candidate
from ectopy.lab.tasks.scores import Scores
from ectopy.lab.tracking.registry import CHAMPION, Version
from ectopy.lab.tracking.runs import Tracker
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.model import read_model


def run(workspace: Workspace, name: str) -> None:
    params = read_params(workspace.params)
    task = params.task(name)
    bench, tracker = open_bench(workspace, task), Tracker(workspace, task)
    for method in params.methods(task):
        say(f"Testing {method} on {task.title()}")
        folder = workspace.candidate(name, method)
        scores = bench.test(read_model(folder).estimator)
        write_json(workspace.test_scores(name, method), {k: asdict(s) for k, s in scores.items()})
        log_stored(tracker, tracker.log_candidate(read_candidate(folder)))

    # A champion that `promote` had to retrain is no experiment's candidate.
    champion = tracker.registry.require(CHAMPION)
    if not tracker.has_tested(champion):
        say(f"Testing the champion, {champion}")
        tracker.log_test(champion, bench.test(tracker.registry.reload(champion).estimator))


def log_stored(tracker: Tracker, version: Version) -> dict[str, Scores]:
    """Return a candidate's test scores, and log them if the store lacks them."""
    document = read_json(tracker.workspace.test_scores(tracker.task.name, version.method))
    scores = {prefix: Scores.from_json(part) for prefix, part in document.items()}
    tracker.log_test(version, scores)
    return scores
