"""Tables for people, made from `results.csv`. They are Markdown, aligned to read in a terminal."""

from pathlib import Path

import pandas as pd

from ectopy.io.tables import markdown_table
from ectopy.lab.measure import INTER_PATIENT, PAPER
from ectopy.lab.scores import scarcity_notes
from ectopy.lab.task import Task
from ectopy.lab.tasks import TASKS
from ectopy.methods.catalog import method_class

MISSING = "n/a"
_SIMULATED = "These figures come from SIMULATED patients. They say nothing about real ones."


class Figures:
    """One task's rows of a results file, under one protocol, as text."""

    def __init__(
        self, task: type[Task], results: pd.DataFrame, protocol: str = INTER_PATIENT
    ) -> None:
        own = results[(results["task"] == task.name) & (results["protocol"] == protocol)]
        self._rows = {(row.method, row.split, row.metric): row for row in own.itertuples()}
        deciding = own[(own["split"] == "validation") & (own["metric"] == task.deciding)]
        #: Best validation score first.
        self.methods = list(deciding.sort_values("value", ascending=False)["method"])

    def value(self, method: str, metric: str, split: str = "test", digits: int = 2) -> str:
        row = self._rows.get((method, split, metric))
        return MISSING if row is None else f"{row.value:.{digits}f}"

    def interval(self, method: str, metric: str, split: str = "test", digits: int = 2) -> str:
        if (row := self._rows.get((method, split, metric))) is None:
            return MISSING
        low, high = (f"{end:.{digits}f}" for end in (row.ci_low, row.ci_high))
        return f"{row.value:.{digits}f} ({low}{' to ' if row.ci_low < 0 else '-'}{high})"

    def values(self, method: str, split: str) -> dict[str, float]:
        return {key[2]: row.value for key, row in self._rows.items() if key[:2] == (method, split)}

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
    figures, replicated = Figures(task, results), Figures(task, results, PAPER)
    plain = ["accuracy"] if (results["metric"] == "accuracy").any() else []
    metrics = (*task.headline(), *plain)
    rows, notes = [["method", "scored on", *metrics]], []
    scored = [("validation", figures, "validation", "")]
    scored += [(label, figures, "test", prefix) for prefix, label in task.conditions.items()]
    scored += [("its paper's split", replicated, "test", "")]
    for method in figures.methods:
        for index, (label, own, split, prefix) in enumerate(scored):
            cells = [own.interval(method, prefix + name, split) for name in task.headline()]
            cells += [own.value(method, prefix + name, split, digits=3) for name in plain]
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
        for note in scarcity_notes(figures.values(figures.methods[0], split)):
            legend.append(f"Too few patients in {split}. {note}")
    listed = "".join(f"- {line}\n" for line in (*legend, *notes))
    warning = f"\n{_SIMULATED}\n" if task.simulated else ""
    return f"Task {task.title()}\n\n{markdown_table(rows)}\n{listed}{warning}"
