"""Drawing a trace with a round pen, smoothly and fast.

A trace never doubles back, so in each narrow column the pen covers one unbroken span. That makes
its exact coverage a few array operations, where a general line renderer visits every segment.
"""

import numpy as np

from ectopy.recording import Floats, Integers

#: Columns are this many times narrower than a pixel, and averaged.
_SLICES = 3


def stroke(x: Floats, y: Floats, radius: float, shape: tuple[int, int]) -> tuple[Integers, Floats]:
    """Return the flat index of each pixel that the line touches, and how much of it is covered.

    Positions are in pixels, and `x` ascends. The pen lifts wherever `y` is NaN.
    """
    height, width = shape
    first = max(int(x[0] - radius), 0)
    count = min(int(x[-1] + radius) + 1, width) - first
    top, bottom = _spans(x - first, y, radius, count * _SLICES)
    top, bottom = (edge.clip(0, height).reshape(count, _SLICES).T.copy() for edge in (top, bottom))

    start = top.min(axis=0).astype(np.int32)
    lengths = np.maximum(np.ceil(bottom.max(axis=0)).astype(np.int32) - start, 0)
    ends = lengths.cumsum(dtype=np.int32)
    rows = np.arange(ends[-1], dtype=np.int32) + (start - ends + lengths).repeat(lengths)
    level = rows.astype(np.float32)
    covered = np.minimum(bottom.repeat(lengths, axis=1), level + 1)
    covered -= np.maximum(top.repeat(lengths, axis=1), level)
    coverage = np.maximum(covered, 0, out=covered).sum(axis=0) / np.float32(_SLICES)
    return rows * width + np.arange(first, first + count).repeat(lengths), coverage


def _spans(x: Floats, y: Floats, radius: float, slices: int) -> tuple[Floats, Floats]:
    """Return where the pen's mark begins and ends in each slice; infinite where there is none."""
    crossing = np.interp(np.arange(slices + 1) / _SLICES, x, y, np.nan, np.nan).astype(np.float32)
    high, low = np.fmin(crossing[:-1], crossing[1:]), np.fmax(crossing[:-1], crossing[1:])
    high[np.isnan(high)], low[np.isnan(low)] = np.inf, -np.inf
    # A peak may lie between two slice edges.
    drawn = np.isfinite(y)
    within, heights = (x[drawn] * _SLICES).astype(np.intp).clip(0, slices - 1), y[drawn]
    np.minimum.at(high, within, heights.astype(np.float32))
    np.maximum.at(low, within, heights.astype(np.float32))

    top, bottom = high - np.float32(radius), low + np.float32(radius)
    for shift in range(1, int(radius * _SLICES) + 1):
        reach = np.float32(np.sqrt(max(radius**2 - (shift / _SLICES) ** 2, 0)))
        left, right = slice(None, -shift), slice(shift, None)
        for here, there in ((left, right), (right, left)):
            np.minimum(top[here], high[there] - reach, out=top[here])
            np.maximum(bottom[here], low[there] + reach, out=bottom[here])
    return top, bottom
