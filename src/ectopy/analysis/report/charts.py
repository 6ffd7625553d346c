"""The geometry of the beat report's two charts: the heart rate trend and the Poincaré plot.

Coordinates are in SVG user units from a chart's top left corner, so y grows downwards.
`templates/beats.html` draws the charts.
"""

from typing import Any, NamedTuple

import numpy as np

from ectopy.analysis.report.html import format_hms, svg_path
from ectopy.holter.beat_series import ECTOPIC_LABELS, BeatSeries
from ectopy.recording import Floats, Integers

_TREND_WIDTH = 700
_RATE_PANEL_HEIGHT = 150
_ECTOPY_PANEL_HEIGHT = 30
#: The trend divides the recording into bins of at least this length, and at most this many.
_MIN_BIN_S = 2.5
_MAX_BINS = 350
_RATE_TICK_BPM = 40
#: The rate axis reaches beyond this, even if the heart rate does not.
_MIN_RATE_AXIS_BPM = 100
#: A short unreadable segment is drawn this wide, so that it stays visible.
_MIN_SHADING_WIDTH = 0.5

_MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86_400
#: The time axis takes the first of these steps that divides it into few enough parts.
_TIME_TICK_STEPS_S = (
    *(1, 2, 5, 10, 30),
    *(minutes * _MINUTE_S for minutes in (1, 2, 5, 10, 30)),
    *(hours * HOUR_S for hours in (1, 2, 4, 12)),
    *(days * DAY_S for days in (1, 2, 7)),
)
_MAX_TIME_AXIS_PARTS = 8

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


class EctopyPanel(NamedTuple):
    """A bar chart of one ectopic class: its SVG path, and the count of its tallest bar."""

    bars_path: str
    max_count: int


class Trend(NamedTuple):
    """The heart rate over time, above a bar chart for each ectopic class.

    Attributes:
        mean_rate_path: An SVG line through each bin's mean heart rate.
        rate_range_path: An SVG bar for each bin, from its lowest rate to its highest.
        bin_width: The width of a bin on the chart.
        bin_s: The length of a bin in seconds.
        ectopy_panels: The bar chart of each of `S` and `V`.
        rate_ticks: The y position and the bpm of each tick on the rate axis.
        time_ticks: The x position and the text of each tick on the time axis.
        unreadable_spans: The x position and the width of each area to shade as unreadable.
    """

    mean_rate_path: str
    rate_range_path: str
    bin_width: float
    bin_s: float
    ectopy_panels: dict[str, EctopyPanel]
    rate_ticks: list[tuple[float, int]]
    time_ticks: list[tuple[float, str]]
    unreadable_spans: list[tuple[float, float]]
    width: int = _TREND_WIDTH
    rate_panel_height: int = _RATE_PANEL_HEIGHT
    ectopy_panel_height: int = _ECTOPY_PANEL_HEIGHT


class PoincarePlot(NamedTuple):
    """A square plot of the RR interval after each beat against the one before it.

    Attributes:
        dot_paths: An SVG path of dots for the `S` beats, the `V` beats, and all others as `N`.
        ticks: The distance from the origin and the text of each tick, the same on both axes.
    """

    dot_paths: dict[str, str]
    ticks: list[tuple[float, str]]
    side: int = _POINCARE_SIDE


def trend_chart(rhythm: BeatSeries, duration_s: float) -> Trend:
    """Lay out the heart rate and the ectopic beats over a recording of `duration_s` seconds."""
    n_bins = int(np.clip(duration_s / _MIN_BIN_S, 1, _MAX_BINS))
    beat_bins = np.minimum(rhythm.times_s / duration_s * n_bins, n_bins - 1).astype(int)
    bin_x = (np.arange(n_bins) + 0.5) * _TREND_WIDTH / n_bins

    mean_bpm, min_bpm, max_bpm = _rates_by_bin(rhythm, beat_bins, n_bins)
    highest_bpm = np.fmax.reduce(max_bpm, initial=_MIN_RATE_AXIS_BPM)
    axis_top_bpm = _RATE_TICK_BPM * int(highest_bpm // _RATE_TICK_BPM + 1)

    def y_of(bpm: Any) -> Any:
        return _RATE_PANEL_HEIGHT * (1 - bpm / axis_top_bpm)

    ectopy_panels = {}
    for label in ECTOPIC_LABELS:
        counts = np.bincount(beat_bins[rhythm.is_labelled(label)], minlength=n_bins)
        ectopy_panels[label] = _ectopy_panel(bin_x, counts)

    return Trend(
        mean_rate_path=svg_path(bin_x, y_of(mean_bpm)),
        rate_range_path=_vertical_bars(bin_x, y_of(min_bpm), y_of(max_bpm)),
        bin_width=_TREND_WIDTH / n_bins,
        bin_s=duration_s / n_bins,
        ectopy_panels=ectopy_panels,
        rate_ticks=[(y_of(bpm), bpm) for bpm in range(0, axis_top_bpm + 1, _RATE_TICK_BPM)],
        time_ticks=_time_ticks(duration_s),
        unreadable_spans=_unreadable_spans(rhythm.unreadable_s, duration_s),
    )


def _rates_by_bin(
    rhythm: BeatSeries, beat_bins: Integers, n_bins: int
) -> tuple[Floats, Floats, Floats]:
    """Return each bin's mean, lowest and highest heart rate in bpm. An empty bin has NaN."""
    has_rr = np.isfinite(rhythm.rr_s)
    n_intervals = np.bincount(beat_bins[has_rr], minlength=n_bins)
    total_rr_s = np.bincount(beat_bins[has_rr], weights=rhythm.rr_s[has_rr], minlength=n_bins)
    mean_bpm = 60 * n_intervals / np.where(total_rr_s > 0, total_rr_s, np.nan)

    # The range starts at the mean, and widens to hold the moving rate at each of the bin's beats.
    min_bpm = mean_bpm.copy()
    max_bpm = mean_bpm.copy()
    np.fmin.at(min_bpm, beat_bins, rhythm.rate_bpm)
    np.fmax.at(max_bpm, beat_bins, rhythm.rate_bpm)
    return mean_bpm, min_bpm, max_bpm


def _ectopy_panel(bin_x: Floats, counts: Integers) -> EctopyPanel:
    """Lay out a bar for each bin with ectopic beats. The tallest fills the panel."""
    max_count = int(counts.max())
    has_bar = counts > 0
    bottom_y = np.where(has_bar, _ECTOPY_PANEL_HEIGHT, np.nan)
    top_y = np.where(has_bar, _ECTOPY_PANEL_HEIGHT * (1 - counts / max(max_count, 1)), np.nan)
    return EctopyPanel(_vertical_bars(bin_x, bottom_y, top_y), max_count)


def _vertical_bars(x: Floats, start_y: Floats, end_y: Floats) -> str:
    """Return an SVG path with a separate vertical line at each x, except where y is NaN."""
    line_breaks = np.full(len(x), np.nan)
    y = np.column_stack([start_y, end_y, line_breaks]).ravel()
    return svg_path(x.repeat(3), y)


def _time_ticks(duration_s: float) -> list[tuple[float, str]]:
    fitting_steps_s = [s for s in _TIME_TICK_STEPS_S if duration_s / s <= _MAX_TIME_AXIS_PARTS]
    step_s = min(fitting_steps_s, default=_TIME_TICK_STEPS_S[-1])
    x_per_s = _TREND_WIDTH / duration_s
    times_s = range(0, int(duration_s) + 1, step_s)
    return [(time_s * x_per_s, format_hms(time_s)) for time_s in times_s]


def _unreadable_spans(unreadable_s: Floats, duration_s: float) -> list[tuple[float, float]]:
    x_per_s = _TREND_WIDTH / duration_s
    # Rounded, so that thousands of short segments make no more shapes than there are pixels.
    spans = np.unique(np.rint(unreadable_s * x_per_s), axis=0)
    return [(left, max(right - left, _MIN_SHADING_WIDTH)) for left, right in spans.tolist()]


def poincare_plot(rhythm: BeatSeries) -> PoincarePlot:
    """Lay out a dot for each beat: its RR interval before on the x axis, and after on the y."""
    # One row for each beat but the last.
    rr_pairs_s = np.column_stack([rhythm.rr_s[:-1], rhythm.rr_s[1:]])
    is_known = np.isfinite(rr_pairs_s).all(axis=1)
    axis_end_s = _rr_axis_end_s(rr_pairs_s[is_known])
    is_shown = is_known & (rr_pairs_s <= axis_end_s).all(axis=1)

    is_s = rhythm.is_labelled("S")[:-1]
    is_v = rhythm.is_labelled("V")[:-1]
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
