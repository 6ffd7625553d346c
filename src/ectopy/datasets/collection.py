"""What a database of ten-second 12-lead recordings offers to a task."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import ClassVar

from ectopy.datasets.download import configured_source
from ectopy.datasets.splits import check_disjoint
from ectopy.io.documents import read_json, write_json

TRAINING, VALIDATION, TEST = SPLITS = ("training", "validation", "test")
_INDEX = "index.json"


@dataclass(frozen=True)
class Exam:
    """A WFDB record, named by its path under the collection's folder, and its classes."""

    name: str
    patient: str
    split: str
    #: In a task on pages, only a training record may have more than one.
    labels: Sequence[str]


class Collection(ABC):
    classes: ClassVar[dict[str, str]]
    #: The database and those who made it, as a report should name them.
    credit: ClassVar[str]
    #: Its folder at PhysioNet.
    remote: ClassVar[str | None] = None

    def probe(self) -> None:
        """Raise `UnreachableError` if it must be downloaded, and the source does not answer."""
        if self.remote:
            configured_source().probe(f"{self.remote}/RECORDS")

    @abstractmethod
    def fetch(self, folder: Path, scratch: Path) -> list[Exam]:
        """Fill `folder` with verified records and list them. Unfinished files stay in `scratch`."""


def write_exams(folder: Path, exams: Sequence[Exam], skipped: dict[str, str]) -> None:
    """List a folder's records, and why any was left out."""
    check_splits(exams)
    write_json(folder / _INDEX, {"records": list(map(asdict, exams)), "skipped": skipped})


def check_splits(exams: Sequence[Exam]) -> None:
    """Refuse a patient who is in two splits."""
    earlier: list[str] = []
    for split in SPLITS:
        patients = [exam.patient for exam in exams if exam.split == split]
        check_disjoint(earlier, patients)
        earlier += patients


def is_fetched(folder: Path) -> bool:
    return (folder / _INDEX).is_file()


def read_exams(folder: Path) -> list[Exam]:
    return [Exam(**row) for row in read_json(folder / _INDEX)["records"]]


def first(exams: Iterable[Exam], split: str, count: int | None) -> list[Exam]:
    return [exam for exam in exams if exam.split == split][:count]
