"""One recording or picture, wherever it lies, and how to unpack it when it is wanted."""

import os
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ectopy.errors import EctopyError
from ectopy.io import archives
from ectopy.io.kinds import WFDB_SUFFIXES, FileKind
from ectopy.io.text import HEAD_BYTES
from ectopy.io.wfdb_header import MAX_HEADER_BYTES, parse_wfdb_header
from ectopy.io.wfdb_record import find_header


class Input(NamedTuple):
    """One recording or picture.

    Attributes:
        path: What the user would call it. For a member of an archive, that is a path through the
            archive, as in `export.zip/ecg.csv`.
        file: The file on disk: the recording's main file, or the archive.
        kind: What it is, once unpacked.
        member: Its name in the zip archive `file`, if it is in one.
        is_gzipped: Whether it is compressed with gzip.
        part: Which recording it is, from 0, if its file holds several.
        refusal: Why it cannot be read, if that showed when it was listed.
    """

    path: Path
    file: Path
    kind: FileKind = FileKind.UNKNOWN
    member: str | None = None
    is_gzipped: bool = False
    part: int | None = None
    refusal: str = ""

    @property
    def file_name(self) -> str:
        """The name of its main file, once unpacked."""
        name = self.file.name if self.member is None else member_path(self.member).name
        return _without_gz(name) if self.is_gzipped else name

    @property
    def name(self) -> str:
        """The name with which its outputs begin."""
        name = recording_name(Path(self.file_name))
        return name if self.part is None else f"{name}-{self.part + 1}"


class Unpacked(NamedTuple):
    """A recording's main file on disk, and what was odd about its container."""

    path: Path
    warnings: tuple[str, ...] = ()


def locate(path: Path) -> Path:
    """Return a recording's main file: the header of a WFDB record, or else the file itself.

    Raises:
        EctopyError: If `path` is a folder, or names nothing.
    """
    path = path.expanduser()
    header = find_header(path)
    # `100` and `100.dat` name the record of `100.hea`. A `100.csv` beside it is another file.
    if header and (header.stem == path.name or path.suffix.lower() in WFDB_SUFFIXES):
        return header
    if path.is_dir():
        raise EctopyError(f"this is a folder. Name the files in it, such as {path / '*.hea'}.")
    if not path.is_file():
        raise EctopyError("there is no such file or WFDB record. Check the path.")
    return path


def recording_name(file: Path) -> str:
    """Return the name that a recording's outputs get: its file's stem, as valid Unicode.

    A file from an old archive may be named in any code page.
    """
    return os.fsencode(file.stem).decode(errors="replace")


@contextmanager
def unpacked(item: Input) -> Iterator[Unpacked]:
    """Put a recording on disk for a `with` block. One that is packed goes to a temporary folder.

    Raises:
        EctopyError: If it has been refused, is damaged, or unpacks to too much.
    """
    if item.refusal:
        raise EctopyError(item.refusal)
    if item.member is None and not item.is_gzipped:
        yield Unpacked(item.file)
        return
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, item.file_name)
        packed = item.file
        if item.member is not None:
            packed = file.with_name(f"{file.name}.gz") if item.is_gzipped else file
            _extract_recording(cached_zip(item.file), item.member, packed)
        is_whole = not item.is_gzipped or archives.gunzip(packed, file)
        if not is_whole and item.kind == FileKind.TEXT:
            _drop_last_line(file)
        cut_short = "The compressed file is cut short. What is there was read."
        yield Unpacked(file, () if is_whole else (cut_short,))


def wfdb_named_files(header: Input) -> list[str]:
    """Return the names of the files that a WFDB header needs beside it."""
    if header.member is None:
        with header.file.open("rb") as file:
            content = file.read(MAX_HEADER_BYTES)
    else:
        archive = cached_zip(header.file)
        content = member_head(archive, archive.getinfo(header.member), MAX_HEADER_BYTES)
    names = parse_wfdb_header(content, header.file_name).named_files()
    return [name for name in names if name != header.file_name]


def cached_zip(file: Path) -> zipfile.ZipFile:
    """Open an archive once for all of its members, as a large one's directory takes a second."""
    status = file.stat()
    return _open_zip_version(file.resolve(), status.st_size, status.st_mtime_ns, os.getpid())


def member_head(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, n_bytes: int = HEAD_BYTES
) -> bytes:
    """Return the start of a member's contents."""
    with archives.open_member(archive, member) as stream:
        return stream.read(n_bytes)


def member_path(name: str) -> PurePosixPath:
    """Return a member's path without `..`, a root, a drive or control characters."""
    parts = re.split(r"[/\\]", printable_name(name).replace(":", "_"))
    return PurePosixPath(*(part for part in parts if part.strip(". ")))


def printable_name(name: str) -> str:
    """Return a file's name without control characters."""
    return "".join(character if character.isprintable() else "_" for character in name)


def _extract_recording(archive: zipfile.ZipFile, member: str, target: Path) -> None:
    """Write a member to `target`, and beside it the files that a WFDB header names."""
    member_folder = member.removesuffix(member_path(member).name)
    pending = [(archive.getinfo(member), target)]
    extracted = []
    while pending:
        info, file = pending.pop()
        if file.exists():
            continue
        extracted.append(info)
        archives.check_zip(archive, extracted)
        archives.extract_member(archive, info, file)
        if file.suffix != ".hea":
            continue
        for name in wfdb_named_files(Input(file, file)):
            with suppress(KeyError):  # The reader reports a missing file.
                pending.append((archive.getinfo(member_folder + name), target.parent / name))


@lru_cache(maxsize=1)
def _open_zip_version(file: Path, n_bytes: int, modified_ns: int, process: int) -> zipfile.ZipFile:
    """Open an archive. The other arguments are only part of the cache's key.

    So a file that has changed is opened again, and forked processes share no file position.
    """
    return archives.open_zip(file)


def _without_gz(name: str) -> str:
    return re.sub(r"(?<=[^.])\.(gz|gzip)$", "", name, flags=re.IGNORECASE)


def _drop_last_line(file: Path) -> None:
    """Cut off a text file's last line, in which a number may be incomplete."""
    with file.open("r+b") as stream:
        start = stream.seek(max(file.stat().st_size - HEAD_BYTES, 0))
        last_break = stream.read().rfind(b"\n")
        if last_break >= 0:
            stream.truncate(start + last_break + 1)
