"""From a table's times to its sampling rate and its gaps."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.io.labels import words
from ectopy.recording import MAX_FS_HZ, MIN_FS_HZ, Floats, Integers

_TIME = re.compile(r"time|zeit|temps|tiempo|tempo|tijd|elapsed|stamp|время|^t\b|^t_", re.IGNORECASE)
_UNITS_S = {
    "ns|nano\\w*": 1e-9,
    "[uµμ]s|[uµμ]sec|mi[ck]rose\\w*": 1e-6,
    "ms|msec|millis\\w*": 1e-3,
    "s|se[ck]|secs|se[ck][ou]nd\\w*": 1.0,
    "min|minutes?": 60.0,
}
#: Stamps may be rounded, or shared by a packet of samples, so steps are judged over this many.
_SPAN = 256
#: Stamps that change in fewer of the rows than this belong to packets.
_SHARED = 0.2
_DAY_S = 86_400
#: Rows that are plenty for a median.
_ENOUGH = 10**6


class Timing(NamedTuple):
    #: In the column's own unit: the time between samples, and how far off that may be.
    step: float
    error: float
    #: The rows that follow a gap, and how many samples each gap lacks.
    gaps: Integers
    lacking: Integers


def names_time(label: str) -> bool:
    return bool(_TIME.search(label)) or unit_s(label) is not None


def unit_s(label: str) -> float | None:
    for word in reversed(words(label)):
        for pattern, seconds in _UNITS_S.items():
            if re.fullmatch(pattern, word, re.IGNORECASE):
                return seconds
    return None


def rises_steadily(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and bool(np.mean(steps < 0) < min(0.03, np.mean(steps > 0) / 4))


def rate_hz(timing: Timing, label: str, stated: float | None) -> float | None:
    """Return the rate that the times give; the stated one if they allow it, or lack a unit.

    ECG rates span a factor of 1,000, so only one of s, ms, µs and ns gives a possible one.
    """
    if timing.step <= 0:
        return stated
    seconds = unit_s(label)
    if seconds is None and timing.step != 1:
        fitting = (
            s for s in (1, 1e-3, 1e-6, 1e-9) if MIN_FS_HZ <= 1 / (timing.step * s) < MAX_FS_HZ
        )
        seconds = next(fitting, 1)
    if seconds is None:
        return stated
    fs = 1 / (timing.step * seconds)
    if stated and abs(stated - fs) <= fs * timing.error / timing.step:
        return stated
    # A whole rate that the stamps cannot tell from the measured one is taken to be the true one.
    return (
        float(round(fs)) if abs(round(fs) - fs) <= fs * timing.error / timing.step else round(fs, 6)
    )


def completed(times: NDArray[np.float64], is_clock: bool) -> NDArray[np.float64]:
    """Give every row its own time, where a packet of rows has one stamp or all share one."""
    known = np.isfinite(times)
    if is_clock:
        wraps = np.diff(times[known], prepend=-np.inf) < -_DAY_S / 2
        times[known] += _DAY_S * np.cumsum(wraps)
    changes = times[1:] != times[:-1]
    if 1 < changes.sum() < _SHARED * len(changes):
        # The first packet may be the end of one, so its stamp is not its first row's.
        known &= np.concatenate([[False], changes])
    if known.all():
        return times
    rows, stamps, every = np.flatnonzero(known), times[known], np.arange(len(times))
    step = np.median(np.diff(stamps) / np.diff(rows))
    return np.asarray(
        np.interp(every, rows, stamps) + step * (every - every.clip(rows[0], rows[-1]))
    )


def find_timing(times: NDArray[np.float64]) -> Timing:
    """Take each row's time. A jump that later stamps take back is jitter, and no gap."""
    span, stride = max(min(_SPAN, len(times) // 4), 1), max(len(times) // _ENOUGH, 1)
    step = float(np.median(times[span::stride] - times[:-span:stride])) / span
    steps = np.diff(times)
    usual = np.quantile(steps[::stride], 0.8)
    rows = np.flatnonzero((steps > max(1.5 * step, usual + step / 2)) | (steps < -step / 2)) + 1
    excess = steps[rows - 1] - step

    def drift(offsets: Integers) -> Floats:
        at = (rows[:, None] + offsets).clip(0, len(times) - 1)
        return np.asarray((times[at] - at * step).mean(axis=1))

    around = np.unique(np.linspace(0, span - 1, 16).astype(int))
    lasting = (drift(around) - drift(-1 - around)) / excess > 0.5
    rows, excess = rows[lasting], excess[lasting]
    regular = len(steps) - len(rows)
    step = float(times[-1] - times[0] - steps[rows - 1].sum()) / max(regular, 1)
    jitter = float(np.ptp(np.quantile(steps[::stride], [0.05, 0.95])))
    lacking = np.rint(steps[rows - 1] / step - 1) if step > 0 else np.zeros(len(rows))
    error = (jitter * (len(rows) + 1) + abs(step) / 2) / max(regular, 1)
    return Timing(
        step, error, rows[lacking > 0], lacking[lacking > 0].clip(max=2**40).astype(np.int64)
    )
