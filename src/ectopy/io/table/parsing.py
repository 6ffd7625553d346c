"""Read a table's data rows with pandas, and convert its columns to numbers.

Steps 3 and 4 of the table reader both use this. A file is read in chunks of rows, so that a long
recording is never held in memory as text. pandas converts a column that holds only plain numbers.
It leaves any other column as text, which `parse_numbers` or `parse_clock_times` then converts.
"""

import re
import warnings
from collections.abc import Iterator
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ectopy.console import progress
from ectopy.errors import EctopyError
from ectopy.io.table.cells import CLOCK_TIME, MISSING_VALUES, PADDING, WHITESPACE_SEPARATOR
from ectopy.io.table.layout import MAX_LINE_CHARACTERS, Layout
from ectopy.io.table.timing import SECONDS_PER_DAY
from ectopy.io.text import open_text

#: The text is read in chunks of about this length, which end with a whole line.
_CHUNK_CHARACTERS = 6_000_000
#: A file of this size or more takes long enough to need a progress bar.
_PROGRESS_MIN_BYTES = 200 * 10**6
#: The number of cells that decide whether a column holds clock times.
CLOCK_TIME_CELLS = 50

_CLOCK_TIME_PARTS = (
    r"(?:(?P<date>\d{4}-\d\d-\d\d)[ T]|(?P<days>\d+) days? )?"
    r"(?:(?P<hours>\d+):)?"
    r"(?P<minutes>\d+):"
    r"(?P<seconds>\d\d(?:[.,]\d+|:\d{3})?)"  # milliseconds may follow a colon: 10:00:01:250
    r"(?![\d:])"
)
#: Dates are counted from here. A recent day keeps the seconds small, and so precise as floats.
_EPOCH = pd.Timestamp(2020, 1, 1)


class ParsedColumn(NamedTuple):
    """A column after conversion to numbers.

    Attributes:
        values: Each row's number, shape (n_rows,). NaN where a cell is missing or holds text.
        text_cells: The cells that hold text, indexed by line number.
    """

    values: NDArray[np.float64]
    text_cells: pd.Series


def read_chunks(
    path: Path, layout: Layout, columns: list[int], max_rows: int | None = None
) -> Iterator[pd.DataFrame]:
    """Read the data rows, a chunk at a time.

    Args:
        path: The table.
        layout: Its layout.
        columns: The columns to return, counted from 0.
        max_rows: The number of rows after which to stop. By default, all are read.

    Yields:
        Chunks without the empty rows. Each is indexed by line number in the file, counted from 1.

    Raises:
        EctopyError: If pandas cannot split the rows.
    """
    n_bytes = path.stat().st_size
    show_progress = max_rows is None and n_bytes >= _PROGRESS_MIN_BYTES
    percent_shown = 0
    with open_text(path) as file, progress(f"Reading {path.name}", 100, show_progress) as advance:
        for chunk in _read_csv_chunks(file, layout, max_rows):
            filled_rows = chunk.dropna(how="all")
            if len(filled_rows):
                yield filled_rows[columns]
            percent_read = 100 * file.buffer.tell() // n_bytes
            for _ in range(percent_shown, percent_read):
                advance()
            percent_shown = percent_read


def _read_csv_chunks(file: TextIO, layout: Layout, max_rows: int | None) -> Iterator[pd.DataFrame]:
    """Yield all the columns of the data rows, empty rows included, indexed by line number."""
    for _ in range(layout.n_skipped_lines):
        file.readline()
    n_lines_read = layout.n_skipped_lines
    for text in _text_chunks(file, max_rows):
        chunk = _parse_rows(text, layout, first_line=n_lines_read + 1)
        chunk.index += n_lines_read
        n_lines_read += len(chunk)
        yield chunk


def _text_chunks(file: TextIO, max_rows: int | None) -> Iterator[str]:
    if max_rows is not None:
        yield "".join(file.readline(MAX_LINE_CHARACTERS) for _ in range(max_rows))
        return
    while text := file.read(_CHUNK_CHARACTERS):
        yield text + file.readline(MAX_LINE_CHARACTERS)


def _parse_rows(text: str, layout: Layout, first_line: int) -> pd.DataFrame:
    """Split lines into the table's columns. The rows are indexed from 1."""
    # pandas refuses a chunk in which no row has every column, so a full row is put before it.
    full_row = layout.separator.join("0" * layout.n_columns)
    rows = StringIO(f"{full_row}\n{text}".replace("\0", ""))
    try:
        # pandas warns of a column that mixes numbers and text. `parse_numbers` expects that.
        with warnings.catch_warnings(action="ignore"):
            return pd.read_csv(rows, **_read_csv_options(layout)).iloc[1:]
    except pd.errors.ParserError as error:
        lines = enumerate(text.split("\n"), start=first_line)
        unclosed = next((number for number, line in lines if line.count('"') % 2), None)
        cause = f"line {unclosed:,} opens a quote" if unclosed else "they differ too much"
        raise EctopyError(
            f"its rows do not form one table: {cause}. Correct that, or export it again."
        ) from error


def _read_csv_options(layout: Layout) -> dict[str, Any]:
    """Return the arguments with which `pandas.read_csv` reads a table of this layout."""
    options: dict[str, Any] = {
        "sep": r"\s+" if layout.separator == WHITESPACE_SEPARATOR else layout.separator,
        "skipinitialspace": True,
        "header": None,
        "names": range(layout.n_columns),
        "usecols": range(layout.n_columns),
        "index_col": False,
        # Blank lines are kept, so that the index counts the file's lines.
        "skip_blank_lines": False,
        "keep_default_na": False,
        "na_values": [""],
        "low_memory": False,
    }
    if layout.decimal_mark == layout.separator:
        # Quoted cells such as "0,5" in a comma-separated table are left to `parse_numbers`.
        options["dtype"] = str
    elif layout.decimal_mark != ".":
        options["decimal"] = layout.decimal_mark
        # A point that separates thousands must not be read as a decimal point.
        options["thousands"] = "."
    return options


def parse_numbers(column: pd.Series, decimal_mark: str) -> ParsedColumn:
    """Convert a column of a chunk to numbers, and find the cells that hold text instead."""
    if column.dtype.kind in "iuf":
        no_cells = column.iloc[:0].astype(str)
        return ParsedColumn(column.to_numpy(np.float64), no_cells)

    cells = column.fillna("").astype(str).str.strip(PADDING).str.removesuffix(" sec")
    normalised = _remove_thousands_separators(cells, decimal_mark).str.replace(decimal_mark, ".")
    # pandas has already read some cells as numbers. Those print with a point, and need no change.
    was_read_as_text = column.map(type).eq(str)
    normalised = normalised.where(was_read_as_text, cells)
    values = pd.to_numeric(normalised.str.replace("\N{MINUS SIGN}", "-"), errors="coerce")

    holds_text = values.isna() & ~cells.str.lower().isin(MISSING_VALUES)
    return ParsedColumn(values.to_numpy(np.float64), cells[holds_text])


def _remove_thousands_separators(cells: pd.Series, decimal_mark: str) -> pd.Series:
    """Turn `1,234.5` into `1234.5`. A cell changes only if its digits are in groups of three."""
    other_marks = ".,".replace(decimal_mark, "")
    thousands_separator = f"[{re.escape(PADDING)}{other_marks}]"
    is_grouped = cells.str.contains(rf"^\D?[1-9]\d{{0,2}}(?:{thousands_separator}\d{{3}})+(?!\d)")
    return cells.where(~is_grouped, cells.str.replace(thousands_separator, "", regex=True))


def holds_clock_times(column: pd.Series) -> bool:
    """Return whether most of a column's first cells are clock times, such as `0:01:02.5`."""
    cells = column.dropna()[:CLOCK_TIME_CELLS].astype(str).str.strip(PADDING)
    return len(cells) > 0 and bool(cells.map(CLOCK_TIME.fullmatch).notna().mean() > 0.5)


def parse_clock_times(column: pd.Series) -> NDArray[np.float64]:
    """Convert clock times, such as `1:02.5`, `0:01:02.5` or a timestamp, to seconds.

    An ISO date or a count of days is included. A date in any other form is ignored, and
    `timing.complete_times` finds the midnights instead.

    Returns:
        Seconds from an arbitrary origin, shape (n_rows,). NaN where a cell holds no clock time.
    """
    parts = column.astype(str).str.extract(_CLOCK_TIME_PARTS)
    dates = pd.to_datetime(parts["date"], format="%Y-%m-%d", errors="coerce")
    days = (dates - _EPOCH).dt.days.fillna(parts["days"].astype(float)).fillna(0)
    hours = parts["hours"].astype(float).fillna(0)
    minutes = hours * 60 + parts["minutes"].astype(float)
    seconds = parts["seconds"].str.replace("[,:]", ".", regex=True).astype(float)
    return np.asarray(days * SECONDS_PER_DAY + minutes * 60 + seconds, np.float64)
