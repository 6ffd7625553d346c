"""The Chapman-Shaoxing 12-lead records, in the four rhythm groups of Zheng et al. 2020."""

import re
from dataclasses import dataclass
from pathlib import Path

from ectopy.console import say
from ectopy.datasets.collection import TEST, TRAINING, VALIDATION, Collection, Exam
from ectopy.datasets.diagnoses import CHAPMAN_CLASSES
from ectopy.datasets.physionet.database import Database
from ectopy.datasets.splits import patient_hash

REMOTE = "ecg-arrhythmia/1.0.0"
#: After this record, PhysioNet's database goes on with those of Ningbo.
_LAST_RECORD = 10_646
#: PhysioNet has this many of the paper's records. Their numbers have gaps.
_N_PUBLISHED_RECORDS = 10_247
#: A header's path. The group is the record's number.
_HEADER_PATH = re.compile(r"WFDBRecords/.*/JS(\d+)\.hea")
#: The SNOMED CT codes in each rhythm group.
_RHYTHM_CODES = {
    "SB": {"426177001"},
    "SR": {"426783006", "427393009"},
    "AFIB": {"164889003", "164890007"},
    "GSVT": {"427084000", "426761007", "713422000", "233896004", "233897008", "195101003"}
    # The 2021 challenge's codes for nodal re-entry and for wandering atrial rhythm.
    | {"251166008", "17366009"},
}
#: The split for each last decimal digit of a patient's hash: 70%, 10% and 20% of the patients.
_SPLIT_OF_DIGIT = (TRAINING,) * 7 + (VALIDATION,) + (TEST,) * 2


@dataclass(frozen=True)
class Chapman(Collection):
    """A subset of Chapman-Shaoxing. Each record is from another patient.

    Attributes:
        count: How many records to take, lowest numbers first. None takes them all.
    """

    classes = CHAPMAN_CLASSES
    credit = "Chapman-Shaoxing (Zheng et al. 2020, CC BY 4.0)"
    remote = REMOTE

    count: int | None

    def fetch(self, folder: Path, scratch: Path) -> list[Exam]:
        exams = []
        for name in fetch_records(self.count, folder, scratch):
            patient = Path(name).name
            rhythm = _read_rhythm(folder / f"{name}.hea")
            if rhythm:
                exams.append(Exam(name, patient, split_of(patient), [rhythm]))
            else:
                say(f"Skipped {name}: it has no header that names one of the four rhythms.")
        return exams


def fetch_records(count: int | None, folder: Path, scratch: Path) -> list[str]:
    """Make a folder hold the first records, and no others.

    Args:
        count: How many records. None takes them all.
        folder: The local copy of the database.
        scratch: Where unfinished files are kept.

    Returns:
        The records' paths in the folder, without a suffix. A record that is missing or damaged at
        the source is still listed.
    """
    database = Database(REMOTE, folder, scratch)
    numbered_headers = []
    for path in database.checksums:
        match = _HEADER_PATH.fullmatch(path)
        if match and int(match[1]) <= _LAST_RECORD:
            numbered_headers.append((int(match[1]), path))
    names = [path.removesuffix(".hea") for _, path in sorted(numbered_headers)[:count]]

    if len(names) != count:
        database.warn_if_partial(len(names), _N_PUBLISHED_RECORDS)
    database.get_records(names, (".hea", ".mat"), needed=False)
    database.prune()
    return names


def read_diagnoses(header: Path) -> list[str]:
    """Return the SNOMED CT codes on a header's `# Dx:` line, or none if there is no such file."""
    text = header.read_text("ascii", errors="replace") if header.exists() else ""
    line = re.search(r"^#\s*Dx:(.*)", text, re.MULTILINE)
    return re.findall(r"\d+", line[1]) if line else []


def split_of(patient: str) -> str:
    """Return a patient's split from the id alone, so a test patient stays one as a subset grows."""
    return _SPLIT_OF_DIGIT[patient_hash(patient) % len(_SPLIT_OF_DIGIT)]


def _read_rhythm(header: Path) -> str | None:
    """Return the group of the first rhythm among the diagnoses. Other conditions come after it."""
    for code in read_diagnoses(header):
        for rhythm, codes in _RHYTHM_CODES.items():
            if code in codes:
                return rhythm
    return None
