<<<<<<< Updated upstream
"""The columns of a text table, as numbers."""
=======
"""Read a table's data rows with pandas, and convert its columns to numbers.

Steps 3 and 4 of the table reader both use this. A file is read in chunks of rows, so that a long
recording is never held in memory as text. pandas converts a column that holds only plain numbers.
It leaves any other column as text, which `parse_numbers` or `parse_clock_times` then converts.
"""
>>>>>>> Stashed changes

import re
import warnings
from collections.abc import Iterator
<<<<<<< Updated upstream
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any
=======
from pathlib import Path
from typing import Any, NamedTuple, TextIO
>>>>>>> Stashed changes

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ectopy.console import progress
from ectopy.errors import EctopyError
<<<<<<< Updated upstream
from ectopy.io.source import MAX_CHANNELS, check_size
from ectopy.io.table.layout import CLOCK, COMMENT, MISSING, PADDING, SPACES, Shape, find_shape
from ectopy.io.text import open_text

#: As text, two weeks of one lead at 512 Hz with time stamps are under half of this.
MAX_BYTES = 64 * 10**9
_SHAPE_LINES, _LINE_CHARACTERS = 3000, 64 * MAX_CHANNELS
_CHUNK_VALUES = 1_000_000
_SHOWN_FROM_BYTES = 200 * 10**6
_DAY_S = 86_400
_CLOCK_PARTS = (
    r"(?:(?P<date>\d{4}-\d\d-\d\d)[ T]|(?P<days>\d+) days? )?"
    r"(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d\d(?:[.,]\d+|:\d{3})?)(?![\d:])"
)
#: A table that starts with whole numbers is searched this far for its decimal mark.
_SEARCHED_BLOCKS, _BLOCK_CHARACTERS = 30, 1_000_000


def read_shape(path: Path) -> Shape:
    if (size := path.stat().st_size) > MAX_BYTES:
        raise EctopyError(f"it has {size:,} bytes, and the limit is {MAX_BYTES:,}. Split it.")
    with open_text(path) as file:
        lines = list(islice(iter(lambda: file.readline(_LINE_CHARACTERS), ""), _SHAPE_LINES))
    if any(len(line) == _LINE_CHARACTERS for line in lines):
        raise EctopyError("its lines are too long for a table. Save it with one sample a row.")
    shape = find_shape([line.rstrip("\n").replace("\0", "") for line in lines])
    check_size(0, shape.columns)
    return shape if shape.decimal else replace(shape, decimal=_later_decimal(path, shape))


def _later_decimal(path: Path, shape: Shape) -> str:
    """Look past a flat start, whose zeros show no mark."""
    edge = re.escape(shape.separator)
    marked = re.compile(rf"(?:^|{edge})[ \"]*-?\d+([.,])\d+[ \"]*(?={edge}|$)", re.MULTILINE)
    with open_text(path) as file:
        for _ in range(shape.skipped):
            file.readline()
        for _ in range(_SEARCHED_BLOCKS if shape.separator != "," else 0):
            if found := marked.search(file.read(_BLOCK_CHARACTERS)):
                return found[1]
    return "."


def chunks(path: Path, shape: Shape, wanted: list[int], rows: int | None = None) -> Iterator[Any]:
    """Yield the wanted columns as pandas reads them, indexed by line, without the empty rows."""
    size, shown = path.stat().st_size, 0
    long = rows is None and size >= _SHOWN_FROM_BYTES
    with open_text(path) as file, progress(f"Reading {path.name}", 100, long) as done:
        for _ in range(shape.skipped):
            file.readline()
        try:
            # A column of mixed cells is expected, and `numbers` sorts it out.
            with warnings.catch_warnings(action="ignore"), _reader(file, shape, rows) as reader:
                for chunk in reader:
                    chunk.index += shape.skipped + 1
                    if len(chunk := chunk.dropna(how="all")):
                        yield chunk[wanted]
                    for _ in range(shown, shown := 100 * file.buffer.tell() // size):
                        done()
        except pd.errors.ParserError as error:
            raise EctopyError(
                f"its rows do not form one table ({error}). Export it again."
            ) from error


def numbers(column: Any, decimal: str) -> tuple[NDArray[np.float64], Any]:
    """Return a column's values, NaN where there is none, and the cells that hold text instead."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64), column.iloc[:0].astype(str)
    text = column.fillna("").astype(str).str.strip(PADDING).str.removesuffix(" sec")
    # pandas has already read some cells as numbers, and those print with a point.
    is_text = column.map(type).eq(str)
    thousands = f"[{re.escape(PADDING)}{'.,'.replace(decimal, '')}]"
    grouped = text.str.contains(rf"^\D?[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+(?!\d)")
    plain = text.where(~grouped, text.str.replace(thousands, "", regex=True)).str.replace(
        decimal, "."
    )
    plain = plain.where(is_text, text).str.replace("\N{MINUS SIGN}", "-")
    values = pd.to_numeric(plain, errors="coerce")
    return values.to_numpy(np.float64), text[values.isna() & ~text.str.lower().isin(MISSING)]


def is_clock(column: Any) -> bool:
    present = column.dropna()[:50].astype(str).str.strip(PADDING)
    return len(present) > 0 and bool(present.map(CLOCK.fullmatch).notna().mean() > 0.5)


def clock_seconds(column: Any) -> NDArray[np.float64]:
    """Read `1:02.5`, `0:01:02.5` or a time stamp as seconds. Only an ISO date or days count."""
    parts = column.astype(str).str.extract(_CLOCK_PARTS)
    dates = pd.to_datetime(parts["date"], format="%Y-%m-%d", errors="coerce")
    days = (dates - pd.Timestamp(2020, 1, 1)).dt.days.fillna(parts["days"].astype(float)).fillna(0)
    seconds = parts["seconds"].str.replace("[,:]", ".", regex=True).astype(float)
    minutes = parts["hours"].astype(float).fillna(0) * 60 + parts["minutes"].astype(float)
    return np.asarray(days * _DAY_S + minutes * 60 + seconds, np.float64)


def is_note(text: Any, label: str) -> Any:
    """Tell which cells are comments, or the header again."""
    return text.str.startswith(COMMENT) | text.map(lambda cell: cell in label).astype(bool)


def _reader(file: Any, shape: Shape, rows: int | None) -> Any:
    return pd.read_csv(
        file,
        sep=r"\s+" if shape.separator == SPACES else shape.separator,
        decimal=shape.decimal if shape.decimal != shape.separator else ".",
        # A point that marks thousands must not be read as a decimal one.
        thousands="." if shape.decimal not in (".", shape.separator) else None,
        dtype=str if shape.decimal == shape.separator else None,
        header=None,
        names=range(shape.columns),
        usecols=range(shape.columns),
        index_col=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        keep_default_na=False,
        na_values=[""],
        nrows=rows,
        chunksize=_CHUNK_VALUES // shape.columns,
        low_memory=False,
    )
=======
from ectopy.io.table.cells import CLOCK_TIME, MISSING_VALUES, PADDING, WHITESPACE_SEPARATOR
from ectopy.io.table.layout import Layout
from ectopy.io.table.timing import SECONDS_PER_DAY
from ectopy.io.text import open_text

#: The number of cells that are read at a time.
_CHUNK_VALUES = 1_000_000
#: A file of this size or more takes long enough to need a progress bar.
_PROGRESS_MIN_BYTES = 200 * 10**6
#: The number of cells that decide whether a column holds clock times.
_INSPECTED_CELLS = 50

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
    options = _read_csv_options(layout)
    try:
        # pandas warns of a column that mixes numbers and text. `parse_numbers` expects that.
        with (
            warnings.catch_warnings(action="ignore"),
            pd.read_csv(file, nrows=max_rows, **options) as reader,
        ):
            for chunk in reader:
                chunk.index += layout.n_skipped_lines + 1
                yield chunk
    except pd.errors.ParserError as error:
        raise EctopyError(f"its rows do not form one table ({error}). Export it again.") from error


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
        "chunksize": _CHUNK_VALUES // layout.n_columns,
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
    cells = column.dropna()[:_INSPECTED_CELLS].astype(str).str.strip(PADDING)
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
>>>>>>> Stashed changes
