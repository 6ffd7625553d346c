"""The interface through which a task on beats gets its annotated recordings."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self


@dataclass(frozen=True)
class Record:
    """One lead of a WFDB record.

    Attributes:
        name: Its path under its folder, without a suffix, such as `mitdb/100`.
        patient: Whose it is. Records of one patient stay on one side of every split.
        lead: The name of the lead to use.
        condition: The class of the whole record, if it has no annotations.
        pinned: Whether it is in the data folder, which DVC versions. Any other record is in the
            task's own folder of downloads.
    """

    name: str
    patient: str
    lead: str
    condition: str | None = None
    pinned: bool = True

    def header(self, folder: Path) -> Path:
        """Return the path of its header file, given the folder that holds it."""
        return folder / f"{self.name}.hea"


class Cohort(ABC):
    """Annotated records, split once into a development set and a test set.

    `fetch` puts the files in the data folder. `verified` checks them, and returns the cohort whose
    `development` and `test` list the records.
    """

    #: Where its files come from. Cohorts with the same source have the same files.
    source: ClassVar[str]

    @property
    def known_overlap(self) -> frozenset[str]:
        """Patients whom a published split puts in both sets. Any other overlap is an error."""
        return frozenset()

    @property
    @abstractmethod
    def credit(self) -> str:
        """The development records' databases and their authors, as a report should name them."""

    @abstractmethod
    def development(self) -> list[Record]:
        """Return the records for training and cross-validation."""

    @abstractmethod
    def test(self) -> list[Record]:
        """Return the records that are held out for the final test."""

    def download(self, folder: Path, scratch: Path) -> tuple[list[Record], list[Record]]:
        """Fetch any further records, which are not pinned in the data folder.

        Args:
            folder: The task's own folder of downloads.
            scratch: Where unfinished files are kept.

        Returns:
            The further development records, and the further test records.
        """
        return [], []

    @abstractmethod
    def fetch(self, folder: Path, scratch: Path) -> list[Path]:
        """Fill the data folder with verified files.

        Args:
            folder: The data folder.
            scratch: Where unfinished files are kept.

        Returns:
            The files that belong in the folder.
        """

    @abstractmethod
    def verified(self, folder: Path) -> Self:
        """Check the files in the data folder, and return the cohort ready to be read.

        Raises:
            EctopyError: If a file is missing or damaged. The message names it.
        """
