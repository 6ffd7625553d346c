"""Following the rows of traces on a flattened picture."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ectopy.prints.paper import DURATION_S, TRACES_WIDTH_MM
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
#: A first or last row with less than this share of the usual synchrony is a frame or a header.
_LEAST_KINSHIP = 0.3
#: Unless it bends, and is at least this share as unbroken as the best row.
_LEAST_WHOLE = 0.92
#: A trace departs this far from the chord between points this far to each side, this often.
_LEAST_BEND_PX, _BEND_MM, _LEAST_BENT = 0.9, 3.0, 0.02
_MOST_STRAIGHT = 0.6
_MOST_ROWS = 20


@dataclass(frozen=True, eq=False)
class Rows:
    """Traces in pixels. `top` and `bottom` bound each row's ink in each column, or are NaN."""

    baselines: Floats
    top: Floats
    bottom: Floats
    left: int
    right: int
    #: In each column, the strokes among the rows that belong to no trace.
    strays: Integers

    @property
    def unbroken(self) -> float:
        """The share of the traces' length over which the ink is continuous."""
        return float(_joined(self.top, self.bottom)[:, self.left : self.right].mean())

    @property
    def clutter(self) -> float:
        """The stray strokes for each row and column."""
        return float(self.strays[self.left : self.right].mean()) / len(self.baselines)

    @cached_property
    def steepness(self) -> Floats:
        return _steepness((self.bottom - self.top)[:, self.left : self.right])

    @property
    def synchrony(self) -> float:
        """How well the rows' steep strokes coincide, as the beats of one heart do."""
        return float(np.median(_kinship(self.steepness)))

    @property
    def px_per_mm(self) -> float:
        return (self.right - self.left) / TRACES_WIDTH_MM

    @property
    def straight(self) -> bool:
        """Whether most rows are ruled lines, which never leave their level."""
        span = slice(self.left, self.right)
        return bool(_straight(self.top[:, span], self.bottom[:, span]).mean() > _MOST_STRAIGHT)

    def upside_down(self, height: int) -> Self:
        last, width = height - 1, self.top.shape[1]
        return type(self)(
            last - self.baselines[::-1],
            last - self.bottom[::-1, ::-1],
            last - self.top[::-1, ::-1],
            width - self.right,
            width - self.left,
            self.strays[::-1],
        )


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
    cover = _joined(top, bottom).sum(axis=1)
    kept = np.flatnonzero(cover >= _LEAST_COVER * np.sort(cover)[-3:].mean())
    left, right = _extent(np.abs((top + bottom) / 2 - baselines[:, None])[kept])
    if right - left < TRACES_WIDTH_MM:
        return None
    kept = kept[np.isfinite(top[kept, left:right]).any(axis=1)]
    kept = kept[_kindred(top[kept, left:right], bottom[kept, left:right])]
    baselines, top, bottom, reach = baselines[kept], top[kept], bottom[kept], _REACH_MM * px_per_mm
    among = (strokes.bottom >= baselines[0] - reach) & (strokes.top <= baselines[-1] + reach)
    strays = np.bincount(strokes.x[among], minlength=width) - np.isfinite(top).sum(axis=0)
    return Rows(baselines, top, bottom, left, right, strays)


def _kindred(top: Floats, bottom: Floats) -> slice:
    """Leave out first and last rows that do not beat with the rest, and are ruled or lettered."""
    kinship, unbroken = _kinship(_steepness(bottom - top)), _joined(top, bottom).mean(axis=1)
    traced = ~_straight(top, bottom) & (unbroken >= _LEAST_WHOLE * unbroken.max())
    akin = np.flatnonzero(traced | (kinship >= _LEAST_KINSHIP * np.quantile(kinship, 0.75)))
    return slice(akin[0], akin[-1] + 1) if len(akin) else slice(None)


def _straight(top: Floats, bottom: Floats) -> NDArray[np.bool_]:
    middles, step = (top + bottom) / 2, max(round(_BEND_MM * top.shape[1] / TRACES_WIDTH_MM), 1)
    bend = np.abs(middles[:, step:-step] - (middles[:, 2 * step :] + middles[:, : -2 * step]) / 2)
    # A line that crosses leaves a long stroke whose middle may be anywhere.
    thin = bottom - top <= np.nanmedian(bottom - top, axis=1, keepdims=True) + 2
    bent = (
        (bend > _LEAST_BEND_PX) & thin[:, step:-step] & thin[:, 2 * step :] & thin[:, : -2 * step]
    )
    return np.asarray(bent.mean(axis=1) < _LEAST_BENT)


def _steepness(lengths: Floats) -> Floats:
    """Return the root of each stroke's length, so that a few tall ones do not decide."""
    lengths = np.nan_to_num(lengths, nan=float(np.nanmedian(lengths))) + 1
    half_mm = lengths.shape[1] / TRACES_WIDTH_MM / 2
    steep: Floats = ndimage.gaussian_filter1d(np.sqrt(lengths), half_mm)
    return steep


def _kinship(steep: Floats) -> Floats:
    """Return the correlation of each row's quick changes in steepness with all the others'."""
    half_second = round(steep.shape[1] / DURATION_S / 2)
    steep = steep - ndimage.uniform_filter1d(steep, half_second)
    others = steep.sum(axis=0) - steep
    norms = np.linalg.norm(steep, axis=1) * np.linalg.norm(others, axis=1)
    kinship: Floats = (steep * others).sum(axis=1) / (norms + 1e-9)
    return kinship


def _joined(top: Floats, bottom: Floats) -> Pixels:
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
