"""The geometry of the Poincaré plot, in SVG user units from its top left corner."""

from typing import NamedTuple

import numpy as np

from ectopy.holter.beat_series import BeatSeries
from ectopy.recording import Floats

_POINCARE_SIDE = 240
#: The Poincaré axes cover this share of the RR intervals, so that a rare pause does not widen them.
_RR_AXIS_QUANTILE = 0.999
#: They end at a multiple of this step, at least a fifth of a step beyond that quantile.
_RR_STEP_S = 0.5
_RR_MARGIN_STEPS = 0.2
#: Where they end if there is nothing to plot.
_DEFAULT_RR_AXIS_S = 1.5
#: A longer axis than this has its ticks further apart.
_LONG_RR_AXIS_S = 3
_LONG_RR_TICK_S = 2


class PoincarePlot(NamedTuple):
    """A square plot of the RR interval after each beat against the one before it.

    Attributes:
        dot_paths: An SVG path of dots for the `S` beats, the `V` beats, and all others as `N`.
        ticks: The distance from the origin and the text of each tick, the same on both axes.
    """

    dot_paths: dict[str, str]
    ticks: list[tuple[float, str]]
    side: int = _POINCARE_SIDE


def poincare_plot(series: BeatSeries) -> PoincarePlot:
    """Lay out a dot for each beat: its RR interval before on the x axis, and after on the y."""
    # One row for each beat but the last.
    rr_pairs_s = np.column_stack([series.rr_s[:-1], series.rr_s[1:]])
    is_known = np.isfinite(rr_pairs_s).all(axis=1)
    axis_end_s = _rr_axis_end_s(rr_pairs_s[is_known])
    is_shown = is_known & (rr_pairs_s <= axis_end_s).all(axis=1)

    is_s = series.is_labelled("S")[:-1]
    is_v = series.is_labelled("V")[:-1]
    classes = {"S": is_s, "V": is_v, "N": ~is_s & ~is_v}
    dot_paths = {
        label: _dot_path(rr_pairs_s[is_shown & is_in_class], axis_end_s)
        for label, is_in_class in classes.items()
    }

    tick_step_s = _RR_STEP_S if axis_end_s <= _LONG_RR_AXIS_S else _LONG_RR_TICK_S
    # `arange` leaves out its stop, so the stop lies just past the end of the axis.
    ticks_s = np.arange(0, axis_end_s + 0.1, tick_step_s)
    ticks = [(tick_s / axis_end_s * _POINCARE_SIDE, f"{tick_s:g}") for tick_s in ticks_s]
    return PoincarePlot(dot_paths, ticks)


def _rr_axis_end_s(rr_pairs_s: Floats) -> float:
    if not len(rr_pairs_s):
        return _DEFAULT_RR_AXIS_S
    longest_s = np.quantile(rr_pairs_s, _RR_AXIS_QUANTILE)
    return float(_RR_STEP_S * np.ceil(longest_s / _RR_STEP_S + _RR_MARGIN_STEPS))


def _dot_path(rr_pairs_s: Floats, axis_end_s: float) -> str:
    """Return an SVG path with one dot on each pixel that holds any pair, shape (n_pairs, 2)."""
    pixels = np.rint(rr_pairs_s / axis_end_s * _POINCARE_SIDE).astype(int)
    # Each pixel is numbered, as `unique` is much faster on numbers than on rows.
    n_positions = _POINCARE_SIDE + 1
    pixel_numbers = np.unique(pixels[:, 0] * n_positions + pixels[:, 1])
    xs, heights = np.divmod(pixel_numbers, n_positions)
    # A line of length 0 with round ends is drawn as a dot.
    return "".join(
        f"M{x} {_POINCARE_SIDE - height}h0" for x, height in zip(xs, heights, strict=True)
    )
