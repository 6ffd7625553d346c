"""Eight conditions, which no one database has: MIT-BIH, with records of three others."""

from dataclasses import dataclass
from pathlib import Path

from ectopy.datasets.cohort import Record
from ectopy.datasets.collection import TEST
from ectopy.datasets.physionet import ptbxl
from ectopy.datasets.physionet.database import Database
from ectopy.datasets.physionet.ludb import fetch_ludb
from ectopy.datasets.physionet.mitbih import PhysioNetCohort
from ectopy.datasets.segments import SINUS
from ectopy.recording import UNLABELLED

CLASSES = ("NSR", "LBBB", "PVC", "AF", "VF", "CHB", "ISCH", "SSS")

_VFDB = "vfdb/1.0.0"
#: VFDB's records with fibrillation or flutter, to develop on and to test on.
_FIBRILLATING = ((418, 422, 426, 429, 430), (419, 424, 609))
#: LUDB's records with third-degree block, among those that the project uses. All are paced.
_BLOCKED = (34, 74, 90, 111)
#: PTB-XL's records with ischaemia, lowest ids first: of folds 1 to 9, and of fold 10.
_ISCHAEMIC = (100, 50)
_FIBRILLATION = {"(VF", "(VFIB", "(VFL"}


@dataclass(frozen=True)
class ConditionsCohort(PhysioNetCohort):
    svdb: bool = False
    standard: bool = False

    @property
    def credit(self) -> str:
        return (
            "MIT-BIH (Moody and Mark 2001), VFDB (Greenwald 1986) and LUDB (Kalyakulina et al. "
            f"2020), under the ODC-By 1.0 licence, and of {ptbxl.PtbXl.credit}"
        )

    def download(self, folder: Path, scratch: Path) -> tuple[list[Record], list[Record]]:
        endings = ("hea", "dat", "atr")
        files = (f"{n}.{ending}" for side in _FIBRILLATING for n in side for ending in endings)
        Database(_VFDB, folder / "vfdb", scratch).get(files, needed=True)
        development, test = (
            [Record(f"vfdb/{n}", f"vfdb/{n}", "ECG", pinned=False) for n in side]
            for side in _FIBRILLATING
        )
        fetch_ludb(_BLOCKED, (), folder / "ludb", scratch)
        development += [Record(f"ludb/data/{n}", f"ludb/{n}", "II", "CHB", False) for n in _BLOCKED]

        database = Database(ptbxl.REMOTE, folder / "ptb-xl", scratch)
        exams = ptbxl.listed_exams(database).values()
        for records, tested, count in zip((development, test), (0, 1), _ISCHAEMIC, strict=True):
            own = [exam for exam in exams if (exam.split == TEST) == tested]
            blocked = [exam for exam in own if "3AVB" in exam.labels]
            ischaemic = [e for e in own if e not in blocked and "ISC" in {c[:3] for c in e.labels}]
            for condition, chosen in (("CHB", blocked), ("ISCH", ischaemic[:count])):
                database.get(
                    (e.name + end for e in chosen for end in (".hea", ".dat")), needed=True
                )
                records += [
                    Record(f"ptb-xl/{e.name}", f"ptb-xl/{e.patient}", "II", condition, False)
                    for e in chosen
                ]
        return development, test


def condition_class(symbols: set[str], rhythms: set[str]) -> int:
    """Return the one condition that a stretch of an annotated record shows throughout."""
    shown = {
        "NSR": rhythms == {SINUS} and symbols == {"N"},
        "LBBB": rhythms == {SINUS} and symbols == {"L"},
        # Bigeminy and trigeminy have rhythm labels of their own.
        "PVC": rhythms <= {SINUS, "(B", "(T"} and symbols == {"N", "V"},
        "AF": rhythms == {"(AFIB"} and symbols == {"N"},
        "VF": rhythms <= _FIBRILLATION,
        "SSS": rhythms == {"(SBR"},
    }
    return next((CLASSES.index(name) for name, holds in shown.items() if holds), UNLABELLED)
