"""Long recordings whose rhythm is annotated over time: MIT-BIH, SVDB and VFDB."""

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from ectopy.datasets.cohort import Record
from ectopy.datasets.physionet import vfdb
from ectopy.datasets.rhythm.examples import make_example
from ectopy.datasets.rhythm_annotations import AF_RHYTHMS, SINUS_RHYTHM, VF_RHYTHMS, rhythms_at
from ectopy.io.formats import read
from ectopy.io.wfdb import WfdbAnnotations, read_beats, read_wfdb_annotations
from ectopy.processes import map_in_processes
from ectopy.recording import AAMI_CLASSES, Beats, Floats, Integers
from ectopy.rhythm import (
    AF,
    HOLTER,
    NOISE,
    PACED,
    RHYTHM_CLASSES,
    SINUS,
    SVT,
    VF,
    VT,
    RhythmExample,
    reference_row,
    step_centres_s,
    true_runs,
)

VFDB_DEVELOPMENT = tuple(number for number in vfdb.RECORDS if number not in vfdb.TEST)

_NOTHING_KNOWN = reference_row(None, unknown=range(len(RHYTHM_CLASSES)))
#: What each of WFDB's rhythm annotations says. Any other says nothing.
_ROWS_BY_ANNOTATION = {
    # Sinus rhythm: plain, slow, with bigeminy or trigeminy, with block, and with pre-excitation.
    **dict.fromkeys(
        (SINUS_RHYTHM, "(NSR", "(SBR", "(B", "(T", "(AB", "(BI", "(BII", "(PREX"),
        reference_row(SINUS),
    ),
    **dict.fromkeys(AF_RHYTHMS, reference_row(AF)),
    "(SVTA": reference_row(SVT),
    # A fast ventricular tachycardia shades into flutter, and annotators differ on where.
    "(VT": reference_row(VT, unknown=(VF,)),
    **dict.fromkeys(VF_RHYTHMS, reference_row(VF)),
    **dict.fromkeys(("(P", "(PM"), reference_row(PACED)),
    # Junctional and slow ventricular rhythms, and asystole, have no class of their own.
    **dict.fromkeys(("(NOD", "(IVR", "(VER"), reference_row(None, unknown=(SINUS,))),
    "(ASYS": reference_row(None, unknown=(SINUS, NOISE)),
    # High-grade ventricular ectopic activity.
    "(HGEA": reference_row(None, unknown=(SINUS, AF, VT)),
}
#: VFDB was annotated for ventricular rhythms. Its "normal" also covers AF and short runs of VT.
_VFDB_ROWS_BY_ANNOTATION = _ROWS_BY_ANNOTATION | {
    SINUS_RHYTHM: reference_row(None, unknown=(SINUS, AF, SVT, NOISE)),
}

# SVDB has no rhythm annotations, so its beats must show where there is no AF.
#: They are looked at this far to each side of a step.
_SVDB_CONTEXT_S = 10.0
#: This many S labels among them rule out AF, unless one of them is in a doubtful run.
_S_LABELS_RULING_OUT_AF = 2
#: A run of this many S labels is doubtful, since SVDB's annotators labelled some AF as runs of S.
_DOUBTFUL_S_RUN = 5
#: AF is also ruled out if most RR intervals differ from the one before by less than this share.
_REGULAR_RR_CHANGE = 0.04


def read_holter(records: Sequence[Record], data_folder: Path) -> Iterator[RhythmExample]:
    """Yield the leads of MIT-BIH and SVDB records. The lead that a record names is scored."""
    by_record = map_in_processes(lambda record: list(_read_leads(record, data_folder)), records)
    return chain.from_iterable(by_record)


def _read_leads(record: Record, data_folder: Path) -> Iterator[RhythmExample]:
    header = record.header(data_folder)
    recording = read(header)
    beats = read_beats(header)
    centres_s = step_centres_s(len(recording.signals_mv) / recording.fs)
    if record.name.startswith("svdb/"):
        rhythms = _reference_from_beats(beats, recording.fs, centres_s)
        leads: Sequence[str] = [record.lead]
    else:
        annotations = read_wfdb_annotations(header)
        rhythms = _reference_at(annotations, centres_s * recording.fs, _ROWS_BY_ANNOTATION)
        leads = recording.leads
    for lead in leads:
        yield make_example(
            f"{record.name}/{lead}",
            HOLTER,
            record.patient,
            recording.signal_mv(lead),
            recording.fs,
            rhythms,
            beats=beats,
            is_scored=lead == record.lead,
        )


def read_vfdb(numbers: Sequence[int], downloads: Path, scratch: Path) -> Iterator[RhythmExample]:
    """Download records of VFDB, and yield both leads of each. The first is scored."""
    headers = vfdb.fetch_vfdb(numbers, downloads / "vfdb", scratch)
    for number, header in zip(numbers, headers, strict=True):
        recording = read(header)
        centres = step_centres_s(len(recording.signals_mv) / recording.fs) * recording.fs
        rhythms = _reference_at(read_wfdb_annotations(header), centres, _VFDB_ROWS_BY_ANNOTATION)
        for column, signal_mv in enumerate(recording.signals_mv.T):
            yield make_example(
                f"vfdb/{number}/{column}",
                HOLTER,
                f"vfdb/{number}",
                signal_mv,
                recording.fs,
                rhythms,
                is_scored=column == 0,
            )


def _reference_at(
    annotations: WfdbAnnotations, samples: Floats, rows_by_annotation: dict[str, Integers]
) -> Integers:
    """Return the reference at each of `samples`, shape (len(samples), len(RHYTHM_CLASSES))."""
    names = rhythms_at(annotations, samples).tolist()
    return np.array([rows_by_annotation.get(name, _NOTHING_KNOWN) for name in names])


def _reference_from_beats(beats: Beats, fs: float, centres_s: Floats) -> Integers:
    """Return what the annotated beats show of each step, shape (n_steps, len(RHYTHM_CLASSES))."""
    times_s = beats.samples / fs
    rr_s = np.diff(times_s, prepend=np.nan)
    rr_changes = np.abs(np.diff(rr_s, prepend=np.nan)) / rr_s
    is_s = beats.labels == AAMI_CLASSES.index("S")
    is_v = beats.labels == AAMI_CLASSES.index("V")
    in_long_s_run = np.zeros(len(is_s), bool)
    for start, stop in true_runs(is_s):
        in_long_s_run[start:stop] = stop - start >= _DOUBTFUL_S_RUN

    rows = []
    for centre_s in centres_s:
        bounds_s = [centre_s - _SVDB_CONTEXT_S, centre_s + _SVDB_CONTEXT_S]
        nearby = slice(*np.searchsorted(times_s, bounds_s))
        is_regular = np.sum(rr_changes[nearby] < _REGULAR_RR_CHANGE) > len(rr_changes[nearby]) / 2
        has_s_beats = is_s[nearby].sum() >= _S_LABELS_RULING_OUT_AF
        # Ectopic beats nearby may be part of a tachycardia.
        unknown = []
        if is_s[nearby].any():
            unknown.append(SVT)
        if is_v[nearby].any():
            unknown.append(VT)
        if is_regular or (has_s_beats and not in_long_s_run[nearby].any()):
            rows.append(reference_row(SINUS, unknown))
        else:
            rows.append(reference_row(None, [*unknown, SINUS, AF]))
    return np.array(rows)
