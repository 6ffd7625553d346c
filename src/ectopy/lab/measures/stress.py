"""The noise stress test: how a beat model's scores fall as noise is added to its test patients.

A *condition* is the clean signal, or one kind of noise at one signal-to-noise ratio (SNR). For each
condition:

1. Add the noise to the first minutes of each record's main lead.
2. Detect the beats in the noisy signal. All models get the same beats.
3. Let each model classify them, and score it against the reference beats.

The other leads are left out, from the clean signal too. So the conditions differ in their noise
alone, even for a model that reads every lead.

Besides white noise there are the three recorded noises of the MIT-BIH Noise Stress Test Database
(NSTDB). Only the second half of each is used, because the beat detector was trained on the first.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import Field

from ectopy.console import with_progress
from ectopy.dsp.filters import resample
from ectopy.dsp.noise import add_noise
from ectopy.evaluation.intervals import Estimate
from ectopy.io.formats import read
from ectopy.lab.measures.measure import select_metrics
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.methods.base import BeatMethod
from ectopy.recording import Floats, Recording

#: An SNR in dB, as a key of `params.yaml`.
Decibels = Annotated[float, Field(ge=-30, le=60)]
DEFAULT_SNRS_DB = (20, 15, 10, 5)

_DETECTION_METRIC = "f1_detection"
#: The metrics that are reported, each with its label in tables and plots.
METRIC_LABELS = {"f1_V": "V F1", "f1_S": "S F1", _DETECTION_METRIC: "Detection F1"}

_WHITE_NOISE = "white"
#: The recorded noises, by the names of their NSTDB records.
_RECORDED_NOISE_LABELS = {"bw": "baseline wander", "em": "electrode motion", "ma": "muscle"}
_NOISE_LABELS = {_WHITE_NOISE: "white noise", **_RECORDED_NOISE_LABELS}
_CLEAN_PREFIX = "clean_"

_SECONDS_PER_MINUTE = 60
_MAX_LEGEND_COLUMNS = 4

#: One model's metrics under each condition. A key is the condition's prefix for metric names, such
#: as "clean_" or "em_10db_".
StressCurve = dict[str, dict[str, Estimate]]


def run_stress_test(
    estimators: Mapping[str, BeatMethod],
    task: Aami,
    subjects: Sequence[Subject],
    data_folder: Path,
    minutes: float,
    snrs_db: Sequence[float] = DEFAULT_SNRS_DB,
) -> dict[str, StressCurve]:
    """Score AAMI models from the raw signal, clean and with each kind of noise at each SNR.

    Args:
        estimators: The fitted models, by any name.
        task: The task, whose detector finds the beats. A task that is not on PhysioNet's records
            has no recorded noise, and gets white noise alone.
        subjects: The records to score.
        data_folder: The workspace's data folder, which holds NSTDB.
        minutes: How many minutes are used, from the start of each record.
        snrs_db: The signal-to-noise ratios in dB, as `add_noise` defines them.

    Returns:
        Each model's curve, by the model's name. It has those of `METRIC_LABELS` that the records
        can measure.
    """
    clean_subjects = [
        subject.main_lead_only().crop(0, round(minutes * _SECONDS_PER_MINUTE * subject.tracing.fs))
        for subject in subjects
    ]
    # None stands for white noise, which is generated.
    noises: dict[str, Recording | None] = {_WHITE_NOISE: None}
    if task.uses_physionet:
        for kind in _RECORDED_NOISE_LABELS:
            noises[kind] = read_noise(data_folder, kind)

    # The first condition, None, is the clean signal.
    conditions: list[tuple[str, float] | None] = [None]
    conditions += [(kind, snr_db) for kind in noises for snr_db in snrs_db]

    curves: dict[str, StressCurve] = {name: {} for name in estimators}
    for condition in with_progress(conditions, "Adding noise", long=True):
        if condition is None:
            prefix = _CLEAN_PREFIX
            inputs = clean_subjects
        else:
            kind, snr_db = condition
            prefix = _noise_prefix(kind, snr_db)
            inputs = _with_noise(clean_subjects, noises[kind], snr_db)

        with_detections = [task.with_detections(subject) for subject in inputs]
        for name, estimator in estimators.items():
            estimates = scoring.score_raw(estimator, with_detections).estimates
            curves[name][prefix] = select_metrics(estimates, list(METRIC_LABELS))
    return curves


def plot_stress_curves(
    curves: dict[str, StressCurve], title: str, snrs_db: Sequence[float] = DEFAULT_SNRS_DB
) -> Figure:
    """Draw the metrics against the SNR, with a row for each metric and a column for each noise.

    Args:
        curves: What `run_stress_test` returned.
        title: The task's title.
        snrs_db: The ratios that `run_stress_test` was given.
    """
    first_curve = next(iter(curves.values()))
    kinds = [kind for kind in _NOISE_LABELS if _noise_prefix(kind, snrs_db[0]) in first_curve]
    figure = Figure(figsize=(2 + 2.5 * len(kinds), 7), layout="constrained")
    grid = figure.subplots(len(METRIC_LABELS), len(kinds), sharex=True, sharey="row", squeeze=False)

    for row, (metric, label) in zip(grid, METRIC_LABELS.items(), strict=True):
        for axes, kind in zip(row, kinds, strict=True):
            _draw_panel(axes, curves, metric, kind, snrs_db)
        row[0].set_ylabel(label)
        if metric != _DETECTION_METRIC:
            row[0].set_ylim(0, 1)
    for top, bottom, kind in zip(grid[0], grid[-1], kinds, strict=True):
        top.set_title(_NOISE_LABELS[kind], fontsize="medium")
        bottom.set_xlabel("Signal to noise (dB)")

    # A model's name can be a user's path. Matplotlib would read text between two $ as a formula.
    names = [name.replace("$", r"\$") for name in curves]
    n_columns = min(len(names), _MAX_LEGEND_COLUMNS)
    figure.legend(grid[0, 0].lines, names, loc="outside lower center", ncols=n_columns)
    figure.suptitle(f"{title}: from the raw signal, with noise added")
    return figure


def _draw_panel(
    axes: Axes, curves: dict[str, StressCurve], metric: str, kind: str, snrs_db: Sequence[float]
) -> None:
    """Draw one metric under one kind of noise, with a line for each model."""
    prefixes = [_CLEAN_PREFIX, *(_noise_prefix(kind, snr_db) for snr_db in snrs_db)]
    drawn_curves = list(curves.values())
    colour = None
    if metric == _DETECTION_METRIC:
        # All models are given the same detected beats, so one line stands for them all.
        drawn_curves = drawn_curves[:1]
        colour = "black"

    for curve in drawn_curves:
        estimates = [curve[prefix].get(metric) for prefix in prefixes]
        values = [np.nan if estimate is None else estimate.value for estimate in estimates]
        axes.plot(values, marker="o", markersize=4, color=colour)
    axes.set_xticks(range(len(prefixes)), ["clean", *(f"{snr_db:g}" for snr_db in snrs_db)])
    axes.grid(alpha=0.3)


def _noise_prefix(kind: str, snr_db: float) -> str:
    return f"{kind}_{snr_db:g}db_"


def _with_noise(
    subjects: Sequence[Subject], recorded_noise: Recording | None, snr_db: float
) -> list[Subject]:
    """Add the recorded noise to each record, or white noise if there is none.

    Each record gets noise of its own, and the same noise at every SNR.
    """
    noisy_subjects = []
    for position, subject in enumerate(subjects):
        tracing = subject.tracing
        noise: Floats
        if recorded_noise is None:
            noise = np.random.default_rng(position).normal(size=len(tracing.signal_mv))
        else:
            noise = rotated_second_half(recorded_noise, tracing.fs, position, len(subjects))
        noisy_mv = add_noise(tracing.signal_mv, tracing.fs, tracing.samples, noise, snr_db)
        noisy_subjects.append(replace(subject, tracing=replace(tracing, signal_mv=noisy_mv)))
    return noisy_subjects


def read_noise(data_folder: Path, kind: str) -> Recording:
    """Read one of NSTDB's noise records: "bw", "em" or "ma"."""
    return read(data_folder / "nstdb" / kind)


def rotated_second_half(noise: Recording, fs: float, position: int, n_records: int) -> Floats:
    """Return the second half of a noise record's first channel, resampled to `fs` Hz.

    It is rotated so that each record starts elsewhere in it. The shift is `position / n_records` of
    the number of samples that it had before resampling.
    """
    second_half = noise.signals_mv[len(noise.signals_mv) // 2 :, 0]
    resampled, _ = resample(second_half, noise.fs, fs)
    shift_samples = (-position * len(second_half)) // n_records
    return np.roll(resampled, shift_samples)
