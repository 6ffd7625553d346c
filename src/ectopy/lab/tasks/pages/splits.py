"""A task's rendered pages on disk: the pictures, and an index of whose they are."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ectopy.datasets.collection import Exam
from ectopy.io.documents import digest, file_sha256
from ectopy.io.pictures import read_picture, write_picture
from ectopy.lab.tasks.holdout import Stored
from ectopy.recording import Pixels


@dataclass(frozen=True)
class Printed(Stored):
    """A record and its pages: each one's file by the name of its variant or test condition."""

    files: dict[str, str]


class PageFiles(Sequence[Pixels]):
    """Pages that are read when they are asked for, since a full database's would fill memory."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, index: Any) -> Any:
        return read_picture(self._paths[index])


def write_pages(folder: Path, exam: Exam, pages: dict[str, Pixels]) -> Printed:
    files = {name: f"{exam.split}/{Path(exam.name).name}.{name}.jpg" for name in pages}
    for name, page in pages.items():
        write_picture(folder / files[name], page)
    content = digest([file_sha256(folder / file) for file in files.values()])
    return Printed(**asdict(exam), files=files, content=content)
