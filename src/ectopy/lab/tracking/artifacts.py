"""Write the plots and tables that go with an MLflow run into a folder."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ectopy.io.atomic import write_text
from ectopy.io.result_tables import write_table
from ectopy.lab.search.plots import search_plots
from ectopy.lab.search.summary import trials_table
from ectopy.lab.search.trial import Trial
from ectopy.lab.tasks.plots import importances_plot, score_plots
from ectopy.lab.tasks.scores import Scores, metrics_table
from ectopy.lab.tasks.task import Task


def write_search(folder: Path, trials: list[Trial], task: Task, method: str) -> None:
    """Write a search's plots, and the table of its trials."""
    _save_plots(folder, search_plots(trials, task, method))
    write_table(folder / "trials.csv", trials_table(trials, task.deciding_metric))


def write_scores(folder: Path, scores: Scores, task: Task, method: str, split: str) -> None:
    """Write the plots and tables of a model's scores on one split."""
    _save_plots(folder, score_plots(scores, task, method, split))
    if scores.confusion:
        write_table(folder / "confusion.csv", scores.confusion_table().reset_index())
    notes = scores.notes()
    if notes:
        write_text(folder / "notes.txt", "".join(f"{note}\n" for note in notes))
    write_table(folder / "records.csv", pd.DataFrame(scores.records))
    write_table(folder / "metrics.csv", metrics_table(scores.estimates))


def write_importances(folder: Path, importances: dict[str, float], task: Task, method: str) -> None:
    """Write a table of a model's feature importances, largest first, and a plot of the largest."""
    table = pd.DataFrame(importances.items(), columns=["feature", "importance"])
    table = table.sort_values("importance", ascending=False, kind="stable")
    write_table(folder / "feature-importances.csv", table)
    importances_plot(importances, task, method).savefig(folder / "feature-importances.png")


def _save_plots(folder: Path, figures: dict[str, Figure]) -> None:
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png")
