"""Tables for people, made from `results.csv`. They are Markdown, aligned to read in a terminal."""

from pathlib import Path

import pandas as pd

from ectopy.io.result_tables import markdown_table
from ectopy.lab.measures.measure import PAPER
from ectopy.lab.reporting.comparison import comparison
from ectopy.lab.reporting.results import MISSING, Figures
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tasks.scores import scarcity_notes
from ectopy.lab.tasks.task import Task
from ectopy.methods.catalog import method_class

_SIMULATED = "These figures come from SIMULATED patients. They say nothing about real ones."


def leaderboard(results_csv: Path) -> str:
    """Return a table for each task: methods by validation score, each above its paper's figures."""
    results = pd.read_csv(results_csv)
    tables = [_task_table(TASKS[name], rows) for name, rows in results.groupby("task", sort=False)]
    if (results["protocol"] == PAPER).any():
        tables.append(f"Beside the papers\n\n{comparison(results)}")
    return "\n".join(tables)


def _task_table(task: type[Task], results: pd.DataFrame) -> str:
    figures = Figures(task, results)
    plain = ["accuracy"] if (results["metric"] == "accuracy").any() else []
    metrics = (*task.headline(), *plain)
    rows, notes = [["method", "scored on", *metrics]], []
    scored = [("validation", "validation", "")]
    scored += [(label, "test", prefix) for prefix, label in task.conditions.items()]
    for method in figures.methods:
        for index, (label, split, prefix) in enumerate(scored):
            cells = [figures.interval(method, prefix + name, split) for name in task.headline()]
            cells += [figures.value(method, prefix + name, split, digits=3) for name in plain]
            if set(cells) != {MISSING}:
                rows.append(["" if index else method, label, *cells])
        if sizes := figures.sizes(method):
            notes.append(f"{method}: {sizes}.")
        if paper := method_class(method).published.get(task.imitates()):
            claimed = paper.main.figures
            rows.append(
                ["", "its paper", *(f"{claimed[m]:g}" if m in claimed else "" for m in metrics)]
            )
            notes.append(f"{method}'s paper: {paper.source}; {paper.main.title}.")

    legend = ["Brackets hold 95% intervals over patients. Only validation decides the champion."]
    legend += filter(None, (task.legend, task.caveat))
    for split in ("validation", "test"):
        # A model may have been tested under one condition only.
        values = (figures.values(figures.methods[0], split, prefix) for prefix in task.conditions)
        for note in next(filter(None, map(scarcity_notes, values)), []):
            legend.append(f"Too few patients in {split}. {note}")
    listed = "".join(f"- {line}\n" for line in (*legend, *notes))
    warning = f"\n{_SIMULATED}\n" if task.simulated else ""
    return f"Task {task.title()}\n\n{markdown_table(rows)}\n{listed}{warning}"
