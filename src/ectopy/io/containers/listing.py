"""List the recordings that a path holds.

Listing reads only the start of each file. So a study takes no more disk than its largest recording.
"""

import os
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ectopy.errors import EctopyError, abbreviate_list, translate_system_errors
from ectopy.io import archives
from ectopy.io.containers.inputs import (
    Input,
    cached_zip,
    locate,
    member_head,
    member_path,
    printable_name,
    unpacked,
    wfdb_named_files,
)
from ectopy.io.kinds import WFDB_SUFFIXES, XML_KINDS, FileKind, recognise
from ectopy.io.pictures import PICTURE_SUFFIXES
from ectopy.io.table.wide import count_recordings, lists_recordings
from ectopy.io.text import HEAD_BYTES, head_text, read_head

#: In a folder or an archive, a file with one of these suffixes counts even if it cannot be read.
_RECORDING_SUFFIXES = (".csv", ".tsv", ".ecg", ".npy", ".npz", ".parquet", ".xls", ".xlsx", ".gz")
#: A file that is named like a WFDB header belongs to that record, unless it has such a suffix.
_STANDALONE_SUFFIXES = (
    *(".hea", ".edf", ".bdf", ".dcm", ".scp", ".xml", ".acq", ".zip"),
    *PICTURE_SUFFIXES,
    *_RECORDING_SUFFIXES,
)
#: A file of any of these kinds counts, whatever it is called.
_RECORDING_KINDS = (
    *(FileKind.WFDB, FileKind.EDF, FileKind.DICOM, FileKind.ISHNE, FileKind.SCP, *XML_KINDS),
    *(FileKind.BIOPAC, FileKind.MATLAB, FileKind.NPY, FileKind.NPZ, FileKind.PARQUET),
    *(FileKind.PICTURE, FileKind.ZIP),
)
#: Text with these suffixes counts if at least this share of it is digits.
_TEXT_SUFFIXES = (".txt", ".dat", ".asc", ".log", ".text", ".xml")
_MIN_DIGIT_SHARE = 0.25
_HIDDEN_NAME = re.compile(r"\..*|__MACOSX")
#: What Office, Windows, databases and ectopy itself leave among recordings.
_IGNORED_NAME = re.compile(
    r"~\$.*|(SHA\d+|MD5)SUMS.*|RECORDS(-\w+)?|ANNOTATORS|DICOMDIR|Thumbs\.db"
    r"|index(-\d+)?\.html|.*\.(beats\.csv|summary\.json|report\.html|disclosure\.html|ectopy)"
)
#: The first columns of the table that `ectopy analyze` writes for a study.
STUDY_TABLE_START = "name,file,status,"


class Listing(NamedTuple):
    """The recordings that a path holds, and the paths of the other files that were passed over."""

    inputs: list[Input]
    passed_over: list[Path]


def list_inputs(path: Path) -> Listing:
    """List the recordings in a file, a folder or an archive. There is always at least one entry.

    Nothing is raised: an entry that cannot be read has its `refusal`.
    """
    try:
        with translate_system_errors():
            listing = _list_path(path)
    except EctopyError as error:
        return Listing([Input(path, path, refusal=str(error))], [])
    if listing.inputs:
        return listing
    names = abbreviate_list([printable_name(file.name) for file in listing.passed_over])
    held = f"only {names}" if names else "and no other file either"
    refusal = f"it holds no recording, {held}. Give one with ECGs in it."
    return Listing([Input(path, path, refusal=refusal)], [])


def only_input(path: Path) -> Input:
    """Return the one recording that a path holds. Raise `EctopyError` if it holds none or many."""
    first, *others = list_inputs(path).inputs
    if others:
        remedy = f"Name one, such as {first.path}, or" if first.path != path else "Split it, or"
        raise EctopyError(
            f"it holds {len(others) + 1:,} recordings. {remedy} give it to `ectopy analyze`, "
            "which reads them all."
        )
    if first.refusal:
        raise EctopyError(first.refusal)
    return first


def _list_path(path: Path) -> Listing:
    on_disk = path.expanduser()
    # `100` names the record of `100.hea`, even beside a folder of that name.
    if on_disk.is_dir() and not Path(f"{on_disk}.hea").is_file():
        return _list_folder(path, on_disk)
    if not on_disk.exists():
        for parent in on_disk.parents:
            if parent.is_file() and zipfile.is_zipfile(parent):
                return _list_zip(parent, parent, PurePosixPath(*on_disk.relative_to(parent).parts))
    file = locate(path)
    item = _identify(Input(path, file), partial(read_head, file), is_named=True)
    return _expand(item or Input(path, file))


def _list_folder(path: Path, folder: Path) -> Listing:
    """List a folder and those below it, by name. A link to another folder is not followed."""
    listing = Listing([], [])
    for parent, subfolders, names in os.walk(folder):
        subfolders[:] = sorted(name for name in subfolders if not _HIDDEN_NAME.fullmatch(name))
        records = _record_stems(names)
        for name in sorted(names):
            file = Path(parent, name)
            if _is_ignored(name, records) or not file.is_file():
                continue
            shown = path / file.relative_to(folder)
            item = _identify(Input(shown, file), partial(read_head, file), is_named=False)
            found = _expand(item) if item else Listing([], [shown])
            listing.inputs.extend(found.inputs)
            listing.passed_over.extend(found.passed_over)
    return listing._replace(inputs=_without_segments(listing.inputs))


def _list_zip(path: Path, file: Path, below: PurePosixPath | None = None) -> Listing:
    """List an archive's members, or only the member or the folder `below`."""
    archive = cached_zip(file)
    members = [
        (member_path(member.filename), member)
        for member in archive.infolist()
        if not member.is_dir()
    ]
    records = _record_stems([str(name) for name, _ in members])
    # As on disk, `100` and `100.dat` name the record of `100.hea`.
    if below is not None and below.suffix in ("", *WFDB_SUFFIXES):
        has_header = str(below.with_suffix("")) in records
        below = below.with_suffix(".hea") if has_header else below

    listing = Listing([], [])
    # These count towards the limit on size. An ignored member may be a WFDB signal file.
    unpackable = []
    for name, member in sorted(members, key=lambda pair: pair[0]):
        is_named = name == below
        is_hidden = any(map(_HIDDEN_NAME.fullmatch, name.parts)) or not name.name
        if not is_named and (is_hidden or not name.is_relative_to(below or "")):
            continue
        if not is_named and _is_ignored(str(name), records):
            unpackable.append(member)
            continue
        unread = Input(path / name, file, member=member.filename)
        item = _identify(unread, partial(member_head, archive, member), is_named)
        # Of members with the very same name, the last replaces the others, as it does in unzip.
        if item and member is archive.getinfo(member.filename):
            listing.inputs.append(item)
            unpackable.append(member)
        else:
            listing.passed_over.append(unread.path)
    if below is not None and not listing.inputs:
        raise EctopyError(f"{file.name} has no such recording. Check the path.")
    archives.check_zip(archive, unpackable)
    inputs = [part for item in _without_segments(listing.inputs) for part in _expand(item).inputs]
    return listing._replace(inputs=inputs)


def _identify(item: Input, read: Callable[[], bytes], is_named: bool) -> Input | None:
    """Add an input's kind. Return `None` for what is no recording, unless the user named it."""
    try:
        with translate_system_errors():
            head = read()
            kind = recognise(head, item.file_name)
            # This is taken before `.gz` is dropped from the name, as any such file counts.
            suffix = Path(item.file_name).suffix.lower()
            if kind == FileKind.GZIP:
                head = archives.gunzipped_head(head, HEAD_BYTES)
                item = item._replace(is_gzipped=True)
                kind = recognise(head, item.file_name)
    except EctopyError as error:
        return item._replace(refusal=str(error))
    if not is_named and not _may_be_recording(head, kind, suffix):
        return None
    is_packed = item.member is not None or item.is_gzipped
    if kind == FileKind.GZIP or (kind == FileKind.ZIP and is_packed):
        refusal = "it is an archive within an archive. Unpack the outer one first."
        return item._replace(refusal=refusal)
    # Only a table with a list in a cell may have several parts. `_expand` counts them.
    may_have_parts = kind == FileKind.TEXT and lists_recordings(head)
    return item._replace(kind=kind, part=0 if may_have_parts else None)


def _expand(item: Input) -> Listing:
    """Return the members of an archive, the rows of a table of recordings, or the input itself."""
    try:
        with translate_system_errors():
            if item.kind == FileKind.ZIP:
                return _list_zip(item.path, item.file)
            if item.part is None:
                return Listing([item], [])
            with unpacked(item) as (file, _):
                n_parts = count_recordings(file)
    except EctopyError as error:
        return Listing([item._replace(part=None, refusal=str(error))], [])
    parts = range(n_parts) if n_parts > 1 else [None]
    return Listing([item._replace(part=part) for part in parts], [])


def _may_be_recording(head: bytes, kind: FileKind, suffix: str) -> bool:
    """Return whether a file in a folder or an archive is listed, and not passed over."""
    text = (head_text(head) or "") if kind == FileKind.TEXT else ""
    if text.startswith(STUDY_TABLE_START):
        return False
    if kind in _RECORDING_KINDS or suffix in _RECORDING_SUFFIXES:
        return True
    is_mostly_numbers = sum(map(str.isdigit, text)) >= _MIN_DIGIT_SHARE * len(text)
    return kind == FileKind.TEXT and suffix in _TEXT_SUFFIXES and is_mostly_numbers


def _record_stems(names: list[str]) -> set[str]:
    return {name.removesuffix(".hea") for name in names if name.endswith(".hea")}


def _is_ignored(name: str, records: set[str]) -> bool:
    """Return whether a file is housekeeping, or is a signal or annotation file of a WFDB record."""
    stem, _, suffix = name.rpartition(".")
    is_standalone = f".{suffix.lower()}" in _STANDALONE_SUFFIXES
    file_name = name.rpartition("/")[2]
    is_housekeeping = _HIDDEN_NAME.fullmatch(file_name) or _IGNORED_NAME.fullmatch(file_name)
    return bool(is_housekeeping) or (stem in records and not is_standalone)


def _without_segments(inputs: list[Input]) -> list[Input]:
    """Drop the WFDB records that are segments of another."""
    segments = set()
    for item in inputs:
        if item.kind == FileKind.WFDB:
            with suppress(EctopyError, OSError):
                segments |= {item.path.parent / name for name in wfdb_named_files(item)}
    return [item for item in inputs if item.path not in segments]
