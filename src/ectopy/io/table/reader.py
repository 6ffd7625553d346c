"""The table reader's entry point. It runs the seven steps that the package's docstring lists."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError, NoRateError
from ectopy.io.labels import lead_names, split_words, voltage_unit_mv
from ectopy.io.source import check_size
from ectopy.io.table.column_roles import choose_columns, find_non_flag_columns
from ectopy.io.table.layout import Layout, read_layout
from ectopy.io.table.metadata import read_metadata
from ectopy.io.table.rows import read_rows
from ectopy.io.table.timing import (
    Timing,
    complete_times,
    first_time_of_day,
    measure_timing,
    sampling_rate_hz,
)
from ectopy.recording import MIN_FS_HZ, Floats, Recording

#: A time column with fewer timestamps than this is ignored.
_MIN_TIMESTAMPS = 3
#: The header of the beat annotations that WFDB's `rdann` prints.
_RDANN_HEADER = re.compile(r"Sample #\W+Type")


def read_table(path: Path, fs: float | None) -> Recording:
    """Read the ECG leads of a text table that has one sample a row.

    Args:
        path: The table.
        fs: The sampling rate in Hz, which overrides the file's. `None` takes it from the file.

    Returns:
        The recording. It is in mV if the file states a unit, and otherwise is not `calibrated`.

    Raises:
        NoRateError: If neither `fs` nor the file gives a sampling rate.
        EctopyError: If the file holds no ECG that can be read.
    """
    # Steps 1 and 2: how the table is written, and what its preamble states.
    layout = read_layout(path)
    _refuse_annotations(layout)
    metadata = read_metadata(layout.preamble, layout.labels)
    labels = metadata.labels or layout.labels

    # Steps 3 and 4: choose the leads and the time column, and read them.
    roles = choose_columns(path, layout, labels)
    signals, times = read_rows(path, layout, roles, labels)

    # Step 5: the sampling rate and the gaps.
    file_fs = metadata.fs
    if roles.time_column is not None and np.isfinite(times).sum() >= _MIN_TIMESTAMPS:
        times = complete_times(times, roles.time_is_clock)
        signals, timing = _measure_without_total_row(signals, times)
        time_label = "seconds" if roles.time_is_clock else labels[roles.time_column]
        file_fs = sampling_rate_hz(timing, time_label, metadata.fs)
        if fs is None:
            _refuse_slow_rate(file_fs)
        signals = _fill_gaps(signals, timing)
    if fs is None:
        fs = file_fs
    if fs is None:
        raise NoRateError("it states no sampling rate and has no times. Give the rate with --fs.")

    # Step 6: drop the status flags.
    signals, lead_columns = _drop_status_flags(signals, roles.lead_columns, labels)

    # Step 7: scale the leads to mV, and name them.
    lead_labels = [labels[column] for column in lead_columns]
    units_mv = [_label_unit_mv(label) or metadata.unit_mv for label in lead_labels]
    signals *= np.array([unit_mv or 1 for unit_mv in units_mv], np.float32)
    leads = lead_names(lead_labels, lead_columns)
    start_time = metadata.start_time or first_time_of_day(layout.first_row, labels)
    return Recording(signals, fs, leads, path.stem, calibrated=all(units_mv), start_time=start_time)


def _refuse_annotations(layout: Layout) -> None:
    """Refuse a table of beat annotations, whose numbers would otherwise pass for a signal."""
    if _RDANN_HEADER.search(" ".join([*layout.preamble, *layout.labels])):
        raise EctopyError("it holds annotations, and no ECG. `ectopy score` compares those.")


def _measure_without_total_row(
    signals: Floats, times: NDArray[np.float64]
) -> tuple[Floats, Timing]:
    """Measure the timing. A lone last row after a gap is a spreadsheet's total, and is dropped."""
    timing = measure_timing(times)
    last_row = len(times) - 1
    if last_row in timing.rows_after_gap:
        return signals[:-1], measure_timing(times[:-1])
    return signals, timing


def _refuse_slow_rate(file_fs: float | None) -> None:
    """Refuse a table whose rows are too far apart to be a waveform, such as a heart-rate log."""
    if file_fs and file_fs < MIN_FS_HZ:
        raise EctopyError(
            f"its times give {file_fs:.3g} rows a second, too few for an ECG. Export the "
            "waveform itself or, if the times are wrong, give the rate with --fs."
        )


def _fill_gaps(signals: Floats, timing: Timing) -> Floats:
    """Insert a row of NaN for each missing sample, unless the result would be too large."""
    n_rows, n_leads = signals.shape
    check_size(n_rows + timing.n_missing.sum(), n_leads)
    if not len(timing.rows_after_gap):
        return signals
    return np.insert(signals, timing.rows_after_gap.repeat(timing.n_missing), np.nan, axis=0)


def _drop_status_flags(
    signals: Floats, columns: list[int], labels: Sequence[str]
) -> tuple[Floats, list[int]]:
    """Return the signals that are no status flags, and their columns in the table."""
    kept = find_non_flag_columns(signals, [labels[column] for column in columns])
    if len(kept) == len(columns):
        return signals, columns  # This saves a copy of a long recording.
    return signals[:, kept], [columns[index] for index in kept]


def _label_unit_mv(label: str) -> float | None:
    """Return the size in mV of the unit in a column's label, if it has one.

    `V` alone and `Lead V` name a chest lead. In `(V)`, it is the volt.
    """
    last_words = split_words(label)[-2:]
    is_chest_lead = last_words in (["V"], ["Lead", "V"]) and "(" not in label
    return None if is_chest_lead else voltage_unit_mv(label)
