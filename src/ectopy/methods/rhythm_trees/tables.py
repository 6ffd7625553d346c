"""Tables of named features, and the means over windows from which they are made."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ectopy.recording import Flags, Floats, Integers
from ectopy.rhythm import STEP_S

#: Stands for a value that could not be measured. It lies below every value that can.
MISSING = -100.0


@cache
def _shared(names: tuple[str, ...]) -> tuple[str, ...]:
    """Return one tuple for all the tables with these names, as there are tens of thousands."""
    return names


class Table(NamedTuple):
    """Named features.

    Attributes:
        names: The name of each column.
        values: Finite float32 values, shape (n_rows, n_columns).
    """

    names: tuple[str, ...]
    values: Floats

    def __reduce__(self) -> tuple[object, ...]:
        # A table that comes from another process shares its names too.
        return _table_with_shared_names, tuple(self)

    @classmethod
    def of(cls, columns: Mapping[str, Floats]) -> "Table":
        """Lay named columns side by side. What is not finite becomes `MISSING`."""
        values = np.array(list(columns.values()), np.float32)
        values[~np.isfinite(values)] = MISSING
        return cls(_shared(tuple(columns)), values.T)

    @classmethod
    def stack(cls, tables: Sequence["Table"]) -> "Table":
        """Join the rows of tables that have the same columns."""
        return cls(tables[0].names, np.concatenate([table.values for table in tables]))

    def rows(self, which: Integers | Flags) -> "Table":
        """Return a table of some of the rows."""
        return Table(self.names, self.values[which])

    def with_columns(self, columns: Mapping[str, Floats]) -> "Table":
        """Return a copy with more columns, at the end."""
        values = np.vstack([self.values.T, *columns.values()], dtype=np.float32)
        return Table(_shared((*self.names, *columns)), values.T)

    def column(self, name: str) -> Floats:
        """Return one feature, shape (n_rows,)."""
        return self.values[:, self.names.index(name)]


def _table_with_shared_names(names: tuple[str, ...], values: Floats) -> Table:
    return Table(_shared(names), values)


def window_means(
    times_s: Floats,
    measurements: Mapping[str, Floats],
    centres_s: Floats,
    window_s: int,
    duration_s: float,
) -> dict[str, Floats]:
    """Average measurements over a window around each of some moments, leaving out NaN.

    Args:
        times_s: When each was measured, ascending, shape (n,).
        measurements: Arrays of shape (n,) by name.
        centres_s: The middle of each window, shape (n_windows,).
        window_s: Its length. At the ends of the lead, a window is moved inwards.
        duration_s: The length of the lead.

    Returns:
        Arrays of shape (n_windows,), named `NAME_10s` for a window of 10 s. The first measurement
        also gives `NAME_count_10s`.
    """
    starts_s = (centres_s - window_s / 2).clip(0, max(duration_s - window_s, 0))
    starts, stops = np.searchsorted(times_s, [starts_s, starts_s + window_s])
    values = np.array(list(measurements.values()), np.float64)
    is_known = np.isfinite(values)
    values[~is_known] = 0

    def window_sums(rows: Floats) -> Floats:
        cumulative = np.cumulative_sum(rows, axis=1, include_initial=True)
        return np.asarray(cumulative.take(stops, axis=1) - cumulative.take(starts, axis=1))

    counts = window_sums(is_known.astype(np.float32))
    means = window_sums(values) / np.where(counts > 0, counts, np.nan)
    names = [f"{name}_{window_s}s" for name in measurements]
    first_name = next(iter(measurements))
    return dict(zip(names, means, strict=True)) | {f"{first_name}_count_{window_s}s": counts[0]}


def covered_share(segments_s: Floats, centres_s: Floats) -> Floats:
    """Return the share of each step that some segments, shape (n_segments, 2), cover."""
    if not len(segments_s):
        return np.zeros(len(centres_s))
    # The time that the segments have covered so far, at each of their edges.
    lengths_s = np.diff(segments_s, axis=1, prepend=segments_s[:, :1])
    covered_s = np.cumsum(lengths_s.ravel())
    at_start, at_end = np.interp(
        [centres_s - STEP_S / 2, centres_s + STEP_S / 2], segments_s.ravel(), covered_s
    )
    return np.asarray((at_end - at_start) / STEP_S)
