"""Rows of traces in a picture, and the measures that tell them from text and ruled lines.

A stroke is an unbroken vertical run of ink in one column of pixels. A trace has one stroke in each
column: a short one where it is flat, and a long one where it is steep, as in a QRS complex.

Throughout, `top` and `bottom` hold the y of each stroke's first and last pixel, shape
(n_rows, n_columns). They are NaN where a row has no ink. y grows downwards.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from ectopy.prints.paper import DURATION_S, TRACES_WIDTH_MM
from ectopy.recording import Flags, Floats, Integers

#: A first or last row is a frame or a header if its synchrony is under this fraction of a good
#: row's, which is taken at the quantile below.
_MIN_RELATIVE_SYNCHRONY = 0.3
_GOOD_ROW_QUANTILE = 0.75
#: It is kept all the same if it bends, and has this fraction of the best row's continuity.
_MIN_RELATIVE_CONTINUITY = 0.92

#: A row bends where it lies this far from its chord, which spans `_CHORD_HALF_MM` to each side.
_MIN_BEND_PX = 0.9
_CHORD_HALF_MM = 3.0
#: A row that bends in a smaller fraction of its columns is a ruled line.
_MIN_BENT_FRACTION = 0.05
#: A stroke is thin if it is at most this much longer than its row's median.
_THIN_TOLERANCE_PX = 2
#: If a larger fraction of the rows are ruled lines, the picture is a form or a table.
_MAX_RULED_FRACTION = 0.6

_STEEPNESS_SIGMA_MM = 0.5
#: Synchrony ignores changes in steepness that are slower than this.
_DETRENDING_WINDOW_S = 0.5
#: Keeps a constant row from being divided by zero.
_NORM_EPSILON = 1e-9


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of traces in a straightened picture, from top to bottom. All lengths are in pixels.

    Attributes:
        baselines: The y of each row's baseline, shape (n_rows,).
        top: The y of the top of each row's stroke in each column, or NaN, shape (n_rows, width).
        bottom: The same for the bottom of the stroke.
        left: The column at which the traces start.
        right: One past the column at which they end.
        stray_counts: In each column, the number of strokes among the rows that belong to no trace,
            shape (width,).
    """

    baselines: Floats
    top: Floats
    bottom: Floats
    left: int
    right: int
    stray_counts: Integers

    @property
    def columns(self) -> slice:
        """The columns that the traces span."""
        return slice(self.left, self.right)

    @property
    def px_per_mm(self) -> float:
        """The picture's scale, taking the traces to be ten seconds wide."""
        return (self.right - self.left) / TRACES_WIDTH_MM

    @property
    def continuity(self) -> float:
        """The fraction of the traces' length over which the ink is unbroken."""
        return float(touches_next_column(self.top, self.bottom)[:, self.columns].mean())

    @property
    def clutter(self) -> float:
        """The mean number of stray strokes for each row and column."""
        return float(self.stray_counts[self.columns].mean()) / len(self.baselines)

    @cached_property
    def steepness(self) -> Floats:
        """How steep each trace is in each of its columns, shape (n_rows, right - left)."""
        return _steepness((self.bottom - self.top)[:, self.columns])

    @property
    def synchrony(self) -> float:
        """How well the rows' steep strokes coincide, as one heart's beats do, from -1 to 1."""
        return float(np.median(_row_synchrony(self.steepness)))

    @property
    def mostly_ruled(self) -> bool:
        """Whether most rows are ruled lines, which never bend."""
        ruled = _is_ruled(self.top[:, self.columns], self.bottom[:, self.columns])
        return bool(ruled.mean() > _MAX_RULED_FRACTION)

    def upside_down(self, height: int) -> Self:
        """Return the same rows after half a turn of their picture, which is `height` high."""
        last_y = height - 1
        width = self.top.shape[1]
        return type(self)(
            baselines=last_y - self.baselines[::-1],
            top=last_y - self.bottom[::-1, ::-1],
            bottom=last_y - self.top[::-1, ::-1],
            left=width - self.right,
            right=width - self.left,
            stray_counts=self.stray_counts[::-1],
        )


def touches_next_column(top: Floats, bottom: Floats) -> Flags:
    """Flag where a row's stroke touches its stroke in the next column.

    Returns:
        Flags of shape (n_rows, n_columns - 1). They are false where either stroke is absent.
    """
    return (top[:, 1:] <= bottom[:, :-1] + 1) & (top[:, :-1] <= bottom[:, 1:] + 1)


def without_frame_and_header(top: Floats, bottom: Floats) -> slice:
    """Leave out the first and last rows that are a frame or text, and not a trace.

    Such a row has no beats in common with the rest, and is either ruled or broken into letters.

    Args:
        top: The top of each row's strokes, over the traces' columns, shape (n_rows, n_columns).
        bottom: The same for the bottom of the strokes.

    Returns:
        The rows from the first trace to the last, or all rows if none looks like a trace.
    """
    synchrony = _row_synchrony(_steepness(bottom - top))
    good_synchrony = np.quantile(synchrony, _GOOD_ROW_QUANTILE)
    beats_with_others = synchrony >= _MIN_RELATIVE_SYNCHRONY * good_synchrony

    continuity = touches_next_column(top, bottom).mean(axis=1)
    is_continuous = continuity >= _MIN_RELATIVE_CONTINUITY * continuity.max()
    is_curve = is_continuous & ~_is_ruled(top, bottom)

    traces = np.flatnonzero(is_curve | beats_with_others)
    return slice(traces[0], traces[-1] + 1) if len(traces) else slice(None)


def _is_ruled(top: Floats, bottom: Floats) -> Flags:
    """Flag the rows that hardly ever bend, shape (n_rows,)."""
    step = max(round(_CHORD_HALF_MM * top.shape[1] / TRACES_WIDTH_MM), 1)
    before = slice(None, -2 * step)
    centre = slice(step, -step)
    after = slice(2 * step, None)

    middles = (top + bottom) / 2
    chord_distance = np.abs(middles[:, centre] - (middles[:, after] + middles[:, before]) / 2)
    # Only thin strokes count: a line that crosses leaves a long one, whose middle may be anywhere.
    lengths = bottom - top
    thin = lengths <= np.nanmedian(lengths, axis=1, keepdims=True) + _THIN_TOLERANCE_PX
    bent = (chord_distance > _MIN_BEND_PX) & thin[:, before] & thin[:, centre] & thin[:, after]
    return np.asarray(bent.mean(axis=1) < _MIN_BENT_FRACTION)


def _steepness(extents: Floats) -> Floats:
    """Return the smoothed square root of each stroke's length, given `bottom - top`.

    The root keeps a few very tall strokes from outweighing the rest. An absent stroke counts as one
    of the median length.
    """
    lengths = np.nan_to_num(extents, nan=float(np.nanmedian(extents))) + 1
    px_per_mm = lengths.shape[1] / TRACES_WIDTH_MM
    steepness: Floats = ndimage.gaussian_filter1d(np.sqrt(lengths), _STEEPNESS_SIGMA_MM * px_per_mm)
    return steepness


def _row_synchrony(steepness: Floats) -> Floats:
    """Correlate each row's quick changes in steepness with the sum of all the other rows'."""
    px_per_s = steepness.shape[1] / DURATION_S
    trend = ndimage.uniform_filter1d(steepness, round(_DETRENDING_WINDOW_S * px_per_s))
    changes = steepness - trend
    others = changes.sum(axis=0) - changes
    norms = np.linalg.norm(changes, axis=1) * np.linalg.norm(others, axis=1)
    correlations: Floats = (changes * others).sum(axis=1) / (norms + _NORM_EPSILON)
    return correlations
