"""The rows of the Holter report's tables: its episodes, and its hours or days."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ectopy.analysis.report.labelled_lead import LabelledLead
from ectopy.holter.beat_series import ECTOPIC_LABELS, PAUSE_S, HeartRate
from ectopy.holter.episodes import EPISODE_NAMES
from ectopy.holter.spans import Span, longest_first, span_bounds_s
from ectopy.holter.wording import DAY_S, HOUR_S
from ectopy.recording import Floats

#: Up to this many episodes are all listed. Of more, each kind has an equal part of the rows.
_MAX_EPISODE_ROWS = 50

#: A longer recording than this gets a table with a row for each hour.
_HOURLY_TABLE_FROM_S = HOUR_S
#: A longer recording than this gets a row for each day instead.
_DAILY_TABLE_FROM_S = 3 * DAY_S
#: A first or last period that is shorter than this joins its neighbour.
_MIN_PERIOD_S = 60


class EpisodeRow(NamedTuple):
    """One row of the list of episodes."""

    kind: str
    start_s: float
    duration_s: float
    rate_bpm: float | None


class Period(NamedTuple):
    """One row of the table by hour or by day. The counts are for each of `S` and `V`."""

    start_s: int
    unreadable_s: float
    n_beats: int
    rate_bpm: HeartRate
    n_ectopic: dict[str, int]
    n_runs: dict[str, int]
    n_pauses: int
    af_s: float


def episode_rows(lead: LabelledLead) -> list[EpisodeRow]:
    """Return the episodes in time order. Of too many, keep the longest of each kind."""
    shown = lead.episodes
    if len(shown) > _MAX_EPISODE_ROWS:
        groups = [spans for kind in EPISODE_NAMES if (spans := lead.spans_of(kind))]
        rows_per_kind = _MAX_EPISODE_ROWS // len(groups)
        shown = [span for spans in groups for span in longest_first(spans)[:rows_per_kind]]
    return [_episode_row(lead, span) for span in sorted(shown, key=lambda span: span.start_s)]


def _episode_row(lead: LabelledLead, span: Span) -> EpisodeRow:
    rate_bpm = None if span.kind == "pause" else lead.series.mean_rate_bpm(span.start_s, span.end_s)
    return EpisodeRow(span.kind, span.start_s, span.duration_s, rate_bpm)


def periods(lead: LabelledLead) -> list[Period]:
    """Return a row for each hour or day of the clock, or none for a short recording."""
    if lead.duration_s <= _HOURLY_TABLE_FROM_S:
        return []
    period_s = DAY_S if lead.duration_s > _DAILY_TABLE_FROM_S else HOUR_S
    inner_edges_s = [
        time_s
        for time_s in lead.clock.round_times_s(period_s)
        if _MIN_PERIOD_S <= time_s <= lead.duration_s - _MIN_PERIOD_S
    ]

    series = lead.series
    unreadable_s = span_bounds_s(lead.unreadable)
    af_s = span_bounds_s(lead.spans_of("af"))
    run_starts = {
        label: np.array([run.first for run in series.find_pattern(label, "runs")])
        for label in ECTOPIC_LABELS
    }

    def summarise(start_s: int, end_s: int) -> Period:
        first, stop = np.searchsorted(series.times_s, [start_s, end_s])
        labels = series.labels[first:stop]
        return Period(
            start_s=start_s,
            unreadable_s=_time_within_s(unreadable_s, start_s, end_s),
            n_beats=len(labels),
            rate_bpm=series.heart_rate(slice(first, stop)),
            n_ectopic={label: labels.count(label) for label in ECTOPIC_LABELS},
            n_runs={
                label: int(np.sum((starts >= first) & (starts < stop)))
                for label, starts in run_starts.items()
            },
            n_pauses=int(np.sum(series.rr_s[first:stop] >= PAUSE_S)),
            af_s=_time_within_s(af_s, start_s, end_s),
        )

    edges_s = [0, *inner_edges_s, int(lead.duration_s) + 1]
    return [summarise(start_s, end_s) for start_s, end_s in pairwise(edges_s)]


def _time_within_s(bounds_s: Floats, start_s: float, end_s: float) -> float:
    """Return how much of some spans, shape (n_spans, 2), lies between two times."""
    return float(np.diff(bounds_s.clip(start_s, end_s)).sum())
