"""Split a line of a table into cells, and recognise what a cell holds."""

import csv
import re
from collections.abc import Sequence

from ectopy.errors import EctopyError

#: The separator of a table whose columns are divided by any run of whitespace.
WHITESPACE_SEPARATOR = " "
#: Characters to strip from around a cell's value. They may also separate a number's thousands.
PADDING = " \t'\"\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\ufeff\x1a\0"
COMMENT_PREFIXES = ("#", "%", "//")

_MISSING_MARKERS = ("", "-", "--", "nan", "na", "n/a", "null", "none", "?", "inf", "-inf")
_SPREADSHEET_ERRORS = ("#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#wert!")
#: What a microcontroller prints in place of a sample while an electrode is off.
_LEAD_OFF_MARKERS = ("!", "!!", "!!!", "*", "ovf", "leadoff", "lead-off", "lead off", "leads off")
#: What a cell without a value may hold, in lower case.
MISSING_VALUES = _MISSING_MARKERS + _SPREADSHEET_ERRORS + _LEAD_OFF_MARKERS
#: The first cell of a line in LabChart's header, such as `Interval=`. Each block repeats them.
BLOCK_HEADER_KEY = re.compile(r"[A-Z][A-Za-z]+=")

#: A time written with colons, such as `1:02.5` or `2024-01-02T03:04:05Z`. We call it a clock time.
CLOCK_TIME = re.compile(
    r"\[?"  # PhysioNet's tools put a time of day in brackets
    r"(?:\d+ days? |\d[\w./-]{5,10}[ T])?"  # a count of days, or a date
    r"(?:\d+:)?\d+:\d\d(?:[.,]\d+)?"  # [hours:]minutes:seconds[.fraction]
    r"(?: ?[\d./:Z+-]*)"  # a time zone, or a date after the time
    r"(?: ?[AP]M)?"
    r"\]?"
)

_THOUSANDS_SEPARATORS = "' \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_NUMBER = re.compile(
    "[+\N{MINUS SIGN}-]?"
    rf"(\d[\d.,{_THOUSANDS_SEPARATORS}]*|[.,]\d+)"  # digits, with either decimal mark
    r"(e[+-]?\d+)?"
    r"( sec)?",  # a duration may carry its unit: 0.004 sec
    re.IGNORECASE,
)

#: One cell of a whitespace-separated line. Some cells have a space inside them.
_WHITESPACE_SEPARATED_CELL = re.compile(
    r"'[^']*'"  # 'Elapsed time'
    r'|"[^"]*"'  # "Elapsed time"
    r"|\[?\d\S*[ ]\d+/\S*\]"  # a time and its date: [10:00:00.000 02/01/2024]
    r"|\S+(?: [(\[]\S*[)\]])?"  # a word, with any unit in brackets: ECG (mV)
)


def split_line(line: str, separator: str) -> list[str]:
    """Split a line into cells, without their padding and without the empty cells at its end."""
    if separator == WHITESPACE_SEPARATOR:
        raw_cells = _WHITESPACE_SEPARATED_CELL.findall(line)
    else:
        try:
            raw_cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise EctopyError(
                "it has a cell that is too long. Check that it is the right file."
            ) from error
    cells = [cell.strip(PADDING) for cell in raw_cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def padded(cells: Sequence[str], length: int, filler: str = "") -> list[str]:
    """Return the cells, cut or filled up to a length."""
    return [*cells, *[filler] * length][:length]


def join_labels(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """Return each column's name and unit together, such as "ECG mV"."""
    return [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True)]


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, with any decimal mark and thousands separator."""
    return bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Return whether a cell holds a number or a clock time."""
    return is_number(cell) or bool(CLOCK_TIME.fullmatch(cell))


def is_value_or_missing(cell: str) -> bool:
    """Return whether a cell could belong to a data row."""
    return is_value(cell) or cell.lower() in MISSING_VALUES
