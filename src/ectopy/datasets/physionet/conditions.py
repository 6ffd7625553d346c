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
from ectopy.datasets.collection import Exam
from ectopy.datasets.physionet import ludb, ptbxl, vfdb
from ectopy.datasets.physionet.database import Database
from ectopy.datasets.physionet.mitbih import PhysioNetCohort
from ectopy.datasets.rhythm_annotations import SINUS_RHYTHM, VF_RHYTHMS
from ectopy.errors import EctopyError, abbreviate_list
from ectopy.recording import UNLABELLED

CLASSES = ("NSR", "LBBB", "PVC", "AF", "VF", "CHB", "ISCH", "SSS")

#: VFDB's records with ventricular fibrillation or flutter, other than its test records.
_VFDB_DEVELOPMENT = (418, 422, 426, 429, 430)
#: LUDB's records with third-degree block, among those that the project uses. All are paced.
_LUDB_HEART_BLOCK = (34, 74, 90, 111)

# PTB-XL's records are named by their ids, so that every copy of the database gives the same ones.
#: The records of fold 10 with the statement 3AVB, which is complete heart block.
_PTBXL_HEART_BLOCK_TEST = (959, 11500)
#: The first 100 records of folds 1 to 9 with a statement of ischaemia (ISC...), and without 3AVB.
_PTBXL_ISCHAEMIA_DEVELOPMENT = (
    102, 135, 146, 152, 164, 168, 171, 173, 186, 223, 259, 273, 282, 284, 294, 296, 298, 307, 316,
    349, 383, 386, 413, 416, 423, 425, 429, 455, 476, 485, 500, 508, 511, 513, 519, 524, 525, 528,
    537, 541, 544, 545, 551, 554, 557, 585, 593, 609, 613, 622, 626, 636, 637, 652, 672, 674, 699,
    701, 713, 714, 722, 727, 731, 738, 757, 767, 768, 814, 820, 825, 828, 829, 842, 864, 894, 919,
    923, 930, 934, 941, 942, 953, 964, 978, 1006, 1025, 1033, 1036, 1038, 1046, 1048, 1050, 1052,
    1087, 1105, 1111, 1134, 1150, 1164, 1187,
)  # fmt: skip
#: The first 50 such records of fold 10.
_PTBXL_ISCHAEMIA_TEST = (
    162, 167, 271, 274, 299, 336, 347, 452, 516, 534, 564, 688, 723, 854, 1013, 1175, 1320, 1394,
    1424, 1426, 1429, 1456, 1864, 1940, 1944, 2050, 2055, 2064, 2101, 2103, 2104, 2160, 2317, 2322,
    2549, 2565, 2693, 2802, 2922, 3078, 3275, 3281, 3454, 3484, 3590, 3827, 3867, 3869, 3895, 3910,
)  # fmt: skip

# WFDB's rhythm annotations.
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
            f"MIT-BIH (Moody and Mark 2001), {vfdb.CREDIT} and {ludb.CREDIT}, under the ODC-By 1.0 "
            f"licence, and of {ptbxl.PtbXl.credit}"
        )

    def download(self, folder: Path, scratch: Path) -> tuple[list[Record], list[Record]]:
        vfdb.fetch_vfdb((*_VFDB_DEVELOPMENT, *vfdb.TEST), folder / "vfdb", scratch)
        development = [_vfdb_record(number) for number in _VFDB_DEVELOPMENT]
        test = [_vfdb_record(number) for number in vfdb.TEST]

        ludb.fetch_ludb(_LUDB_HEART_BLOCK, (), folder / "ludb", scratch)
        development += [_ludb_record(number) for number in _LUDB_HEART_BLOCK]

        database = Database(ptbxl.REMOTE, folder / "ptb-xl", scratch)
        exams = ptbxl.list_exams(database)
        development += _fetch_ptbxl(database, exams, _PTBXL_ISCHAEMIA_DEVELOPMENT, "ISCH")
        test += _fetch_ptbxl(database, exams, _PTBXL_HEART_BLOCK_TEST, "CHB")
        test += _fetch_ptbxl(database, exams, _PTBXL_ISCHAEMIA_TEST, "ISCH")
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
        "VF": rhythms.issubset(VF_RHYTHMS),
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


def _fetch_ptbxl(
    database: Database, exams: dict[int, Exam], ids: Sequence[int], condition: str
) -> list[Record]:
    """Download the records of PTB-XL that have these ids, and label them with the condition."""
    absent = [str(number) for number in ids if number not in exams]
    if absent:
        raise EctopyError(
            f"{database.remote} at {database.source.name} lacks records that the task conditions "
            f"needs: {abbreviate_list(absent)}. Use a source that has the whole database."
        )
    chosen = [exams[number] for number in ids]
    database.get_records((exam.name for exam in chosen), (".hea", ".dat"), needed=True)
    return [_ptbxl_record(exam, condition) for exam in chosen]
