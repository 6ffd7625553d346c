"""Tables for people, made from `results.csv`. They are Markdown, aligned to read in a terminal."""

from pathlib import Path

import pandas as pd

from ectopy.io.tables import markdown_table
from ectopy.lab.tasks import TASKS, Task
from ectopy.methods.catalog import method_class

_SIMULATED = "These figures come from SIMULATED patients. They say nothing about real ones."


class Figures:
    """One task's rows of a results file, as text."""

    def __init__(self, task: type[Task], results: pd.DataFrame) -> None:
        own = results[results["task"] == task.name]
        self._rows = {(row.method, row.split, row.metric): row for row in own.itertuples()}
        deciding = own[(own["split"] == "validation") & (own["metric"] == task.deciding)]
        #: Best validation score first.
        self.methods = list(deciding.sort_values("value", ascending=False)["method"])

    def value(self, method: str, metric: str, split: str = "test", digits: int = 2) -> str:
        row = self._rows.get((method, split, metric))
        return "n/a" if row is None else f"{row.value:.{digits}f}"

    def interval(self, method: str, metric: str, split: str = "test", digits: int = 2) -> str:
        if (row := self._rows.get((method, split, metric))) is None:
            return "n/a"
        return f"{row.value:.{digits}f} ({row.ci_low:.{digits}f}-{row.ci_high:.{digits}f})"

    def sizes(self, method: str) -> str:
        """Say how many records the method was trained and scored on, if the results tell."""
        keys = {
            "trained on": ("validation", "training_records"),
            "validated on": ("validation", "records"),
            "tested on": ("test", "records"),
        }
        rows = {verb: self._rows.get((method, *key)) for verb, key in keys.items()}
        sizes = [f"{verb} {row.value:,.0f}" for verb, row in rows.items() if row is not None]
        return f"{', '.join(sizes)} records" if sizes else ""


def leaderboard(results_csv: Path) -> str:
    """Return a table for each task: methods by validation score, each above its paper's figures."""
    results = pd.read_csv(results_csv)
    return "\n".join(
        _task_table(TASKS[name], rows) for name, rows in results.groupby("task", sort=False)
    )


def _task_table(task: type[Task], results: pd.DataFrame) -> str:
    figures = Figures(task, results)
    metrics = (*task.headline(), "accuracy")
    rows, notes = [["method", "scored on", *metrics]], []
    scored = [("validation", "validation", "")]
    scored += [(label, "test", prefix) for prefix, label in task.conditions.items()]
    for method in figures.methods:
        for index, (label, split, prefix) in enumerate(scored):
            cells = [figures.interval(method, prefix + name, split) for name in task.headline()]
            accuracy = figures.value(method, f"{prefix}accuracy", split, digits=3)
            rows.append(["" if index else method, label, *cells, accuracy])
        if sizes := figures.sizes(method):
            notes.append(f"- {method}: {sizes}.\n")
        if paper := method_class(method).published.get(task.name.removesuffix("-simulated")):
            cells = [f"{paper.figures[m]:g}" if m in paper.figures else "" for m in metrics]
            rows.append(["", "its paper", *cells])
            notes.append(f"- {method}'s paper: {paper.source}; {paper.protocol}.\n")

    legend = (
        "- Brackets hold 95% intervals over patients. Only validation decides the champion.\n"
        f"- {task.legend}\n"
    )
    warning = f"\n{_SIMULATED}\n" if task.simulated else ""
    return f"Task {task.title()}\n\n{markdown_table(rows)}\n{legend}{''.join(notes)}{warning}"
