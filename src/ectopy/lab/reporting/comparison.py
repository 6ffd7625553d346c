"""One table of every published figure, beside ours under that protocol and on unseen patients."""

import pandas as pd

from ectopy.io.result_tables import markdown_table
from ectopy.lab.measures.measure import PAPER, PUBLISHED
from ectopy.lab.reporting.results import MISSING, Figures
from ectopy.lab.tasks.beats.tasks import Aami, BeatTask
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tasks.task import Task
from ectopy.methods.base import Published
from ectopy.methods.catalog import method_class, method_names

_HEADINGS = ["Method, task", "Row", "Metric", "Paper", "Ours, its protocol"]
_UNSEEN = ["Unseen patients, same settings", "Unseen, after the search"]
_LEGEND = (
    "Brackets hold 95% intervals over patients. Where a paper's classes are about equally large, "
    "its accuracy stands beside our mean sensitivity on unseen patients, which is the same measure."
)


def comparison(results: pd.DataFrame) -> str:
    """Return the rows of every paper whose method and task are in the results."""
    rows, present = [], set(zip(results["task"], results["method"], strict=True))
    for task in TASKS.values():
        for method in (name for name in method_names() if (task.name, name) in present):
            if paper := method_class(method).published.get(task.imitates()):
                own = _paper_rows(task, method, paper, results)
                title = f"`{method}`, {task.title()}"
                rows += [["" if index else title, *row] for index, row in enumerate(own)]
    return f"{markdown_table([[*_HEADINGS, *_UNSEEN], *rows])}\n{_LEGEND}\n"


def _paper_rows(
    task: type[Task], method: str, paper: Published, results: pd.DataFrame
) -> list[list[str]]:
    replicated, unseen, rows = Figures(task, results, PAPER), Figures(task, results), []
    balanced = issubclass(task, BeatTask) and not issubclass(task, Aami)
    for prefix, row in paper.rows.items():
        # The main row shows all its figures, and the others their first.
        metrics = list(row.figures or paper.main.figures)[: 1 if prefix else None]
        for index, metric in enumerate(metrics):
            fair = "sensitivity" if balanced and metric == "accuracy" else metric
            cells = [
                replicated.interval(method, prefix + metric),
                unseen.interval(method, PUBLISHED + prefix + fair),
                MISSING if prefix else unseen.interval(method, fair),
            ]
            claimed = f"{row.figures[metric]:g}" if metric in row.figures else ""
            shown = ("" if cell == MISSING else cell for cell in cells)
            rows.append(["" if index else row.title, metric, claimed, *shown])
    return rows
