"""The table that sets each paper's results beside ours.

Each metric that a paper reports is shown in up to four ways:

1. As the paper gives it.
2. As we replicate it, with the paper's settings and its protocol.
3. With the same settings, on patients whom the model never saw.
4. On those unseen patients, with the settings that our search chose.
"""

import pandas as pd

from ectopy.io.result_tables import markdown_table
from ectopy.lab.measures.measure import PAPER, PUBLISHED_PREFIX
from ectopy.lab.reporting.results import MISSING, TaskMetrics
from ectopy.lab.tasks.beats.tasks import Aami, BeatTask
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tasks.task import Task
from ectopy.methods.base import Published
from ectopy.methods.catalog import method_class, method_names

_HEADINGS = [
    "Method, task",
    "Row",
    "Metric",
    "Paper",
    "Ours, its protocol",
    "Unseen patients, same settings",
    "Unseen, after the search",
]
_LEGEND = (
    "Brackets hold 95% intervals over patients. Where a paper's classes are about equally large, "
    "its accuracy stands beside our mean sensitivity on unseen patients, which is the same measure."
)


def comparison(results: pd.DataFrame) -> str:
    """Return a Markdown table and its legend, for every paper whose method and task have results.

    Args:
        results: The contents of a `results.csv`.
    """
    has_results = set(zip(results["task"], results["method"], strict=True))
    table = [_HEADINGS]
    for task in TASKS.values():
        for method in method_names():
            if (task.name, method) not in has_results:
                continue
            paper = method_class(method).published.get(task.paper_task_name())
            if paper:
                rows = _paper_rows(task, method, paper, results)
                table += _with_group_title(f"`{method}`, {task.title()}", rows)
    return f"{markdown_table(table)}\n{_LEGEND}\n"


def _paper_rows(
    task: type[Task], method: str, paper: Published, results: pd.DataFrame
) -> list[list[str]]:
    """Return one paper's part of the table, without the first column."""
    paper_protocol = TaskMetrics(task, results, PAPER)
    inter_patient = TaskMetrics(task, results)
    table = []
    for prefix, paper_row in paper.rows.items():
        is_main_row = not prefix
        metrics = list(paper_row.metrics or paper.main.metrics)
        if not is_main_row:
            metrics = metrics[:1]

        rows = []
        for metric in metrics:
            reported = f"{paper_row.metrics[metric]:g}" if metric in paper_row.metrics else ""
            comparable = _inter_patient_equivalent(task, metric)
            ours = [
                paper_protocol.interval(method, prefix + metric),
                inter_patient.interval(method, PUBLISHED_PREFIX + prefix + comparable),
                # A method has one search, which is shown beside the paper's main row.
                inter_patient.interval(method, comparable) if is_main_row else MISSING,
            ]
            cells = ["" if cell == MISSING else cell for cell in ours]
            rows.append([metric, reported, *cells])
        table += _with_group_title(paper_row.title, rows)
    return table


def _inter_patient_equivalent(task: type[Task], metric: str) -> str:
    """Return our metric on unseen patients that compares fairly with a paper's `metric`.

    The papers on beat tasks other than `aami` test on classes of about equal size. Their accuracy
    is then the mean of the classes' sensitivities. Our classes are unequal, so ours is not.
    """
    paper_is_balanced = issubclass(task, BeatTask) and not issubclass(task, Aami)
    return "sensitivity" if paper_is_balanced and metric == "accuracy" else metric


def _with_group_title(title: str, rows: list[list[str]]) -> list[list[str]]:
    """Add a first column that has `title` in the first row, and is blank below it."""
    return [[title if index == 0 else "", *row] for index, row in enumerate(rows)]
