"""Drawing a trace as an anti-aliased line with a round pen.

A trace never doubles back, so in a narrow enough column the pen covers one unbroken vertical span.
That makes the coverage a few array operations, where a general line renderer visits every segment:

1. Split each column of pixels into three subcolumns.
2. Find the top and bottom of the line's centre in each subcolumn.
3. Widen those spans by the round tip of the pen.
4. A pixel's coverage is its overlap with the span, averaged over its subcolumns.

Positions are in pixels, and y grows downwards. An empty span has top +inf and bottom -inf.
"""

import numpy as np

from ectopy.recording import Floats, Integers

_SUBCOLUMNS_PER_PIXEL = 3


def stroke(x: Floats, y: Floats, radius: float, shape: tuple[int, int]) -> tuple[Integers, Floats]:
    """Find the pixels that a line covers.

    Args:
        x: The points' horizontal positions in pixels, ascending, shape (n_points,).
        y: Their vertical positions in pixels, shape (n_points,). The pen lifts wherever it is NaN.
        radius: Half the pen's width, in pixels.
        shape: The picture's height and width. What lies outside it is left out.

    Returns:
        The flat index (row * width + column) of each pixel that the line touches, and the fraction
        of that pixel that it covers. Both have shape (n_pixels,).
    """
    height, width = shape
    first_column = max(int(x[0] - radius), 0)
    n_columns = min(int(x[-1] + radius) + 1, width) - first_column

    top, bottom = _centre_spans(x - first_column, y, n_columns * _SUBCOLUMNS_PER_PIXEL)
    top, bottom = _widen_by_pen(top, bottom, radius)
    top = _by_column(top.clip(0, height))
    bottom = _by_column(bottom.clip(0, height))

    rows, rows_per_column = _touched_rows(top, bottom)
    columns = np.arange(first_column, first_column + n_columns).repeat(rows_per_column)

    # The length of each subcolumn's span that lies between the pixel's top and bottom edges.
    pixel_tops = rows.astype(np.float32)
    overlap = np.minimum(bottom.repeat(rows_per_column, axis=1), pixel_tops + 1)
    overlap -= np.maximum(top.repeat(rows_per_column, axis=1), pixel_tops)
    np.maximum(overlap, 0, out=overlap)
    coverage = overlap.sum(axis=0) / np.float32(_SUBCOLUMNS_PER_PIXEL)
    return rows * width + columns, coverage


def _centre_spans(x: Floats, y: Floats, n_subcolumns: int) -> tuple[Floats, Floats]:
    """Return the top and bottom of the line's centre in each subcolumn."""
    edges_x = np.arange(n_subcolumns + 1) / _SUBCOLUMNS_PER_PIXEL
    edges_y = np.interp(edges_x, x, y, left=np.nan, right=np.nan).astype(np.float32)
    top = np.fmin(edges_y[:-1], edges_y[1:])
    bottom = np.fmax(edges_y[:-1], edges_y[1:])
    top[np.isnan(top)] = np.inf
    bottom[np.isnan(bottom)] = -np.inf

    # A peak may lie between a subcolumn's two edges, so the points themselves count too.
    drawn = np.isfinite(y)
    subcolumns = (x[drawn] * _SUBCOLUMNS_PER_PIXEL).astype(np.intp).clip(0, n_subcolumns - 1)
    points_y = y[drawn].astype(np.float32)
    np.minimum.at(top, subcolumns, points_y)
    np.maximum.at(bottom, subcolumns, points_y)
    return top, bottom


def _widen_by_pen(
    centre_top: Floats, centre_bottom: Floats, radius: float
) -> tuple[Floats, Floats]:
    """Return the top and bottom of the ink in each subcolumn, when a disc follows the centre."""
    top = centre_top - np.float32(radius)
    bottom = centre_bottom + np.float32(radius)
    for shift in range(1, int(radius * _SUBCOLUMNS_PER_PIXEL) + 1):
        # Half the disc's height, `shift` subcolumns from its centre.
        distance = shift / _SUBCOLUMNS_PER_PIXEL
        half_height = np.float32(np.sqrt(max(radius**2 - distance**2, 0)))
        left = slice(None, -shift)
        right = slice(shift, None)
        for target, source in ((left, right), (right, left)):
            np.minimum(top[target], centre_top[source] - half_height, out=top[target])
            np.maximum(bottom[target], centre_bottom[source] + half_height, out=bottom[target])
    return top, bottom


def _by_column(values: Floats) -> Floats:
    """Rearrange a value for each subcolumn into shape (subcolumns per pixel, n_columns)."""
    return values.reshape(-1, _SUBCOLUMNS_PER_PIXEL).T.copy()


def _touched_rows(top: Floats, bottom: Floats) -> tuple[Integers, Integers]:
    """Return the row of every touched pixel, column by column, and their number in each column."""
    first_rows = top.min(axis=0).astype(np.int32)
    stop_rows = np.ceil(bottom.max(axis=0)).astype(np.int32)
    counts = np.maximum(stop_rows - first_rows, 0)
    # This concatenates range(first_row, stop_row) over the columns, without a Python loop.
    stops = counts.cumsum(dtype=np.int32)
    starts = stops - counts
    rows = np.arange(stops[-1], dtype=np.int32) + (first_rows - starts).repeat(counts)
    return rows, counts
