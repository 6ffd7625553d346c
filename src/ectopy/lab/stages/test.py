"""The `test` stage: score a task's candidates on its test patients.

It runs after promotion, so that test scores cannot affect which model is champion.
"""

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


def run(workspace: Workspace, task_name: str) -> None:
    """Write each candidate's scores to `build/<task>/scores/<method>.json`, and log them."""
    params = read_params(workspace.params)
    task = params.task(task_name)
    bench = open_bench(workspace, task)
    tracker = Tracker(workspace, task)

    for method in params.methods(task):
        say(f"Testing {method} on {task.title()}")
        folder = workspace.candidate(task_name, method)
        test_scores = bench.test(read_model(folder).estimator)
        stored = {prefix: asdict(scores) for prefix, scores in test_scores.items()}
        write_json(workspace.test_scores(task_name, method), stored)
        # This finds the candidate's version, and registers it again if MLflow has lost it.
        version = tracker.log_candidate(read_candidate(folder))
        read_and_log_scores(tracker, version)

    # A champion that `promote` had to retrain is no experiment's candidate, so the loop missed it.
    champion = tracker.registry.require_alias(CHAMPION)
    if tracker.needs_test(champion):
        say(f"Testing the champion, {champion}")
        model = tracker.registry.reload(champion)
        tracker.log_test(champion, bench.test(model.estimator))


def read_and_log_scores(tracker: Tracker, version: Version) -> dict[str, Scores]:
    """Return the test scores that `run` stored for a candidate, and log any that MLflow lacks.

    Returns:
        The scores under each test condition, by the prefix of that condition's metrics.
    """
    stored = read_json(tracker.workspace.test_scores(tracker.task.name, version.method))
    test_scores = {prefix: Scores.from_json(fields) for prefix, fields in stored.items()}
    tracker.log_test(version, test_scores)
    return test_scores
