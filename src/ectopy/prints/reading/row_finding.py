"""Finding the rows of traces in the ink mask of a straightened picture.

1. Split the ink into strokes: unbroken vertical runs in one column of pixels.
2. Take the height with the most strokes as a baseline, and give its row the nearest stroke in each
   column. Repeat with the strokes that are left.
3. Drop the rows that are mostly broken.
4. Find the columns at which the traces start and end.
5. Drop the first and last rows that are a frame or a header.
"""

import numpy as np
from scipy import ndimage

from ectopy.prints.paper import TRACES_WIDTH_MM
from ectopy.prints.reading.rows import Rows, touches_next_column, without_frame_and_header
from ectopy.prints.strokes import Strokes, find_strokes
from ectopy.recording import Flags, Floats, Integers, Pixels

#: These quantiles of the strokes' columns span this fraction of the traces' width.
_SPREAD_QUANTILES = (0.1, 0.9)
_SPREAD_FRACTION = 0.8
#: Traces that are narrower than this scale allows cannot be read.
_MIN_PX_PER_MM = 1

# Following the rows.
_MAX_ROWS = 20
#: A baseline is the most common height of the strokes, smoothed by this much.
_BASELINE_SIGMA_MM = 1.2
_MIN_ROW_PITCH_MM = 8.0
#: A row takes strokes up to this far from its baseline.
_MAX_STROKE_DISTANCE_MM = 10.0
#: A trace stays this near to its baseline most of the time.
_NEAR_BASELINE_MM = 5.0
#: The search ends at a row with at most this fraction of the best row's strokes near its baseline.
_MIN_RELATIVE_STROKES = 0.25
#: A row has at least this fraction of the unbroken length of the `_BEST_ROWS` best rows.
_MIN_RELATIVE_LENGTH = 0.55
_BEST_ROWS = 3

# The traces' horizontal extent.
#: A column is inked if more than this fraction of the rows have a stroke in it.
_INKED_ROW_FRACTION = 0.5
#: At both ends of the traces, at least this fraction of the rows have ink.
_END_ROW_FRACTION = 0.7
#: A gap in the ink is a break if it is longer than this.
_MIN_BREAK_MM = 3.5
#: After a break, traces resume within this distance of their baselines.
_MAX_RESUME_DISTANCE_MM = 2.5
#: Traces break off for at most this long.
_MAX_BREAK_MM = 8.0


def find_rows(ink: Pixels) -> Rows | None:
    """Find the rows of traces that run from left to right across a picture.

    Args:
        ink: A mask that is 1 for ink and 0 for paper, shape (height, width).

    Returns:
        The rows, or None if there are none. They may still be text or ruled lines, which the
        measures of `Rows` tell.
    """
    height, width = ink.shape
    strokes = find_strokes(ink)
    if not len(strokes.x):
        return None
    px_per_mm = _rough_px_per_mm(strokes)
    baselines, top, bottom = _follow_rows(strokes, height, width, px_per_mm)
    if not len(baselines):
        return None

    unbroken_lengths = touches_next_column(top, bottom).sum(axis=1)
    best_length = np.sort(unbroken_lengths)[-_BEST_ROWS:].mean()
    kept = np.flatnonzero(unbroken_lengths >= _MIN_RELATIVE_LENGTH * best_length)

    baseline_distances = np.abs((top + bottom) / 2 - baselines[:, None])
    left, right = _horizontal_extent(baseline_distances[kept])
    if right - left < _MIN_PX_PER_MM * TRACES_WIDTH_MM:
        return None

    has_ink = np.isfinite(top[kept, left:right]).any(axis=1)
    kept = kept[has_ink]
    kept = kept[without_frame_and_header(top[kept, left:right], bottom[kept, left:right])]
    stray_counts = _count_strays(strokes, baselines[kept], top[kept], px_per_mm)
    return Rows(baselines[kept], top[kept], bottom[kept], left, right, stray_counts)


def _rough_px_per_mm(strokes: Strokes) -> float:
    """Estimate the scale from the ink's spread, because the traces' width is not yet known."""
    # Each stroke counts twice: once for its top, and once for its bottom.
    spread_px = float(np.ptp(np.quantile(strokes.x.repeat(2), _SPREAD_QUANTILES)))
    return max(spread_px / _SPREAD_FRACTION / TRACES_WIDTH_MM, _MIN_PX_PER_MM)


def _follow_rows(
    strokes: Strokes, height: int, width: int, px_per_mm: float
) -> tuple[Floats, Floats, Floats]:
    """Assign strokes to rows greedily, starting with the baseline that has the most.

    A trace that wanders has many strokes at several heights. Once the first of them has taken its
    strokes, none is left for the others, so it makes only one row.

    Returns:
        The `baselines`, `top` and `bottom` of `Rows`, from the top row to the bottom row.
    """
    middles = (strokes.top + strokes.bottom) // 2
    unassigned = np.ones(len(middles), bool)
    allowed_baselines = np.ones(height, bool)
    row_strokes: dict[int, Integers] = {}  # By the row's baseline.
    min_near_strokes = 0.0
    for _ in range(_MAX_ROWS):
        counts = np.bincount(middles[unassigned], minlength=height).astype(float)
        density = ndimage.gaussian_filter1d(counts, _BASELINE_SIGMA_MM * px_per_mm)
        baseline = int((density * allowed_baselines).argmax())

        # This is negative for a stroke that crosses the baseline.
        distances = np.maximum(strokes.top - baseline, baseline - strokes.bottom)
        in_reach = unassigned & (distances < _MAX_STROKE_DISTANCE_MM * px_per_mm)
        taken = _nearest_in_each_column(strokes, distances, in_reach)
        n_near = np.count_nonzero(distances[taken] < _NEAR_BASELINE_MM * px_per_mm)
        if n_near <= min_near_strokes or not allowed_baselines[baseline]:
            break

        row_strokes[baseline] = taken
        unassigned[taken] = False
        allowed_baselines &= np.abs(np.arange(height) - baseline) > _MIN_ROW_PITCH_MM * px_per_mm
        min_near_strokes = max(min_near_strokes, _MIN_RELATIVE_STROKES * n_near)

    baselines = sorted(row_strokes)
    top = np.full((len(baselines), width), np.nan)
    bottom = np.full((len(baselines), width), np.nan)
    for row, baseline in enumerate(baselines):
        taken = row_strokes[baseline]
        top[row, strokes.x[taken]] = strokes.top[taken]
        bottom[row, strokes.x[taken]] = strokes.bottom[taken]
    return np.array(baselines, float), top, bottom


def _nearest_in_each_column(strokes: Strokes, distances: Integers, eligible: Flags) -> Integers:
    """Return the index of the nearest eligible stroke in each column that has one."""
    indices = np.flatnonzero(eligible)
    by_column_then_distance = indices[np.lexsort((distances[indices], strokes.x[indices]))]
    _, first_in_column = np.unique(strokes.x[by_column_then_distance], return_index=True)
    return by_column_then_distance[first_in_column]


def _count_strays(strokes: Strokes, baselines: Floats, top: Floats, px_per_mm: float) -> Integers:
    """Count, in each column, the strokes among the rows that no row has taken."""
    reach = _MAX_STROKE_DISTANCE_MM * px_per_mm
    among_rows = (strokes.bottom >= baselines[0] - reach) & (strokes.top <= baselines[-1] + reach)
    n_strokes = np.bincount(strokes.x[among_rows], minlength=top.shape[1])
    return np.asarray(n_strokes - np.isfinite(top).sum(axis=0))


def _horizontal_extent(baseline_distances: Floats) -> tuple[int, int]:
    """Return the column at which the traces start, and one past that at which they end.

    Args:
        baseline_distances: Each stroke's distance from its row's baseline in pixels, or NaN where
            there is no stroke, shape (n_rows, width).
    """
    inked_fraction = np.isfinite(baseline_distances).mean(axis=0)
    inked_columns = np.flatnonzero(inked_fraction > _INKED_ROW_FRACTION)
    if not len(inked_columns):
        return 0, 0
    px_per_mm = len(inked_columns) / TRACES_WIDTH_MM

    # After a break may come the next leads, or the grain of a table, which keeps to no baseline.
    distances = np.nan_to_num(baseline_distances, nan=np.inf)
    pieces = _split_at_gaps(inked_columns, _MIN_BREAK_MM * px_per_mm)
    longest = max(pieces, key=len)
    trace_pieces = [
        piece
        for piece in pieces
        if piece is longest or np.median(distances[:, piece]) < _MAX_RESUME_DISTANCE_MM * px_per_mm
    ]
    joined_pieces = _split_at_gaps(np.concatenate(trace_pieces), _MAX_BREAK_MM * px_per_mm)
    columns = max(joined_pieces, key=len)

    # Faint traces may never reach the fraction that is asked for, so their median will do.
    end_fraction = min(_END_ROW_FRACTION, np.median(inked_fraction[columns]))
    well_inked = columns[inked_fraction[columns] >= end_fraction]
    return int(well_inked[0]), int(well_inked[-1]) + 1


def _split_at_gaps(columns: Integers, max_gap_px: float) -> list[Integers]:
    """Split ascending columns wherever two are more than `max_gap_px` apart."""
    return np.split(columns, np.flatnonzero(np.diff(columns) > max_gap_px) + 1)
