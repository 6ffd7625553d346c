"""Rows of traces, and the measures that tell them from text and ruled lines."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ectopy.prints.paper import DURATION_S, TRACES_WIDTH_MM
from ectopy.recording import Floats, Integers, Pixels

#: A first or last row with less than this share of the usual synchrony is a frame or a header.
_LEAST_KINSHIP = 0.3
#: Unless it bends, and is at least this share as unbroken as the best row.
_LEAST_WHOLE = 0.92
#: A trace departs this far from the chord between points this far to each side, this often.
_LEAST_BEND_PX, _BEND_MM, _LEAST_BENT = 0.9, 3.0, 0.05
_MOST_STRAIGHT = 0.6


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
        return float(joined(self.top, self.bottom)[:, self.left : self.right].mean())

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


def kindred(top: Floats, bottom: Floats) -> slice:
    """Leave out first and last rows that do not beat with the rest, and are ruled or lettered."""
    kinship, unbroken = _kinship(_steepness(bottom - top)), joined(top, bottom).mean(axis=1)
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


def joined(top: Floats, bottom: Floats) -> Pixels:
    """Return 1 where a row's ink touches its ink in the next column."""
    touching = (top[:, 1:] <= bottom[:, :-1] + 1) & (top[:, :-1] <= bottom[:, 1:] + 1)
    return touching.view(np.uint8)
