"""A beat task's development records."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ectopy.dsp.beats import OFFSETS, waveforms
from ectopy.dsp.working import WORKING_HZ
from ectopy.explore.opening import open_task
from ectopy.lab.measures.embedding import portrait_figure
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.methods.catalog import build

_FEWEST_BEATS = 5


def beat_counts(task: str | None = None) -> pd.DataFrame:
    """Return each record's beats by class. The index holds its fold, patient and name."""
    bench = BeatBench(*open_task(BeatTask, task))
    classes, subjects = bench.task.classes, bench.split.subjects
    counts = [np.bincount(subject.examples, minlength=len(classes)) for subject in subjects]
    keys = [(subject.fold, subject.patient, subject.name) for subject in subjects]
    index = pd.MultiIndex.from_tuples(keys, names=["fold", "patient", "record"])
    return pd.DataFrame(counts, index, classes).sort_index()


def plot_beats(task: str | None = None) -> Figure:
    """Draw each record's median beat of each class, and how early each class comes."""
    bench = BeatBench(*open_task(BeatTask, task))
    classes = bench.task.classes
    figure = Figure(figsize=(2.5 * len(classes), 5), layout="constrained")
    grid = figure.subplots(2, len(classes), sharex="row", sharey="row")
    for label, (shapes, timing) in enumerate(grid.T):
        earliness, records = [np.empty(0)], 0
        for subject in bench.split.subjects:
            tracing, own = subject.tracing, subject.labels == label
            intervals = np.diff(tracing.samples)
            earliness.append(intervals[own[1:]] / np.median(intervals))
            if own.sum() >= _FEWEST_BEATS:
                wave = np.median(waveforms(tracing.signal_mv, tracing.fs, tracing.samples[own]), 0)
                scaled, records = wave / (np.abs(wave).max() or 1), records + 1
                shapes.plot(OFFSETS / WORKING_HZ, scaled, f"C{label}", alpha=0.4, linewidth=0.8)
        ratios = np.concatenate(earliness)
        shares = np.full(len(ratios), 1 / max(len(ratios), 1))
        timing.hist(ratios, np.linspace(0.3, 1.7, 43), weights=shares, color=f"C{label}")
        shapes.set(title=f"{classes[label]}: {records} records", xlabel="Seconds from the QRS")
        timing.set(title=f"{len(ratios):,} beats", xlabel="Interval / the record's median")
    grid[0, 0].set_ylabel("Median beat, scaled")
    grid[1, 0].set_ylabel("Share of the class")
    figure.suptitle(bench.task.title())
    return figure


def plot_portraits(delay: int = 10, task: str | None = None) -> Figure:
    """Draw some beats of each class against themselves, `delay` samples later at 360 Hz."""
    bench = BeatBench(*open_task(BeatTask, task))
    build("phase-gmm", {"dimension": 2, "delay": delay})  # Refuses a delay that no segment holds.
    figure = portrait_figure(bench.split.subjects, bench.task.classes, delay)
    figure.suptitle(bench.task.title())
    return figure
