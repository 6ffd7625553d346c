"""A task's searches and registered models, by their validation figures."""

import json

import pandas as pd
from matplotlib.figure import Figure

from ectopy.errors import EctopyError, suggest
from ectopy.explore.opening import made, open_task
from ectopy.lab.params import read_params
from ectopy.lab.tasks.candidate import read_candidate
from ectopy.lab.tasks.task import Task
from ectopy.lab.tracking import promotion
from ectopy.lab.tracking.registry import Registry, open_registries
from ectopy.lab.workspace.paths import Workspace


def trials(method: str, task: str | None = None) -> pd.DataFrame:
    """Return a search's trials, with the settings that differ. A pruned one has no score."""
    workspace, own = open_task(Task, task)
    table = pd.read_csv(made(workspace.reports / "trials.csv"))
    table = table[table["task"] == own.name]
    if method not in (searched := list(table["method"].unique())):
        raise EctopyError(f"{own.name} has no search of '{method}'. {suggest(method, searched)}")
    table = table[table["method"] == method].set_index("trial")
    settings = pd.DataFrame(list(map(json.loads, table["settings"])), table.index)
    scores = table[["origin", "state", "value"]].rename(columns={"value": own.deciding})
    return scores.join(settings.loc[:, settings.nunique() > 1])


def plot_search(method: str, task: str | None = None) -> Figure:
    """Draw the score against each setting. A star is the first trial, and a cross a pruned one."""
    table, own = trials(method, task).reset_index(), open_task(Task, task)[1]
    names = table.columns.drop(["origin", "state", own.deciding])
    figure = Figure(figsize=(1 + 2.4 * len(names), 3.2), layout="constrained")
    (row,), scores = figure.subplots(1, len(names), sharey=True, squeeze=False), table[own.deciding]
    for axes, name in zip(row, names, strict=True):
        numeric = table[name].dtype.kind in "if"
        values = table[name] if numeric else table[name].astype(str)
        axes.scatter(values, scores)
        axes.scatter(values[:1], scores[:1], marker="*", s=220)
        axes.plot(values[scores.isna()], [0] * scores.isna().sum(), "x", color="grey")
        if table[name].dtype.kind == "f" and 0 < 20 * values.min() < values.max():
            axes.set_xscale("log")
        axes.set_xlabel(name)
    row[0].set_ylabel(f"validation {own.deciding}")
    figure.suptitle(f"{method} on {own.title()}")
    return figure


def plot_scores(task: str | None = None) -> Figure:
    """Draw the candidates' validation figures, with their 95% intervals over patients."""
    workspace, own = open_task(Task, task)
    estimates = {
        method: read_candidate(made(workspace.candidate(own.name, method))).validation.estimates
        for method in read_params(workspace.params).methods(own)
    }
    figure = Figure(figsize=(11, 1.4 + 0.4 * len(estimates)), layout="constrained")
    (row,) = figure.subplots(1, len(own.headline()), sharey=True, squeeze=False)
    for axes, metric in zip(row, own.headline(), strict=True):
        for method, figures in estimates.items():
            if found := figures.get(metric):
                axes.plot(found[1:], [method] * 2, "C0", [found.value], [method], "C0o")
        axes.set(xlabel=metric, xlim=(0, 1.02), ymargin=0.3)
        axes.grid(alpha=0.3)
    figure.suptitle(f"Validation on {own.title()}")
    return figure


def by_record(method: str | None = None, task: str | None = None) -> pd.DataFrame:
    """Return a candidate's validation figures for each record; by default the champion's."""
    workspace, own = open_task(Task, task)
    folder = workspace.candidate(own.name, method or _registry(task).require("champion").method)
    return pd.DataFrame(read_candidate(made(folder)).validation.records).set_index("record")


def versions(task: str | None = None) -> pd.DataFrame:
    """Return the table of `ectopy models`."""
    return promotion.standings(_registry(task)).set_index("version")


def promote(version: int | None = None, force: bool = False, task: str | None = None) -> int:
    """Do as `ectopy promote` does, and return the champion's version."""
    return promotion.promote(_registry(task), version, force).number


def rollback(task: str | None = None) -> int:
    """Do as `ectopy rollback` does, and return the champion's version."""
    return promotion.rollback(_registry(task)).number


def _registry(task: str | None) -> Registry:
    workspace = Workspace.find()
    return open_registries(workspace, task or next(iter(read_params(workspace.params).tasks)))[0]
