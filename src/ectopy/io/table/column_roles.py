"""Steps 3 and 6 of the table reader: decide which columns are ECG leads, and which is the time.

Step 3, `choose_columns`, sorts each column by its label and its first rows:

- Clock times, such as `0:01:02.5`, are a time.
- Numbers that rise steadily are a time if the label says so, or if they have fractions. Otherwise
  they are a sample counter, which is ignored because it gives no rate.
- Other numbers are a signal. If any signals are labelled as ECG, those are the leads. If none is,
  the leads are all the signals that are not labelled as another sensor.

Step 6, `find_non_flag_columns`, then drops the unnamed leads that turn out to be status flags.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ectopy.errors import EctopyError
from ectopy.io.labels import ecg_lead_name, is_other_sensor
from ectopy.io.table.layout import Layout
from ectopy.io.table.metadata import NO_SIGNAL
from ectopy.io.table.parsing import holds_clock_times, parse_numbers, read_chunks
from ectopy.io.table.timing import is_time_label
from ectopy.recording import Floats

#: The number of rows by which a column is judged.
_INSPECTED_ROWS = 3000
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
_RR_INTERVAL_LABEL = re.compile("rr|ibi|interval", re.IGNORECASE)


class ColumnRoles(NamedTuple):
    """The columns to read, counted from 0.

    Attributes:
        lead_columns: The columns that hold ECG leads.
        time_column: The column that holds the time, or `None` if there is none.
        time_is_clock: Whether that column holds clock times, and not plain numbers.
    """

    lead_columns: list[int]
    time_column: int | None
    time_is_clock: bool


class _Kind(Enum):
    """What a column holds."""

    CLOCK_TIME = auto()
    NUMERIC_TIME = auto()
    SIGNAL = auto()
    IGNORED = auto()


def choose_columns(path: Path, layout: Layout, labels: Sequence[str]) -> ColumnRoles:
    """Choose the columns that hold the leads and the time.

    Args:
        path: The table.
        layout: Its layout.
        labels: Each column's label.

    Raises:
        EctopyError: If no column can be an ECG.
    """
    all_columns = list(range(layout.n_columns))
    first_rows = pd.concat(read_chunks(path, layout, all_columns, _INSPECTED_ROWS))
    columns_by_kind: dict[_Kind, list[int]] = {kind: [] for kind in _Kind}
    for column in all_columns:
        kind = _classify_column(first_rows[column], labels[column], layout)
        columns_by_kind[kind].append(column)

    lead_columns = _choose_leads(columns_by_kind[_Kind.SIGNAL], labels)
    # A numeric time is the sensor's own, and finer than the clock of the phone that logged it.
    if columns_by_kind[_Kind.NUMERIC_TIME]:
        return ColumnRoles(lead_columns, columns_by_kind[_Kind.NUMERIC_TIME][0], False)
    if columns_by_kind[_Kind.CLOCK_TIME]:
        return ColumnRoles(lead_columns, columns_by_kind[_Kind.CLOCK_TIME][0], True)
    return ColumnRoles(lead_columns, None, False)


def _classify_column(cells: pd.Series, label: str, layout: Layout) -> _Kind:
    """Decide what a column holds, from its label and its first cells."""
    if holds_clock_times(cells):
        return _Kind.CLOCK_TIME
    values, text_cells = parse_numbers(cells, layout.decimal_mark)
    numbers = values[np.isfinite(values)]
    if len(text_cells) > len(numbers) or label == NO_SIGNAL:
        return _Kind.IGNORED

    # A table's only column is not taken for a counter.
    counts_up = layout.n_columns > 1 and _counts_up(numbers)
    # A label such as `ecg_time` names both a time and a lead, so there the values decide.
    if is_time_label(label) and (counts_up or not ecg_lead_name(label)):
        is_time = _rises_steadily(numbers) and not is_other_sensor(label)
        return _Kind.NUMERIC_TIME if is_time else _Kind.IGNORED
    if counts_up:
        # Without a label that says so, only its fractions tell a time from a counter.
        has_fractions = bool((numbers % 1).any())
        is_time = has_fractions and not _COUNTER_LABEL.search(label)
        return _Kind.NUMERIC_TIME if is_time else _Kind.IGNORED
    return _Kind.SIGNAL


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


def _choose_leads(signal_columns: Sequence[int], labels: Sequence[str]) -> list[int]:
    """Return the signals that are labelled as ECG, or else all those that could be one."""
    possible_leads = [column for column in signal_columns if not is_other_sensor(labels[column])]
    if not possible_leads:
        has_intervals = any(_RR_INTERVAL_LABEL.search(label) for label in labels)
        contents = "intervals between beats" if has_intervals else "other measurements"
        raise EctopyError(f"it holds {contents}, and no ECG. Export the ECG waveform instead.")
    named_leads = [column for column in possible_leads if ecg_lead_name(labels[column])]
    return named_leads or possible_leads


def find_non_flag_columns(signals: Floats, labels: Sequence[str]) -> list[int]:
    """Find the signals that are named as a lead, or take more values than a status flag does.

    The rows are sampled from the whole table, because a real lead may be flat at its start.

    Args:
        signals: The whole of each chosen column, in any unit, shape (n_samples, n_signals).
        labels: The label of each of those columns.

    Returns:
        Indices into the columns of `signals`. If every column looks like a flag, all are kept.
    """
    stride = len(signals) // _INSPECTED_ROWS + 1
    sampled_rows = signals[::stride]
    kept = [
        index
        for index, label in enumerate(labels)
        if ecg_lead_name(label) or len(np.unique(sampled_rows[:, index])) > _MAX_FLAG_VALUES
    ]
    return kept or list(range(len(labels)))
