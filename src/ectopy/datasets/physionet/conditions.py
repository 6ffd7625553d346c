"""Segments of eight cardiac conditions. No one database has them all.

| Class | Condition                         | Source           |
| ----- | --------------------------------- | ---------------- |
| NSR   | normal sinus rhythm               | MIT-BIH          |
| LBBB  | left bundle branch block          | MIT-BIH          |
| PVC   | premature ventricular contraction | MIT-BIH          |
| AF    | atrial fibrillation               | MIT-BIH          |
| VF    | ventricular fibrillation, flutter | VFDB and MIT-BIH |
| CHB   | complete (third-degree) block     | LUDB and PTB-XL  |
| ISCH  | ischaemia                         | PTB-XL           |
| SSS   | sick sinus: sinus bradycardia     | MIT-BIH and VFDB |
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ectopy.datasets.cohort import Record
from ectopy.datasets.collection import TEST, Exam
from ectopy.datasets.physionet import ptbxl
from ectopy.datasets.physionet.database import Database
from ectopy.datasets.physionet.ludb import fetch_ludb
from ectopy.datasets.physionet.mitbih import PhysioNetCohort
from ectopy.datasets.segments import SINUS_RHYTHM
from ectopy.recording import UNLABELLED

CLASSES = ("NSR", "LBBB", "PVC", "AF", "VF", "CHB", "ISCH", "SSS")

VFDB_REMOTE = "vfdb/1.0.0"
# VFDB's records with ventricular fibrillation or flutter.
_VFDB_DEVELOPMENT = (418, 422, 426, 429, 430)
VFDB_TEST = (419, 424, 609)
#: LUDB's records with third-degree block, among those that the project uses. All are paced.
_LUDB_HEART_BLOCK = (34, 74, 90, 111)
# How many of PTB-XL's records with ischaemia are taken, lowest ids first.
_N_ISCHAEMIC_DEVELOPMENT = 100
_N_ISCHAEMIC_TEST = 50

# PTB-XL's statements. Those for ischaemia differ in a suffix, which names the site.
_HEART_BLOCK_STATEMENT = "3AVB"
_ISCHAEMIA_PREFIX = "ISC"

# WFDB's rhythm annotations.
_VF_RHYTHMS = {"(VF", "(VFIB", "(VFL"}
#: Ventricular bigeminy and trigeminy have annotations of their own.
_PVC_RHYTHMS = {SINUS_RHYTHM, "(B", "(T"}
_AF_RHYTHM = "(AFIB"
_SINUS_BRADYCARDIA_RHYTHM = "(SBR"


@dataclass(frozen=True)
class ConditionsCohort(PhysioNetCohort):
    """MIT-BIH, to which `download` adds records of VFDB, LUDB and PTB-XL."""

    svdb: bool = False
    standard: bool = False

    @property
    def credit(self) -> str:
        return (
            "MIT-BIH (Moody and Mark 2001), VFDB (Greenwald 1986) and LUDB (Kalyakulina et al. "
            f"2020), under the ODC-By 1.0 licence, and of {ptbxl.PtbXl.credit}"
        )

    def download(self, folder: Path, scratch: Path) -> tuple[list[Record], list[Record]]:
        vfdb_names = [str(number) for number in (*_VFDB_DEVELOPMENT, *VFDB_TEST)]
        vfdb = Database(VFDB_REMOTE, folder / "vfdb", scratch)
        vfdb.get_records(vfdb_names, (".hea", ".dat", ".atr"), needed=True)
        development = [_vfdb_record(number) for number in _VFDB_DEVELOPMENT]
        test = [_vfdb_record(number) for number in VFDB_TEST]

        fetch_ludb(_LUDB_HEART_BLOCK, (), folder / "ludb", scratch)
        development += [_ludb_record(number) for number in _LUDB_HEART_BLOCK]

        database = Database(ptbxl.REMOTE, folder / "ptb-xl", scratch)
        exams = ptbxl.list_exams(database).values()
        development_exams = [exam for exam in exams if exam.split != TEST]
        test_exams = [exam for exam in exams if exam.split == TEST]
        development += _fetch_ptbxl(database, development_exams, _N_ISCHAEMIC_DEVELOPMENT)
        test += _fetch_ptbxl(database, test_exams, _N_ISCHAEMIC_TEST)
        return development, test


def condition_class(symbols: set[str], rhythms: set[str]) -> int:
    """The `segments.Rule` that finds the one condition that a segment shows throughout.

    Args:
        symbols: The WFDB symbols of the segment's beats.
        rhythms: The rhythm annotations that are in force during it.

    Returns:
        An index into `CLASSES`, or `UNLABELLED`. It is never CHB or ISCH, whose records are
        labelled as a whole.
    """
    is_shown = {
        "NSR": rhythms == {SINUS_RHYTHM} and symbols == {"N"},
        "LBBB": rhythms == {SINUS_RHYTHM} and symbols == {"L"},
        "PVC": rhythms <= _PVC_RHYTHMS and symbols == {"N", "V"},
        "AF": rhythms == {_AF_RHYTHM} and symbols == {"N"},
        "VF": rhythms <= _VF_RHYTHMS,
        "SSS": rhythms == {_SINUS_BRADYCARDIA_RHYTHM},
    }
    for condition, shown in is_shown.items():
        if shown:
            return CLASSES.index(condition)
    return UNLABELLED


def _vfdb_record(number: int) -> Record:
    return Record(f"vfdb/{number}", patient=f"vfdb/{number}", lead="ECG", pinned=False)


def _ludb_record(number: int) -> Record:
    return Record(f"ludb/data/{number}", f"ludb/{number}", "II", condition="CHB", pinned=False)


def _ptbxl_record(exam: Exam, condition: str) -> Record:
    return Record(f"ptb-xl/{exam.name}", f"ptb-xl/{exam.patient}", "II", condition, pinned=False)


def _fetch_ptbxl(database: Database, exams: Sequence[Exam], n_ischaemic: int) -> list[Record]:
    """Download all of `exams` that show complete heart block, and the first with ischaemia."""
    heart_block, ischaemic = [], []
    for exam in exams:
        if _HEART_BLOCK_STATEMENT in exam.labels:
            heart_block.append(exam)
        elif any(statement.startswith(_ISCHAEMIA_PREFIX) for statement in exam.labels):
            ischaemic.append(exam)

    records = []
    for condition, chosen in (("CHB", heart_block), ("ISCH", ischaemic[:n_ischaemic])):
        database.get_records((exam.name for exam in chosen), (".hea", ".dat"), needed=True)
        records += [_ptbxl_record(exam, condition) for exam in chosen]
    return records
