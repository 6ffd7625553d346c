"""Choosing the reader for a file."""

import os
from dataclasses import replace
from pathlib import Path

from ectopy.errors import EctopyError, naming
from ectopy.io.edf import is_edf, open_edf
from ectopy.io.pictures import is_picture
from ectopy.io.source import Source
from ectopy.io.wfdb import find_header, open_record, record_files
from ectopy.recording import Recording

_WFDB_SUFFIXES = (".hea", ".dat", ".mat", ".atr")
_HEAD_BYTES = 256


def read(path: str | os.PathLike[str], *, fs: float | None = None) -> Recording:
    """Read the ECG leads of a WFDB record, an EDF or BDF file, or a text table.

    `fs` is the sampling rate in Hz, for a file that states none or a wrong one.
    Raises `EctopyError`, with the path in the message, for a file that cannot be read.
    """
    with naming(path):
        return open_source(Path(path), fs).load()


def open_source(path: Path, fs: float | None = None) -> Source:
    file = locate(path)
    if holds_picture(file):
        raise EctopyError("this is a picture, not a signal. `analyze` takes it as it is.")
    with file.open("rb") as opened:
        head = opened.read(_HEAD_BYTES)
    if file.suffix == ".hea":
        source = open_record(file, fs)
    elif is_edf(head) or file.suffix.lower() in (".edf", ".bdf"):
        source = open_edf(file, head, fs)
    elif file.suffix.lower() in _WFDB_SUFFIXES and not head.replace(b"\xb5", b"").isascii():
        raise EctopyError(f"its header {file.stem}.hea is missing. Put it in the same folder.")
    else:
        from ectopy.io.table.samples import read_samples

        source = Source.of(read_samples(file, fs))
    return replace(source, name=name_of(file))


def files_of(file: Path) -> list[Path]:
    """Return every file that reading this one, as `locate` gave it, would open."""
    return record_files(file) if file.suffix == ".hea" else [file]


def name_of(file: Path) -> str:
    """Return the name of a file's outputs. One from an old archive may be in any code page."""
    return os.fsencode(file.stem).decode(errors="replace")


def holds_picture(path: Path) -> bool:
    # A signal file may happen to start with a picture's first bytes.
    return path.suffix.lower() not in _WFDB_SUFFIXES and is_picture(path.expanduser())


def locate(path: Path) -> Path:
    """Return the one file that stands for the recording which `path` names."""
    path = path.expanduser()
    header = find_header(path)
    # `100.csv` beside `100.hea` is another file, not another name for the record.
    if header and (header.stem == path.name or path.suffix.lower() in _WFDB_SUFFIXES):
        return header
    if path.is_dir():
        raise EctopyError(f"this is a folder. Name the files in it, such as {path / '*.hea'}.")
    if not path.is_file():
        raise EctopyError("there is no such file or WFDB record. Check the path.")
    return path
