"""Day-long sequences of annotated beats, from databases whose signals are not downloaded."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ectopy.datasets.physionet.database import Database
from ectopy.datasets.rhythm_annotations import AF_RHYTHMS, SINUS_RHYTHM, UNKNOWN_RHYTHM, rhythms_at
from ectopy.io.wfdb import read_sampling_rate, read_wfdb_annotations
from ectopy.processes import map_in_processes
from ectopy.recording import AAMI_SYMBOLS
from ectopy.rhythm import NO, UNKNOWN, YES, IntervalExample

#: The MIT-BIH Normal Sinus Rhythm Database: people with no arrhythmia, awake and asleep.
HEALTHY = "nsrdb"
#: Each database, with the suffix of the files that hold its beats. Rhythms are always in `.atr`.
BEAT_ANNOTATORS = {"ltafdb": "atr", "afdb": "qrs", HEALTHY: "atr", "ltdb": "atr"}
#: Those whose beats have audited classes, and whose patients have arrhythmias.
WITH_BEAT_CLASSES = ("ltafdb", "ltdb")
CREDIT = (
    "the beat annotations of the Long Term AF Database (Petrutiu, Sahakian and Swiryn 2007), and "
    "of the MIT-BIH AF (Moody and Mark 1983), Normal Sinus Rhythm and Long-Term databases "
    "(Goldberger et al. 2000)"
)
_VERSION = "1.0.0"


def read_intervals(name: str, downloads: Path, scratch: Path) -> Iterator[IntervalExample]:
    """Download one database's annotations, and yield the beats of each record.

    Args:
        name: A key of `BEAT_ANNOTATORS`.
        downloads: The folder that holds the local copy of each database.
        scratch: Where unfinished files are kept.
    """
    database = Database(f"{name}/{_VERSION}", downloads / name, scratch)
    database.get(["RECORDS"], needed=True)
    records = (database.folder / "RECORDS").read_text().split()
    annotator = BEAT_ANNOTATORS[name]
    database.get_records(records, sorted({".hea", ".atr", f".{annotator}"}), needed=True)

    def read_record(record: str) -> IntervalExample:
        return _read_record(f"{name}/{record}", database.folder / f"{record}.hea", annotator)

    return map_in_processes(read_record, records)


def _read_record(name: str, header: Path, beat_annotator: str) -> IntervalExample:
    annotations = read_wfdb_annotations(header)
    if beat_annotator == "atr":
        beats = annotations.beats()
    else:
        beats = read_wfdb_annotations(header, beat_annotator).beats()

    rhythms = rhythms_at(annotations, beats.samples)
    in_af = np.where(np.isin(rhythms, AF_RHYTHMS), YES, NO)
    # A record without rhythm annotations has no AF. In any other, the start may be unlabelled.
    if (annotations.rhythms != UNKNOWN_RHYTHM).any():
        in_af[rhythms == UNKNOWN_RHYTHM] = UNKNOWN
    return IntervalExample(
        name=name,
        times_s=beats.samples / read_sampling_rate(header),
        in_af=in_af.astype(np.int8),
        is_sinus=(beats.symbols == "N") & np.isin(rhythms, (UNKNOWN_RHYTHM, SINUS_RHYTHM)),
        labels=beats.labels(AAMI_SYMBOLS),
    )
