"""Plots of a model, for MLflow runs and reports: confusion, ROC, reliability and importances."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ectopy.lab.tasks.scores import Scores
from ectopy.lab.tasks.task import Task

_FIGURE_SIZE_IN = (5.6, 5)
#: A cell with more than this share of its row is shaded so dark that its text must be white.
_DARK_CELL_SHARE = 0.5
#: Matplotlib's colours repeat after this many lines, so each further round takes a new line style.
_N_COLOURS = 10
_LINE_STYLES = ("-", "--", "-.")
#: The area of the reliability marker of a bin with ten beats, in square points.
_MARKER_AREA_PT2 = 4
_IMPORTANCES_SIZE_IN = (8, 6)
#: With more bars than this, the features' names would overlap.
_MAX_FEATURES_SHOWN = 25


def score_plots(scores: Scores, task: Task, method: str, split: str) -> dict[str, Figure]:
    """Draw every plot for which the scores hold data.

    Args:
        scores: What is plotted.
        task: The task, for the titles.
        method: The method's name, for the titles.
        split: The split's name, for the titles.

    Returns:
        Any of "confusion", "roc" and "reliability", each with its figure.
    """
    plots = {
        "confusion": (scores.confusion, _draw_confusion),
        "roc": (scores.roc, _draw_roc),
        "reliability": (scores.reliability, _draw_reliability),
    }
    figures = {}
    for name, (data, draw) in plots.items():
        if not data:
            continue
        figure = Figure(figsize=_FIGURE_SIZE_IN, layout="constrained")
        axes = figure.subplots()
        draw(axes, scores)
        axes.set_title(f"{task.title()}\n{method}, {split}", fontsize="medium")
        figures[name] = figure
    return figures


def importances_plot(importances: dict[str, float], task: Task, method: str) -> Figure:
    """Draw a bar for each of a model's most important features."""
    shown = sorted(importances, key=lambda name: -importances[name])[:_MAX_FEATURES_SHOWN]
    figure = Figure(figsize=_IMPORTANCES_SIZE_IN, layout="constrained")
    axes = figure.subplots()
    axes.barh(range(len(shown)), [importances[name] for name in shown])
    axes.set_yticks(range(len(shown)), shown, fontsize="small", parse_math=False)
    axes.invert_yaxis()
    axes.set_xlabel("Importance")
    subject = f"the top {len(shown)} of {len(importances):,} features"
    axes.set_title(f"{task.title()}\n{method}, {subject}", fontsize="medium")
    return figure


def _draw_confusion(axes: Axes, scores: Scores) -> None:
    """Draw the counts, shaded by their share of the row so that rare classes are visible."""
    table = scores.confusion_table()
    counts = table.to_numpy()
    row_totals = counts.sum(axis=1, keepdims=True)
    shares = counts / np.maximum(row_totals, 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > _DARK_CELL_SHARE else "black"
        axes.text(column, row, f"{count:,}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(table.columns)), table.columns)
    axes.set_yticks(range(len(table)), table.index)
    axes.set(xlabel="Answer", ylabel="Reference")


def _draw_roc(axes: Axes, scores: Scores) -> None:
    """Draw the ROC curve of each class against the rest."""
    _draw_diagonal(axes)
    metrics = scores.values()
    for position, (name, curve) in enumerate(scores.roc.items()):
        false_positive_rates, true_positive_rates = curve
        auroc = metrics[f"auroc_{name}"]
        line_style = _LINE_STYLES[position // _N_COLOURS]
        label = f"{name}: AUROC {auroc:.3f}"
        axes.plot(false_positive_rates, true_positive_rates, line_style, label=label)
    axes.legend(loc="lower right", fontsize="small")
    axes.set(xlabel="1 - specificity", ylabel="Sensitivity", xlim=(0, 1), ylim=(0, 1.01))


def _draw_reliability(axes: Axes, scores: Scores) -> None:
    """Draw each class's observed frequency against its predicted probability, bin by bin."""
    _draw_diagonal(axes)
    for name, (predicted, observed, beats_per_bin) in scores.reliability.items():
        colour = f"C{scores.classes.index(name)}"
        # A marker's width is proportional to the logarithm of its bin's number of beats.
        marker_areas = _MARKER_AREA_PT2 * np.log10(beats_per_bin) ** 2
        axes.plot(predicted, observed, color=colour, label=name)
        axes.scatter(predicted, observed, s=marker_areas, c=colour, clip_on=False)
    axes.legend(loc="upper left")
    axes.set(xlabel="Predicted probability", ylabel="Observed frequency", xlim=(0, 1), ylim=(0, 1))


def _draw_diagonal(axes: Axes) -> None:
    axes.plot([0, 1], [0, 1], color="grey", linestyle=":")
