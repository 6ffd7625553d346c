"""Rewrite a table whose samples run along its lines, so that it has one sample a row.

There are two such layouts:

- Each signal is one line, perhaps after its name. A serial monitor and `numpy.savetxt` write that.
- Each row is a recording, whose samples are a list in one cell. Withings exports that:

      date,frequency,signal
      "2000-01-01 10:00:00",300,"[-35,-33,-15,...]"
"""

import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from ectopy.errors import EctopyError
from ectopy.io.source import MAX_CHANNELS, too_many_channels_error
from ectopy.io.table.cells import PADDING, is_value_or_missing, split_line
from ectopy.io.text import HEAD_BYTES, head_text, open_text, read_head
from ectopy.io.time_of_day import find_time_of_day

#: The largest such file, which is read whole. A day of one lead at 500 Hz takes half of this.
MAX_WIDE_BYTES = 500 * 10**6
#: More long lines than this are the rows of a table with too many columns.
_MAX_SIGNAL_LINES = 16

#: A shorter line has no room for `MAX_CHANNELS` numbers and their separators.
_MIN_SIGNAL_CHARACTERS = 2 * MAX_CHANNELS
#: A line is a signal if it has more numbers in a row than a table may have columns.
_NUMBER_RUN = re.compile(
    rf"(?<![^\s,;|\[\"'])(?:(?:[-+.\d][-+.\deE]*+|nan|!)[\s,;|\"']++){{{MAX_CHANNELS}}}",
    re.IGNORECASE,
)
#: A list in a cell. A spreadsheet cuts off a long one, and its closing bracket with it.
_LIST_CELL = re.compile(
    rf"\[(?P<samples>[-+.\deEnNaul\s,;\"]{{{_MIN_SIGNAL_CHARACTERS},}}+)(?P<end>\]?)"
)
_RATE_COLUMN = re.compile(r"(sampl\w*[ _]?)?(frequency|rate)\b.*|fs|hz", re.IGNORECASE)
#: Only Withings has this column, and its samples are in µV.
_WITHINGS_COLUMN = "wearposition"


class _Column(NamedTuple):
    name: str
    cells: list[str]


def is_wide(path: Path) -> bool:
    """Return whether a text file's samples run along its lines."""
    return _first_long_line(read_head(path)) is not None


def lists_recordings(head: bytes) -> bool:
    """Return whether a file that starts with these bytes has a recording in each row."""
    line = _first_long_line(head)
    return line is not None and _is_recording_row(line)


def count_recordings(path: Path) -> int:
    """Return the number of recordings in a file for which `lists_recordings` holds."""
    return sum(map(_is_recording_row, _read_lines(path)))


def write_as_columns(path: Path, columns_path: Path, part: int | None) -> list[str]:
    """Write the signals of a wide table as the columns of a new file, and return any warnings.

    Args:
        path: The wide table.
        columns_path: The file to write.
        part: Which row to take, from 0, if each is a recording. By default it is the first.

    Raises:
        EctopyError: If the file is too large, or has too many long lines.
    """
    lines = _read_lines(path)
    recordings = [line for line in lines if _is_recording_row(line)]
    warnings = []
    if recordings:
        header_lines = [line for line in lines[: lines.index(recordings[0])] if line.strip()]
        row = recordings[part or 0]
        preamble, columns = _read_recording_row("".join(header_lines[-1:]), row)
        if not all(cell["end"] for cell in _LIST_CELL.finditer(row)):
            warnings.append("The list of samples is cut short. What is there was read.")
        if part is None and len(recordings) > 1:
            warnings.append(
                f"Only the first of its {len(recordings):,} recordings was read. Save it as CSV, "
                "and `ectopy analyze` reads them all."
            )
    else:
        preamble, columns = _read_signal_lines(lines)

    with columns_path.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in preamble)
        if any(column.name for column in columns):
            file.write(";".join(column.name or "-" for column in columns) + "\n")
        rows = zip_longest(*(column.cells for column in columns), fillvalue="nan")
        file.writelines(";".join(row) + "\n" for row in rows)
    return warnings


def _first_long_line(head: bytes) -> str | None:
    for line in (head_text(head) or "").splitlines():
        if _is_signal_line(line):
            return line
    return None


def _is_signal_line(line: str) -> bool:
    if len(line) < _MIN_SIGNAL_CHARACTERS:
        return False
    # A decimal comma separates nothing.
    has_other_separator = max(line.count(";"), line.count("\t")) > line.count(",") / 2
    return bool(_NUMBER_RUN.search(line.replace(",", ".") if has_other_separator else line))


def _is_recording_row(line: str) -> bool:
    """Return whether a line has a list of samples, and other cells with numbers beside it."""
    return bool(_LIST_CELL.search(line) and re.search(r"[\d,;\t]", _LIST_CELL.sub("", line)))


def _read_lines(path: Path) -> list[str]:
    n_bytes = path.stat().st_size
    if n_bytes > MAX_WIDE_BYTES:
        raise EctopyError(
            f"its samples run along its lines, and it has {n_bytes:,} bytes. The limit for that is "
            f"{MAX_WIDE_BYTES:,}. Save it with one sample a row."
        )
    with open_text(path) as file:
        return [line.rstrip("\n") for line in file]


def _read_signal_lines(lines: Sequence[str]) -> tuple[list[str], list[_Column]]:
    """Return the short lines at the top, and a column for each long line."""
    is_signal = [_is_signal_line(line) for line in lines]
    signal_lines = [line for line, flag in zip(lines, is_signal, strict=True) if flag]
    if not 0 < len(signal_lines) <= _MAX_SIGNAL_LINES:
        raise too_many_channels_error(len(_split_samples(max(lines, key=len))))
    columns = []
    for line in signal_lines:
        cells = _split_samples(line)
        n_words = next((index for index, cell in enumerate(cells) if is_value_or_missing(cell)), 0)
        columns.append(_Column(" ".join(cells[:n_words]).rstrip(":= "), cells[n_words:]))
    return list(lines[: is_signal.index(True)]), columns


def _split_samples(text: str) -> list[str]:
    """Split a run of numbers at its separator. An empty cell within it is a missing sample."""
    text = re.sub(r"[\[\]\"']", "", text).strip(PADDING + ",;|")
    counts = {separator: text.count(separator) for separator in (";", "\t", "|", ", ", " ", ",")}
    # The comma comes last, because beside any other frequent separator it is the decimal mark.
    separator = next(key for key, count in counts.items() if count >= max(counts.values()) / 2)
    cells = text.split() if separator == " " else text.split(separator)
    # A name may be joined to the first sample, as in `ECG: -12`.
    first_cells = re.split(r"[:=]\s*(?=[-\d])", cells[0], maxsplit=1) if cells else []
    return [cell.strip(PADDING) or "nan" for cell in [*first_cells, *cells[1:]]]


def _read_recording_row(header_line: str, row_line: str) -> tuple[list[str], list[_Column]]:
    """Return the preamble that a row's other cells amount to, and a column for each list."""
    separator = max(",;\t|", key=header_line.count)
    names = split_line(header_line[:HEAD_BYTES], separator)
    cells = split_line(_LIST_CELL.sub("[]", row_line)[:HEAD_BYTES], separator)
    named_cells = list(zip_longest(names, cells, fillvalue=""))
    list_names = [name for name, cell in named_cells if "[]" in cell]
    if _WITHINGS_COLUMN in map(str.casefold, names):
        list_names = ["Lead I (µV)"]

    preamble = []
    for name, cell in named_cells:
        if _RATE_COLUMN.fullmatch(name):
            preamble.append(f"Sample rate: {cell}")
        elif name.casefold() == "date" and (start_time := find_time_of_day(cell)):
            preamble.append(f"Recording on: {start_time}")
    lists = [_split_samples(cell["samples"]) for cell in _LIST_CELL.finditer(row_line)]
    list_names += [""] * len(lists)
    return preamble, [_Column(name, cells) for name, cells in zip(list_names, lists, strict=False)]
