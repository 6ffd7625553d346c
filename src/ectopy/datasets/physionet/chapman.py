"""The Chapman-Shaoxing records, by the four merged rhythms of Zheng et al. 2020."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from ectopy.console import say
from ectopy.datasets.collection import TEST, TRAINING, VALIDATION, Collection, Exam
from ectopy.datasets.physionet.database import Database
from ectopy.datasets.splits import lot

REMOTE = "ecg-arrhythmia/1.0.0"
#: PhysioNet's database goes on with Ningbo's records after this one.
_LAST_RECORD = 10_646
_HEADER = re.compile(r"WFDBRecords/.*/JS(\d+)\.hea")
#: SNOMED CT codes.
_RHYTHMS = {
    "SB": {"426177001"},
    "SR": {"426783006", "427393009"},
    "AFIB": {"164889003", "164890007"},
    "GSVT": {"427084000", "426761007", "713422000", "233896004", "233897008", "195101003"}
    # The 2021 challenge's codes for nodal re-entry and for wandering atrial rhythm.
    | {"251166008", "17366009"},
}
_TENTHS = (TRAINING,) * 7 + (VALIDATION,) + (TEST,) * 2


@dataclass(frozen=True)
class Chapman(Collection):
    """The first `count` records; `None` takes them all. Each is from another patient."""

    classes: ClassVar[dict[str, str]] = {
        "SB": "sinus bradycardia",
        "SR": "sinus rhythm or sinus irregularity",
        "AFIB": "atrial fibrillation or flutter",
        "GSVT": "sinus or supraventricular tachycardia",
    }
    credit = "Chapman-Shaoxing (Zheng et al. 2020, CC BY 4.0)"
    remote = REMOTE

    count: int | None

    def fetch(self, folder: Path, scratch: Path) -> list[Exam]:
        names = fetch_records(self.count, folder, scratch)
        exams = []
        for name in names:
            patient = Path(name).name
            if rhythm := _rhythm(folder / f"{name}.hea"):
                exams.append(Exam(name, patient, split_of(patient), [rhythm]))
            else:
                say(f"Skipped {name}: it has no header that names one of the four rhythms.")
        return exams


def fetch_records(count: int | None, folder: Path, scratch: Path) -> list[str]:
    """Make `folder` hold the first `count` records, and return their paths in it."""
    database = Database(REMOTE, folder, scratch)
    found = sorted((int(m[1]), m[0]) for m in map(_HEADER.fullmatch, database.files) if m)
    names = [name.removesuffix(".hea") for n, name in found if n <= _LAST_RECORD][:count]
    if len(names) != count:
        database.note_if_partial(len(names), _LAST_RECORD)
    database.get((name + suffix for name in names for suffix in (".hea", ".mat")), needed=False)
    database.prune()
    return names


def diagnoses(header: Path) -> list[str]:
    """Return the SNOMED CT codes in a header, as Chapman's and the challenges' list them."""
    text = header.read_text("ascii", errors="replace") if header.exists() else ""
    line = re.search(r"^#\s*Dx:(.*)", text, re.MULTILINE)
    return re.findall(r"\d+", line[1]) if line else []


def _rhythm(header: Path) -> str | None:
    """Return the first rhythm among the diagnoses. Other conditions are listed after it."""
    codes = diagnoses(header)
    return next((name for code in codes for name, own in _RHYTHMS.items() if code in own), None)


def split_of(patient: str) -> str:
    """Split 70/10/20 by name alone, so that a test patient stays one however the subset grows."""
    return _TENTHS[lot(patient) % len(_TENTHS)]
