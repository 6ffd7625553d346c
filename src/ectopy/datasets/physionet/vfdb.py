"""The MIT-BIH Malignant Ventricular Ectopy Database (VFDB). Only its rhythms are annotated."""

from collections.abc import Sequence
from pathlib import Path

from ectopy.datasets.physionet.database import Database

CREDIT = "VFDB (Greenwald 1986)"
RECORDS = (*range(418, 431), 602, 605, 607, *range(609, 613), 614, 615)
#: The test records of every task. Each has ventricular fibrillation or flutter.
TEST = (419, 424, 609)
_REMOTE = "vfdb/1.0.0"


def fetch_vfdb(numbers: Sequence[int], folder: Path, scratch: Path) -> list[Path]:
    """Download some of VFDB's records.

    Args:
        numbers: The records' numbers.
        folder: The local copy of the database.
        scratch: Where unfinished files are kept.

    Returns:
        The path of each record's header.
    """
    database = Database(_REMOTE, folder, scratch)
    database.get_records(map(str, numbers), (".hea", ".dat", ".atr"), needed=True)
    return [folder / f"{number}.hea" for number in numbers]
