"""Find the file that a path names, and choose the reader for its format."""

import os
from dataclasses import replace
from pathlib import Path

from ectopy.errors import EctopyError, prefix_errors
from ectopy.io.edf import FIXED_HEADER_BYTES, is_edf, open_edf
from ectopy.io.pictures import is_picture
from ectopy.io.source import Source
from ectopy.io.wfdb import find_header, open_record, record_files
from ectopy.recording import Recording

_WFDB_SUFFIXES = (".hea", ".dat", ".mat", ".atr")
_EDF_SUFFIXES = (".edf", ".bdf")
_LATIN1_MICRO_SIGN = b"\xb5"


def read(path: str | os.PathLike[str], *, fs: float | None = None) -> Recording:
    """Read the ECG leads of a WFDB record, an EDF or BDF file, or a text table.

    The format is detected from the file. So are a text table's encoding, separator, decimal mark,
    header and time column; it only needs to have one sample a row. Channels that are labelled as
    other sensors, such as EEG or respiration, are left out.

    Args:
        path: The file. A WFDB record may be named by its `.hea`, `.dat`, `.mat` or `.atr` file, or
            without a suffix, as in `mitdb/100`.
        fs: The sampling rate in Hz, for a file that states none or a wrong one. It replaces the
            file's rate, and resamples nothing.

    Returns:
        The whole recording. Its `signals_mv` are in mV, shape (n_samples, n_leads), with NaN for a
        missing sample. If the file states no unit, they are the file's own numbers, and
        `calibrated` is false.

    Raises:
        EctopyError: If the file is absent or damaged, is a picture, holds no ECG, or gives no
            sampling rate when `fs` is `None`. The message names the path, the cause and the remedy.
    """
    with prefix_errors(path):
        return open_source(Path(path), fs).load()


def open_source(path: Path, fs: float | None = None) -> Source:
    """Open a recording. WFDB and EDF samples are read on demand, and a text table at once.

    Args:
        path: The file, as for `read`.
        fs: The sampling rate in Hz, which overrides the file's.

    Raises:
        EctopyError: If the file cannot be read. The message does not name the file.
    """
    file = locate(path)
    if is_picture_input(file):
        raise EctopyError("this is a picture, not a signal. `analyze` takes it as it is.")
    with file.open("rb") as stream:
        head = stream.read(FIXED_HEADER_BYTES)

    suffix = file.suffix.lower()
    if file.suffix == ".hea":
        source = open_record(file, fs)
    elif is_edf(head) or suffix in _EDF_SUFFIXES:
        source = open_edf(file, head, fs)
    elif suffix in _WFDB_SUFFIXES and not _looks_like_text(head):
        raise EctopyError(f"its header {file.stem}.hea is missing. Put it in the same folder.")
    else:
        # Imported here because it loads pandas.
        from ectopy.io.table.reader import read_table

        source = Source.from_recording(read_table(file, fs))
    return replace(source, name=recording_name(file))


def _looks_like_text(head: bytes) -> bool:
    """Tell a text table that is named `.dat` from a WFDB signal file. Its header may hold a µ."""
    return head.replace(_LATIN1_MICRO_SIGN, b"").isascii()


def locate(path: Path) -> Path:
    """Return a recording's main file: the header of a WFDB record, or else the file itself.

    Raises:
        EctopyError: If `path` is a folder, or names nothing.
    """
    path = path.expanduser()
    header = find_header(path)
    # `100` and `100.dat` name the record of `100.hea`. A `100.csv` beside it is another file.
    if header and (header.stem == path.name or path.suffix.lower() in _WFDB_SUFFIXES):
        return header
    if path.is_dir():
        raise EctopyError(f"this is a folder. Name the files in it, such as {path / '*.hea'}.")
    if not path.is_file():
        raise EctopyError("there is no such file or WFDB record. Check the path.")
    return path


def recording_files(file: Path) -> list[Path]:
    """Return all the files of a recording, given its main file from `locate`."""
    return record_files(file) if file.suffix == ".hea" else [file]


def recording_name(file: Path) -> str:
    """Return the name that a recording's outputs get: its file's stem, as valid Unicode.

    A file from an old archive may be named in any code page.
    """
    return os.fsencode(file.stem).decode(errors="replace")


def is_picture_input(path: Path) -> bool:
    """Return whether an input is a picture or a PDF, and not a signal."""
    # A WFDB signal file may happen to start with the same bytes as a picture.
    return path.suffix.lower() not in _WFDB_SUFFIXES and is_picture(path.expanduser())
