"""How a beat model's figures fall as noise is added to its test patients."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ectopy.console import tracked
from ectopy.dsp.filters import resample
from ectopy.dsp.noise import add_noise
from ectopy.evaluation.intervals import Estimate
from ectopy.io.formats import read
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.methods.base import BeatMethod
from ectopy.recording import Floats, Recording, Tracing

SNRS_DB = (20, 15, 10, 5)
WHITE, CLEAN = "white", "clean_"
NOISES = {WHITE: "white noise", "bw": "baseline wander", "em": "electrode motion", "ma": "muscle"}
METRICS = {"f1_V": "V F1", "f1_S": "S F1", "f1_detection": "Detection F1"}

#: For each model, the figures under each condition, by the condition's prefix.
Curves = dict[str, dict[str, dict[str, Estimate]]]


def prefix(kind: str, snr_db: float) -> str:
    return f"{kind}_{snr_db:g}db_"


def stress(
    models: Mapping[str, BeatMethod],
    task: Aami,
    subjects: Sequence[Subject],
    data: Path,
    minutes: float,
    snrs_db: Sequence[float] = SNRS_DB,
) -> Curves:
    """Score the start of each record from the raw signal, clean and under each noise.

    Real noise comes from the second half of its record, since the detector learned from the first.
    A task that is not on PhysioNet's records gets white noise alone.
    """
    clean = [s.between(0, round(minutes * 60 * s.tracing.fs)) for s in subjects]
    recorded = {k: read(data / "nstdb" / k) for k in NOISES if k != WHITE and task.on_physionet}
    noisy = [(kind, snr_db) for kind in (WHITE, *recorded) for snr_db in snrs_db]
    curves: Curves = {name: {} for name in models}
    for kind, snr_db in tracked([("", 0.0), *noisy], "Adding noise", long=True):
        spoiled = list(_spoiled(clean, recorded.get(kind), snr_db)) if kind else clean
        found = list(map(task.with_detections, spoiled))
        for name, estimator in models.items():
            confusions = {subject: scoring.raw_confusion(estimator, subject) for subject in found}
            estimates = scoring.raw_scores(confusions).estimates
            kept = {metric: estimates[metric] for metric in METRICS if metric in estimates}
            curves[name][prefix(kind, snr_db) if kind else CLEAN] = kept
    return curves


def stress_figure(curves: Curves, title: str, snrs_db: Sequence[float] = SNRS_DB) -> Figure:
    first = next(iter(curves.values()))
    kinds = [kind for kind in NOISES if prefix(kind, snrs_db[0]) in first]
    figure = Figure(figsize=(2 + 2.5 * len(kinds), 7), layout="constrained")
    grid = figure.subplots(len(METRICS), len(kinds), sharex=True, sharey="row", squeeze=False)
    for row, (metric, label) in zip(grid, METRICS.items(), strict=True):
        row[0].set_ylabel(label)
        for axes, kind in zip(row, kinds, strict=True):
            steps = [CLEAN, *(prefix(kind, snr_db) for snr_db in snrs_db)]
            # Every model is given the same beats.
            shared = metric == "f1_detection"
            for name, curve in ({"": first} if shared else curves).items():
                values = [curve[step].get(metric, [np.nan])[0] for step in steps]
                axes.plot(values, marker="o", ms=4, label=name, color="black" if shared else None)
            axes.set_xticks(range(len(steps)), ["clean", *(f"{db:g}" for db in snrs_db)])
            axes.grid(alpha=0.3)
    for top, bottom, kind in zip(grid[0], grid[-1], kinds, strict=True):
        top.set_title(NOISES[kind], fontsize="medium")
        bottom.set_xlabel("Signal to noise (dB)")
    for axes in grid[:2, 0]:
        axes.set_ylim(0, 1)
    # A name is a user's path, in which Matplotlib must not look for formulas.
    names = [name.replace("$", r"\$") for name in curves]
    figure.legend(grid[0, 0].lines, names, loc="outside lower center", ncols=min(len(names), 4))
    figure.suptitle(f"{title}: from the raw signal, with noise added")
    return figure


def _spoiled(clean: Sequence[Subject], noise: Recording | None, snr_db: float) -> Iterator[Subject]:
    """Give each record its own stretch of the noise, and the same one at every level."""
    for number, subject in enumerate(clean):
        signal, fs, samples = subject.tracing.signal_mv, subject.tracing.fs, subject.tracing.samples
        added: Floats = np.random.default_rng(number).normal(size=len(signal))
        if noise:
            half = noise.signals_mv[len(noise.signals_mv) // 2 :, 0]
            added = np.roll(resample(half, noise.fs, fs)[0], -number * len(half) // len(clean))
        yield replace(
            subject, tracing=Tracing(add_noise(signal, fs, samples, added, snr_db), fs, samples)
        )
