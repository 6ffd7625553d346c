"""The handheld recordings of the PhysioNet/CinC Challenge 2017 (Clifford et al. 2017).

Each is 9 to 61 seconds of one lead, labelled normal, AF, other or too noisy. There are no patient
ids, so each recording counts as a patient of its own.
"""

import csv
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

from ectopy.datasets.physionet.database import Database
from ectopy.datasets.rhythm.examples import make_example
from ectopy.rhythm import (
    AF,
    HANDHELD,
    NOISE,
    PACED,
    SINUS,
    SVT,
    VERDICTS,
    VT,
    RhythmExample,
    reference_row,
)

CREDIT = "the PhysioNet/CinC Challenge 2017 (Clifford et al. 2017)"
_DATABASE = "cinc2017"
_REMOTE = "challenge-2017/1.0.0"
_ARCHIVE = "training2017.zip"
#: The last of the challenge's three rounds of labels.
_LABELS_TABLE = "REFERENCE-v3.csv"
#: A record whose number divides by this is in the external test set, and is never read.
_EXTERNAL_EVERY = 4
_FS_HZ = 300.0
_COUNTS_PER_MV = 1000

#: For each of the challenge's labels: its verdict, and what it says of the rhythms.
_MEANINGS = {
    "N": ("sinus", reference_row(SINUS)),
    "A": ("af", reference_row(AF)),
    "O": ("other", reference_row(None, unknown=(SINUS, SVT, VT, PACED))),
    "~": ("noisy", reference_row(NOISE, unknown=(SINUS, AF, SVT))),
}


def read_handheld(
    downloads: Path, scratch: Path, only: str = "", after: int = 0
) -> Iterator[RhythmExample]:
    """Download the recordings, and yield them in the order of their numbers.

    Args:
        downloads: The folder that holds the local copy of each database.
        scratch: Where unfinished files are kept.
        only: One of `VERDICTS`, to yield those recordings alone.
        after: Only the recordings with a higher number are yielded.
    """
    from scipy.io import loadmat

    database = Database(_REMOTE, downloads / _DATABASE, scratch)
    database.get([_ARCHIVE, _LABELS_TABLE], needed=True)
    with (database.folder / _LABELS_TABLE).open(encoding="utf-8-sig", newline="") as file:
        labels = {row[0]: row[1] for row in csv.reader(file) if row}

    with ZipFile(database.folder / _ARCHIVE) as archive:
        for record, label in sorted(labels.items()):
            verdict, rhythms = _MEANINGS[label]
            number = int(record.removeprefix("A"))
            is_external = number % _EXTERNAL_EVERY == 0
            if is_external or number <= after or only not in ("", verdict):
                continue
            counts = loadmat(BytesIO(archive.read(f"training2017/{record}.mat")))["val"]
            name = f"{_DATABASE}/{record}"
            yield make_example(
                name,
                HANDHELD,
                name,
                counts.ravel() / _COUNTS_PER_MV,
                _FS_HZ,
                rhythms,
                has_no_ectopy=verdict == "sinus",
                verdict=VERDICTS.index(verdict),
            )
