"""Shifts, rolling quantiles, medians and blocks of arrays that have one row for each beat."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ectopy.recording import Floats


def shifted(values: Floats, by: int) -> Floats:
    """Return, for each beat, the value of the beat `by` places later (earlier if negative).

    Args:
        values: Shape (n_beats, ...).
        by: The shift in beats. Beyond either end, the first or last row is repeated.

    Returns:
        An array of the same shape.
    """
    return values.take(np.arange(len(values)) + by, axis=0, mode="clip")


def rolling_quantiles(values: Floats, half_width: int, *quantiles: float) -> list[Floats]:
    """Return quantiles of a centred window that moves along the beats.

    Args:
        values: Shape (n_beats,). They are mirrored at both ends to fill the window.
        half_width: The beats to each side, so a window holds `2 * half_width + 1`.
        *quantiles: Each from 0 to 1. The nearest rank is taken, without interpolation.

    Returns:
        One array of shape (n_beats,) for each quantile.
    """
    padded = np.pad(values, half_width, mode="symmetric")
    sorted_windows = np.sort(sliding_window_view(padded, 2 * half_width + 1))
    return [sorted_windows[:, round(2 * half_width * quantile)] for quantile in quantiles]


def rolling_median(values: Floats, half_width: int) -> Floats:
    """Return the median of each beat's value and the `half_width` to each side of it."""
    return rolling_quantiles(values, half_width, 0.5)[0]


def median_row(rows: Floats) -> Floats:
    """Return the median of each column: shape (n_columns,) from (n_rows, n_columns)."""
    # Sorting is vectorised, and faster than `np.median`.
    sorted_columns = np.sort(np.ascontiguousarray(rows.T))
    lower_middle = sorted_columns[:, (len(rows) - 1) // 2]
    upper_middle = sorted_columns[:, len(rows) // 2]
    return np.asarray((lower_middle + upper_middle) / 2)


def row_dots(first: Floats, second: Floats) -> Floats:
    """Return the dot product of each row of one array with the same row of another."""
    return np.asarray(np.einsum("ij,ij->i", first, second))


def equal_blocks(n_beats: int, block_beats: int) -> list[tuple[int, int]]:
    """Divide the beats into equal blocks of about `block_beats`. Return each start and stop."""
    n_blocks = max(round(n_beats / block_beats), 1)
    edges = np.linspace(0, n_beats, n_blocks + 1).astype(int)
    return [(start, stop) for start, stop in pairwise(edges.tolist()) if start < stop]
