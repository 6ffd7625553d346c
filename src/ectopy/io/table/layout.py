"""Working out how a text table is written, from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ectopy.errors import EctopyError
from ectopy.io.labels import ecg_name, millivolts
from ectopy.io.table.timing import names_time

#: What may stand around a cell's value, or between the thousands of a number.
PADDING = " \t'\"\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\ufeff\x1a\0"
MISSING: tuple[str, ...] = (
    "",
    "-",
    "--",
    "nan",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    "null",
    "none",
    "?",
    "inf",
    "-inf",
)
MISSING += ("#div/0!", "#value!", "#num!", "#ref!", "#wert!")
COMMENT = ("#", "%", "//")
SPACES = " "
#: The decimal mark of a table of whole numbers, in which any point or comma marks thousands.
WHOLE = "\x01"
CLOCK = re.compile(
    r"\[?(?:\d+ days? |\d[\w./-]{5,10}[ T])?(?:\d+:)?\d+:\d\d(?:[.,]\d+)?"
    r"(?: ?[\d./:Z+-]*)(?: ?[AP]M)?\]?"
)

_SIGN, _GROUPING = "[+\N{MINUS SIGN}-]", "' \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_NUMBER = re.compile(rf"{_SIGN}?(\d[\d.,{_GROUPING}]*|[.,]\d+)(e[+-]?\d+)?( sec)?", re.I)
#: Rows of data that must follow each other to mark the start of the table.
_RUN = 4


@dataclass(frozen=True)
class Shape:
    #: `SPACES` is any run of blanks. A single column has a separator that never occurs.
    separator: str
    #: Empty if the first lines do not show it.
    decimal: str
    columns: int
    #: The lines before the first row of data.
    skipped: int
    #: Each column's name and unit, or "" if it has none, and the lines above those.
    labels: list[str]
    preamble: list[str]


def cells(line: str, separator: str) -> list[str]:
    """Split a line, and drop the empty cells at its end."""
    if separator == SPACES:
        found = re.findall(r"""'[^']*'|"[^"]*"|\[?\d\S*[ ]\d+/\S*\]|\S+(?: [(\[]\S*[)\]])?""", line)
    else:
        found = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    found = [cell.strip(PADDING) for cell in found]
    while found and not found[-1]:
        found.pop()
    return found


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or CLOCK.fullmatch(cell))


def find_shape(lines: Sequence[str]) -> Shape:
    """Take the first lines of a file, without their ends."""
    filled = [line for line in lines if line.strip(PADDING + ",;|")]
    body = [line for line in filled[len(filled) // 2 :] if not line.lstrip().startswith(COMMENT)]
    separator = _separator(body)
    rows = [cells(line, separator) for line in lines]
    # Which columns hold values is taken from the body, so that a numeric line above is no data.
    sample = [row for line in body if (row := cells(line, separator))]
    tally = Counter(index for row in sample for index, cell in enumerate(row) if is_value(cell))
    valued = [index for index, count in tally.items() if count > len(sample) / 2]
    valued = valued or [0] * all(row[0].lower() in MISSING or is_value(row[0]) for row in sample)
    if not valued or not sample:
        raise EctopyError(
            "it holds no table of numbers. Give an ECG as WFDB, EDF, or text with a sample a row."
        )

    def is_data(row: list[str]) -> bool:
        own = [row[index] if index < len(row) else "" for index in valued]
        return any(own) and all(is_value(cell) or cell.lower() in MISSING for cell in own)

    numbers = [n for n, row in enumerate(rows) if row and not row[0].startswith(COMMENT)]
    runs = (numbers[n : n + _RUN] for n in range(len(numbers)))
    first = next((run[0] for run in runs if all(is_data(rows[n]) for n in run)), len(rows))
    # A row with some values, under a row with none, is a faulty first row and not the header.
    if 1 < first < len(rows) and len(rows[first - 2]) >= len(rows[first]) > 1:
        first -= any(map(is_value, rows[first - 1])) and not any(map(is_value, rows[first - 2]))
    data = [row for row in rows[first:] if is_data(row)]
    if not data:
        raise EctopyError("it holds no rows of samples. Copy or export it again.")
    # pandas names columns 0, 1, 2 if nobody else does.
    numbered = data[0] == [str(n) for n in range(len(data[0]))] and first == numbers[0]
    if numbered and len(data) > 1 and "." in "".join(data[1][-1:]):
        first += 1
    columns = max(map(len, data))
    # A last column may be empty so far, and show only in the header and the separators.
    if separator != SPACES and first and first < len(lines):
        columns = max(columns, min(len(rows[first - 1]), lines[first].count(separator) + 1))
    labels, used = _labels(rows[:first], columns, separator)
    preamble = [line for n, line in enumerate(lines[:first]) if rows[n] and n not in used]
    decimal = _decimal([cell for row in data for cell in row if _NUMBER.fullmatch(cell)], separator)
    # Empty rows right under the header may be missing samples.
    skipped = used[-1] + 1 if used and not any(rows[used[-1] + 1 : first]) else first
    return Shape(separator, decimal, columns, skipped, labels, preamble)


def _separator(body: Sequence[str]) -> str:
    def usual(pattern: str) -> bool:
        bare = (re.sub('"[^"]*"', "0", line) for line in body)
        return sum(bool(re.search(pattern, line)) for line in bare) > len(body) / 2

    for separator in (";", "\t", "|"):
        if usual(re.escape(separator)):
            return separator
    spaced = usual(r"[\d'\]] +[\d.'+-]")
    if (
        spaced
        and not usual(r", |:\d\d\S*,|\.\d+,|,.*,.*,.*,.*,\S*,|,[+-]")
        and not usual(r"^\S*,\S*,")
    ):
        return SPACES
    return "," if usual(",") and not _commas_are_decimal(body) else ";"


def _commas_are_decimal(body: Sequence[str]) -> bool:
    """Tell `-542,958`, one number, from two columns of whole numbers."""
    found = [re.fullmatch(r"\s*([+-]?\d+)(?:,(\d+))?([eE][+-]?\d+)?\s*", line) for line in body]
    parts = [match.groups() for match in found if match]
    if len(parts) < len(body) / 2:
        return False
    wholes, fractions = [int(p[0]) for p in parts], [p[1] for p in parts if p[1]]
    if len(parts) > 2 and all(a < b for a, b in pairwise(wholes)):
        return False
    padded = any(len(digits) > 1 and digits[0] == "0" for digits in fractions)
    if padded or len(fractions) < len(parts) or any(p[0] == "-0" or p[2] for p in parts):
        return True
    # The digits after a mark jump about, where a signal moves in small steps.
    values = list(map(int, fractions))
    steps = sorted(abs(a - b) for a, b in pairwise(values))
    return len(set(wholes)) < 4 or steps[len(steps) // 2] > (max(values) - min(values)) / 5


def _decimal(numbers: Sequence[str], separator: str) -> str:
    """Of two marks in a number the last is decimal. A mark before three digits may be either."""
    last = Counter(
        m[1] for number in numbers if (m := re.search(r"([.,])\d*(e.*)?$", number, re.I))
    )
    for number in numbers:
        if (both := re.search(r"([.,]).*([.,])", number)) and both[1] != both[2]:
            return both[2]
        if both:
            return "." if both[1] == "," else ","
    for mark in sorted(last, key=last.__getitem__, reverse=True):
        grouped = re.compile(rf"\D?[1-9]\d{{0,2}}\{mark}\d{{3}}")
        if not all(grouped.fullmatch(number) for number in numbers if mark in number):
            return mark
    # Thousands are marked only on numbers that are larger than those without a mark.
    plain = [abs(int(number)) for number in numbers if re.fullmatch(r"[+-]?\d+", number)]
    if len(plain) > len(numbers) / 10 and 300 < max(plain) < 1000 and len(set(plain)) > 50:
        return WHOLE
    return "" if not last else "," if "," in last and separator != "," else "."


def _labels(above: list[list[str]], columns: int, separator: str) -> tuple[list[str], list[int]]:
    """Return the names row joined with any units row, and the lines that those are."""
    used: list[int] = []
    for number in reversed(range(len(above))):
        row = above[number]
        if not row or not any(map(str.isalnum, "".join(row))):
            continue
        if row[0] in COMMENT and separator == SPACES:
            row = above[number] = row[1:]
        is_pair = re.search(r"[,:=]\s*\S", row[0]) if columns == 1 else _names_the_unit(row)
        fits = len(row) == columns or (not used and 1 < len(row) < columns and _all_units(row))
        if not fits or is_pair or all(map(is_value, row)):
            break
        used.insert(0, number)
        if not _all_units(row) or len(used) == 2:
            break
    padded = [above[number] + [""] * columns for number in used]
    return [" ".join(row[column] for row in padded).strip("# ") for column in range(columns)], used


def _names_the_unit(row: list[str]) -> bool:
    """Tell `Unit,µV` from `time,µV`."""
    first = row[0]
    is_key = first and not (_all_units([first]) or names_time(first) or ecg_name(first))
    return bool(is_key and len(row) > 1 and len(row[1]) <= 3 and millivolts(row[1]) == 1e-3)


def _all_units(row: list[str]) -> bool:
    unit = r"[(\[]?(.{0,2}[vs]|\w*volts?|\w*se[ck]\w*|[hms:.]+|adu|counts?|samples?|[-1#]?)[)\]]?"
    return all(re.fullmatch(unit, cell, re.IGNORECASE) for cell in row)
