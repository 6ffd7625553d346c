"""The rows of a text table that hold samples, without its comments and whatever follows it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ectopy.errors import EctopyError
from ectopy.io.table import columns
from ectopy.io.table.layout import Shape
from ectopy.recording import Floats

_FOOTER_LINES = 10
#: In a table without times, so many empty rows are missing samples. Fewer are only its layout.
_EMPTY_RUN = 4


class Roles(NamedTuple):
    """The columns that hold leads, and the one that holds the time."""

    signals: list[int]
    time: int | None
    is_clock: bool


def read_rows(path: Path, shape: Shape, roles: Roles, labels: list[str]) -> tuple[Floats, Any]:
    """Return the samples, and their times if the table has any: NaN where a row has none."""
    wanted = roles.signals + ([] if roles.time is None else [roles.time])
    signals, times, stray, origin, last_line = [], [], None, None, shape.skipped
    for chunk in columns.chunks(path, shape, wanted):
        lines = chunk.index.to_numpy()
        values, keep = np.empty((len(chunk), len(roles.signals)), np.float32), lines > 0
        faulty = []
        for index, column in enumerate(roles.signals):
            with np.errstate(over="ignore"):
                values[:, index], text = columns.numbers(chunk[column], shape.decimal)
            keep &= ~chunk.index.isin(text.index)
            faulty += list(text.index[~columns.is_note(text, labels[column])])
        if roles.time is not None:
            stamps, origin = _stamps(chunk[roles.time], shape.decimal, roles.is_clock, origin)
            # A row with neither a time nor a sample is a note.
            keep &= np.isfinite(stamps) | np.isfinite(values).any(axis=1)
            faulty = list(np.intersect1d(faulty, lines[np.isfinite(stamps)]))

        stray = stray or min(faulty, default=None)
        if stray and (keep & (lines > stray)).sum() > _FOOTER_LINES:
            raise EctopyError(
                f"line {stray:,.0f} has text where a sample belongs. Correct or delete that line."
            )
        keep &= lines < (stray or np.inf)
        if roles.time is None:
            empty = np.diff(lines, prepend=last_line)[keep] - 1
            places = np.flatnonzero(empty >= _EMPTY_RUN)
            signals.append(np.insert(values[keep], places.repeat(empty[places]), np.nan, axis=0))
            last_line = lines[-1]
        else:
            signals.append(values[keep])
            times.append(stamps[keep])

    samples, moments = np.concatenate(signals), np.concatenate(times or [[]])
    samples[np.isinf(samples)] = np.nan
    # A last line without a sample is a note, and one that alone has no time is a total.
    alone = len(moments) > 2 and list(np.isfinite(moments[-3:])) == [True, True, False]
    end = len(samples) - (len(samples) > 1 and bool(alone or np.isnan(samples[-1]).all()))
    return samples[:end], moments[:end]


def _stamps(column: Any, decimal: str, is_clock: bool, origin: int | None) -> tuple[Any, int]:
    """Return the times since `origin`, and the origin that later rows must use."""
    if is_clock:
        return columns.clock_seconds(column), 0
    if column.dtype.kind in "iu":
        # Nanoseconds since 1970 have more digits than a float holds.
        origin = int(column.iloc[0]) if origin is None else origin
        return (column.to_numpy() - origin).astype(np.float64), origin
    return columns.numbers(column, decimal)[0] - (origin or 0), origin or 0
