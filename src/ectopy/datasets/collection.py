"""The interface through which a task gets ten-second 12-lead recordings, and their index file."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import ClassVar

from ectopy.datasets.mirrors import configured_source
from ectopy.datasets.splits import check_disjoint
from ectopy.io.documents import read_json, write_json

TRAINING = "training"
VALIDATION = "validation"
TEST = "test"
SPLITS = (TRAINING, VALIDATION, TEST)

_INDEX_FILE = "index.json"


@dataclass(frozen=True)
class Exam:
    """One 12-lead WFDB record, with its diagnoses.

    Attributes:
        name: Its path under the collection's folder, without a suffix.
        patient: Whose it is. A patient is in one split only.
        split: One of `SPLITS`.
        labels: The names of its classes. In a task on pages, only a training record may have more
            than one.
    """

    name: str
    patient: str
    split: str
    labels: Sequence[str]


class Collection(ABC):
    """A database of 12-lead records, or a subset of one."""

    #: Each class's short name, and what it means.
    classes: ClassVar[dict[str, str]]
    #: The database and its authors, as a report should name them.
    credit: ClassVar[str]
    #: Its folder at PhysioNet, or None if nothing is downloaded.
    remote: ClassVar[str | None] = None

    def probe(self) -> None:
        """Raise `UnreachableError` if it must be downloaded, and the source does not answer."""
        if self.remote:
            configured_source().probe(f"{self.remote}/RECORDS")

    @abstractmethod
    def fetch(self, folder: Path, scratch: Path) -> list[Exam]:
        """Fill a folder with verified records, and return them.

        Args:
            folder: The collection's own folder. Files of an earlier subset may be deleted from it.
            scratch: Where unfinished files are kept.
        """


def write_exams(folder: Path, exams: Sequence[Exam], skipped: dict[str, str]) -> None:
    """Write the index of a collection's folder.

    Args:
        folder: The folder that holds the records.
        exams: The records that can be used.
        skipped: The name of each record that was left out, with the reason.

    Raises:
        EctopyError: If a patient is in two splits.
    """
    check_splits(exams)
    records = [asdict(exam) for exam in exams]
    write_json(folder / _INDEX_FILE, {"records": records, "skipped": skipped})


def read_exams(folder: Path) -> list[Exam]:
    """Return the records in the index that `write_exams` wrote."""
    return [Exam(**record) for record in read_json(folder / _INDEX_FILE)["records"]]


def is_fetched(folder: Path) -> bool:
    """Return whether a collection's folder has its index, which is written last."""
    return (folder / _INDEX_FILE).is_file()


def check_splits(exams: Sequence[Exam]) -> None:
    """Raise `EctopyError` if a patient is in two splits."""
    earlier_patients: list[str] = []
    for split in SPLITS:
        patients = [exam.patient for exam in exams if exam.split == split]
        check_disjoint(earlier_patients, patients)
        earlier_patients += patients
