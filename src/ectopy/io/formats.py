"""Choosing the reader for a file."""

import os
from pathlib import Path

from ectopy.errors import EctopyError, describe
from ectopy.io.pictures import is_picture
from ectopy.io.wfdb import find_header, read_record
from ectopy.recording import Recording

_WFDB_SUFFIXES = ("", ".hea", ".dat", ".mat", ".atr")


def read(path: str | os.PathLike[str], *, fs: float | None = None) -> Recording:
    """Read a WFDB record, named with or without its extension.

    `fs` is the sampling rate in Hz, for a file that states none or a wrong one.
    Raises `EctopyError`, with the path in the message, for a file that cannot be read.
    """
    header = locate(Path(path).expanduser())
    if holds_picture(header):
        raise EctopyError(f"{path}: this is a picture, not a signal. `analyze` takes it as it is.")
    try:
        return read_record(header, fs)
    except EctopyError as error:
        raise EctopyError(f"{path}: {error}") from error
    except OSError as error:
        raise EctopyError(f"{path}: {describe(error)}") from error


def holds_picture(path: Path) -> bool:
    # A signal file may happen to start with a picture's first bytes.
    if path.suffix and path.suffix.lower() in _WFDB_SUFFIXES:
        return False
    return is_picture(path)


def locate(path: Path) -> Path:
    """Return the one file that stands for the recording which `path` names."""
    if path.is_file() and holds_picture(path):
        return path
    header = find_header(path)
    # `100.csv` beside `100.hea` is another file, not another name for the record.
    if header and (header.stem == path.name or path.suffix.lower() in _WFDB_SUFFIXES):
        return header
    if path.is_dir():
        fault = f"this is a folder. Name the records in it, such as {path / '*.hea'}."
    elif not path.exists():
        fault = "there is no such file or WFDB record. Check the path."
    elif path.suffix.lower() in _WFDB_SUFFIXES:
        fault = f"its header {path.stem}.hea is missing. Put it in the same folder."
    else:
        fault = "this is not a WFDB record or a picture. Give a .hea, PNG, JPEG, TIFF or PDF file."
    raise EctopyError(f"{path}: {fault}")
