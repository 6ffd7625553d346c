"""Read a spreadsheet (`.xlsx`, `.xls` or `.ods`), with python-calamine.

A sheet is written out as text and read as any other table, so it may have titles, units and notes.
Of several sheets, the one with a column that is labelled as ECG is read, or else the largest.
"""

import re
import tempfile
import zipfile
from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ectopy.errors import EctopyError, translate_parser_errors
from ectopy.io.archives import check_zip, open_zip
from ectopy.io.channels import Contents, Request
from ectopy.io.labels import ecg_lead_name
from ectopy.io.table.metadata import stated_rate_hz
from ectopy.io.table.reader import read_table
from ectopy.io.text import EMPTY_FILE_MESSAGE

#: The most cells that a sheet may span, empty ones included. That is a full sheet of 32 columns.
MAX_CELLS = 2**25
#: A sheet with fewer cells than this holds notes, and no signal.
_MIN_SIGNAL_CELLS = 100
#: Notes are searched for the sampling rate in this many rows.
_MAX_NOTE_ROWS = 100

#: The letters and the row number in a tag such as `<c r="B12">` or `<row r="12">`.
_CELL_REFERENCE = re.compile(
    rb"""<(?:\w+:)?(?:c|row)(?:\s[^<>]*?)??\sr=["']([A-Za-z]*)(\d{1,12})"""
)
_SCAN_BYTES = 1 << 22
#: This much of a chunk is scanned again with the next, as a reference may straddle the two.
_SCAN_OVERLAP_BYTES = 256
_LETTERS_IN_ALPHABET = 26
#: Excel's columns have up to 3 letters. This many are already far past `MAX_CELLS`.
_MAX_COLUMN_LETTERS = 8
_ODS_MEMBER = "content.xml"


class _Sheet(NamedTuple):
    """A sheet that has been written as text."""

    path: Path
    n_cells: int


def check_workbook(path: Path) -> None:
    """Refuse a workbook that unpacks to too much, or whose cells are spread too far."""
    if not zipfile.is_zipfile(path):
        return  # The old format has at most 65,536 rows of 256 columns, and no compression.
    with open_zip(path) as archive, translate_parser_errors("workbook"):
        check_zip(archive, archive.infolist())
        names = archive.namelist()
        if "xl/workbook.xml" not in names and _ODS_MEMBER not in names:
            raise EctopyError(
                "it is an Office file, but no workbook that can be read. Save it as .xlsx or CSV."
            )
        for name in names:
            if name.startswith("xl/") and name.endswith(".xml"):
                _check_extent(archive, name)


def read_workbook(path: Path, request: Request) -> Contents:
    """Read the sheet that holds the ECG.

    Raises:
        EctopyError: If the workbook is damaged or too large, or no sheet holds an ECG.
    """
    check_workbook(path)
    with tempfile.TemporaryDirectory() as scratch:
        sheets = sorted(_write_sheets(path, Path(scratch)), key=lambda sheet: -sheet.n_cells)
        tables = sheets[:1] + [sheet for sheet in sheets[1:] if sheet.n_cells >= _MIN_SIGNAL_CELLS]
        _share_rate(notes=sheets[len(tables) :], tables=tables)
        readable = []
        errors = []
        for sheet in tables:
            try:
                readable.append(read_table(sheet.path, request))
            except EctopyError as error:
                errors.append(error)
    if not readable:
        raise errors[0] if errors else EctopyError(EMPTY_FILE_MESSAGE)

    candidates = [contents for contents in readable if _names_a_lead(contents)] or readable
    if len(candidates) == 1:
        return candidates[0]
    warning = (
        f"{len(candidates)} sheets may hold an ECG, and only the largest was read. "
        "Save each as a file of its own."
    )
    return candidates[0]._replace(warnings=[*candidates[0].warnings, warning])


def _check_extent(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse a sheet with a cell so far out that the empty ones before it would fill the memory."""
    n_rows = n_columns = 1
    with archive.open(name) as stream:
        tail = b""
        while chunk := stream.read(_SCAN_BYTES):
            text = tail + chunk
            if b"<!ENTITY" in text:
                raise EctopyError("it declares XML entities, as no workbook does. Save it again.")
            references = _CELL_REFERENCE.findall(text)
            n_rows = max([n_rows, *(int(row) for _, row in references)])
            columns = {letters for letters, _ in references}
            n_columns = max([n_columns, *map(_column_number, columns)])
            tail = chunk[-_SCAN_OVERLAP_BYTES:]
    if n_rows * n_columns > MAX_CELLS:
        raise EctopyError(
            f"a sheet spans {n_rows:,} rows and {n_columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells. Delete the stray cells, or save the ECG's sheet as CSV."
        )


def _column_number(letters: bytes) -> int:
    """Return 1 for A, and 27 for AA."""
    number = 0
    for letter in letters[:_MAX_COLUMN_LETTERS].upper():
        number = number * _LETTERS_IN_ALPHABET + letter - ord("A") + 1
    return number


def _write_sheets(path: Path, folder: Path) -> list[_Sheet]:
    """Write each sheet that is not empty as a file with tabs between its cells."""
    from python_calamine import CalamineWorkbook

    sheets = []
    # Given a path, the library would go by its suffix.
    with path.open("rb") as stream, translate_parser_errors("workbook"):
        workbook = CalamineWorkbook.from_filelike(stream)
        for index in range(len(workbook.sheet_names)):
            sheet = workbook.get_sheet_by_index(index)
            if sheet.start is not None:
                sheet_path = folder / f"sheet {index + 1}"
                n_cells = _write_rows(sheet_path, sheet.iter_rows())
                sheets.append(_Sheet(sheet_path, n_cells))
    return sheets


def _write_rows(path: Path, rows: Iterable[Sequence[Any]]) -> int:
    """Write a sheet's rows, and return the number of cells that hold something."""
    n_cells = 0
    with path.open("w", encoding="utf-8", errors="replace") as file:
        for row in rows:
            cells = [_cell_text(value) for value in row]
            n_cells += len(cells) - cells.count("")
            file.write("\t".join(cells).rstrip("\t") + "\n")
    return n_cells


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"0 days {minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, bool):
        return str(int(value))
    return re.sub(r"[\r\n\t]+", " ", str(value))


def _share_rate(notes: Sequence[_Sheet], tables: Sequence[_Sheet]) -> None:
    """Put a sampling rate that a sheet of notes states above each table."""
    lines: list[str] = []
    for sheet in notes:
        with sheet.path.open(encoding="utf-8") as file:
            lines += islice(file, _MAX_NOTE_ROWS)
    if fs := stated_rate_hz(lines):
        for sheet in tables:
            sheet.path.write_bytes(f"Sample rate: {fs}\n".encode() + sheet.path.read_bytes())


def _names_a_lead(contents: Contents) -> bool:
    return any(ecg_lead_name(channel.label) for channel in contents.channels)
