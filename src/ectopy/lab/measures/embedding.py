"""Phase portraits, and how the phase-space methods do as the dimension or the delay changes."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

import numpy as np
from matplotlib.figure import Figure
from pydantic import Field

from ectopy.console import tracked
from ectopy.evaluation.intervals import Estimate
from ectopy.lab.measures.measure import Measure, Measurement, Setup
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.lab.tasks.task import Count
from ectopy.methods.catalog import build
from ectopy.methods.phase_space.base import segments_around
from ectopy.methods.phase_space.embedding import embed
from ectopy.methods.space import Settings

_AXES = {"dimension": "Dimension", "delay": "Delay (samples at 360 Hz)"}
#: Beats that are scored of each class in each record. They are weighted back.
_SCORED = 50
_PORTRAYED_PATIENTS, _PORTRAYED_BEATS = 3, 4

#: For each method, and each of `_AXES`, the values to try.
Sweeps = dict[str, dict[Literal["dimension", "delay"], list[Count]]]


class Embedding(Measure):
    #: Each value is tried with the other settings as published.
    sweeps: Annotated[Sweeps, Field(min_length=1)]
    portrait_delay: Annotated[Count, Field(le=360)] = 10

    def check(self, task: BeatTask) -> None:
        for method, axis, value in self._points():
            build(method, {axis: value})

    def methods_used(self) -> Sequence[str]:
        return tuple(self.sweeps)

    def run(self, setup: Setup) -> Iterator[Measurement]:
        task, bench = setup.task, BeatBench(setup.workspace, setup.task)
        portraits = portrait_figure(bench.split.subjects, task.classes, self.portrait_delay)
        portraits.savefig(setup.folder / "portraits.png")
        scores = {}
        for method, axis, value in tracked(self._points(), "Trying embeddings", long=True):
            settings: Settings = {"seed": setup.seed, axis: value}
            figure = bench.estimate(method, settings, _SCORED).estimates[task.deciding]
            scores[method, axis, value] = figure
            prefix = f"{axis}{value}_"
            yield Measurement(
                method, "validation", {task.deciding: figure}, settings, prefix=prefix
            )
        _sweep_figure(scores, task).savefig(setup.folder / "sweeps.png")

    def _points(self) -> list[tuple[str, str, int]]:
        return [
            (method, axis, value)
            for method, axes in self.sweeps.items()
            for axis, values in axes.items()
            for value in sorted(set(values))
        ]


MEASURE = Embedding


def portrait_figure(subjects: Sequence[Subject], classes: Sequence[str], delay: int) -> Figure:
    """Draw some segments of each class in two dimensions, with a row for each patient."""
    figure = Figure(figsize=(2.2 * len(classes), 7), layout="constrained")
    grid = figure.subplots(_PORTRAYED_PATIENTS, len(classes), sharex=True, sharey=True)
    for label, column in enumerate(grid.T):
        members = {subject: np.flatnonzero(subject.labels == label) for subject in subjects}
        richest = sorted(subjects, key=lambda subject: -len(members[subject]))
        for axes, subject in zip(column, richest, strict=False):
            if not len(beats := members[subject]):
                axes.set_visible(False)
                continue
            chosen = beats[np.linspace(0, len(beats) - 1, _PORTRAYED_BEATS + 2, dtype=int)[1:-1]]
            points = embed(segments_around(subject.tracing, chosen), 2, delay)
            axes.plot(*points.T, color=f"C{label}", linewidth=0.6)
            axes.set_title(f"{classes[label]}, {subject.name}", fontsize="medium")
    figure.supxlabel("x(n), in standard deviations")
    figure.supylabel(f"x(n - {delay})")
    return figure


def _sweep_figure(scores: dict[tuple[str, str, int], Estimate], task: BeatTask) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    pair, methods = figure.subplots(1, 2, sharey=True), dict.fromkeys(key[0] for key in scores)
    for axes, (axis, label) in zip(pair, _AXES.items(), strict=True):
        for number, method in enumerate(methods):
            own = {key[2]: found for key, found in scores.items() if key[:2] == (method, axis)}
            middle, low, high = np.reshape(list(own.values()), (-1, 3)).T
            axes.plot(list(own), middle, marker="o", color=f"C{number}", label=method)
            axes.fill_between(list(own), low, high, color=f"C{number}", alpha=0.12, linewidth=0)
        axes.set(xlabel=label, ylim=(0, 1))
        axes.grid(alpha=0.3)
    pair[0].set_ylabel(f"Mean {task.deciding}, with its 95% interval")
    pair[0].legend(loc="lower right")
    figure.suptitle(f"{task.title()}: cross-validation on unseen development patients")
    return figure
