"""Following the rows of traces on a flattened picture."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np
from scipy import ndimage

from ectopy.prints.paper import TRACES_WIDTH_MM
from ectopy.recording import Floats, Integers, Pixels

#: A mark that runs straight for this long is ruled, not traced.
_RULED_PX = 121
#: The darkest marks, all but this share of the picture, show what solid ink looks like.
_SOLID_SHARE = 0.993
#: Ink is at least this share as dark as solid ink, and at least this dark out of 255.
_INK_SHARE, _LEAST_INK = 0.33, 9
#: Smaller blots are grain, dots of the grid or letters.
_SPECK_PX = 16
#: A trace stays near its baseline most of the time, and is followed somewhat further.
_NEAR_MM, _REACH_MM = 5.0, 10.0
#: Rows lie at least this far apart, and a trace breaks off for at most this long.
_LEAST_PITCH_MM, _GAP_MM = 8.0, 5.0
#: A row is at least this share as well covered with unbroken ink as the typical one.
_LEAST_COVER = 0.6
_MOST_ROWS = 20


@dataclass(frozen=True)
class Rows:
    """Traces in pixels. `top` and `bottom` bound each row's ink in each column, or are NaN."""

    baselines: Floats
    top: Floats
    bottom: Floats
    left: int
    right: int
    #: The strokes between the rows that belong to no trace, for each that does.
    clutter: float

    @property
    def px_per_mm(self) -> float:
        return (self.right - self.left) / TRACES_WIDTH_MM

    def upside_down(self, height: int) -> Self:
        last, width = height - 1, self.top.shape[1]
        return type(self)(
            last - self.baselines[::-1],
            last - self.bottom[::-1, ::-1],
            last - self.top[::-1, ::-1],
            width - self.right,
            width - self.left,
            self.clutter,
        )


class _Strokes(NamedTuple):
    """Each unbroken stretch of ink down a column."""

    x: Integers
    top: Integers
    bottom: Integers


def unruled(marks: Pixels) -> Pixels:
    """Take the grid, and any other long straight line, out of a level picture's dark marks."""
    soft = cv2.GaussianBlur(marks, (0, 0), 0.8)
    for along, across in (((1, _RULED_PX), (3, 1)), ((_RULED_PX, 1), (1, 3))):
        # Widened first, because paper is never quite flat.
        wide = cv2.blur(cv2.dilate(soft, np.ones(across, np.uint8)), (3, 3))
        ruled = cv2.morphologyEx(wide, cv2.MORPH_OPEN, np.ones(along, np.uint8))
        soft = cv2.subtract(soft, ruled)
    return np.asarray(soft, np.uint8)


def inked(marks: Pixels) -> Pixels:
    """Return 1 where the marks are dark enough, and large enough, to be part of a trace."""
    share = np.bincount(marks[::3, ::3].ravel()).cumsum() / marks[::3, ::3].size
    least = max(_INK_SHARE * float(np.searchsorted(share, _SOLID_SHARE)), _LEAST_INK)
    mask = (marks > least).view(np.uint8)
    _, blots, boxes, _ = cv2.connectedComponentsWithStats(cv2.dilate(mask, np.ones((3, 3))))
    large = boxes[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1) >= _SPECK_PX
    return np.asarray(large.view(np.uint8).take(blots) & mask, np.uint8)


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
    kept = cover >= _LEAST_COVER * np.sort(cover)[-3:].mean()
    left, right = _extent(np.isfinite(top[kept]), px_per_mm)
    if right - left < TRACES_WIDTH_MM:
        return None
    baselines, top, bottom = baselines[kept], top[kept], bottom[kept]
    inside = (left <= strokes.x) & (strokes.x < right)
    inside &= (strokes.bottom >= baselines[0] - _REACH_MM * px_per_mm) & (
        strokes.top <= baselines[-1] + _REACH_MM * px_per_mm
    )
    clutter = inside.sum() / np.isfinite(top[:, left:right]).sum() - 1
    return Rows(baselines, top, bottom, left, right, float(clutter))


def joined(top: Floats, bottom: Floats) -> Pixels:
    """Return 1 where a row's ink touches its ink in the next column."""
    touching = (top[:, 1:] <= bottom[:, :-1] + 1) & (top[:, :-1] <= bottom[:, 1:] + 1)
    return touching.view(np.uint8)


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
        level = int((ndimage.gaussian_filter1d(counts, 1.2 * px_per_mm) * allowed).argmax())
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


def _extent(present: Pixels, px_per_mm: float) -> tuple[int, int]:
    """Return the longest stretch of columns in which most rows have ink."""
    columns = np.flatnonzero(present.mean(axis=0) > 0.5)
    if not len(columns):
        return 0, 0
    stretch = max(
        np.split(columns, np.flatnonzero(np.diff(columns) > _GAP_MM * px_per_mm) + 1), key=len
    )
    return int(stretch[0]), int(stretch[-1]) + 1
