"""Step 5 of the table reader: find the sampling rate and the gaps from the time column.

Timestamps are rarely exact. They may be rounded: at 360 Hz, times in whole milliseconds have a
median step of 3 ms, which would say 333 Hz. They may jitter, or step back. A wireless sensor may
give one timestamp to a whole packet of samples, and may lose packets. So there are three steps:

1. `complete_times` gives every row a time of its own.
2. `measure_timing` finds the gaps, and the mean sampling interval outside them.
3. `sampling_rate_hz` converts that interval to a rate, which needs the unit of the times.
"""

import math
import re
from collections.abc import Sequence
from datetime import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.io.channels import RATE_DECIMALS
from ectopy.io.labels import split_words
from ectopy.io.table.cells import CLOCK_TIME
from ectopy.io.time_of_day import find_time_of_day
from ectopy.recording import MAX_FS_HZ, MIN_FS_HZ, Flags, Floats, Integers

SECONDS_PER_DAY = 86_400

_TIME_LABEL = re.compile(
    r"time|zeit|temps|tiempo|tempo|tijd|elapsed|stamp|время|^t\b|^t_", re.IGNORECASE
)
#: In a column's label or in a cell, these mark a clock time as a duration, and no time of day.
_DURATION_WORD = re.compile(r"elapsed|duration|dauer|relative|offset|\d days? ", re.IGNORECASE)
#: A date, PhysioNet's brackets or AM show that a clock time is a time of day.
_TIME_OF_DAY_MARK = re.compile(r"\d[-/.]\w+[-/.]\d|^\[|AM")
#: The size in seconds of each unit of time, by a pattern for its spellings.
_TIME_UNITS_S = {
    r"ns|nano\w*": 1e-9,
    r"[uµμ]s|[uµμ]sec|mi[ck]rose\w*": 1e-6,
    r"ms|msec|millis\w*": 1e-3,
    r"s|se[ck]|secs|se[ck][ou]nd\w*": 1.0,
    r"min|minutes?": 60.0,
    r"hrs|hours?": 3600.0,
}
#: The units that are tried for times whose label names none: s, ms, µs and ns.
_CANDIDATE_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
#: Times without a unit are in minutes or hours, if that gives the stated rate to within this share.
_LONG_UNITS_S = (60.0, 3600.0)
_LONG_UNIT_TOLERANCE = 0.01
#: Few ECGs are sampled faster. Times without a unit that give more may be those of a slow logger...
_USUAL_MAX_FS_HZ = 10_000.0
#: ...and are, if the recording would be shorter than this...
_MIN_FAST_RECORDING_S = 2.0
#: ...or if they start above this, as the seconds since 1970 do.
_MIN_TIMESTAMP = 1e8

#: Timestamps that change in less than this share of the rows belong to packets of samples.
_PACKET_CHANGE_SHARE = 0.2
#: Timestamps may be rounded, or shared by a packet, so time is compared across this many rows.
_WINDOW_ROWS = 256
#: This many rows are plenty for a median or a quantile. A longer table is subsampled.
_ENOUGH_ROWS = 10**6
#: A step of more than this many sampling intervals may be a gap...
_MIN_GAP_INTERVALS = 1.5
#: ...if it is also half an interval longer than this quantile of the steps, which allows for the
#: long steps that rounding causes.
_ORDINARY_STEP_QUANTILE = 0.8
#: The clock's offset on each side of a jump is averaged over this many rows of the window.
_OFFSET_PROBE_ROWS = 16
#: A jump is real if the later timestamps keep more than this share of it.
_MIN_LASTING_SHARE = 0.5
#: The jitter is the distance between these quantiles of the steps.
_JITTER_QUANTILES = (0.05, 0.95)
#: A sampling interval is larger than this in any unit, and smaller than its reciprocal.
_MIN_INTERVAL = 1e-20
#: This keeps an absurd gap within int64, so that the reader can refuse it for its size.
_MAX_GAP_SAMPLES = 2**40


class Timing(NamedTuple):
    """What a table's times say about its sampling.

    Attributes:
        interval: The mean time between samples, in the time column's unit.
        interval_error: How far from the true interval that may be, in the same unit.
        rows_after_gap: The index of the first row after each gap, shape (n_gaps,).
        n_missing: The number of samples that are missing in each gap, shape (n_gaps,).
        rows_after_step_back: The first row after each time that the clock was set back.
        n_rows: The number of rows.
    """

    interval: float
    interval_error: float
    rows_after_gap: Integers
    n_missing: Integers
    rows_after_step_back: Integers
    n_rows: int


def is_time_label(label: str) -> bool:
    """Return whether a column's label has a word for time, or a unit of time."""
    return bool(_TIME_LABEL.search(label)) or _time_unit_s(label) is not None


def first_time_of_day(first_row: Sequence[str], labels: Sequence[str]) -> time | None:
    """Return the time of day in a table's first data row, if one of its cells holds that."""
    for cell, label in zip(first_row, labels, strict=False):
        if not CLOCK_TIME.fullmatch(cell) or _DURATION_WORD.search(f"{label} {cell}"):
            continue
        stated = find_time_of_day(cell)
        # A bare `00:05:00` is more likely five minutes into a recording than just after midnight.
        if stated and (stated.hour or _TIME_OF_DAY_MARK.search(cell)):
            return stated
    return None


def _time_unit_s(label: str) -> float | None:
    """Return the size in seconds of the last unit of time that a label names."""
    # The S of the leads E-S and A-S is no second.
    for word in reversed(split_words(re.sub(r"\b[AE]-S\b", "", label))):
        for spellings, unit_s in _TIME_UNITS_S.items():
            if re.fullmatch(spellings, word, re.IGNORECASE):
                return unit_s
    return None


def complete_times(times: NDArray[np.float64], is_clock: bool) -> NDArray[np.float64]:
    """Give every row a time of its own.

    A packet of rows may have a timestamp on its first row only, or the same one on every row. The
    other rows' times are interpolated.

    Args:
        times: Each row's time, shape (n_rows,), NaN where it has none. It may be overwritten.
        is_clock: Whether these are clock times in seconds, which may start again at midnight.

    Returns:
        The times in the same unit, shape (n_rows,), without NaN.
    """
    has_time = np.isfinite(times)
    if is_clock:
        # A step back by more than half a day is midnight.
        starts_new_day = np.diff(times[has_time], prepend=-np.inf) < -SECONDS_PER_DAY / 2
        times[has_time] += SECONDS_PER_DAY * np.cumsum(starts_new_day)

    time_changes = times[1:] != times[:-1]
    if 1 < time_changes.sum() < _PACKET_CHANGE_SHARE * len(time_changes):
        # Only a packet's first row keeps its timestamp. The table's first row does not, because the
        # table may begin in the middle of a packet.
        starts_packet = has_time & np.concatenate([[False], time_changes])
        # One timestamp on every row but a few empty ones shows no packets.
        if starts_packet.sum() > 1:
            has_time = starts_packet
    return times if has_time.all() else _interpolate_times(times, has_time)


def _interpolate_times(times: Floats, has_time: Flags) -> NDArray[np.float64]:
    """Interpolate between the rows that have a time, and extrapolate at the median interval."""
    all_rows = np.arange(len(times))
    timed_rows = np.flatnonzero(has_time)
    timestamps = times[has_time]
    interval = np.median(np.diff(timestamps) / np.diff(timed_rows))
    # This is negative before the first timestamp, positive after the last, and zero in between.
    rows_outside = all_rows - all_rows.clip(timed_rows[0], timed_rows[-1])
    return np.asarray(np.interp(all_rows, timed_rows, timestamps) + interval * rows_outside)


def measure_timing(times: NDArray[np.float64]) -> Timing:
    """Find the sampling interval and the gaps.

    Args:
        times: Every row's time in any unit, shape (n_rows,), as `complete_times` gives them.
    """
    steps = np.diff(times)
    stride = max(len(times) // _ENOUGH_ROWS, 1)
    rows_after_jump = _find_jumps(times, steps, stride)
    jump_steps = steps[rows_after_jump - 1]

    # The interval is the time that passes outside the jumps, divided by the steps outside them.
    n_regular_steps = max(len(steps) - len(rows_after_jump), 1)
    interval = float(times[-1] - times[0] - jump_steps.sum()) / n_regular_steps

    # That time may be off by the jitter for each unbroken run of rows, and by half an interval.
    jitter = float(np.ptp(np.quantile(steps[::stride], _JITTER_QUANTILES)))
    n_runs = len(rows_after_jump) + 1
    interval_error = (jitter * n_runs + abs(interval) / 2) / n_regular_steps

    # A jump of n intervals skips n - 1 samples. A jump back skips none, and so is no gap.
    n_skipped = np.rint(jump_steps / interval - 1) if interval > 0 else np.zeros(len(jump_steps))
    is_gap = n_skipped > 0
    n_missing = n_skipped[is_gap].clip(max=_MAX_GAP_SAMPLES).astype(np.int64)
    rows_after_step_back = rows_after_jump[jump_steps < 0]
    return Timing(
        interval,
        interval_error,
        rows_after_jump[is_gap],
        n_missing,
        rows_after_step_back,
        len(times),
    )


def _find_jumps(times: Floats, steps: Floats, stride: int) -> Integers:
    """Return the rows at which the clock jumps forwards or back, and stays shifted.

    A jump that later timestamps take back is only jitter.

    Args:
        times: Every row's time, shape (n_rows,).
        steps: The differences between successive times, shape (n_rows - 1,).
        stride: The median and the quantile use one row in this many.
    """
    window_rows = max(min(_WINDOW_ROWS, len(times) // 4), 1)
    window_durations = times[window_rows::stride] - times[:-window_rows:stride]
    rough_interval = float(np.median(window_durations)) / window_rows

    ordinary_step = float(np.quantile(steps[::stride], _ORDINARY_STEP_QUANTILE))
    longest_step = max(_MIN_GAP_INTERVALS * rough_interval, ordinary_step + rough_interval / 2)
    jumps_forwards = steps > longest_step
    jumps_back = steps < -rough_interval / 2
    candidate_rows = np.flatnonzero(jumps_forwards | jumps_back) + 1
    jump_sizes = steps[candidate_rows - 1] - rough_interval

    def mean_clock_offset(relative_rows: Integers) -> Floats:
        """Return how far the times are ahead of a steady clock, near each candidate."""
        rows = (candidate_rows[:, None] + relative_rows).clip(0, len(times) - 1)
        return np.asarray((times[rows] - rows * rough_interval).mean(axis=1))

    rows_after = np.unique(np.linspace(0, window_rows - 1, _OFFSET_PROBE_ROWS).astype(int))
    rows_before = -1 - rows_after
    lasting_shifts = mean_clock_offset(rows_after) - mean_clock_offset(rows_before)
    is_lasting = lasting_shifts / jump_sizes > _MIN_LASTING_SHARE
    return np.asarray(candidate_rows[is_lasting])


def sampling_rate_hz(
    timing: Timing, time_label: str, first_time: float, stated_fs: float | None
) -> float | None:
    """Convert a measured sampling interval to a rate.

    Args:
        timing: The result of `measure_timing`.
        time_label: The time column's label, which may name its unit.
        first_time: The first row's time, as the file writes it.
        stated_fs: The rate in Hz that the preamble states, if it does.

    Returns:
        The stated rate if the times agree with it, or else the rate that the times give, in Hz.
        Times that do not advance, or only count the rows, give none: the result is `stated_fs`.
    """
    if not _MIN_INTERVAL < timing.interval < 1 / _MIN_INTERVAL:
        return stated_fs
    unit_s = _time_unit_s(time_label)
    if unit_s is None:
        if timing.interval == 1 or _fits_minutes_or_hours(timing.interval, stated_fs or 0):
            return stated_fs
        unit_s = _infer_time_unit_s(timing, first_time)

    measured_fs = 1 / (timing.interval * unit_s)
    tolerance_hz = measured_fs * timing.interval_error / timing.interval
    if stated_fs and abs(stated_fs - measured_fs) <= tolerance_hz:
        return stated_fs
    # A whole number that the timestamps cannot tell from the measured rate is the true rate.
    if measured_fs >= 1 and abs(round(measured_fs) - measured_fs) <= tolerance_hz:
        return float(round(measured_fs))
    return round(measured_fs, RATE_DECIMALS) or measured_fs


def _fits_minutes_or_hours(interval: float, fs: float) -> bool:
    """Return whether times in minutes or hours would give this rate."""
    return any(
        math.isclose(interval * unit_s * fs, 1, rel_tol=_LONG_UNIT_TOLERANCE)
        for unit_s in _LONG_UNITS_S
    )


def _infer_time_unit_s(timing: Timing, first_time: float) -> float:
    """Return the unit in which these times give a possible ECG rate, or else one second.

    The possible rates span a factor of 1,000, so at most one of s, ms, µs and ns fits. But 40 rows
    a second also read as 40,000 in the next smaller unit, so a very high rate needs more support.
    """
    for unit_s in _CANDIDATE_UNITS_S:
        fs = 1 / (timing.interval * unit_s)
        if not MIN_FS_HZ <= fs < MAX_FS_HZ:
            continue
        is_implausible = timing.n_rows / fs < _MIN_FAST_RECORDING_S or first_time > _MIN_TIMESTAMP
        is_slow_logger = fs > _USUAL_MAX_FS_HZ and is_implausible and unit_s < 1
        return unit_s * 1000 if is_slow_logger else unit_s
    return 1.0
