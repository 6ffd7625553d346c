"""Tables and plots of the development records of a task on beats."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ectopy.dsp.beats import WAVEFORM_OFFSETS, waveforms
from ectopy.dsp.working_rate import WORKING_HZ
from ectopy.explore.lookup import find_task
from ectopy.lab.measures.embedding import plot_phase_portraits
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.methods.catalog import build

#: A record's median beat of a class is drawn only if it has this many beats of the class.
_MIN_BEATS_FOR_MEDIAN = 5
#: The range of the RR histograms, in multiples of a record's median RR interval.
_RR_RATIO_RANGE = (0.3, 1.7)
_RR_RATIO_BINS = 42


def beat_counts(task: str | None = None) -> pd.DataFrame:
    """Count the labelled beats of each class in each development record.

    Args:
        task: The name of a task on beats. By default, the first in `params.yaml`.

    Returns:
        A table with a row for each record, and a column of counts for each class. Its sorted index
        has the levels `fold` (the cross-validation fold, from 0), `patient` and `record`. For a
        task on segments, the counts are of segments.
    """
    bench = _open_bench(task)
    classes = bench.task.classes
    subjects = bench.split.subjects
    counts = [np.bincount(subject.example_labels, minlength=len(classes)) for subject in subjects]
    keys = [(subject.fold, subject.patient, subject.name) for subject in subjects]
    index = pd.MultiIndex.from_tuples(keys, names=["fold", "patient", "record"])
    return pd.DataFrame(counts, index=index, columns=classes).sort_index()


def plot_beats(task: str | None = None) -> Figure:
    """Plot the shape and the timing of each class's beats in the development records.

    Args:
        task: The name of a task on beats. By default, the first in `params.yaml`.

    Returns:
        A figure with a column for each class. The top row shows the median beat of each record
        that has at least five beats of the class, scaled to a peak of 1, against seconds from the
        QRS complex. The bottom row is a histogram of the RR interval before each beat, divided by
        the record's median RR interval. A premature beat lies below 1.
    """
    bench = _open_bench(task)
    classes = bench.task.classes
    figure = Figure(figsize=(2.5 * len(classes), 5), layout="constrained")
    shape_row, timing_row = figure.subplots(
        2, len(classes), sharex="row", sharey="row", squeeze=False
    )
    for label, name in enumerate(classes):
        _draw_median_beats(shape_row[label], bench.split.subjects, label, name)
        _draw_rr_histogram(timing_row[label], bench.split.subjects, label)
    shape_row[0].set_ylabel("Median beat, scaled")
    timing_row[0].set_ylabel("Share of the class")
    figure.suptitle(bench.task.title())
    return figure


def plot_portraits(delay: int = 10, task: str | None = None) -> Figure:
    """Plot phase portraits: the signal around a beat against a delayed copy of itself.

    This is the delay embedding that the phase-space methods classify, in two dimensions.

    Args:
        delay: The delay, in samples at 360 Hz. It must be shorter than the two-second segment that
            is drawn around each beat, so from 1 to 719.
        task: The name of a task on beats. By default, the first in `params.yaml`.

    Returns:
        A figure with a column for each class. Its three rows are the development records with most
        beats of the class, and each panel shows four of those beats. Both axes are in standard
        deviations of the segment.

    Raises:
        EctopyError: If `delay` is out of range.
    """
    bench = _open_bench(task)
    # Building a phase-space method checks that a segment is long enough for the delay.
    build("phase-gmm", {"dimension": 2, "delay": delay})
    figure = plot_phase_portraits(bench.split.subjects, bench.task.classes, delay)
    figure.suptitle(bench.task.title())
    return figure


def _open_bench(task_name: str | None) -> BeatBench:
    workspace, task = find_task(BeatTask, task_name)
    return BeatBench(workspace, task)


def _draw_median_beats(axes: Axes, subjects: Sequence[Subject], label: int, name: str) -> None:
    """Draw a line for each record: the median of its beats of one class."""
    times_s = WAVEFORM_OFFSETS / WORKING_HZ
    n_records = 0
    for subject in subjects:
        tracing = subject.tracing
        r_samples = tracing.samples[subject.labels == label]
        if len(r_samples) < _MIN_BEATS_FOR_MEDIAN:
            continue
        median_beat = np.median(waveforms(tracing.signal_mv, tracing.fs, r_samples), axis=0)
        peak = np.abs(median_beat).max() or 1  # A flat beat stays flat.
        axes.plot(times_s, median_beat / peak, f"C{label}", alpha=0.4, linewidth=0.8)
        n_records += 1
    axes.set(title=f"{name}: {n_records} records", xlabel="Seconds from the QRS")


def _draw_rr_histogram(axes: Axes, subjects: Sequence[Subject], label: int) -> None:
    """Draw the RR intervals before one class's beats, relative to each record's median."""
    ratios_by_record = [np.empty(0)]
    for subject in subjects:
        rr_intervals = np.diff(subject.tracing.samples)
        # The first beat has no interval before it.
        ends_in_class = subject.labels[1:] == label
        ratios_by_record.append(rr_intervals[ends_in_class] / np.median(rr_intervals))
    ratios = np.concatenate(ratios_by_record)

    bin_edges = np.linspace(*_RR_RATIO_RANGE, _RR_RATIO_BINS + 1)
    # With these weights, a bar's height is its share of the class's beats.
    weights = np.full(len(ratios), 1 / max(len(ratios), 1))
    axes.hist(ratios, bin_edges.tolist(), weights=weights, color=f"C{label}")
    axes.set(title=f"{len(ratios):,} beats", xlabel="Interval / the record's median")
