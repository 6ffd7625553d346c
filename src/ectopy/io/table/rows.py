"""Step 4 of the table reader: read the samples and their times from the data rows.

Not every line below the header is a sample:

- A comment, or a repeat of the header, is skipped.
- In a table with times, a row of text that has no time is a note, and is skipped too.
- Any other text in a lead's column ends the data. If only a few rows of numbers follow, they are a
  footer. If many do, the file is refused, so that none of the signal is silently lost.
- In a table without times, a long run of empty rows stands for missing samples.
- A last row that is a note or a total is dropped.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ectopy.errors import EctopyError
from ectopy.io.table.cells import COMMENT_PREFIXES
from ectopy.io.table.column_roles import ColumnRoles
from ectopy.io.table.layout import Layout
from ectopy.io.table.parsing import parse_clock_times, parse_numbers, read_chunks
from ectopy.recording import Flags, Floats, Integers

#: A footer holds at most this many rows of numbers.
_MAX_FOOTER_ROWS = 10
#: In a table without times, this many empty rows or more are missing samples. Fewer are spacing.
_MIN_EMPTY_ROWS_IN_GAP = 4


def read_rows(
    path: Path, layout: Layout, roles: ColumnRoles, labels: Sequence[str]
) -> tuple[Floats, NDArray[np.float64]]:
    """Read the leads and the time column to the end of the file.

    Args:
        path: The table.
        layout: Its layout.
        roles: The columns to read.
        labels: The label of every column of the table.

    Returns:
        The samples in the file's unit, shape (n_rows, n_leads), with NaN for a missing one.
        And the times, shape (n_rows,), with NaN for a row that has none. Clock times are in
        seconds, and other times in the file's unit. Without a time column, the times are empty.

    Raises:
        EctopyError: If there is text in the middle of the samples.
    """
    time_columns = [] if roles.time_column is None else [roles.time_column]
    time_parser = _TimeParser(layout.decimal_mark, roles.time_is_clock)
    sample_chunks = []
    time_chunks = []
    first_text_line = None
    previous_line = layout.n_skipped_lines

    for chunk in read_chunks(path, layout, roles.lead_columns + time_columns):
        line_numbers = chunk.index.to_numpy()
        samples, is_data, text_lines = _parse_leads(chunk, roles.lead_columns, labels, layout)
        if roles.time_column is not None:
            times = time_parser.parse(chunk[roles.time_column])
            has_time = np.isfinite(times)
            # A row with neither a time nor a sample is a note. So is text in a row without a time.
            is_data &= has_time | np.isfinite(samples).any(axis=1)
            text_lines = list(np.intersect1d(text_lines, line_numbers[has_time]))

        if first_text_line is None and text_lines:
            first_text_line = min(text_lines)
        if first_text_line is not None:
            _check_is_footer(first_text_line, line_numbers[is_data])
            is_data &= line_numbers < first_text_line

        if roles.time_column is None:
            n_empty_above = np.diff(line_numbers, prepend=previous_line) - 1
            sample_chunks.append(_insert_missing_samples(samples[is_data], n_empty_above[is_data]))
            previous_line = line_numbers[-1]
        else:
            sample_chunks.append(samples[is_data])
            time_chunks.append(times[is_data])

    all_samples = np.concatenate(sample_chunks)
    all_samples[np.isinf(all_samples)] = np.nan
    all_times = np.concatenate(time_chunks) if time_chunks else np.empty(0)
    if _ends_with_note_or_total(all_samples, all_times):
        return all_samples[:-1], all_times[:-1]
    return all_samples, all_times


def _parse_leads(
    chunk: pd.DataFrame, lead_columns: Sequence[int], labels: Sequence[str], layout: Layout
) -> tuple[Floats, Flags, list[int]]:
    """Convert the leads of one chunk to numbers.

    Returns:
        The samples, shape (n_rows, n_leads). Whether each row is free of text, shape (n_rows,).
        And the numbers of the lines whose text is neither a comment nor a repeat of the header.
    """
    samples = np.empty((len(chunk), len(lead_columns)), np.float32)
    has_no_text = np.ones(len(chunk), bool)
    text_lines: list[int] = []
    for index, column in enumerate(lead_columns):
        # A number that is too large for float32 becomes infinite, and later NaN.
        with np.errstate(over="ignore"):
            values, text_cells = parse_numbers(chunk[column], layout.decimal_mark)
            samples[:, index] = values
        has_no_text &= ~chunk.index.isin(text_cells.index)
        is_expected = _is_comment_or_header(text_cells, labels[column])
        text_lines.extend(text_cells.index[~is_expected])
    return samples, has_no_text, text_lines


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
        are_integers = cells.dtype.kind in "iu"
        if self._origin is None:
            self._origin = int(cells.iloc[0]) if are_integers else 0
        if are_integers:
            # Nanoseconds since 1970 have more digits than a float holds, so subtract as integers.
            return np.asarray(cells.to_numpy() - self._origin, np.float64)
        return parse_numbers(cells, self._decimal_mark).values - self._origin


def _check_is_footer(text_line: int, data_lines: Integers) -> None:
    """Refuse the file if more rows of samples follow a line of text than a footer would hold."""
    if (data_lines > text_line).sum() > _MAX_FOOTER_ROWS:
        raise EctopyError(
            f"line {text_line:,.0f} has text where a sample belongs. Correct or delete that line."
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
