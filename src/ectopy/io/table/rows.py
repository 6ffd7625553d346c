"""Step 4 of the table reader: read the samples and their times from the data rows.

Not every line below the header is a sample:

- A comment, or a repeat of the header, is skipped.
- Lines such as `Interval=` are the header of another block. They are skipped, and reported.
- In a table with times, a row of text that has no time is a note, and is skipped too.
- Any other text in a lead's column ends the data. If only a few rows of numbers follow, they are a
  footer. If many do, the file is refused, so that none of the signal is silently lost.
- In a table without times, a long run of empty rows stands for missing samples.
- A last row that is a note or a total is dropped.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ectopy.errors import EctopyError
from ectopy.io.table.cells import BLOCK_HEADER_KEY, COMMENT_PREFIXES
from ectopy.io.table.column_roles import ColumnRoles
from ectopy.io.table.layout import Layout
from ectopy.io.table.parsing import parse_clock_times, parse_numbers, read_chunks
from ectopy.recording import Flags, Floats, Integers

#: A footer holds at most this many rows of numbers.
_MAX_FOOTER_ROWS = 10
#: In a table without times, this many empty rows or more are missing samples. Fewer are spacing.
_MIN_EMPTY_ROWS_IN_GAP = 4
#: A message quotes a cell only if it is one short word, which no full name or date is.
_QUOTABLE_CELL = re.compile(r"(?!.*\d[-/.]\w+[-/.]\d)[!-+\--9<-~]{1,12}")


class Rows(NamedTuple):
    """The data rows of a table.

    Attributes:
        samples: In the file's units, shape (n_rows, n_leads), with NaN for a missing one.
        times: Shape (n_rows,), with NaN for a row that has none. Clock times are in seconds, and
            other times in the file's unit. Without a time column, they are empty.
        block_headers: For each block but the first, by its first row: its header's line numbers.
    """

    samples: Floats
    times: NDArray[np.float64]
    block_headers: dict[int, list[int]]


class _TextCell(NamedTuple):
    """Text where a sample belongs. Lines count from 1, and columns from 0."""

    line: int
    column: int
    text: str


def read_rows(path: Path, layout: Layout, roles: ColumnRoles, lead_columns: list[int]) -> Rows:
    """Read some leads and the time column to the end of the file.

    Raises:
        EctopyError: If there is text in the middle of the samples.
    """
    time_columns = [] if roles.time_column is None else [roles.time_column]
    time_parser = _TimeParser(layout.decimal_mark, roles.time_is_clock)
    sample_chunks = [np.empty((0, len(lead_columns)), np.float32)]
    time_chunks = [np.empty(0)]
    block_headers: dict[int, list[int]] = {}
    first_text = None
    n_lines_after_text = 0
    previous_line = layout.n_skipped_lines
    n_rows = 0

    for chunk in read_chunks(path, layout, sorted({0, *lead_columns, *time_columns})):
        line_numbers = chunk.index.to_numpy()
        is_block_header = _is_block_header(chunk[0])
        samples, is_data, text_cells = _parse_leads(chunk, lead_columns, layout, is_block_header)
        if roles.time_column is not None:
            times = time_parser.parse(chunk[roles.time_column])
            has_time = np.isfinite(times)
            # A row with neither a time nor a sample is a note. So is text in a row without a time.
            is_data &= has_time | np.isfinite(samples).any(axis=1)
            text_cells = [cell for cell in text_cells if has_time[chunk.index.get_loc(cell.line)]]

        first_text = first_text or min(text_cells, default=None)
        if first_text is not None:
            n_lines_after_text += int((line_numbers[is_data] > first_text.line).sum())
            _check_is_footer(first_text, n_lines_after_text)
            is_data &= line_numbers < first_text.line

        # The number of output rows that each line adds, with the missing samples above it.
        n_added = is_data.astype(np.int64)
        if roles.time_column is None:
            n_empty_above = np.diff(line_numbers, prepend=previous_line) - 1
            n_added += n_empty_above * (is_data & (n_empty_above >= _MIN_EMPTY_ROWS_IN_GAP))
            sample_chunks.append(_insert_missing_samples(samples[is_data], n_empty_above[is_data]))
            previous_line = line_numbers[-1]
        else:
            sample_chunks.append(samples[is_data])
            time_chunks.append(times[is_data])
        next_rows = n_rows + np.cumsum(n_added)
        header_lines = line_numbers[is_block_header]
        for row, line in zip(next_rows[is_block_header], header_lines, strict=True):
            block_headers.setdefault(int(row), []).append(int(line))
        n_rows = int(next_rows[-1])

    all_samples = np.concatenate(sample_chunks)
    all_times = np.concatenate(time_chunks)
    if _ends_with_note_or_total(all_samples, all_times):
        all_samples, all_times = all_samples[:-1], all_times[:-1]
    blocks = {row: lines for row, lines in block_headers.items() if 0 < row < len(all_samples)}
    return Rows(all_samples, all_times, blocks)


def _is_block_header(first_column: pd.Series) -> Flags:
    """Flag the lines that start with a key such as `Interval=`."""
    if first_column.dtype.kind in "iuf":
        return np.zeros(len(first_column), bool)
    has_key = first_column.astype(str).str.match(BLOCK_HEADER_KEY.pattern, na=False)
    return np.asarray(has_key, bool)


def _parse_leads(
    chunk: pd.DataFrame, lead_columns: Sequence[int], layout: Layout, is_block_header: Flags
) -> tuple[Floats, Flags, list[_TextCell]]:
    """Convert the leads of one chunk to numbers.

    Returns:
        The samples, shape (n_rows, n_leads). Whether each row is free of text, shape (n_rows,).
        And the cells whose text is neither a comment nor part of a header.
    """
    samples = np.empty((len(chunk), len(lead_columns)), np.float32)
    has_no_text = ~is_block_header
    unexpected: list[_TextCell] = []
    for index, column in enumerate(lead_columns):
        # A number that is too large for float32 becomes infinite, and later NaN.
        with np.errstate(over="ignore"):
            values, text_cells = parse_numbers(chunk[column], layout.decimal_mark)
            samples[:, index] = values
        if text_cells.empty:
            continue
        has_no_text &= ~chunk.index.isin(text_cells.index)
        is_expected = _is_comment_or_header(text_cells, layout.labels[column])
        is_expected |= text_cells.index.isin(chunk.index[is_block_header])
        unexpected += [
            _TextCell(line, column, text) for line, text in text_cells[~is_expected].items()
        ]
    return samples, has_no_text, unexpected


def _is_comment_or_header(text_cells: pd.Series, label: str) -> pd.Series:
    """Return, for each cell, whether it is a comment or repeats part of its column's label."""
    is_comment = text_cells.str.startswith(COMMENT_PREFIXES)
    is_header = text_cells.map(lambda cell: cell in label).astype(bool)
    return is_comment | is_header


class _TimeParser:
    """Converts the time column to floats, one chunk after another, from one common origin."""

    def __init__(self, decimal_mark: str, is_clock: bool) -> None:
        self._decimal_mark = decimal_mark
        self._is_clock = is_clock
        #: What is subtracted from numeric times. The first chunk sets it.
        self._origin: int | None = None

    def parse(self, cells: pd.Series) -> NDArray[np.float64]:
        """Return the times of the next chunk, shape (n_rows,). NaN where a row has none."""
        if self._is_clock:
            return parse_clock_times(cells)
        are_integers = cells.dtype.kind == "i"
        if self._origin is None:
            self._origin = int(cells.iloc[0]) if are_integers else 0
        if are_integers:
            # Nanoseconds since 1970 have more digits than a float holds, so subtract as integers.
            return np.asarray(cells.to_numpy(np.int64) - self._origin, np.float64)
        return parse_numbers(cells, self._decimal_mark).values - float(self._origin)


def _check_is_footer(cell: _TextCell, n_rows_after: int) -> None:
    """Refuse the file if more rows of samples follow a line of text than a footer would hold."""
    if n_rows_after > _MAX_FOOTER_ROWS:
        quoted = f": '{cell.text}'" if _QUOTABLE_CELL.fullmatch(cell.text) else ""
        raise EctopyError(
            f"line {cell.line:,} has text where a sample belongs, in column {cell.column + 1}"
            f"{quoted}. Correct that cell, or leave it empty to mark a missing sample."
        )


def _insert_missing_samples(samples: Floats, n_empty_above: Integers) -> Floats:
    """Insert a row of NaN for each empty line in a long run of them.

    Args:
        samples: Shape (n_rows, n_leads).
        n_empty_above: The number of empty lines just above each row, shape (n_rows,).
    """
    rows_after_gap = np.flatnonzero(n_empty_above >= _MIN_EMPTY_ROWS_IN_GAP)
    positions = rows_after_gap.repeat(n_empty_above[rows_after_gap])
    return np.insert(samples, positions, np.nan, axis=0)


def _ends_with_note_or_total(samples: Floats, times: Floats) -> bool:
    """Return whether the last row has no sample (a note), or alone has no time (a total)."""
    if len(samples) < 2:
        return False
    is_note = np.isnan(samples[-1]).all()
    is_total = np.isfinite(times[-3:]).tolist() == [True, True, False]
    return bool(is_note or is_total)
