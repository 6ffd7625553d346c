"""Tables for people, made from `results.csv`. They are Markdown, aligned to read in a terminal."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ectopy.lab.tasks import TASKS, Task
from ectopy.methods.catalog import method_class

_SIMULATED = "These figures come from SIMULATED patients. They say nothing about real ones."
#: The label of each row, its split, and the prefix of its metrics.
_ROWS = (("validation", "validation", ""), ("test", "test", ""), ("test, raw", "test", "raw_"))


def leaderboard(results_csv: Path) -> str:
    """Return a table for each task: methods by validation score, each above its paper's figures."""
    results = pd.read_csv(results_csv)
    return "\n".join(_task_table(TASKS[name], rows) for name, rows in results.groupby("task"))


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """Lay out rows of text under the first."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    cells = ((cell.ljust(w) for cell, w in zip(line, widths, strict=True)) for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _task_table(task: type[Task], results: pd.DataFrame) -> str:
    figures = {(row.method, row.split, row.metric): row for row in results.itertuples()}
    deciding = results[(results["split"] == "validation") & (results["metric"] == task.deciding)]

    def cell(method: str, split: str, metric: str) -> str:
        if (row := figures.get((method, split, metric))) is None:
            return "n/a"
        if metric.endswith("accuracy"):
            return f"{row.value:.3f}"
        return f"{row.value:.2f} ({row.ci_low:.2f}-{row.ci_high:.2f})"

    metrics = (*task.headline(), "accuracy")
    rows, notes = [["method", "scored on", *metrics]], []
    for method in deciding.sort_values("value", ascending=False)["method"]:
        for index, (label, split, prefix) in enumerate(_ROWS):
            cells = [cell(method, split, prefix + metric) for metric in metrics]
            rows.append(["" if index else method, label, *cells])
        if paper := method_class(method).published:
            cells = [f"{paper.figures[m]:g}" if m in paper.figures else "" for m in metrics]
            rows.append(["", "its paper", *cells])
            notes.append(f"- {method}'s paper: {paper.source}; {paper.protocol}.\n")

    legend = (
        "- Brackets hold 95% intervals over patients. Only validation decides the champion.\n"
        "- `test` is given the reference R positions; `test, raw` starts from the signal.\n"
    )
    warning = f"\n{_SIMULATED}\n" if task.simulated else ""
    return f"Task {task.title()}\n\n{markdown_table(rows)}\n{legend}{''.join(notes)}{warning}"
