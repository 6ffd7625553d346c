"""What a set of annotated recordings offers to a task."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self


@dataclass(frozen=True)
class Record:
    """A WFDB record, named by its path under its folder, and the lead to take from it."""

    name: str
    patient: str
    lead: str
    #: The class of the whole record, if it has no annotations.
    condition: str | None = None
    #: Whether it is in the pinned data folder. Any other is among the task's downloads.
    pinned: bool = True

    def header(self, folder: Path) -> Path:
        return folder / f"{self.name}.hea"


class Cohort(ABC):
    """Records, split once into those to develop on and those to test on."""

    #: Where its files come from. Cohorts with one source have the same files.
    source: ClassVar[str]

    @property
    def known_overlap(self) -> frozenset[str]:
        """Patients whom a published split puts on both sides. Any other overlap is an error."""
        return frozenset()

    @property
    @abstractmethod
    def credit(self) -> str:
        """The development records' databases and their makers, as a report should name them."""

    @abstractmethod
    def development(self) -> list[Record]: ...

    @abstractmethod
    def test(self) -> list[Record]: ...

    def download(self, folder: Path, scratch: Path) -> tuple[list[Record], list[Record]]:
        """Fetch the records that are not pinned. Return those to develop on, and to test on."""
        return [], []

    @abstractmethod
    def fetch(self, folder: Path, scratch: Path) -> list[Path]:
        """Fill `folder` with verified files and list them. Unfinished ones stay in `scratch`."""

    @abstractmethod
    def verified(self, folder: Path) -> Self:
        """Return it ready to read, or raise `EctopyError` naming what is missing or damaged."""
