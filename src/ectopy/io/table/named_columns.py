"""Read a small text table whose columns are known by name, such as a list of beats or patients.

The header is found by its names, so a title may stand above it and the columns may be in any order.
"""

from collections.abc import Mapping, Sequence

from ectopy.io.labels import split_words
from ectopy.io.table.cells import WHITESPACE_SEPARATOR, split_line

#: The header must be among this many lines at the top.
_SEARCHED_LINES = 20
#: A line's separator is the first of these that it contains, or else whitespace.
_SEPARATORS = ";\t,|"
#: An error quotes at most this much of a cell.
_MAX_QUOTED_CHARACTERS = 20


def read_named_columns(
    lines: Sequence[str], spellings: Mapping[str, Sequence[str]], required: Sequence[str]
) -> dict[int, dict[str, str]] | None:
    """Find the header, and return the rows under it.

    Args:
        lines: The lines of the file.
        spellings: For each column, the headings that it may have, the preferred one first. They are
            in lower case with `_` between words, so `patient_id` also matches `Patient ID`.
        required: The columns that a line must name to be the header.

    Returns:
        Each row that is not blank, by its line number counted from 1. A row maps each column that
        the header names to its cell, which may be "". `None` if no line is a header.
    """
    for line_number, line in enumerate(lines[:_SEARCHED_LINES], start=1):
        separator = _separator_of(line)
        headings = ["_".join(split_words(cell.lower())) for cell in split_line(line, separator)]
        positions = _column_positions(headings, spellings)
        if not all(column in positions for column in required):
            continue
        lines_below = lines[line_number:]
        # A title such as "Record and patient list" has the right words too. But it also has other
        # words, and spaces between them where the table has another separator.
        has_other_words = len(headings) > len(positions)
        if separator == WHITESPACE_SEPARATOR and has_other_words and _has_separator(lines_below):
            continue
        return _read_rows(lines_below, line_number + 1, separator, positions)
    return None


def quote_cell(cell: str) -> str:
    """Return the start of a faulty cell in quotes, for an error's message."""
    return repr(cell[:_MAX_QUOTED_CHARACTERS])


def _separator_of(line: str) -> str:
    for separator in _SEPARATORS:
        if separator in line:
            return separator
    return WHITESPACE_SEPARATOR


def _has_separator(lines: Sequence[str]) -> bool:
    """Return whether the first line that is not blank has a separator other than spaces."""
    first_line = next((line for line in lines if line.strip()), "")
    return _separator_of(first_line) != WHITESPACE_SEPARATOR


def _column_positions(
    headings: Sequence[str], spellings: Mapping[str, Sequence[str]]
) -> dict[str, int]:
    """Return the position of each column that the headings name."""
    positions = {}
    for column, accepted_headings in spellings.items():
        present = [heading for heading in accepted_headings if heading in headings]
        if present:
            positions[column] = headings.index(present[0])
    return positions


def _read_rows(
    lines: Sequence[str], first_line_number: int, separator: str, positions: Mapping[str, int]
) -> dict[int, dict[str, str]]:
    rows = {}
    for line_number, line in enumerate(lines, start=first_line_number):
        cells = split_line(line, separator)
        if cells:
            rows[line_number] = {
                column: cells[position] if position < len(cells) else ""
                for column, position in positions.items()
            }
    return rows
