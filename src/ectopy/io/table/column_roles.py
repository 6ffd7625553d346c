"""Steps 3 and 6 of the table reader: decide which columns are signals, and which is the time.

Step 3, `find_roles`, sorts each column by its label and its first rows:

- Clock times, such as `0:01:02.5`, are a time.
- Numbers that rise steadily are a time if the label says so, or if they have fractions. Otherwise
  they are a sample counter, which is ignored because it gives no rate.
- Other numbers are a signal. `io.selection` chooses the ECG among those.

Step 6, `is_status_flag`, then finds the unnamed signals that turn out to be status flags.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ectopy.io.labels import ecg_lead_name, is_not_ecg
from ectopy.io.table.layout import Layout
from ectopy.io.table.metadata import NO_SIGNAL
from ectopy.io.table.parsing import holds_clock_times, parse_numbers, read_chunks
from ectopy.io.table.timing import is_time_label
from ectopy.recording import Floats

#: The number of rows by which a column is judged.
_INSPECTED_ROWS = 3000
#: A column that is labelled as a lead is ignored if it has more cells of text than this for each
#: number. Any other column is ignored if it has more text than numbers.
_MAX_TEXT_PER_SAMPLE = 20
#: A status flag, such as "lead off", takes at most this many distinct values.
_MAX_FLAG_VALUES = 4

#: A time or a counter may step back now and then. It does so in less than this share of the rows...
_MAX_FALLING_SHARE = 0.03
#: ...and it rises more than this many times as often as it falls.
_MIN_RISES_PER_FALL = 4
#: A counter rises in more than this share of the rows. A flat signal with a few steps does not.
_MIN_RISING_SHARE = 0.2
#: A counter that wraps round, such as 0 to 15, rises by one in more than this share of the rows.
_MIN_INCREMENT_SHARE = 0.9

_COUNTER_LABEL = re.compile(r"sample|index|seq|count|frame|^n$|^nr", re.IGNORECASE)
#: Intervals between beats are no time, even if they happen to rise.
_INTERVAL_LABEL = re.compile(r"rr|ibi|interval", re.IGNORECASE)


class ColumnRoles(NamedTuple):
    """What the columns hold. They are counted from 0.

    Attributes:
        signal_columns: The columns of numbers that are neither a time nor a counter.
        duration_columns: Those of them that are labelled as a time, such as RR intervals.
        time_column: The column that holds the time, or `None` if there is none.
        time_is_clock: Whether that column holds clock times, and not plain numbers.
    """

    signal_columns: list[int]
    duration_columns: list[int]
    time_column: int | None
    time_is_clock: bool


class ColumnKind(Enum):
    """What a column holds."""

    CLOCK_TIME = auto()
    NUMERIC_TIME = auto()
    DURATION = auto()
    SIGNAL = auto()
    IGNORED = auto()


def find_roles(path: Path, layout: Layout, labels: Sequence[str]) -> ColumnRoles:
    """Sort a table's columns, given the label of each."""
    all_columns = list(range(layout.n_columns))
    no_rows = pd.DataFrame(columns=all_columns)
    first_rows = next(read_chunks(path, layout, all_columns, _INSPECTED_ROWS), no_rows)
    columns_by_kind: dict[ColumnKind, list[int]] = {kind: [] for kind in ColumnKind}
    for column in all_columns:
        kind = _classify_cells(first_rows[column], labels[column], layout)
        columns_by_kind[kind].append(column)

    durations = columns_by_kind[ColumnKind.DURATION]
    signals = sorted(columns_by_kind[ColumnKind.SIGNAL] + durations)
    # A numeric time is the sensor's own, and finer than the clock of the phone that logged it.
    times = columns_by_kind[ColumnKind.NUMERIC_TIME] + columns_by_kind[ColumnKind.CLOCK_TIME]
    time_column = times[0] if times else None
    time_is_clock = not columns_by_kind[ColumnKind.NUMERIC_TIME]
    return ColumnRoles(signals, durations, time_column, time_is_clock)


def _classify_cells(cells: pd.Series, label: str, layout: Layout) -> ColumnKind:
    """Decide what a column holds, from its label and its first cells."""
    if holds_clock_times(cells):
        return ColumnKind.CLOCK_TIME
    values, text_cells = parse_numbers(cells, layout.decimal_mark)
    # A lead with much text in it is kept, so that the refusal can name the cell.
    allowed_per_number = _MAX_TEXT_PER_SAMPLE if ecg_lead_name(label) else 1
    if len(text_cells) > allowed_per_number * np.isfinite(values).sum() or label == NO_SIGNAL:
        return ColumnKind.IGNORED
    return classify_numbers(values, label, is_alone=layout.n_columns == 1)


def classify_numbers(values: Floats, label: str, is_alone: bool) -> ColumnKind:
    """Decide what a column of numbers holds, from its label and its first rows.

    Args:
        values: The column, shape (n_rows,).
        label: Its label.
        is_alone: Whether it is the only column, which is not taken for a counter.
    """
    first_values = np.asarray(values[:_INSPECTED_ROWS], np.float64)
    numbers = first_values[np.isfinite(first_values)]
    counts_up = not is_alone and _counts_up(numbers)
    # A label such as `ecg_time` names both a time and a lead, so there the values decide.
    if is_time_label(label) and (counts_up or not ecg_lead_name(label)):
        is_beat_interval = is_not_ecg(label) and bool(_INTERVAL_LABEL.search(label))
        is_time = _rises_steadily(numbers) and not is_beat_interval
        return ColumnKind.NUMERIC_TIME if is_time else ColumnKind.DURATION
    if counts_up:
        # Without a label that says so, only its fractions tell a time from a counter.
        has_fractions = bool((numbers % 1).any())
        is_time = has_fractions and not _COUNTER_LABEL.search(label) and not is_not_ecg(label)
        return ColumnKind.NUMERIC_TIME if is_time else ColumnKind.IGNORED
    return ColumnKind.SIGNAL


def _rises_steadily(numbers: Floats) -> bool:
    """Return whether the numbers rise, and hardly ever fall."""
    steps = np.diff(numbers)
    if len(steps) < 2:
        return False
    falling_share = np.mean(steps < 0)
    rising_share = np.mean(steps > 0)
    return bool(falling_share < min(_MAX_FALLING_SHARE, rising_share / _MIN_RISES_PER_FALL))


def _counts_up(numbers: Floats) -> bool:
    """Return whether the numbers are a counter or a time, which may wrap round, and no signal."""
    steps = np.diff(numbers)
    if len(steps) < 3:
        return False
    if _rises_steadily(numbers) and np.mean(steps > 0) > _MIN_RISING_SHARE:
        return True
    return bool(np.mean(steps == 1) > _MIN_INCREMENT_SHARE)


def is_status_flag(samples: Floats, label: str) -> bool:
    """Return whether a signal is not named as a lead, and takes only a few values.

    The rows are sampled from the whole signal, because a real lead may be flat at its start.
    """
    stride = len(samples) // _INSPECTED_ROWS + 1
    return not ecg_lead_name(label) and len(np.unique(samples[::stride])) <= _MAX_FLAG_VALUES
