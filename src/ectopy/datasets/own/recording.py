"""Reading one of a user's recordings with its annotations, and checking that they match."""

import glob
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy.console import say
from ectopy.dsp.detection.detectors import detect_beats
from ectopy.errors import EctopyError, NoRateError, prefix_errors
from ectopy.io.annotations import implied_rate_hz, read_annotations
from ectopy.io.containers.inputs import locate
from ectopy.io.formats import open_source
from ectopy.io.patients import PatientRow
from ectopy.recording import ECG_LEAD, Beats, Floats, Recording, default_lead

#: The name of the main lead in a copy. The others are numbered after it.
MAIN_LEAD = "ECG"
#: `ectopy analyze` reads no more leads than this.
_MAX_LEADS = 3

#: The suffixes that are tried if the table names a recording without one, and it is not WFDB.
_RECORDING_SUFFIXES = (".csv", ".edf", ".bdf", ".tsv", ".txt")
#: Glob patterns for what follows a record's name in its annotation file's, the likeliest first.
_ANNOTATION_PATTERNS = (".atr", "annotations.*", "[._ -]annotations.*", ".ann", ".rdann", ".txt")

#: More signal than this before the first beat or after the last was not annotated, and is cut off.
_MAX_UNANNOTATED_S = 10.0
#: This much is then kept beside the outermost beat.
_KEPT_MARGIN_S = 0.5

#: An annotation agrees with a detected beat if it is this near.
_MATCH_WINDOW_S = 0.1
#: A lower share of agreeing annotations gets a warning. Another record's would reach about 0.25.
_MIN_AGREEMENT = 0.7


class RecordFiles(NamedTuple):
    """The paths of a recording and of its beat annotations."""

    recording: Path
    annotations: Path


def find_files(folder: Path, row: PatientRow) -> RecordFiles:
    """Find the files that a row of the patient table stands for.

    Args:
        folder: The user's folder, which holds the table.
        row: The row. Its record may be named with or without a suffix.

    Raises:
        EctopyError: If the recording or its annotations are not there.
    """
    recording = locate(_add_missing_suffix(folder / row.record))
    if row.annotations:
        annotations = folder / row.annotations
        if not annotations.is_file():
            raise EctopyError(f"there is no file {row.annotations}. Check its name.")
    else:
        annotations = _find_annotations_beside(recording)
    return RecordFiles(recording, annotations)


def read_annotated(files: RecordFiles, row: PatientRow, name: str) -> tuple[Recording, Beats]:
    """Read the annotated part of a recording, and its beats.

    It tells the user if a part is cut off, or if the annotations do not seem to fit the signal.

    Args:
        files: From `find_files`.
        row: The record's row in the patient table, which may give its lead and sampling rate.
        name: The name to give the recording.

    Returns:
        The ECG leads with the main one first, and the beats with their AAMI classes.

    Raises:
        EctopyError: If a file cannot be read, the rate is unknown, or a beat is outside the signal.
    """
    signals_mv, fs = _read_leads(files, row)
    with prefix_errors(files.annotations.name):
        beats = _read_beats(files.annotations, fs, len(signals_mv))

    start, stop = _annotated_bounds(beats, fs, len(signals_mv))
    if stop - start < len(signals_mv):
        say(f"{row.record}: only {start / fs:.0f} to {stop / fs:.0f} s is annotated, and used.")
    other_names = [f"{MAIN_LEAD} {number}" for number in range(2, signals_mv.shape[1] + 1)]
    recording = Recording(signals_mv[start:stop], fs, (MAIN_LEAD, *other_names), name=name)
    beats = Beats(beats.samples - start, beats.labels)
    _warn_if_misplaced(row.record, recording, beats)
    return recording, beats


def _add_missing_suffix(path: Path) -> Path:
    """Return `path` with a recording's suffix, if only that makes it name a file."""
    if path.is_file() or path.with_name(f"{path.name}.hea").is_file():
        return path
    for suffix in _RECORDING_SUFFIXES:
        candidate = path.with_name(path.name + suffix)
        if candidate.is_file():
            return candidate
    return path


def _find_annotations_beside(recording: Path) -> Path:
    for pattern in _ANNOTATION_PATTERNS:
        for path in sorted(recording.parent.glob(glob.escape(recording.stem) + pattern)):
            if path != recording:
                return path
    raise EctopyError(
        f"it has no annotations. Put {recording.stem}.atr, or rdann's table as "
        f"{recording.stem}annotations.txt, beside it, or name the file in a column `annotations`."
    )


def _read_leads(files: RecordFiles, row: PatientRow) -> tuple[Floats, float]:
    """Return the leads in mV, shape (n_samples, n_leads), and their rate in Hz.

    A row that names a lead gets that one alone. The annotations may supply a missing rate.
    """
    with prefix_errors(files.annotations.name):
        annotations_fs = implied_rate_hz(files.annotations)
    chosen_lead = row.lead or None
    try:
        source = open_source(files.recording, row.fs, chosen_lead)
    except NoRateError as error:
        if not annotations_fs:
            raise EctopyError("it states no sampling rate. Give it in a column `fs`.") from error
        source = open_source(files.recording, annotations_fs, chosen_lead)
    for warning in source.warnings:
        say(f"{row.record}: {warning}")

    main = default_lead(source.leads)
    leads = [main, *(lead for lead in source.leads if lead != main and ECG_LEAD.search(lead))]
    recording = source.load([source.leads.index(lead) for lead in leads[:_MAX_LEADS]])
    return recording.signals_mv, source.fs


def _read_beats(annotations: Path, fs: float, n_samples: int) -> Beats:
    """Read the beats, and check that they lie within a signal of `n_samples`."""
    times_s, labels, _ = read_annotations(annotations, fs)
    # Of several marks at one sample, the first is kept.
    samples, kept = np.unique(np.rint(times_s * fs).astype(np.int64), return_index=True)
    if not len(samples):
        raise EctopyError("it marks no beat. Annotate the record, or leave it out.")
    if samples[0] < 0 or samples[-1] >= n_samples:
        raise EctopyError(
            f"its beats run from {times_s[0]:.1f} to {times_s[-1]:.1f} s, and the signal lasts "
            f"{n_samples / fs:.1f} s at {fs:g} Hz. Check the rate, and that they are a pair."
        )
    return Beats(samples, labels[kept])


def _annotated_bounds(beats: Beats, fs: float, n_samples: int) -> tuple[int, int]:
    """Return the start and stop, in samples, of the signal without any long unannotated end."""
    first_beat = beats.samples[0]
    last_beat = beats.samples[-1]
    max_unannotated = _MAX_UNANNOTATED_S * fs
    margin = round(_KEPT_MARGIN_S * fs)
    start = first_beat - margin if first_beat > max_unannotated else 0
    stop = last_beat + margin if n_samples - last_beat > max_unannotated else n_samples
    return start, stop


def _warn_if_misplaced(name: str, recording: Recording, beats: Beats) -> None:
    """Warn if too few annotations lie on a detected beat, as when they are another record's."""
    detected = detect_beats(recording.signal_mv(MAIN_LEAD), recording.fs)
    window = _MATCH_WINDOW_S * recording.fs
    n_before_window = np.searchsorted(detected, beats.samples - window)
    n_before_window_end = np.searchsorted(detected, beats.samples + window)
    agreement = np.mean(n_before_window_end > n_before_window)
    if agreement < _MIN_AGREEMENT:
        say(
            f"{name}: only {agreement:.0%} of its annotations lie on a beat that ectopy finds. "
            "Check its rate, its lead, and that they are this record's."
        )
