"""The pictures that runs and reports carry."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ectopy.lab.tasks.scores import Scores
from ectopy.lab.tasks.task import Task

_DARK_SHARE = 0.5


def score_figures(scores: Scores, task: Task, method: str, split: str) -> dict[str, Figure]:
    """Return the pictures that these scores have, by name."""
    kinds = {"confusion": _confusion, "roc": _roc, "reliability": _reliability}
    figures = {}
    for kind, draw in kinds.items():
        if getattr(scores, kind):
            figures[kind] = Figure(figsize=(5.6, 5), layout="constrained")
            draw(axes := figures[kind].subplots(), scores)
            axes.set_title(f"{task.title()}\n{method}, {split}", fontsize="medium")
    return figures


def _confusion(axes: Axes, scores: Scores) -> None:
    """Draw the counts, shaded by their share of the row so that rare classes show."""
    table = scores.confusion_table()
    counts = table.to_numpy()
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > _DARK_SHARE else "black"
        axes.text(column, row, f"{count:,}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(table.columns)), table.columns)
    axes.set_yticks(range(len(table)), table.index)
    axes.set(xlabel="Answer", ylabel="Reference")


def _roc(axes: Axes, scores: Scores) -> None:
    """Draw each class against the rest."""
    axes.plot([0, 1], [0, 1], color="grey", linestyle=":")
    for number, (name, (false, true)) in enumerate(scores.roc.items()):
        label = f"{name}: AUROC {scores.values()[f'auroc_{name}']:.3f}"
        # There are ten colours.
        axes.plot(false, true, ("-", "--", "-.")[number // 10], label=label)
    axes.legend(loc="lower right", fontsize="small")
    axes.set(xlabel="1 - specificity", ylabel="Sensitivity", xlim=(0, 1), ylim=(0, 1.01))


def _reliability(axes: Axes, scores: Scores) -> None:
    """Draw how often each class's probability came true. A dot grows with its beats."""
    axes.plot([0, 1], [0, 1], color="grey", linestyle=":")
    for name, (stated, observed, sizes) in scores.reliability.items():
        colour = f"C{scores.classes.index(name)}"
        axes.plot(stated, observed, color=colour, label=name)
        axes.scatter(stated, observed, 4 * np.log10(sizes) ** 2, colour, clip_on=False)
    axes.legend(loc="upper left")
    axes.set(xlabel="Stated probability", ylabel="Share that was so", xlim=(0, 1), ylim=(0, 1))
