"""Write `reports/`, after making sure that MLflow holds everything that it refers to.

DVC cannot tell what MLflow has lost. So `mlflow.db` is an output of this last stage: when the file
is deleted, the stage reruns, and logs, registers and promotes again from the other stages' outputs.
"""

import json
import shutil
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ectopy.console import say
from ectopy.io.atomic import replacing, write_text
from ectopy.io.documents import write_json
from ectopy.io.result_tables import write_table
from ectopy.lab.measures.measure import INTER_PATIENT
from ectopy.lab.params import read_params
from ectopy.lab.reporting.leaderboard import leaderboard
from ectopy.lab.search.search import best_so_far
from ectopy.lab.search.trial import Trial
from ectopy.lab.stages import measure, promote, search, test
from ectopy.lab.tasks.beats.tasks import RAW, BeatTask
from ectopy.lab.tasks.bench import open_bench
from ectopy.lab.tasks.candidate import Candidate, read_candidate
from ectopy.lab.tasks.plots import score_figures
from ectopy.lab.tasks.scores import Scores, metrics_table
from ectopy.lab.tasks.task import Task
from ectopy.lab.tracking.provenance import provenance
from ectopy.lab.tracking.runs import Tracker
from ectopy.lab.workspace.paths import DATABASE, Workspace

_RESULTS = ["task", "method", "protocol", "split", "metric", "value", "ci_low", "ci_high", "run_id"]
_TRIALS = ["task", "method", "trial", "origin", "state", "metric", "value", "seconds", "settings"]


def run(workspace: Workspace) -> None:
    params = read_params(workspace.params)
    results, records, searched = [], [], []
    for task in params.tasks.values():
        tracker, methods = Tracker(workspace, task), params.methods(task)
        trials = {method: search.log_stored(tracker, method) for method in methods}
        for method, version in promote.register_and_judge(tracker, methods).items():
            candidate = read_candidate(workspace.candidate(task.name, method))
            tested = test.log_stored(tracker, version)
            scored = [("validation", "", candidate.validation)]
            scored += [("test", prefix, scores) for prefix, scores in tested.items()]
            for split, prefix, scores in scored:
                keys = {"task": task.name, "method": method, "split": split}
                metrics = metrics_table(scores.estimates, prefix)
                results.append(
                    metrics.assign(**keys, protocol=INTER_PATIENT, run_id=version.run_id)
                )
                if isinstance(task, BeatTask):
                    records.append(_by_record(task, keys | {"beats": _beats(prefix)}, scores))
            first = next(iter(tested.values()))
            searched += [_trial_row(task, method, trial) for trial in trials[method]]
            _write_plots(workspace, task, method, trials[method], candidate, first)
        names = [name for name, own in params.measures.items() if own.task == task.name]
        results += _measurements(tracker, names)

    table = pd.concat(results)[_RESULTS]
    write_table(workspace.reports / "results.csv", table)
    write_table(
        workspace.reports / "records.csv",
        pd.concat(records or [pd.DataFrame(columns=_RESULTS[:2])]).convert_dtypes(),
    )
    write_table(workspace.reports / "trials.csv", pd.DataFrame(searched, columns=_TRIALS))
    write_json(workspace.reports / "metrics.json", _headlines(table, params.tasks))
    write_text(workspace.reports / "leaderboard.md", leaderboard(workspace.reports / "results.csv"))
    # DVC wants the file even when the runs went to a server, or to an experiment's home.
    (workspace.outer / DATABASE).open("ab").close()
    say(f"The leaderboard is in {workspace.reports.relative_to(workspace.outer)}/leaderboard.md")


def _measurements(tracker: Tracker, names: list[str]) -> Iterator[pd.DataFrame]:
    """Log what the task's measures found, copy their pictures, and yield their rows."""
    workspace, task = tracker.workspace, tracker.task
    tags = provenance(open_bench(workspace, task), "") if names else {}
    for name in names:
        measurements, pictures = measure.read_stored(workspace, name)
        for found in measurements:
            run_id = tracker.log_measurement(name, found, pictures, tags | {"method": found.method})
            keys = {"method": found.method, "protocol": found.protocol, "split": found.split}
            rows = metrics_table(found.estimates, found.prefix)
            yield rows.assign(task=task.name, **keys, run_id=run_id)
        for picture in pictures:
            copy = workspace.reports / "plots" / "measures" / f"{name}-{picture.name}"
            with replacing(copy) as scratch:
                shutil.copyfile(picture, scratch)


def _trial_row(task: Task, method: str, trial: Trial) -> tuple[object, ...]:
    outcome = ("pruned", None) if trial.pruned else ("complete", trial.after_step[-1])
    seconds = round((trial.ended_ms - trial.started_ms) / 1000)
    identity = (task.name, method, trial.number, trial.origin)
    return *identity, outcome[0], task.deciding, outcome[1], seconds, json.dumps(trial.settings)


def _beats(prefix: str) -> str:
    return "detected" if prefix == RAW else "reference"


def _by_record(task: Task, keys: dict[str, str], scores: Scores) -> pd.DataFrame:
    table = pd.DataFrame([keys | row for row in scores.records])
    counts = [f"beats_{name}" for name in task.classes]
    figures = [name for name in (*task.headline(), "accuracy", "f1_detection") if name in table]
    return table[[*keys, "record", *counts, *figures]]


def _headlines(results: pd.DataFrame, tasks: dict[str, Task]) -> dict[str, object]:
    """Return the figures for `dvc metrics` and `dvc exp show`.

    People choose between experiments in those tables, so they hold no test figure.
    """
    shown: dict[str, Any] = {name: {} for name in tasks}
    for row in results[results["split"] == "validation"].itertuples():
        if row.metric in tasks[row.task].headline():
            figures = shown[row.task].setdefault(row.method, {})
            figures[f"validation_{row.metric}"] = round(row.value, 4)
    return shown


def _write_plots(
    workspace: Workspace,
    task: Task,
    method: str,
    trials: list[Trial],
    candidate: Candidate,
    tested: Scores,
) -> None:
    plots, name = workspace.reports / "plots", f"{task.name}-{method}"
    if trials:
        progress = pd.DataFrame({"trial": range(len(trials)), "best": best_so_far(trials)})
        write_table(plots / "search" / f"{name}.csv", progress)
    if loss := candidate.curves.get("train_loss"):
        training = pd.DataFrame({"step": range(len(loss)), "loss": loss})
        write_table(plots / "training" / f"{name}.csv", training)
    for split, scores in (("validation", candidate.validation), ("test", tested)):
        (plots / split).mkdir(parents=True, exist_ok=True)
        for kind, figure in score_figures(scores, task, method, split).items():
            figure.savefig(plots / split / f"{name}-{kind}.png")
