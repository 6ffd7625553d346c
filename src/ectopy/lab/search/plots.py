"""Plots of a finished search, for its MLflow run.

A pruned trial's last score does not compare with a complete trial's. So no plot puts the two in
one colour scale.
"""

from collections.abc import Callable
from numbers import Real

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ectopy.lab.search.summary import rank_key, scored_trials, setting_importances, varied_settings
from ectopy.lab.search.trial import Trial, best_so_far, best_trial
from ectopy.lab.tasks.task import Task

#: The settings of a delay embedding.
_EMBEDDING = ("dimension", "delay")
_FIGURE_SIZE_IN = (8, 5.5)
#: Fixed margins, as shares of the figure. A layout engine would draw each plot twice.
_MARGINS = {"left": 0.12, "right": 0.97, "bottom": 0.1, "top": 0.89}
#: The left margin of a plot whose axis names settings.
_WIDE_LEFT_MARGIN = 0.22
#: The bottom margin of a plot with its legend there.
_TALL_BOTTOM_MARGIN = 0.16
_PRUNED_COLOUR = "dimgrey"
#: The number of colour bands of the surface, at most.
_N_SURFACE_LEVELS = 10
#: The darkest cell of the grid has this share of the full colour, so that its text can be read.
_DARKEST_CELL = 0.6
_LIGHTEST_CELL = 0.15


def search_plots(trials: list[Trial], task: Task, method: str) -> dict[str, Figure]:
    """Draw every plot that suits a search.

    Args:
        trials: All of its trials, in order. At least one is complete.
        task: The task, for the titles.
        method: The method's name, for the titles.

    Returns:
        "history", and any of "importances", "surface" and "se-placement", each with its figure.
    """
    figures = {}

    def add(name: str, draw: Callable[[Axes], str]) -> None:
        figures[name] = Figure(figsize=_FIGURE_SIZE_IN)
        axes = figures[name].subplots(gridspec_kw=_MARGINS)
        subject = draw(axes)
        # With `y`, Matplotlib does not measure the axes to place the title.
        axes.set_title(f"{task.title()}, {method}\n{subject}", fontsize="medium", y=1)

    metric = task.deciding_metric
    scored = scored_trials(trials)
    varied = set(varied_settings(scored))
    importances = setting_importances(trials)

    add("history", lambda axes: _draw_history(axes, trials, metric))
    if importances:
        add("importances", lambda axes: _draw_importances(axes, importances, len(scored)))
    has_embedding = all(isinstance(scored[0].settings.get(name), Real) for name in _EMBEDDING)
    if has_embedding and varied.intersection(_EMBEDDING):
        add("surface", lambda axes: _draw_surface(axes, scored, metric))
    if "se_after" in varied:
        add("se-placement", lambda axes: _draw_placements(axes, scored, metric))
    return figures


# Each of these draws on the axes, and returns the plot's subject for its title.


def _draw_history(axes: Axes, trials: list[Trial], metric: str) -> str:
    scored = scored_trials(trials)
    numbers = [trial.number for trial in trials]
    axes.step(numbers, best_so_far(trials), where="post", color="tab:red", label="best so far")
    complete = [(trial.number, trial.score) for trial in scored if not trial.pruned]
    axes.plot(*zip(*complete, strict=True), "o", label="complete")
    pruned = [(trial.number, trial.after_step[-1]) for trial in scored if trial.pruned]
    if pruned:
        label = "pruned, with its score when it stopped"
        axes.plot(*zip(*pruned, strict=True), "x", color=_PRUNED_COLOUR, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="Trial", ylabel=f"Validation {metric}", xlim=(-0.5, len(trials) - 0.5))
    axes.legend(fontsize="small")
    n_diverged = len(trials) - len(scored)
    return "Each trial's score" + (f" ({n_diverged} diverged with none)" if n_diverged else "")


def _draw_importances(axes: Axes, importances: dict[str, float], n_trials: int) -> str:
    bars = axes.barh(list(importances), list(importances.values()))
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.invert_yaxis()
    axes.set(xlabel="Importance (PED-ANOVA)", xlim=(0, 1.08))
    axes.figure.subplots_adjust(left=_WIDE_LEFT_MARGIN)
    return f"Which settings set the best trials apart, judged from {n_trials} trials"


def _draw_surface(axes: Axes, trials: list[Trial], metric: str) -> str:
    """Colour by the score after the last step that every trial reached, so that scores compare."""
    n_steps = min(len(trial.after_step) for trial in trials)
    best_at: dict[tuple[float, float], float] = {}
    for trial in trials:
        point = _embedding(trial)
        best_at[point] = max(best_at.get(point, -np.inf), trial.after_step[n_steps - 1])
    points = np.array(list(best_at))
    scores = np.array(list(best_at.values()))

    dimensions, delays = points.T
    dots = axes.scatter(dimensions, delays, c=scores, s=90, edgecolors="white", zorder=2)
    # Triangles need points that are not all on one line, and contours need scores that differ.
    spans_a_plane = np.linalg.matrix_rank(points - points[0]) == points.shape[1]
    if spans_a_plane and np.ptp(scores) > 0:
        axes.use_sticky_edges = False  # Keep a margin around the outermost trials.
        axes.tricontourf(dimensions, delays, scores, _N_SURFACE_LEVELS, norm=dots.norm, alpha=0.7)

    complete = [_embedding(trial) for trial in trials if not trial.pruned]
    axes.plot(*zip(*complete, strict=True), "ko", label="complete", markersize=11, fillstyle="none")
    best = best_trial(trials)
    label = f"best: trial {best.number}, {metric} {best.score:.3f}"
    axes.plot(*_embedding(best), "*", label=label, color="tab:red", markersize=17)
    # The legend goes below the axes, where it hides no trial.
    axes.figure.subplots_adjust(bottom=_TALL_BOTTOM_MARGIN)
    axes.figure.legend(loc="lower center", ncols=2, frameon=False)

    is_final = all(not trial.pruned for trial in trials)
    when = "" if is_final else f"\nafter fold or epoch {n_steps}, which every trial reached"
    axes.figure.colorbar(dots, label=f"Validation {metric}{when}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="dimension", ylabel="delay")
    return "The embedding. Each dot is a trial, whose other settings may differ too"


def _embedding(trial: Trial) -> tuple[float, float]:
    return float(trial.settings["dimension"]), float(trial.settings["delay"])


def _draw_placements(axes: Axes, trials: list[Trial], metric: str) -> str:
    """Draw a cell for each placement and each set of retrained layers that was tried."""
    best_in_cell = {
        (str(trial.settings["se_after"]), str(trial.settings.get("retrain", "all"))): trial
        for trial in sorted(trials, key=rank_key)
    }
    rows = sorted({se_after for se_after, _ in best_in_cell}, key=_layer_set_order)
    columns = sorted({retrain for _, retrain in best_in_cell}, key=_layer_set_order)
    final_scores = [trial.score for trial in best_in_cell.values() if not trial.pruned]
    score_range = (min(final_scores), max(final_scores))

    shades = np.full((len(rows), len(columns)), np.nan)
    for (se_after, retrain), trial in best_in_cell.items():
        row, column = rows.index(se_after), columns.index(retrain)
        text = f"{trial.after_step[-1]:.3f}"
        if trial.pruned:
            text = f"({text})"
        else:
            shades[row, column] = np.interp(
                trial.score, score_range, (_LIGHTEST_CELL, _DARKEST_CELL)
            )
        colour = _PRUNED_COLOUR if trial.pruned else "black"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize="small")

    axes.imshow(shades, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    axes.set_xticks(range(len(columns)), columns)
    axes.set_yticks(range(len(rows)), rows)
    axes.set_xlabel("retrain: the layers that are trained")
    axes.set_ylabel("se_after: the layers that an SE block follows")
    return f"The best validation {metric} of each placement. In brackets: when it was pruned"


def _layer_set_order(layer_set: str) -> tuple[bool, int, str]:
    """Sort "none" first, and then by the number of layers."""
    return layer_set.isdigit(), len(layer_set), layer_set
