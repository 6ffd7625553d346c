"""Step 1 of the table reader: find a table's layout from its first lines.

The top of a file can hold anything, so the search starts lower down and works upwards:

1. Take the later half of the first lines as typical data rows.
2. From those, detect the separator, and which columns hold values (numbers or clock times).
3. The data start at the first run of rows that have values in those columns.
4. The header is the one or two rows above the data that fit its columns.
5. Any other line above the data is the preamble.
6. Detect the decimal mark from the numbers in the data rows.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ectopy.errors import EctopyError
from ectopy.io.labels import ecg_lead_name, is_known_label
from ectopy.io.source import MAX_CHANNELS, MAX_FILE_BYTES, check_size
from ectopy.io.table.cells import (
    COMMENT_PREFIXES,
    PADDING,
    WHITESPACE_SEPARATOR,
    is_number,
    is_value,
    is_value_or_missing,
    join_labels,
    padded,
    split_line,
)
from ectopy.io.table.dialect import detect_decimal_mark, detect_separator, search_decimal_mark
from ectopy.io.table.timing import is_time_label
from ectopy.io.text import open_text
from ectopy.io.units import MICROVOLT_IN_MV, is_other_unit, voltage_unit_mv

#: The layout is found from this many lines at the top of the file.
_INSPECTED_LINES = 3000
#: This allows 64 characters a cell in the widest table that is accepted.
MAX_LINE_CHARACTERS = 64 * MAX_CHANNELS
#: This many data rows in succession mark the start of the data. One alone may be in the preamble.
_MIN_CONSECUTIVE_DATA_ROWS = 4
#: A header is a row of names and a row of units, at most.
_MAX_HEADER_ROWS = 2
#: The length of a short spelling of the microvolt, such as `µV`, even in a wrong code page.
_MAX_UNIT_SYMBOL_CHARACTERS = 3

#: A cell in a header's row of units.
_UNIT_CELL = re.compile(
    r"[(\[]?("
    r".{0,2}[vs]"  # V, mV, µV, s, ms
    r"|\w*volts?|\w*se[ck]\w*"  # microvolts, seconds, Sekunden
    r"|[hms:.]+"  # hh:mm:ss.mmm
    r"|adu|adc|counts?|samples?|ticks?|a\.?u\.?|no[ _]units?|n/a"
    r"|[-1#]?"  # a column without a unit
    r")[)\]]?",
    re.IGNORECASE,
)

#: How AcqKnowledge states the sampling interval, as in `0.5 msec/sample`.
ACQKNOWLEDGE_INTERVAL = re.compile(r"(?P<number>[\d.,]+(?:e-?\d+)?) ?(?P<unit>m?sec)/sample")
#: Under its header, AcqKnowledge counts each channel's samples. A count has two digits or more.
_SAMPLE_COUNT_CELL = re.compile(r"([1-9]\d{1,2}|[1-9]\d{0,2}([., ]?\d{3})+)([.,]0+)?( samples)?")

#: The cells of one line. A blank line has none.
Row = list[str]


@dataclass(frozen=True)
class Layout:
    """How a table is written.

    Attributes:
        separator: The character between columns, as `dialect.detect_separator` gives it.
        decimal_mark: A point, a comma or `dialect.NO_DECIMAL_MARK`.
        n_columns: The number of columns.
        n_usual_columns: The number of them that most rows fill. The rest hold occasional notes.
        n_skipped_lines: The number of lines above the data rows.
        names: Each column's name from the header, or "" if it has none.
        units: Each column's cell in the header's row of units, or "" if it has none.
        preamble: The other lines above the data rows, without the blank ones.
        rows_above: The cells of every line above the data rows.
        first_row: The cells of the first data row.
    """

    separator: str
    decimal_mark: str
    n_columns: int
    n_usual_columns: int
    n_skipped_lines: int
    names: list[str]
    units: list[str]
    preamble: list[str]
    rows_above: list[Row]
    first_row: Row

    @property
    def labels(self) -> list[str]:
        """Each column's name and unit together, such as "ECG mV"."""
        return join_labels(self.names, self.units)


def read_layout(path: Path) -> Layout:
    """Find the layout of a text table.

    Raises:
        EctopyError: If the file is too large or too wide, or holds no table of numbers.
    """
    lines = _read_first_lines(path)
    typical_lines = _typical_data_lines(lines)
    separator = detect_separator(typical_lines)
    value_columns = _find_value_columns(typical_lines, separator)

    rows = [split_line(line, separator) for line in lines]
    data_start = _find_data_start(rows, value_columns)
    data_rows = [row for row in rows[data_start:] if _is_data_row(row, value_columns)]
    if not data_rows:
        raise EctopyError("it holds no rows of samples. Copy or export it again.")
    if data_start == _content_lines(rows)[0] and _starts_with_column_numbers(data_rows):
        data_start += 1
    if len(data_rows) > 1 and _starts_with_sample_counts(rows, data_start):
        data_start += 1
        data_rows = data_rows[1:]

    n_usual_columns = Counter(map(len, data_rows)).most_common(1)[0][0]
    n_columns = max(len(row) for row in data_rows)
    if separator != WHITESPACE_SEPARATOR and 0 < data_start < len(lines):
        # A last column may be empty so far. It then shows only in the header and the separators.
        n_named = len(rows[data_start - 1])
        n_separated = lines[data_start].count(separator) + 1
        n_columns = max(n_columns, min(n_named, n_separated))
    check_size(0, n_columns)

    header = _find_header(rows[:data_start], n_columns, n_usual_columns, separator)
    names, units = _names_and_units(list(header.values()), n_columns)
    preamble = [lines[index] for index in range(data_start) if rows[index] and index not in header]
    n_skipped_lines = _count_skipped_lines(rows, list(header), data_start)

    numbers = [cell for row in data_rows for cell in row if is_number(cell)]
    decimal_mark = detect_decimal_mark(numbers, separator)
    if decimal_mark is None:
        decimal_mark = search_decimal_mark(path, separator, n_skipped_lines)
    return Layout(
        separator=separator,
        decimal_mark=decimal_mark,
        n_columns=n_columns,
        n_usual_columns=n_usual_columns,
        n_skipped_lines=n_skipped_lines,
        names=names,
        units=units,
        preamble=preamble,
        rows_above=rows[:data_start],
        first_row=rows[data_start] if data_start < len(rows) else [],
    )


def _read_first_lines(path: Path) -> list[str]:
    """Return the lines at the top of a file, without their line ends."""
    n_bytes = path.stat().st_size
    if n_bytes > MAX_FILE_BYTES:
        raise EctopyError(
            f"it has {n_bytes:,} bytes, and the limit is {MAX_FILE_BYTES:,}. Split it."
        )
    lines = []
    with open_text(path) as file:
        for _ in range(_INSPECTED_LINES):
            line = file.readline(MAX_LINE_CHARACTERS)
            if not line:
                break
            if len(line) == MAX_LINE_CHARACTERS:
                raise EctopyError(
                    "its lines are too long for a table. Save it with one sample a row."
                )
            lines.append(line.rstrip("\n").replace("\0", ""))
    return lines


def _typical_data_lines(lines: Sequence[str]) -> list[str]:
    """Return the later half of the lines that hold anything, without the comments."""
    filled_lines = [line for line in lines if line.strip(PADDING + ",;|")]
    later_half = filled_lines[len(filled_lines) // 2 :]
    return [line for line in later_half if not line.lstrip().startswith(COMMENT_PREFIXES)]


def _find_value_columns(typical_lines: Sequence[str], separator: str) -> list[int]:
    """Return the columns in which most rows have a number or a clock time.

    Only typical data rows count, so that a numeric line in the preamble is not taken for data.
    """
    all_rows = (split_line(line, separator) for line in typical_lines)
    rows = [row for row in all_rows if row]
    n_values: Counter[int] = Counter()
    for row in rows:
        n_values.update(column for column, cell in enumerate(row) if is_value(cell))
    value_columns = [column for column, count in n_values.items() if count > len(rows) / 2]
    if value_columns:
        return value_columns
    # The first column may be a signal in which most samples are missing so far.
    if rows and all(is_value_or_missing(row[0]) for row in rows):
        return [0]
    raise EctopyError("it holds no table of numbers. Export the ECG with one sample a row.")


def _is_data_row(row: Row, value_columns: Sequence[int]) -> bool:
    """Return whether a row's value columns hold no text, and are not all empty."""
    cells = [row[column] for column in value_columns if column < len(row)]
    return any(cells) and all(is_value_or_missing(cell) for cell in cells)


def _content_lines(rows: Sequence[Row]) -> list[int]:
    """Return the indices of the lines that are neither blank nor a comment."""
    return [
        index for index, row in enumerate(rows) if row and not row[0].startswith(COMMENT_PREFIXES)
    ]


def _find_data_start(rows: Sequence[Row], value_columns: Sequence[int]) -> int:
    """Return the index of the line on which the data start, or `len(rows)` if there are none."""
    content_lines = _content_lines(rows)
    for position, start in enumerate(content_lines):
        run = content_lines[position : position + _MIN_CONSECUTIVE_DATA_ROWS]
        if all(_is_data_row(rows[index], value_columns) for index in run):
            return start - 1 if _follows_faulty_first_row(rows, start) else start
    return len(rows)


def _follows_faulty_first_row(rows: Sequence[Row], start: int) -> bool:
    """Return whether the row above `start` is a data row with a fault, such as `0,oops`.

    Such a row has some values, and stands under a row with none. It is not the header.
    """
    if start < 2:
        return False
    header_row, suspect_row, data_row = rows[start - 2 : start + 1]
    header_fits = len(header_row) >= len(data_row) > 1
    is_setting = bool(suspect_row) and suspect_row[0].endswith(("=", ":"))
    has_some_values = any(map(is_value, suspect_row)) and not is_setting
    return header_fits and has_some_values and not any(map(is_value, header_row))


def _starts_with_column_numbers(data_rows: Sequence[Row]) -> bool:
    """Return whether the first row is `0,1,2`, the header that pandas gives to unnamed columns.

    It is told from a row of samples by the decimal point in the row under it.
    """
    column_numbers = [str(column) for column in range(len(data_rows[0]))]
    return data_rows[0] == column_numbers and len(data_rows) > 1 and "." in data_rows[1][-1]


def _starts_with_sample_counts(rows: Sequence[Row], data_start: int) -> bool:
    """Return whether the first row of numbers is AcqKnowledge's count of samples."""
    is_acqknowledge = any(ACQKNOWLEDGE_INTERVAL.search(",".join(row)) for row in rows[:data_start])
    if not is_acqknowledge or data_start + 1 >= len(rows):
        return False
    cells = [cell for cell in rows[data_start] if cell]
    return all(map(_SAMPLE_COUNT_CELL.fullmatch, cells))


def _find_header(
    rows_above: Sequence[Row], n_columns: int, n_usual_columns: int, separator: str
) -> dict[int, Row]:
    """Return the header's rows by the index of their line, the upper one first.

    The search goes upwards from the data. It passes a row of units, and ends at the row of names.
    """
    header: dict[int, Row] = {}
    for index in reversed(range(len(rows_above))):
        row = rows_above[index]
        is_blank_or_rule = not any(character.isalnum() for character in "".join(row))
        if is_blank_or_rule:
            continue
        if separator == WHITESPACE_SEPARATOR and row[0] in COMMENT_PREFIXES:
            row = row[1:]  # In `# time ECG`, the `#` is no column.

        # A row of units is short if the last columns have no unit.
        is_short_units_row = not header and 1 < len(row) < n_columns and _are_units(row)
        # The header may name last columns that few rows fill, or none.
        is_ragged = separator != WHITESPACE_SEPARATOR and 1 < n_usual_columns <= len(row)
        names_columns = any(map(is_known_label, row[:n_columns]))
        fits_columns = len(row) == n_columns or is_short_units_row or (is_ragged and names_columns)
        if not fits_columns or _is_key_and_value(row, n_columns) or all(map(is_value, row)):
            break
        header[index] = row
        if not _are_units(row) or len(header) == _MAX_HEADER_ROWS:
            break
    return dict(sorted(header.items()))


def _are_units(cells: Sequence[str]) -> bool:
    """Return whether all the cells are units, or most are and the rest name no channel."""
    others = [cell for cell in cells if not (_UNIT_CELL.fullmatch(cell) or is_other_unit(cell))]
    has_voltage = any(voltage_unit_mv(cell) for cell in cells if cell not in others)
    are_mostly_units = has_voltage and len(others) < len(cells) / 2
    return not others or (are_mostly_units and not any(map(is_known_label, others)))


def _is_key_and_value(row: Row, n_columns: int) -> bool:
    """Return whether a row that is as wide as the table belongs to the preamble all the same.

    `Rate: 250` above one column does. So does `Unit,µV` above two, whereas `time,µV` is a header.
    """
    if row[0].endswith(("=", ":")):
        return True
    if n_columns == 1 or len(row) == 1:
        return bool(re.search(r"[,:=]\s*\S", row[0]))
    key, value = row[:2]
    if not key or _are_units([key]) or is_time_label(key) or ecg_lead_name(key):
        return False
    return len(value) <= _MAX_UNIT_SYMBOL_CHARACTERS and voltage_unit_mv(value) == MICROVOLT_IN_MV


def _names_and_units(header_rows: Sequence[Row], n_columns: int) -> tuple[list[str], list[str]]:
    """Return each column's cell in the upper row of the header, and in the lower if it has two."""
    upper, lower = (*header_rows, [], [])[:_MAX_HEADER_ROWS]
    names = [cell.strip("# ") for cell in upper]
    return padded(names, n_columns), padded(lower, n_columns)


def _count_skipped_lines(rows: Sequence[Row], header_lines: Sequence[int], data_start: int) -> int:
    """Return the number of lines to skip before reading samples.

    Blank lines between the header and the data are not skipped: they may be missing samples.
    """
    if not header_lines:
        return data_start
    below_header = header_lines[-1] + 1
    return data_start if any(rows[below_header:data_start]) else below_header
