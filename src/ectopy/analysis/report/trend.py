"""The geometry of the trend: the heart rate, the episodes and the ectopic beats over time.

Coordinates are in SVG user units from the chart's top left corner, so y grows downwards.
`templates/beats/trend.html` draws it.
"""

from typing import Any, NamedTuple

import numpy as np

from ectopy.analysis.report.clock import Clock
from ectopy.analysis.report.html import svg_path
from ectopy.analysis.report.labelled_lead import LabelledLead
from ectopy.analysis.report.legend import SPAN_COLOURS
from ectopy.holter.beat_series import ECTOPIC_LABELS, BeatSeries
from ectopy.holter.spans import Span, span_bounds_s
from ectopy.holter.wording import DAY_S, HOUR_S, MINUTE_S
from ectopy.recording import Floats, Integers
from ectopy.rhythm import true_runs

_TREND_WIDTH = 700
_RATE_PANEL_HEIGHT = 130
_ECTOPY_PANEL_HEIGHT = 24
#: The trend divides the recording into bins of at least this length, and at most this many.
_MIN_BIN_S = 2.5
_MAX_BINS = 350
_RATE_TICK_BPM = 40
#: The rate axis reaches beyond this, even if the heart rate does not.
_MIN_RATE_AXIS_BPM = 100
#: The time axis takes the first of these steps that divides it into few enough parts.
_TIME_TICK_STEPS_S = (
    *(1, 2, 5, 10, 30),
    *(minutes * MINUTE_S for minutes in (1, 2, 5, 10, 30)),
    *(hours * HOUR_S for hours in (1, 2, 3, 6, 12)),
    *(days * DAY_S for days in (1, 2, 7)),
)
_MAX_TIME_AXIS_PARTS = 8


class EctopyPanel(NamedTuple):
    """A bar chart of one ectopic class: its SVG path, and the count of its tallest bar."""

    bars_path: str
    max_count: int


class Trend(NamedTuple):
    """The heart rate, above a lane for each kind of span and bars for each ectopic class.

    Attributes:
        mean_rate_path: An SVG line through each bin's mean heart rate.
        rate_range_path: An SVG bar for each bin, from its lowest rate to its highest.
        bin_width: The width of a bin on the chart.
        bin_s: The length of a bin in seconds.
        ectopy_panels: The bar chart of each of `S` and `V`.
        rate_ticks: The y position and the bpm of each tick on the rate axis.
        time_ticks: The x position and the text of each tick on the time axis.
        lanes: For each kind of span that occurs, the x position and the width of its bands.
    """

    mean_rate_path: str
    rate_range_path: str
    bin_width: float
    bin_s: float
    ectopy_panels: dict[str, EctopyPanel]
    rate_ticks: list[tuple[float, int]]
    time_ticks: list[tuple[float, str]]
    lanes: dict[str, list[tuple[int, int]]]
    width: int = _TREND_WIDTH
    rate_panel_height: int = _RATE_PANEL_HEIGHT
    ectopy_panel_height: int = _ECTOPY_PANEL_HEIGHT


def trend_chart(lead: LabelledLead) -> Trend:
    """Lay out the heart rate, the episodes and the ectopic beats over the whole lead."""
    series = lead.series
    duration_s = lead.duration_s
    n_bins = int(np.clip(duration_s / _MIN_BIN_S, 1, _MAX_BINS))
    beat_bins = np.minimum(series.times_s / duration_s * n_bins, n_bins - 1).astype(int)
    bin_x = (np.arange(n_bins) + 0.5) * _TREND_WIDTH / n_bins

    mean_bpm, min_bpm, max_bpm = _rates_by_bin(series, beat_bins, n_bins)
    highest_bpm = np.fmax.reduce(max_bpm, initial=_MIN_RATE_AXIS_BPM)
    axis_top_bpm = _RATE_TICK_BPM * int(highest_bpm // _RATE_TICK_BPM + 1)

    def y_of(bpm: Any) -> Any:
        return _RATE_PANEL_HEIGHT * (1 - bpm / axis_top_bpm)

    ectopy_panels = {}
    for label in ECTOPIC_LABELS:
        counts = np.bincount(beat_bins[series.is_labelled(label)], minlength=n_bins)
        ectopy_panels[label] = _ectopy_panel(bin_x, counts)

    return Trend(
        mean_rate_path=svg_path(bin_x, y_of(mean_bpm)),
        rate_range_path=_vertical_bars(bin_x, y_of(min_bpm), y_of(max_bpm)),
        bin_width=_TREND_WIDTH / n_bins,
        bin_s=duration_s / n_bins,
        ectopy_panels=ectopy_panels,
        rate_ticks=[(y_of(bpm), bpm) for bpm in range(0, axis_top_bpm + 1, _RATE_TICK_BPM)],
        time_ticks=_time_ticks(lead.clock),
        lanes={
            kind: _bands(spans, duration_s)
            for kind in SPAN_COLOURS
            if (spans := lead.spans_of(kind))
        },
    )


def _rates_by_bin(
    series: BeatSeries, beat_bins: Integers, n_bins: int
) -> tuple[Floats, Floats, Floats]:
    """Return each bin's mean, lowest and highest heart rate in bpm. An empty bin has NaN."""
    has_rr = np.isfinite(series.rr_s)
    n_intervals = np.bincount(beat_bins[has_rr], minlength=n_bins)
    total_rr_s = np.bincount(beat_bins[has_rr], weights=series.rr_s[has_rr], minlength=n_bins)
    mean_bpm = 60 * n_intervals / np.where(total_rr_s > 0, total_rr_s, np.nan)

    # The range starts at the mean, and widens to hold the moving rate at each of the bin's beats.
    min_bpm = mean_bpm.copy()
    max_bpm = mean_bpm.copy()
    np.fmin.at(min_bpm, beat_bins, series.rate_bpm)
    np.fmax.at(max_bpm, beat_bins, series.rate_bpm)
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


def _time_ticks(clock: Clock) -> list[tuple[float, str]]:
    duration_s = clock.duration_s
    fitting_steps_s = [s for s in _TIME_TICK_STEPS_S if duration_s / s <= _MAX_TIME_AXIS_PARTS]
    step_s = min(fitting_steps_s, default=_TIME_TICK_STEPS_S[-1])
    # Counted from the start, `0:05` could be read as minutes and seconds.
    with_seconds = step_s < MINUTE_S or clock.start_time is None
    return [
        (time_s * _TREND_WIDTH / duration_s, clock.text(time_s, with_seconds))
        for time_s in clock.round_times_s(step_s)
    ]


def _bands(spans: list[Span], duration_s: float) -> list[tuple[int, int]]:
    """Return the x position and the width of each band that some spans cover.

    They are in whole units. So a short span stays visible, and thousands make few shapes.
    """
    is_covered = np.zeros(_TREND_WIDTH, bool)
    for left, right in (span_bounds_s(spans) * _TREND_WIDTH / duration_s).astype(int).tolist():
        is_covered[left : max(right, left + 1)] = True
    return [(left, right - left) for left, right in true_runs(is_covered)]
