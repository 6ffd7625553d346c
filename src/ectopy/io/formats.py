"""Read a recording in any format: find it, choose its reader, and assemble its leads."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from ectopy.errors import EctopyError, NoRateError, prefix_errors
from ectopy.io.archives import check_gzip
from ectopy.io.assembly import make_source
from ectopy.io.biopac import read_biopac
from ectopy.io.channels import Contents, Request
from ectopy.io.containers.inputs import (
    Input,
    Unpacked,
    locate,
    recording_name,
    unpacked,
)
from ectopy.io.containers.listing import only_input
from ectopy.io.edf import read_edf
from ectopy.io.hospital.dicom import read_dicom
from ectopy.io.hospital.ishne import read_ishne
from ectopy.io.hospital.resting import read_aecg, read_muse, read_philips, read_scp
from ectopy.io.hospital.safe_xml import check_xml
from ectopy.io.kinds import XML_KINDS, FileKind, recognise
from ectopy.io.numeric.in_memory import read_in_memory
from ectopy.io.numeric.matlab import check_matlab, read_matlab
from ectopy.io.numeric.numpy_files import check_npz, read_npy, read_npz
from ectopy.io.numeric.parquet import read_parquet
from ectopy.io.pictures import check_picture
from ectopy.io.source import Source
from ectopy.io.table.excel import check_workbook, read_workbook
from ectopy.io.table.reader import read_table
from ectopy.io.text import read_head
from ectopy.io.wfdb_record import read_record, record_files
from ectopy.recording import Recording

_READERS: dict[FileKind, Callable[[Path, Request], Contents]] = {
    FileKind.WFDB: read_record,
    FileKind.EDF: read_edf,
    FileKind.TEXT: read_table,
    FileKind.WORKBOOK: read_workbook,
    FileKind.DICOM: read_dicom,
    FileKind.ISHNE: read_ishne,
    FileKind.SCP: read_scp,
    FileKind.AECG: read_aecg,
    FileKind.MUSE: read_muse,
    FileKind.PHILIPS: read_philips,
    FileKind.BIOPAC: read_biopac,
    FileKind.MATLAB: read_matlab,
    FileKind.NPY: read_npy,
    FileKind.NPZ: read_npz,
    FileKind.PARQUET: read_parquet,
}
#: For the kinds in which a small file can take much memory: the check of their limits.
_LIMIT_CHECKS: dict[FileKind, Callable[[Path], None]] = {
    FileKind.PICTURE: check_picture,
    FileKind.WORKBOOK: check_workbook,
    FileKind.MATLAB: check_matlab,
    FileKind.NPZ: check_npz,
    **dict.fromkeys(XML_KINDS, check_xml),
}
_UNPACK_REMEDY = "Unpack it, and give the folder."
_REMEDIES = {
    FileKind.PICTURE: "`analyze` takes it as it is.",
    FileKind.OTHER_ARCHIVE: _UNPACK_REMEDY,
    FileKind.ZIP: _UNPACK_REMEDY,
    FileKind.GZIP: "Unpack it first.",
}


def read(
    path: str | os.PathLike[str], *, fs: float | None = None, lead: str | None = None
) -> Recording:
    """Read the ECG leads of a file.

    The formats are WFDB, EDF and BDF, text tables and spreadsheets, DICOM, HL7 aECG, GE MUSE and
    Philips XML, SCP-ECG, ISHNE, Biopac, MATLAB, NumPy and Parquet. Each is recognised by its
    contents, and may be compressed with gzip. Channels that are labelled as something else, such as
    EEG or a trigger, are left out. If none is labelled as ECG, all the unlabelled ones are read.

    Args:
        path: The file. A WFDB record may be named by its `.hea`, `.dat`, `.mat` or `.atr` file, or
            without a suffix, as in `mitdb/100`. A folder or a zip archive must hold one recording.
            A member of an archive is named through it, as in `export.zip/ecg.csv`.
        fs: The sampling rate in Hz, for a file that states none or a wrong one. It replaces the
            file's rate, and resamples nothing.
        lead: The one channel to read, by the name that the file gives it. It need not be an ECG.

    Returns:
        The whole recording. Its `signals_mv` are in mV, shape (n_samples, n_leads), with NaN for a
        missing sample. If the file states no unit, they are the file's own numbers, and
        `calibrated` is false. Its `warnings` say what was odd about the file.

    Raises:
        EctopyError: If the file is absent or damaged, is a picture, holds no ECG, or gives no
            sampling rate when `fs` is `None`. The message names the path, the cause and the remedy.
    """
    with prefix_errors(path):
        item = only_input(Path(path))
        with unpacked(item) as file:
            return open_unpacked(item, file, fs, lead).load()


def open_unpacked(item: Input, file: Unpacked, fs: float | None, lead: str | None) -> Source:
    """Open an input, within the `with` block of `unpacked`. See `open_source`."""
    source = open_source(file.path, fs, lead, item.part)
    return replace(source, name=item.name, warnings=(*file.warnings, *source.warnings))


def open_array(samples: ArrayLike, fs: float | None, lead: str | None) -> Source:
    """Open an array or a DataFrame in memory. It is in mV, unless a label says otherwise."""
    request = Request(fs, lead)
    try:
        return make_source(read_in_memory(samples, request), "recording", request)
    except NoRateError as error:
        raise NoRateError("an array has no sampling rate. Give it, as in fs=360.") from error


def open_source(
    path: Path, fs: float | None = None, lead: str | None = None, part: int | None = None
) -> Source:
    """Open a recording that is not packed. WFDB, EDF and ISHNE samples are read on demand.

    Args:
        path: The file, or a WFDB record with or without a suffix.
        fs: The sampling rate in Hz, which overrides the file's.
        lead: The one channel to open. By default, all that may be an ECG are.
        part: Which recording to open, from 0, if the file holds several.

    Raises:
        EctopyError: If the file cannot be read. The message does not name the file.
    """
    file = locate(path)
    kind = recognise(read_head(file), file.name)
    if kind == FileKind.WFDB_DATA:
        raise EctopyError(f"its header {file.stem}.hea is missing. Put it in the same folder.")
    if kind not in _READERS:
        remedy = _REMEDIES.get(kind, "Export the ECG as EDF, or as CSV with one sample a row.")
        raise EctopyError(f"it is {kind.value}. {remedy}")

    request = Request(fs, lead, part)
    contents = _READERS[kind](file, request)
    try:
        return make_source(contents, recording_name(file), request)
    except NoRateError as error:
        # PhysioNet's MATLAB files have the one variable `val`, and the rest in a header.
        if any(channel.alias == "val" for channel in contents.channels):
            raise NoRateError(
                f"its header {file.stem}.hea is missing. Put it in the same folder, or give the "
                "rate with --fs."
            ) from error
        raise


def check_limits(item: Input) -> None:
    """Refuse an input that is past a limit on archives, XML or pictures, without reading it all."""
    if item.refusal:
        raise EctopyError(item.refusal)
    if item.is_gzipped and item.member is None:
        check_gzip(item.file)
    if item.kind in _LIMIT_CHECKS:
        with unpacked(item) as (file, _):
            _LIMIT_CHECKS[item.kind](file)


def recording_files(file: Path) -> list[Path]:
    """Return all the files of a recording, given its main file from `locate`."""
    return record_files(file) if file.suffix == ".hea" else [file]
