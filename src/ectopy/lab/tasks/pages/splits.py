"""The drawn pages of a task on disk: one JPEG file for each page, listed in the split's index."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ectopy.datasets.collection import Exam
from ectopy.io.documents import digest, file_sha256
from ectopy.io.pictures import read_picture, write_picture
from ectopy.lab.tasks.holdout import PreparedRecord
from ectopy.recording import Pixels


@dataclass(frozen=True)
class PrintedRecord(PreparedRecord):
    """A record whose pages have been drawn and stored."""

    #: Each page's path within the split's folder, by the name that `draw_pages` gave the page.
    files: dict[str, str]


class PageFiles(Sequence[Pixels]):
    """A sequence of pages that reads each from disk when it is indexed.

    The pages of a full database would not fit in memory. A page is RGB, shape (height, width, 3).
    """

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, index: Any) -> Any:
        return read_picture(self._paths[index])


def write_pages(folder: Path, exam: Exam, pages: dict[str, Pixels]) -> PrintedRecord:
    """Store a record's pages, and return its row for the split's index.

    Args:
        folder: The split's folder.
        exam: The record.
        pages: Its pages by name. Each is RGB, shape (height, width, 3).
    """
    record_name = Path(exam.name).name
    files = {}
    for page_name, pixels in pages.items():
        files[page_name] = f"{exam.split}/{record_name}.{page_name}.jpg"
        write_picture(folder / files[page_name], pixels)
    content_hash = digest([file_sha256(folder / file) for file in files.values()])
    return PrintedRecord(**asdict(exam), files=files, content=content_hash)
