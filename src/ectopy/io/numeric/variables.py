"""Find the signals, their rate, their names and their units among some named variables.

- A long vector is a channel that is labelled with the variable's name, or the time.
- A matrix has a channel in each column or row, whichever are fewer. A list of as many strings,
  such as `labels` or `units`, describes them.
- A number that is called `fs`, `sampling_rate` or the like is the rate. `ecg_fs` is that of `ecg`.

A name may have dots, as in `data.ecg` for the field of a structure.
"""

import re
from collections.abc import Mapping
from datetime import time
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError
from ectopy.io.channels import RATE_DECIMALS, Channel, Contents, Request, Signal
from ectopy.io.labels import is_known_label, split_words, unit_in_label
from ectopy.io.source import check_size
from ectopy.io.table.column_roles import ColumnKind, classify_numbers
from ectopy.io.table.sampling import Times, find_sampling
from ectopy.io.time_of_day import find_time_of_day

Variables: TypeAlias = Mapping[str, NDArray[Any]]

#: A shorter array is a setting or a list of events. This is one second at the lowest rate.
_MIN_SIGNAL_SAMPLES = 50
#: These patterns match a name in lower case, with `_` between its words.
_RATE_NAME = re.compile(
    r"(?:^|_)(fs|f_s|sr|srate|s?freq|frequency|hz|rate|fsample|sampl[a-z]*_?(rate|freq[a-z]*))"
    r"(_?hz)?(?:_|$)"
)
_OTHER_RATE_NAME = re.compile(r"heart|pulse|resp|line|mains|notch|cut|pass|filter|tick")
_INTERVAL_NAME = re.compile(r"isi|dt|ts|sampl[a-z]*_?(interval|period)")
_LABELS_NAME = re.compile(r"label|title|lead|chan|col|sig|^ch_")
_UNITS_NAME = re.compile(r"(^|_)units?$")
_MS_PER_S = 1000


class _Column(NamedTuple):
    """A vector, or one channel of a matrix. `variable` is the name of what holds it."""

    variable: str
    label: str
    unit: str
    values: NDArray[Any]


def read_variables(variables: Variables, request: Request) -> Contents:
    """Return the channels that some variables hold.

    Raises:
        EctopyError: If none is a signal, or one has too many channels.
    """
    columns = [column for name in variables for column in _columns(name, variables)]
    if not columns:
        raise EctopyError(
            f"it holds no vector or matrix of {_MIN_SIGNAL_SAMPLES} numbers or more, and so no "
            "ECG. Save the ECG as one, with its rate as `fs`."
        )
    check_size(0, len(columns))
    kinds = [_kind(column, is_alone=len(columns) == 1) for column in columns]
    time_kinds = (ColumnKind.NUMERIC_TIME, ColumnKind.CLOCK_TIME)
    time_columns = [
        column for column, kind in zip(columns, kinds, strict=True) if kind in time_kinds
    ]

    channels = []
    for position, (column, kind) in enumerate(zip(columns, kinds, strict=True)):
        if kind in (ColumnKind.SIGNAL, ColumnKind.DURATION):
            as_long = (other for other in time_columns if len(other.values) == len(column.values))
            stated_fs = _stated_rate_hz(column.variable, variables)
            opener = partial(_open, column, next(as_long, None), stated_fs, request.fs)
            unit = "s" if kind == ColumnKind.DURATION else column.unit
            channels.append(Channel(position, column.label, unit, opener, alias=column.variable))
    return Contents(channels, _start_time(time_columns[0].values) if time_columns else None)


def _columns(name: str, variables: Variables) -> list[_Column]:
    """Return the channels of one variable. There are none unless it is a long vector or matrix."""
    array = np.squeeze(variables[name])
    if array.dtype.kind not in "iufMm" or max(array.shape, default=0) < _MIN_SIGNAL_SAMPLES:
        return []
    if array.ndim > 2:
        if len(variables) > 1:
            return []
        raise EctopyError(
            f"its array has the shape {array.shape}, as a batch of recordings does. "
            "Give each recording as a vector or a matrix."
        )
    matrix = array.reshape(len(array), -1)
    matrix = matrix if len(matrix) >= matrix.shape[1] else matrix.T
    n_channels = matrix.shape[1]
    check_size(len(matrix), n_channels)

    variable_label = _variable_label(name)
    is_labelled = n_channels == 1 and is_known_label(variable_label)
    labels = None if is_labelled else _strings(_LABELS_NAME, variables, n_channels)
    if labels is None and n_channels > 1:
        prefix = variable_label if is_known_label(variable_label) else "channel"
        labels = [f"{prefix} {number}" for number in range(1, n_channels + 1)]
    units = _units(variables, n_channels)
    return [
        _Column(name, label, unit_in_label(label) or unit_in_label(variable_label) or unit, values)
        for label, unit, values in zip(labels or [variable_label], units, matrix.T, strict=True)
    ]


def _units(variables: Variables, n_channels: int) -> list[str]:
    """Return each channel's unit, from a list of them or from one for all. It may be ""."""
    unit_of_all = _strings(_UNITS_NAME, variables, 1) or [""]
    return _strings(_UNITS_NAME, variables, n_channels) or unit_of_all * n_channels


def _variable_label(name: str) -> str:
    """Return the innermost part of a dotted name that says what it is, as `ecg` in `ecg.data`."""
    parts = name.split(".")
    known_parts = [part for part in parts if is_known_label(part)]
    is_time = classify_numbers(np.zeros(0), parts[-1], is_alone=True) != ColumnKind.SIGNAL
    return known_parts[-1] if known_parts and not is_time else parts[-1]


def _normalised_name(name: str) -> str:
    """Return the last part of a dotted name, in lower case and with `_` between its words."""
    return "_".join(split_words(name.rpartition(".")[2].casefold()))


def _strings(pattern: re.Pattern[str], variables: Variables, length: int) -> list[str] | None:
    """Return the first list of so many strings whose name fits the pattern."""
    for name, array in variables.items():
        key = _normalised_name(name)
        # AcqKnowledge's `isi_units` is that of the sampling interval.
        is_unit_of_other = key.startswith(("isi", "time")) or (
            pattern is _LABELS_NAME and _UNITS_NAME.search(key)
        )
        is_list = array.dtype.kind in "US" and array.size == length
        if is_list and pattern.search(key) and not is_unit_of_other:
            return [_text(value) for value in array.ravel().tolist()]
    return None


def _text(value: str | bytes) -> str:
    return (value.decode("latin-1") if isinstance(value, bytes) else value).strip("\0 ")


def _stated_rate_hz(signal_name: str, variables: Variables) -> float | None:
    """Return a signal's rate: the one that shares most words with its name, if only one does."""
    signal_words = set(split_words(signal_name.casefold()))
    rates_by_shared_words: dict[int, set[float]] = {}
    for name, array in variables.items():
        fs = _as_rate_hz(name, array, variables)
        if fs is None:
            continue
        words = set(split_words(name.casefold()))
        is_of_other_signal = any(map(is_known_label, words - signal_words - {"rate"}))
        if not is_of_other_signal:
            rates_by_shared_words.setdefault(len(words & signal_words), set()).add(fs)
    if not rates_by_shared_words:
        return None
    best = rates_by_shared_words[max(rates_by_shared_words)]
    return best.pop() if len(best) == 1 else None


def _as_rate_hz(name: str, array: NDArray[Any], variables: Variables) -> float | None:
    """Return the rate that a variable states, as a rate or as an interval, if it does."""
    key = _normalised_name(name)
    is_rate = _RATE_NAME.search(key) and not _OTHER_RATE_NAME.search(key)
    if not (is_rate or _INTERVAL_NAME.fullmatch(key)) or array.dtype.kind not in "iufU":
        return None
    try:
        # A table repeats the rate in every row.
        (value,) = np.unique(array).astype(float).tolist()
    except ValueError:
        return None
    if not 0 < value < np.inf:
        return None
    if is_rate:
        return float(value)
    is_ms = "ms" in str(variables.get(f"{name}_units", ""))
    return float(round((_MS_PER_S if is_ms else 1) / value, RATE_DECIMALS))


def _kind(column: _Column, is_alone: bool) -> ColumnKind:
    if column.values.dtype.kind in "Mm":
        return ColumnKind.CLOCK_TIME
    if _RATE_NAME.search(_normalised_name(column.label)) and not is_known_label(column.label):
        return ColumnKind.IGNORED
    with np.errstate(all="ignore"):
        return classify_numbers(column.values, column.label, is_alone)


def _open(
    column: _Column, time_column: _Column | None, stated_fs: float | None, given_fs: float | None
) -> Signal:
    times = _times(time_column) if time_column else None
    return find_sampling(len(column.values), times, stated_fs, given_fs).signal(column.values)


def _times(column: _Column) -> Times:
    values = column.values
    if values.dtype.kind in "Mm":
        return Times((values - values[0]) / np.timedelta64(1, "s"), "seconds")
    elapsed = values
    if values.dtype.kind in "iu":
        # Nanoseconds since 1970 have more digits than a float holds, so subtract as integers.
        elapsed = values.astype(np.int64) - values[:1].astype(np.int64)
    return Times(np.array(elapsed, np.float64), column.label, first=float(values[0]))


def _start_time(times: NDArray[Any]) -> time | None:
    return find_time_of_day(str(times[0])) if times.dtype.kind == "M" else None
