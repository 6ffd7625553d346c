"""The `embedding` measure: how the phase-space methods depend on their delay embedding.

A delay embedding turns a signal x into points [x(n), x(n - delay), ...], each with `dimension`
coordinates. The measure cross-validates the methods while it varies one of those two settings at a
time. It also draws *phase portraits*, which are the embedding in two dimensions.
"""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import Field

from ectopy.console import with_progress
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
from ectopy.recording import Integers

#: The settings that can be swept, each with its axis label.
_SWEPT_SETTINGS = {"dimension": "Dimension", "delay": "Delay (samples at 360 Hz)"}
#: To save time, at most this many beats of each class are scored in each record. They are weighted
#: so that each class keeps its full count.
_SCORED_BEATS_PER_CLASS = 50

_PORTRAIT_DIMENSION = 2
_PORTRAIT_RECORDS_PER_CLASS = 3
_PORTRAIT_BEATS_PER_RECORD = 4
#: One second, at the 360 Hz at which the segments are cut.
_MAX_PORTRAIT_DELAY_SAMPLES = 360

#: For each method, the values to try for each swept setting.
Sweeps = dict[str, dict[Literal["dimension", "delay"], list[Count]]]


class _SweepPoint(NamedTuple):
    """A method, and the one setting in which it differs from the published settings."""

    method: str
    setting: str
    value: int


class Embedding(Measure[BeatTask]):
    """Sweeps the dimension and the delay, and saves `sweeps.png` and `portraits.png`."""

    #: The values to try. Each is tried with the method's other settings as published.
    sweeps: Annotated[Sweeps, Field(min_length=1)]
    #: The delay of the phase portraits, in samples at 360 Hz.
    portrait_delay: Annotated[Count, Field(le=_MAX_PORTRAIT_DELAY_SAMPLES)] = 10

    def check(self, task: BeatTask) -> None:
        for point in self._sweep_points():
            # Building a method checks its settings.
            build(point.method, {point.setting: point.value})

    def methods_used(self) -> Sequence[str]:
        return tuple(self.sweeps)

    def run(self, setup: Setup[BeatTask]) -> Iterator[Measurement]:
        task = setup.task
        bench = BeatBench(setup.workspace, task)
        portraits = plot_phase_portraits(bench.split.subjects, task.classes, self.portrait_delay)
        portraits.savefig(setup.folder / "portraits.png")

        results = {}
        for point in with_progress(self._sweep_points(), "Trying embeddings", long=True):
            settings: Settings = {"seed": setup.seed, point.setting: point.value}
            scores = bench.cross_validate_on_sample(point.method, settings, _SCORED_BEATS_PER_CLASS)
            results[point] = scores.estimates[task.deciding_metric]
            yield Measurement(
                method=point.method,
                split="validation",
                estimates={task.deciding_metric: results[point]},
                settings=settings,
                prefix=f"{point.setting}{point.value}_",
            )
        _plot_sweeps(results, task).savefig(setup.folder / "sweeps.png")

    def _sweep_points(self) -> list[_SweepPoint]:
        points = []
        for method, values_by_setting in self.sweeps.items():
            for setting, values in values_by_setting.items():
                points += [_SweepPoint(method, setting, value) for value in sorted(set(values))]
        return points


MEASURE = Embedding


def plot_phase_portraits(subjects: Sequence[Subject], classes: Sequence[str], delay: int) -> Figure:
    """Draw the segments around some beats against themselves, `delay` samples earlier.

    Args:
        subjects: The records to choose from.
        classes: The class names.
        delay: The delay, in samples at 360 Hz.

    Returns:
        A figure with a column for each class. Its rows are the records with most such beats.
    """
    figure = Figure(figsize=(2.2 * len(classes), 7), layout="constrained")
    grid = figure.subplots(_PORTRAIT_RECORDS_PER_CLASS, len(classes), sharex=True, sharey=True)
    for label, column in enumerate(grid.T):
        beats_of_class = {subject: np.flatnonzero(subject.labels == label) for subject in subjects}
        most_first = sorted(subjects, key=lambda s: len(beats_of_class[s]), reverse=True)
        for axes, subject in zip(column, most_first, strict=False):
            if len(beats_of_class[subject]) == 0:
                axes.set_visible(False)
                continue
            shown_beats = _evenly_spaced(beats_of_class[subject], _PORTRAIT_BEATS_PER_RECORD)
            segments = segments_around(subject.tracing, shown_beats)
            current, delayed = embed(segments, _PORTRAIT_DIMENSION, delay).T
            axes.plot(current, delayed, color=f"C{label}", linewidth=0.6)
            axes.set_title(f"{classes[label]}, {subject.name}", fontsize="medium")
    figure.supxlabel("x(n), in standard deviations")
    figure.supylabel(f"x(n - {delay})")
    return figure


def _evenly_spaced(beat_indices: Integers, count: int) -> Integers:
    """Pick `count` of the beats at even steps between the first one and the last."""
    positions_with_ends = np.linspace(0, len(beat_indices) - 1, count + 2, dtype=int)
    return beat_indices[positions_with_ends[1:-1]]


def _plot_sweeps(results: dict[_SweepPoint, Estimate], task: BeatTask) -> Figure:
    """Draw the deciding metric against each swept setting, with a line for each method."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = figure.subplots(1, len(_SWEPT_SETTINGS), sharey=True)
    methods = dict.fromkeys(point.method for point in results)
    for axes, (setting, axis_label) in zip(panels, _SWEPT_SETTINGS.items(), strict=True):
        for position, method in enumerate(methods):
            curve = {
                point.value: estimate
                for point, estimate in results.items()
                if point.method == method and point.setting == setting
            }
            _draw_curve_with_interval(axes, curve, method, colour=f"C{position}")
        axes.set(xlabel=axis_label, ylim=(0, 1))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel(f"Mean {task.deciding_metric}, with its 95% interval")
    panels[0].legend(loc="lower right")
    figure.suptitle(f"{task.title()}: cross-validation on unseen development patients")
    return figure


def _draw_curve_with_interval(
    axes: Axes, curve: dict[int, Estimate], label: str, colour: str
) -> None:
    setting_values = list(curve)
    scores = [score for score, _, _ in curve.values()]
    lows = [low for _, low, _ in curve.values()]
    highs = [high for _, _, high in curve.values()]
    axes.plot(setting_values, scores, marker="o", color=colour, label=label)
    axes.fill_between(setting_values, lows, highs, color=colour, alpha=0.12, linewidth=0)
