"""Detect a table's separator and decimal mark. This is part of step 1 of the table reader.

The difficulty is the comma. It may separate columns (`12,34`), mark decimals (`-0,145`) or separate
thousands (`1,024`). One line cannot settle which, so every rule here looks at many lines.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ectopy.io.table.cells import WHITESPACE_SEPARATOR
from ectopy.io.text import open_text

#: The decimal mark of a table of integers, in which any point or comma separates thousands.
#: pandas needs some character as the mark, so this is one that no table contains.
NO_DECIMAL_MARK = "\x01"

#: These are never part of a number. They are tried in this order.
_UNAMBIGUOUS_SEPARATORS = (";", "\t", "|")
#: A table of one column is given a separator that its rows do not contain.
_SINGLE_COLUMN_SEPARATOR = ";"
_QUOTED_CELL = re.compile('"[^"]*"')
_SPACES_BETWEEN_VALUES = r"[\d'\]] +[\d.'+-]"
_COMMA_BETWEEN_VALUES = (
    r", "  # before a space
    r"|:\d\d\S*,"  # after a clock time
    r"|\]'?,"  # after a time and its date in brackets
    r"|\.\d+,"  # after a number that already has a decimal point
    r"|,.*,.*,.*,.*,\S*,"  # six or more in a line, the last two with no space between them
    r"|,[+-]"  # before a sign
)
_TWO_COMMAS_BEFORE_ANY_SPACE = r"^\S*,\S*,"

#: A line that could be one number with a decimal comma, such as `-542,958`.
_DECIMAL_COMMA_LINE = re.compile(
    r"\s*(?P<integer>[+-]?\d+)(?:,(?P<fraction>\d+))?(?P<exponent>[eE][+-]?\d+)?\s*"
)
#: A column of integers with fewer distinct values than this is no signal by itself.
_MIN_DISTINCT_SIGNAL_VALUES = 4
#: The median step of a signal is less than its range divided by this.
_MIN_STEPS_ACROSS_RANGE = 5

#: Integers whose largest value is in this range come close to needing a thousands separator.
_NEARLY_THOUSAND_RANGE = (300, 1000)
#: A signal in ADC counts has more distinct values than this.
_MIN_DISTINCT_ADC_COUNTS = 50

#: If the first lines show no decimal mark, this many blocks of the file are searched for one.
_SEARCH_BLOCKS = 30
_SEARCH_BLOCK_CHARACTERS = 1_000_000


def detect_separator(data_lines: Sequence[str]) -> str:
    """Return the character that separates the columns.

    Args:
        data_lines: Lines of the table, most of which are data rows.

    Returns:
        A semicolon, tab, bar or comma, or `WHITESPACE_SEPARATOR`. A table of one column gets a
        separator that its rows do not contain.
    """
    # A comma or a space inside quotes separates nothing, so a digit replaces each quoted cell.
    unquoted_lines = [_QUOTED_CELL.sub("0", line) for line in data_lines]

    def most_lines_contain(pattern: str) -> bool:
        n_matching = sum(bool(re.search(pattern, line)) for line in unquoted_lines)
        return n_matching > len(unquoted_lines) / 2

    for separator in _UNAMBIGUOUS_SEPARATORS:
        if most_lines_contain(re.escape(separator)):
            return separator
    if (
        most_lines_contain(_SPACES_BETWEEN_VALUES)
        and not most_lines_contain(_COMMA_BETWEEN_VALUES)
        and not most_lines_contain(_TWO_COMMAS_BEFORE_ANY_SPACE)
    ):
        return WHITESPACE_SEPARATOR
    if most_lines_contain(",") and not _is_one_column_with_decimal_commas(data_lines):
        return ","
    return _SINGLE_COLUMN_SEPARATOR


def _is_one_column_with_decimal_commas(data_lines: Sequence[str]) -> bool:
    """Return whether a line such as `-542,958` is one number, and not two columns of integers."""
    matches = list(filter(None, map(_DECIMAL_COMMA_LINE.fullmatch, data_lines)))
    if len(matches) < len(data_lines) / 2:
        return False
    before_comma = [int(match["integer"]) for match in matches]
    after_comma = [match["fraction"] for match in matches if match["fraction"]]

    # A first part that always rises is a column of its own: a counter or a time.
    if len(matches) > 2 and all(a < b for a, b in pairwise(before_comma)):
        return False

    # Two columns of integers are never written as `1,05`, `7`, `-0,5` or `1,5e3`.
    has_leading_zero = any(len(digits) > 1 and digits[0] == "0" for digits in after_comma)
    has_line_without_comma = len(after_comma) < len(matches)
    has_negative_zero = any(match["integer"] == "-0" for match in matches)
    has_exponent = any(match["exponent"] for match in matches)
    if has_leading_zero or has_line_without_comma or has_negative_zero or has_exponent:
        return True

    if len(set(before_comma)) < _MIN_DISTINCT_SIGNAL_VALUES:
        return True

    # Decimal digits jump about at random, whereas a second signal would move in small steps.
    values = [int(digits) for digits in after_comma]
    steps = sorted(abs(a - b) for a, b in pairwise(values))
    median_step = steps[len(steps) // 2]
    return median_step > (max(values) - min(values)) / _MIN_STEPS_ACROSS_RANGE


def detect_decimal_mark(numbers: Sequence[str], separator: str) -> str | None:
    """Return the decimal mark that these numbers are written with.

    Args:
        numbers: The cells of the first data rows that hold a number.
        separator: The table's separator.

    Returns:
        A point, a comma or `NO_DECIMAL_MARK`. `None` if the numbers do not show it.
    """
    # A number with two marks settles it.
    for number in numbers:
        two_marks = re.search(r"([.,]).*([.,])", number)
        if two_marks:
            first_mark, last_mark = two_marks.groups()
            if first_mark != last_mark:  # 1,234.5: the last is the decimal mark
                return last_mark
            return "." if first_mark == "," else ","  # 1,234,567: the other one is

    # So does a mark in a place where it cannot separate thousands, as in 0.125 or 12,5.
    marks = _marks_by_frequency(numbers)
    for mark in marks:
        could_be_thousands = re.compile(rf"\D?[1-9]\d{{0,2}}\{mark}\d{{3}}")
        if not all(could_be_thousands.fullmatch(number) for number in numbers if mark in number):
            return mark

    # Any mark that is left stands before three digits, as in 1.024, which may mean either.
    if _look_like_adc_counts(numbers):
        return NO_DECIMAL_MARK
    if not marks:
        return None
    return "," if "," in marks and separator != "," else "."


def _marks_by_frequency(numbers: Sequence[str]) -> list[str]:
    """Return the marks that stand before the numbers' last digits, the most frequent first."""
    matches = (re.search(r"([.,])\d*(e.*)?$", number, re.IGNORECASE) for number in numbers)
    counts = Counter(match[1] for match in matches if match)
    return [mark for mark, _ in counts.most_common()]


def _look_like_adc_counts(numbers: Sequence[str]) -> bool:
    """Return whether the numbers without a mark are a signal in integers that stays below 1,000.

    A thousands separator appears only in numbers that are larger than those without one. So beside
    many values such as 870 and 995, 1.024 means 1024.
    """
    magnitudes = [abs(int(number)) for number in numbers if re.fullmatch(r"[+-]?\d+", number)]
    integers_are_common = len(magnitudes) > len(numbers) / 10
    if not integers_are_common:
        return False
    low, high = _NEARLY_THOUSAND_RANGE
    return low < max(magnitudes) < high and len(set(magnitudes)) > _MIN_DISTINCT_ADC_COUNTS


def search_decimal_mark(path: Path, separator: str, n_skipped_lines: int) -> str:
    """Search further into a file for its decimal mark, when its first lines hold only integers.

    A recording may start flat, and its zeros show no mark.

    Args:
        path: The table.
        separator: Its separator.
        n_skipped_lines: The number of lines above its data rows.

    Returns:
        The mark in the first number that has one, or else a point.
    """
    if separator == ",":
        return "."
    cell_edge = re.escape(separator)
    cell_with_mark = re.compile(
        rf"(?:^|{cell_edge})[ \"]*-?\d+(?P<mark>[.,])\d+[ \"]*(?={cell_edge}|$)", re.MULTILINE
    )
    with open_text(path) as file:
        for _ in range(n_skipped_lines):
            file.readline()
        for _ in range(_SEARCH_BLOCKS):
            match = cell_with_mark.search(file.read(_SEARCH_BLOCK_CHARACTERS))
            if match:
                return match["mark"]
    return "."
