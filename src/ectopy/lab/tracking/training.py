"""From a method's settings to a registered candidate."""

from pathlib import Path

from ectopy.console import say
from ectopy.lab.tasks.bench import open_bench
from ectopy.lab.tasks.candidate import read_candidate, write_candidate
from ectopy.lab.tracking.provenance import provenance
from ectopy.lab.tracking.registry import Version
from ectopy.lab.tracking.runs import Tracker
from ectopy.methods.model import Model
from ectopy.methods.space import Settings


def train_candidate(
    tracker: Tracker, method: str, settings: Settings, folder: Path, tags: dict[str, str]
) -> Version:
    """Train, validate, write to `folder`, and register."""
    task, bench = tracker.task, open_bench(tracker.workspace, tracker.task)
    say(f"Training and validating {method} on {task.title()}")
    estimator, validation = bench.train(method, settings)

    model = Model(
        task.name,
        method,
        task.classes,
        task.simulated,
        estimator,
        bench.description(),
        detector=task.input_detector(),
    )
    write_candidate(folder, model, bench.probe(), provenance(bench, method) | tags, validation)
    version = tracker.log_candidate(read_candidate(folder))
    score = f"{task.deciding} {version.score(task.deciding):.3f}"
    say(f"Registered {task.registry_name()} {version}, with validation {score}")
    return version
