"""The leaderboard: each task's methods, ranked by their validation score.

It is Markdown, with its columns aligned so that it also reads well in a terminal.
"""

from pathlib import Path

import pandas as pd

from ectopy.io.result_tables import markdown_table
from ectopy.lab.measures.measure import PAPER
from ectopy.lab.reporting.comparison import comparison
from ectopy.lab.reporting.results import (
    DIFFERENCE_METRIC,
    IS_CHAMPION_METRIC,
    MISSING,
    PROBABILITY_METRIC,
    TaskMetrics,
)
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tasks.scores import rare_class_notes
from ectopy.lab.tasks.task import Task
from ectopy.methods.catalog import method_class

_LEGEND = "Brackets hold 95% intervals over patients. Only validation decides the champion."
_SIMULATED_WARNING = "These figures come from SIMULATED patients. They say nothing about real ones."


def leaderboard(results_csv: Path) -> str:
    """Return the leaderboard for a `results.csv`.

    It has a table for each task. Each method has a row for validation, a row for each test
    condition, and a row with its paper's results. If any paper was replicated under its own
    protocol, the table of `comparison` follows.
    """
    results = pd.read_csv(results_csv)
    sections = [
        _task_section(TASKS[name], task_results)
        for name, task_results in results.groupby("task", sort=False)
    ]
    if (results["protocol"] == PAPER).any():
        sections.append(f"Beside the papers\n\n{comparison(results)}")
    return "\n".join(sections)


def _task_section(task: type[Task], results: pd.DataFrame) -> str:
    """Return one task's heading, table and notes."""
    task_metrics = TaskMetrics(task, results)
    measured = set(results["metric"])
    columns = list(task.headline_metrics(measured))
    if "accuracy" in measured:
        columns.append("accuracy")

    table = [["method", "scored on", *columns]]
    method_notes = []
    for method in task_metrics.methods:
        table += _method_rows(task, task_metrics, method, columns)
        record_counts = task_metrics.describe_record_counts(method)
        if record_counts:
            method_notes.append(f"{method}: {record_counts}.")
        paper = method_class(method).published.get(task.paper_task_name())
        if paper:
            reported = paper.main.metrics
            cells = [f"{reported[name]:g}" if name in reported else "" for name in columns]
            table.append(["", "its paper", *cells])
            method_notes.append(f"{method}'s paper: {paper.source}; {paper.main.title}.")

    notes = [_LEGEND, task.legend, task.caveat, *_rare_class_notes(task, task_metrics)]
    bullets = "".join(f"- {note}\n" for note in notes + method_notes if note)
    warning = f"\n{_SIMULATED_WARNING}\n" if task.simulated else ""
    paired = _paired_section(task, task_metrics)
    return f"Task {task.title()}\n\n{markdown_table(table)}\n{bullets}{paired}{warning}"


def _paired_section(task: type[Task], task_metrics: TaskMetrics) -> str:
    """Return a table of the other methods against the champion, or "" if none was compared."""
    champion = "the champion"
    rows = []
    for method in task_metrics.methods:
        values = task_metrics.values(method, "validation")
        if values.get(IS_CHAMPION_METRIC):
            champion = f"the champion, {method},"
        elif DIFFERENCE_METRIC in values:
            difference = task_metrics.interval(method, DIFFERENCE_METRIC, "validation", digits=3)
            probability = task_metrics.value(method, PROBABILITY_METRIC, "validation", digits=3)
            rows.append([method, difference, probability])
    if not rows:
        return ""
    headings = ["method", f"difference in {task.deciding_metric}", "probability of being better"]
    table = markdown_table([headings, *rows])
    return f"\nAgainst {champion} on the same validation patients\n\n{table}"


def _method_rows(
    task: type[Task], task_metrics: TaskMetrics, method: str, columns: list[str]
) -> list[list[str]]:
    """Return a method's validation row, and a row for each condition that it was tested under."""
    # Each row's label, its split, and the prefix of its metrics' names.
    evaluations = [("validation", "validation", "")]
    evaluations += [(label, "test", prefix) for prefix, label in task.test_conditions.items()]

    rows = []
    for label, split, prefix in evaluations:
        cells = [
            task_metrics.value(method, prefix + name, split, digits=3)
            if name == "accuracy"
            else task_metrics.interval(method, prefix + name, split)
            for name in columns
        ]
        if any(cell != MISSING for cell in cells):
            rows.append([method if split == "validation" else "", label, *cells])
    return rows


def _rare_class_notes(task: type[Task], task_metrics: TaskMetrics) -> list[str]:
    """Return notes on the classes that too few patients have, in validation and in the test set."""
    notes = []
    for split in ("validation", "test"):
        # A model may have been tested under one condition only, so take the first that has notes.
        for prefix in task.test_conditions:
            # All methods are scored on the same patients, so any method will do.
            metrics = task_metrics.values(task_metrics.methods[0], split, prefix)
            split_notes = rare_class_notes(metrics)
            if split_notes:
                notes += [f"Too few patients in {split}. {note}" for note in split_notes]
                break
    return notes
