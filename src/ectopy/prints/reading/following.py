"""Following the rows of traces on a flattened picture."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from ectopy.prints.paper import TRACES_WIDTH_MM
from ectopy.prints.reading.rows import Rows, joined, kindred
from ectopy.recording import Floats, Integers, Pixels

#: A trace stays near its baseline most of the time, and is followed somewhat further.
_NEAR_MM, _REACH_MM = 5.0, 10.0
#: Rows lie at least this far apart, and a trace breaks off for at most this long.
_LEAST_PITCH_MM, _GAP_MM = 8.0, 8.0
#: After a break of this length, traces resume within this distance of their baselines.
_BREAK_MM, _RESUMES_MM = 3.5, 2.5
#: At both ends, at least this share of the rows have ink.
_END_SHARE = 0.7
#: A baseline is the commonest level of the ink, to within this.
_LEVEL_MM = 1.2
#: A row has at least this share of the unbroken ink of the best rows.
_LEAST_COVER = 0.55
_MOST_ROWS = 20


class _Strokes(NamedTuple):
    """Each unbroken stretch of ink down a column."""

    x: Integers
    top: Integers
    bottom: Integers


def find_rows(ink: Pixels) -> Rows | None:
    """Return the traces that run across the picture, if there are any."""
    height, width = ink.shape
    edges = np.diff(cv2.copyMakeBorder(cv2.transpose(ink), 0, 0, 1, 1, cv2.BORDER_CONSTANT))
    x, y = np.divmod(np.flatnonzero(edges != 0), height + 1)
    strokes = _Strokes(x[::2], y[::2], y[1::2] - 1)
    if not len(x):
        return None
    # The scale is needed before the traces' width is known, and the ink's spread is near enough.
    px_per_mm = max(float(np.ptp(np.quantile(x, [0.1, 0.9]))) / 0.8 / TRACES_WIDTH_MM, 1)
    baselines, top, bottom = _follow(strokes, height, width, px_per_mm)
    if not len(baselines):
        return None
    cover = joined(top, bottom).sum(axis=1)
    kept = np.flatnonzero(cover >= _LEAST_COVER * np.sort(cover)[-3:].mean())
    left, right = _extent(np.abs((top + bottom) / 2 - baselines[:, None])[kept])
    if right - left < TRACES_WIDTH_MM:
        return None
    kept = kept[np.isfinite(top[kept, left:right]).any(axis=1)]
    kept = kept[kindred(top[kept, left:right], bottom[kept, left:right])]
    baselines, top, bottom, reach = baselines[kept], top[kept], bottom[kept], _REACH_MM * px_per_mm
    among = (strokes.bottom >= baselines[0] - reach) & (strokes.top <= baselines[-1] + reach)
    strays = np.bincount(strokes.x[among], minlength=width) - np.isfinite(top).sum(axis=0)
    return Rows(baselines, top, bottom, left, right, strays)


def _follow(
    strokes: _Strokes, height: int, width: int, px_per_mm: float
) -> tuple[Floats, Floats, Floats]:
    """Take the level with the most strokes, give it the nearest in each column, and repeat.

    A trace that wanders makes several such levels. Once it has been given to the first, nothing
    is left for the others.
    """
    middles = (strokes.top + strokes.bottom) // 2
    free, allowed = np.ones(len(middles), bool), np.ones(height, bool)
    found: dict[int, Floats] = {}
    least = 0.0
    for _ in range(_MOST_ROWS):
        counts = np.bincount(middles[free], minlength=height).astype(float)
        level = int((ndimage.gaussian_filter1d(counts, _LEVEL_MM * px_per_mm) * allowed).argmax())
        away = np.maximum(strokes.top - level, level - strokes.bottom)
        near = np.flatnonzero(free & (away < _REACH_MM * px_per_mm))
        near = near[np.lexsort((away[near], strokes.x[near]))]
        columns, first = np.unique(strokes.x[near], return_index=True)
        taken = near[first]
        close = np.count_nonzero(away[taken] < _NEAR_MM * px_per_mm)
        if close <= least or not allowed[level]:
            break
        least = max(least, close / 4)
        allowed &= np.abs(np.arange(height) - level) > _LEAST_PITCH_MM * px_per_mm
        free[taken] = False
        found[level] = np.full((2, width), np.nan)
        found[level][:, columns] = strokes.top[taken], strokes.bottom[taken]
    levels = sorted(found)
    bounds = np.array([found[level] for level in levels]).reshape(-1, 2, width)
    return np.array(levels, float), bounds[:, 0], bounds[:, 1]


def _extent(away: Floats) -> tuple[int, int]:
    """Return where the traces start and end, given their distance from the baselines, or NaN."""
    share = np.isfinite(away).mean(axis=0)
    columns = np.flatnonzero(share > 0.5)
    if not len(columns):
        return 0, 0

    px_per_mm = len(columns) / TRACES_WIDTH_MM

    def stretches(columns: Integers, gap_mm: float) -> list[Integers]:
        return np.split(columns, np.flatnonzero(np.diff(columns) > gap_mm * px_per_mm) + 1)

    # Past a break may come the next leads, or the grain of a table, which keeps to no baseline.
    pieces, away = stretches(columns, _BREAK_MM), np.nan_to_num(away, nan=np.inf)
    longest = max(pieces, key=len)
    level = [
        piece
        for piece in pieces
        if piece is longest or np.median(away[:, piece]) < _RESUMES_MM * px_per_mm
    ]
    stretch = max(stretches(np.concatenate(level), _GAP_MM), key=len)
    full = stretch[share[stretch] >= min(_END_SHARE, np.median(share[stretch]))]
    return int(full[0]), int(full[-1]) + 1
