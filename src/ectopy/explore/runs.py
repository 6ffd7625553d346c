"""Tables and plots of a task's searches and registered models, and moving the champion.

Every score here is a validation score.
"""

import json

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ectopy.errors import EctopyError, suggest
from ectopy.evaluation.intervals import Estimate
from ectopy.explore.lookup import find_task, require_output
from ectopy.lab.params import read_params
from ectopy.lab.tasks.candidate import read_candidate
from ectopy.lab.tasks.task import Task
from ectopy.lab.tracking import promotion
from ectopy.lab.tracking.registry import CHAMPION, Registry, open_registries
from ectopy.lab.workspace.paths import Workspace

#: A decimal setting gets a log axis if its largest value is more than this many times its smallest.
_LOG_AXIS_RATIO = 20


def trials(method: str, task: str | None = None) -> pd.DataFrame:
    """List the trials of a method's hyperparameter search.

    Args:
        method: The method's name, such as "cnn".
        task: The task's name. By default, the first in `params.yaml`.

    Returns:
        A table indexed by `trial`, which counts from 0, with these columns.

        - `origin`: where the settings came from. It is "published" (the method's defaults), "first
          guess" (the method's estimate from the data), "queued" (from `params.yaml`) or "sampled"
          (by Optuna).
        - `state`: "complete", or "pruned" if the trial was stopped early or diverged.
        - The task's deciding metric, such as `f1_SV`: the validation score, or NaN if pruned.
        - One column for each setting that differs between the trials.

    Raises:
        EctopyError: If the method has not been searched on the task.
    """
    workspace, chosen_task = find_task(Task, task)
    all_trials = pd.read_csv(require_output(workspace.reports / "trials.csv"))
    task_trials = all_trials[all_trials["task"] == chosen_task.name]
    searched_methods = list(task_trials["method"].unique())
    if method not in searched_methods:
        hint = suggest(method, searched_methods)
        raise EctopyError(f"{chosen_task.name} has no search of '{method}'. {hint}")

    table = task_trials[task_trials["method"] == method].set_index("trial")
    outcomes = table[["origin", "state", "value"]].rename(
        columns={"value": chosen_task.deciding_metric}
    )
    settings = pd.DataFrame([json.loads(text) for text in table["settings"]], index=table.index)
    varied_settings = settings.loc[:, settings.nunique() > 1]
    return outcomes.join(varied_settings)


def plot_search(method: str, task: str | None = None) -> Figure:
    """Plot the validation score of each trial of a search against each setting that was varied.

    Args:
        method: The method's name, such as "cnn".
        task: The task's name. By default, the first in `params.yaml`.

    Returns:
        A figure with a panel for the trial's number, and one for each varied setting. A star marks
        the first trial. A pruned trial has no score, and is a grey cross at 0.

    Raises:
        EctopyError: If the method has not been searched on the task.
    """
    table = trials(method, task).reset_index()
    _, chosen_task = find_task(Task, task)
    metric = chosen_task.deciding_metric
    columns = table.columns.drop(["origin", "state", metric])

    figure = Figure(figsize=(1 + 2.4 * len(columns), 3.2), layout="constrained")
    panels = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    for axes, column in zip(panels, columns, strict=True):
        _draw_trials(axes, table[column], table[metric])
        axes.set_xlabel(column)
    panels[0].set_ylabel(f"validation {metric}")
    figure.suptitle(f"{method} on {chosen_task.title()}")
    return figure


def plot_scores(task: str | None = None) -> Figure:
    """Compare the validation scores of a task's candidates: the trained model of each experiment.

    Args:
        task: The task's name. By default, the first in `params.yaml`.

    Returns:
        A figure with a panel for each of the task's main metrics, and a row for each method. A dot
        is the score. A line is its 95% interval, from resampling patients.
    """
    workspace, chosen_task = find_task(Task, task)
    estimates_by_method = {}
    for method in read_params(workspace.params).methods(chosen_task):
        folder = require_output(workspace.candidate(chosen_task.name, method))
        estimates_by_method[method] = read_candidate(folder).validation.estimates

    measured = {name for estimates in estimates_by_method.values() for name in estimates}
    metrics = chosen_task.headline_metrics(measured)
    figure = Figure(figsize=(11, 1.4 + 0.4 * len(estimates_by_method)), layout="constrained")
    panels = figure.subplots(1, len(metrics), sharey=True, squeeze=False)[0]
    for axes, metric in zip(panels, metrics, strict=True):
        for method, estimates in estimates_by_method.items():
            if metric in estimates:
                _draw_estimate(axes, method, estimates[metric])
        # A rate of errors may be far below 1, or above it.
        right = None if metric in chosen_task.lower_is_better else 1.02
        axes.set(xlabel=metric, xlim=(0, right), ymargin=0.3)
        axes.grid(alpha=0.3)
    figure.suptitle(f"Validation on {chosen_task.title()}")
    return figure


def by_record(method: str | None = None, task: str | None = None) -> pd.DataFrame:
    """List a candidate's validation results for each record, to see on which patients it fails.

    Args:
        method: The method whose candidate is shown. By default, the champion's method.
        task: The task's name. By default, the first in `params.yaml`.

    Returns:
        A table indexed by `record`. Its columns depend on the task.

        - On beats: `beats_<class>`, the number of reference beats of each class, and the task's
          metrics from 0 to 1, such as `accuracy`, `sensitivity_V`, `ppv_V` and `f1_V`. A metric
          that a record cannot measure is NaN.
        - On rhythms: the metrics by time, such as `f1_af`, of each long recording.
        - On pages or whole recordings: `reference`, the true class (several are separated by
          spaces), and `p_<class>`, the predicted probability of each class.
    """
    workspace, chosen_task = find_task(Task, task)
    if not method:
        method = _open_registry(task).require_alias(CHAMPION).method
    candidate = read_candidate(require_output(workspace.candidate(chosen_task.name, method)))
    return pd.DataFrame(candidate.validation.records).set_index("record")


def versions(task: str | None = None) -> pd.DataFrame:
    """List a task's registered models, as `ectopy models` does.

    Args:
        task: The task's name. By default, the first in `params.yaml`.

    Returns:
        A table indexed by `version`, with these columns.

        - `alias`: "champion", "challenger", or empty.
        - `method`: the method's name.
        - The task's main validation metrics, such as `f1_SV`, `f1_S` and `f1_V`.
        - `decision`: whether the version was promoted, and why.
    """
    return promotion.versions_table(_open_registry(task)).set_index("version")


def promote(version: int | None = None, force: bool = False, task: str | None = None) -> int:
    """Make a registered version the champion, as `ectopy promote` does.

    The version must beat the champion on the same validation data, hold every guarded metric, and
    reload from the registry to the same predictions.

    Args:
        version: The version's number. By default, the challenger's.
        force: Promote it even if it does not beat the champion. It must still reload.
        task: The task's name. By default, the first in `params.yaml`.

    Returns:
        The version number of the new champion.

    Raises:
        EctopyError: If there is no such version, or it is refused.
    """
    return promotion.promote(_open_registry(task), version, force).number


def rollback(task: str | None = None) -> int:
    """Make the previous champion the champion again, as `ectopy rollback` does.

    Args:
        task: The task's name. By default, the first in `params.yaml`.

    Returns:
        The version number of the restored champion.

    Raises:
        EctopyError: If the champion replaced no other version, or that version does not reload.
    """
    return promotion.rollback(_open_registry(task)).number


def _open_registry(task_name: str | None) -> Registry:
    """Return the registry of the named task, or of the first task in `params.yaml`."""
    workspace = Workspace.find()
    if not task_name:
        task_name = next(iter(read_params(workspace.params).tasks))
    return open_registries(workspace, task_name)[0]


def _draw_trials(axes: Axes, values: pd.Series, scores: pd.Series) -> None:
    """Draw each trial's score against its value of one setting."""
    is_decimal = pd.api.types.is_float_dtype(values)
    if not is_decimal and not pd.api.types.is_integer_dtype(values):
        values = values.astype(str)

    axes.scatter(values, scores)
    axes.scatter(values[:1], scores[:1], marker="*", s=220)
    pruned_values = values[scores.isna()]
    axes.plot(pruned_values, [0] * len(pruned_values), "x", color="grey")
    if is_decimal and values.min() > 0 and values.max() > _LOG_AXIS_RATIO * values.min():
        axes.set_xscale("log")


def _draw_estimate(axes: Axes, method: str, estimate: Estimate) -> None:
    """Draw a score as a dot, and its interval as a line, in the method's row."""
    value, low, high = estimate
    axes.plot([low, high], [method, method], color="C0")
    axes.plot([value], [method], "o", color="C0")
