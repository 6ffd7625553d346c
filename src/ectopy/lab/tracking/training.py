"""Train a method with given settings, and register the result as a candidate.

The `train` stage does this with a search's best settings. The `promote` stage does it with the
champion's settings, after the data or folds have changed.
"""

from pathlib import Path

from ectopy.console import say
from ectopy.lab.search.trial import now_ms
from ectopy.lab.tasks.bench import open_bench
from ectopy.lab.tasks.candidate import read_candidate, write_candidate
from ectopy.lab.tracking.provenance import provenance
from ectopy.lab.tracking.registry import Version
from ectopy.lab.tracking.runs import Tracker
from ectopy.methods.model import Model
from ectopy.methods.space import Settings


def train_candidate(
    tracker: Tracker, method: str, settings: Settings, folder: Path, extra_tags: dict[str, str]
) -> Version:
    """Train and validate a model on the development patients, store it, and register it.

    Args:
        tracker: Gives the workspace and the task, and logs the run.
        method: The method's name.
        settings: The method's settings, with the seed.
        folder: Where the model and its validation scores are written.
        extra_tags: Tags for the run, besides those from `provenance`.

    Returns:
        The registered version. It has yet to be judged for promotion.
    """
    task = tracker.task
    bench = open_bench(tracker.workspace, task)
    say(f"Training and validating {method} on {task.title()}")
    started_ms = now_ms()
    estimator, validation_scores = bench.train(method, settings)
    ended_ms = now_ms()

    estimates = validation_scores.estimates
    model = Model(
        task=task.name,
        method=method,
        classes=task.classes,
        simulated=task.simulated,
        estimator=estimator,
        trained_on=bench.description(),
        detector=task.input_detector(),
        validated={name: list(estimates[name]) for name in task.card_metrics if name in estimates},
    )
    tags = provenance(bench, method) | extra_tags
    write_candidate(folder, model, bench.probe(), tags, validation_scores, started_ms, ended_ms)

    version = tracker.log_candidate(read_candidate(folder))
    score = f"{task.deciding_metric} {version.score(task.deciding_metric):.3f}"
    say(f"Registered {task.registry_name()} {version}, with validation {score}")
    return version
