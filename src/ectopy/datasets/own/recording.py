"""Reading one of a user's recordings with its annotations, and checking that they are a pair."""

import glob
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy.console import say
from ectopy.dsp.detection.detectors import detect_beats
from ectopy.errors import EctopyError, NoRateError, naming
from ectopy.io.annotations import read_annotations, stated_rate
from ectopy.io.formats import locate, open_source
from ectopy.io.patients import Listed
from ectopy.recording import Beats, Recording, named_lead, usual_lead

_RECORDINGS = (".csv", ".edf", ".bdf", ".tsv", ".txt")
#: What follows a record's name in that of its annotations, the likeliest first.
_ANNOTATIONS = (".atr", "annotations.*", "[._ -]annotations.*", ".ann", ".rdann", ".txt")
#: A longer stretch before the first beat or after the last was not annotated, and is cut off.
_BARE_S, _KEPT_S = 10.0, 0.5
#: The marks of another record would be this near to about a quarter of the beats.
_NEAR_S, _LEAST_AGREEMENT = 0.1, 0.7


class Files(NamedTuple):
    recording: Path
    annotations: Path


def find_files(folder: Path, row: Listed) -> Files:
    named = folder / row.record
    others = (named.with_name(named.name + ending) for ending in _RECORDINGS)
    is_there = named.is_file() or named.with_name(f"{named.name}.hea").is_file()
    recording = locate(named if is_there else next(filter(Path.is_file, others), named))
    if row.annotations:
        if not (folder / row.annotations).is_file():
            raise EctopyError(f"there is no file {row.annotations}. Check its name.")
        return Files(recording, folder / row.annotations)
    for ending in _ANNOTATIONS:
        for path in sorted(recording.parent.glob(glob.escape(recording.stem) + ending)):
            if path != recording:
                return Files(recording, path)
    raise EctopyError(
        f"it has no annotations. Put {recording.stem}.atr, or rdann's table as "
        f"{recording.stem}annotations.txt, beside it, or name the file in a column `annotations`."
    )


def read_annotated(files: Files, row: Listed, name: str) -> tuple[Recording, Beats]:
    """Return the annotated stretch of one lead, and its beats."""
    with naming(files.annotations.name):
        stated = stated_rate(files.annotations)
    try:
        source = open_source(files.recording, row.fs)
    except NoRateError as error:
        if not stated:
            raise EctopyError("it states no sampling rate. Give it in a column `fs`.") from error
        source = open_source(files.recording, stated)
    lead = named_lead(source.leads, row.lead) if row.lead else usual_lead(source.leads)
    signal, fs = source.load([source.leads.index(lead)]).signal_mv(), source.fs
    with naming(files.annotations.name):
        times_s, labels = read_annotations(files.annotations, fs)
        samples, first = np.unique(np.rint(times_s * fs).astype(np.int64), return_index=True)
        if not len(samples):
            raise EctopyError("it marks no beat. Annotate the record, or leave it out.")
        if samples[0] < 0 or samples[-1] >= len(signal):
            raise EctopyError(
                f"its beats run from {times_s[0]:.1f} to {times_s[-1]:.1f} s, and the signal lasts "
                f"{len(signal) / fs:.1f} s at {fs:g} Hz. Check the rate, and that they are a pair."
            )
    bare, kept = _BARE_S * fs, round(_KEPT_S * fs)
    start = samples[0] - kept if samples[0] > bare else 0
    stop = samples[-1] + kept if len(signal) - samples[-1] > bare else len(signal)
    if stop - start < len(signal):
        say(f"{row.record}: only {start / fs:.0f} to {stop / fs:.0f} s is annotated, and used.")
    recording = Recording(signal[start:stop], fs, name=name)
    beats = Beats(samples - start, labels[first])
    _warn_if_misplaced(row.record, recording, beats)
    return recording, beats


def _warn_if_misplaced(name: str, recording: Recording, beats: Beats) -> None:
    found, reach = detect_beats(recording.signal_mv(), recording.fs), _NEAR_S * recording.fs
    before, after = (np.searchsorted(found, beats.samples + side) for side in (-reach, reach))
    if (agreement := np.mean(after > before)) < _LEAST_AGREEMENT:
        say(
            f"{name}: only {agreement:.0%} of its annotations lie on a beat that ectopy finds. "
            "Check its rate, its lead, and that they are this record's."
        )
