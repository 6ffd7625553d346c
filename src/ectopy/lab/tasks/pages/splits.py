"""The drawn pages of a task on disk: one JPEG file for each page, listed in the split's index.

A development record's signal is stored beside its pages. A method is given it for training alone.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ectopy.datasets.collection import TEST, Exam
from ectopy.io.arrays import read_arrays, write_arrays
from ectopy.io.documents import digest, file_sha256
from ectopy.io.pictures import read_picture, write_picture
from ectopy.lab.tasks.holdout import PreparedRecord
from ectopy.methods.base import PagesWithSignal
from ectopy.prints.paper import DURATION_S
from ectopy.recording import TWELVE_LEADS, Floats, Pixels, Recording


@dataclass(frozen=True)
class PrintedRecord(PreparedRecord):
    """A record whose pages have been drawn and stored."""

    #: Each page's path within the split's folder, by the name that `draw_pages` gave the page.
    files: dict[str, str]
    #: The path of its signal there, if that is stored.
    signal_file: str = ""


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


class _TrainingFiles(PageFiles, PagesWithSignal):
    """A training record's pages on disk, with the signal that they were drawn of."""

    def __init__(self, paths: Sequence[Path], signal_path: Path) -> None:
        super().__init__(paths)
        self._signal_path = signal_path

    def signal(self) -> Recording:
        return _read_signal(self._signal_path)


def training_pages(folder: Path, record: PrintedRecord) -> PageFiles:
    """Return all of a record's pages, with its signal if that is stored."""
    paths = [folder / file for file in record.files.values()]
    if record.signal_file:
        return _TrainingFiles(paths, folder / record.signal_file)
    return PageFiles(paths)


def read_signal(folder: Path, record: PrintedRecord) -> Recording:
    """Return the ten seconds that a development record's pages were drawn of."""
    return _read_signal(folder / record.signal_file)


def _read_signal(path: Path) -> Recording:
    signals_mv = read_arrays(path)["signals_mv"]
    return Recording(signals_mv, len(signals_mv) / DURATION_S, TWELVE_LEADS)


def write_pages(
    folder: Path, exam: Exam, pages: dict[str, Pixels], signals_mv: Floats
) -> PrintedRecord:
    """Store a record's pages, and return its row for the split's index.

    Args:
        folder: The split's folder.
        exam: The record.
        pages: Its pages by name. Each is RGB, shape (height, width, 3).
        signals_mv: What they were drawn of, as `twelve_leads` returns it.
    """
    record_name = Path(exam.name).name
    files = {}
    for page_name, pixels in pages.items():
        files[page_name] = f"{exam.split}/{record_name}.{page_name}.jpg"
        write_picture(folder / files[page_name], pixels)
    content_hash = digest([file_sha256(folder / file) for file in files.values()])

    signal_file = ""
    if exam.split != TEST:
        signal_file = f"{exam.split}/{record_name}.safetensors"
        write_arrays(folder / signal_file, {"signals_mv": signals_mv})
    return PrintedRecord(**asdict(exam), files=files, content=content_hash, signal_file=signal_file)
