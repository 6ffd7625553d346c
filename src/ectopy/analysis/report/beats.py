"""The Holter report of a beat-by-beat analysis: gather its charts, tables and strips."""

from typing import Any, NamedTuple

import numpy as np

from ectopy.analysis.intervals import WIDE_QRS_MS
from ectopy.analysis.report.charts import DAY_S, HOUR_S, poincare_plot, trend_chart
from ectopy.analysis.report.examples import choose_examples
from ectopy.analysis.report.html import render_template, svg_path
from ectopy.analysis.report.morphology import NO_CLUSTER, Clusters, cluster_beats
from ectopy.analysis.report.strips import STRIP_HEIGHT_MM, choose_gain, make_strip
from ectopy.dsp.beats import WAVEFORM_OFFSETS
from ectopy.dsp.working_rate import WORKING_HZ
from ectopy.holter.beat_series import MIN_CONFIDENCE, PAUSE_S, RATE_WINDOW_BEATS, BeatSeries
from ectopy.prints.paper import MM_PER_S
from ectopy.recording import Floats, Integers

#: The report warns of pacing if more than this share of the beats is labelled Q.
_PACED_WARNING_SHARE = 0.05

#: A longer recording than this gets a table with a row for each hour.
_HOURLY_TABLE_FROM_S = 2 * HOUR_S
#: A longer recording than this gets a row for each day instead.
_DAILY_TABLE_FROM_S = 2 * DAY_S
#: The last hour or day gets no row unless it is longer than this.
_MIN_LAST_PERIOD_S = 60


class _ClusterPlot(NamedTuple):
    """A cluster's median beat as an SVG path in mm, and how many of its beats have each label."""

    path: str
    label_counts: dict[str, int]


class _Period(NamedTuple):
    """One row of the table by hour or by day."""

    start_s: int
    unreadable_s: float
    n_beats: int
    mean_rate_bpm: float | None
    n_s_beats: int
    n_v_beats: int
    n_pauses: int


def beat_report(
    summary: dict[str, Any],
    signal_mv: Floats,
    samples: Integers,
    rhythm: BeatSeries,
    confidence: Floats,
) -> str:
    """Return the report as HTML.

    Args:
        summary: The result of `Analysis.summary`.
        signal_mv: The analysed lead in mV, shape (n_samples,).
        samples: The sample index of each R peak, shape (n_beats,).
        rhythm: The same beats, with their labels.
        confidence: The probability of each beat's label, shape (n_beats,).
    """
    fs = summary["fs_hz"]
    abnormal_beats = np.flatnonzero(~rhythm.is_labelled("N"))
    clusters = cluster_beats(signal_mv, fs, samples, abnormal_beats)

    # Everything is drawn at one gain, which suits the commonest shape of beat.
    qrs_height_mv = float(np.ptp(clusters.templates_mv[0])) if clusters.templates_mv else 1.0
    gain_mm_per_mv = choose_gain(qrs_height_mv, summary["calibrated"])

    question_marks = np.where(confidence < MIN_CONFIDENCE, "?", "")
    beat_labels = np.strings.add(list(rhythm.labels), question_marks).tolist()
    strips = [
        (title, make_strip(signal_mv, fs, time_s, gain_mm_per_mv, rhythm.times_s, beat_labels))
        for title, time_s in choose_examples(summary, rhythm, confidence, clusters)
    ]

    return render_template(
        "beats.html",
        summary,
        pause_s=PAUSE_S,
        paced_warning_share=_PACED_WARNING_SHARE,
        wide_qrs_ms=WIDE_QRS_MS,
        rate_window_beats=RATE_WINDOW_BEATS,
        strip_height_mm=STRIP_HEIGHT_MM,
        gain_mm_per_mv=gain_mm_per_mv,
        trend=trend_chart(rhythm, summary["duration_s"]),
        poincare=poincare_plot(rhythm),
        periods=_periods(rhythm, summary["duration_s"]),
        clusters=_cluster_plots(clusters, rhythm, gain_mm_per_mv),
        n_unclustered=int(np.sum(clusters.assignments == NO_CLUSTER)),
        strips=strips,
    )


def _cluster_plots(
    clusters: Clusters, rhythm: BeatSeries, gain_mm_per_mv: float
) -> list[_ClusterPlot]:
    """Lay out each cluster's median beat on ECG paper, centred on its range."""
    x_mm = (WAVEFORM_OFFSETS - WAVEFORM_OFFSETS[0]) / WORKING_HZ * MM_PER_S
    labels = sorted(set(rhythm.labels))
    plots = []
    for cluster, template_mv in enumerate(clusters.templates_mv):
        midrange_mv = (template_mv.max() + template_mv.min()) / 2
        y_mm = STRIP_HEIGHT_MM / 2 - (template_mv - midrange_mv) * gain_mm_per_mv
        is_member = clusters.assignments == cluster
        counts = {label: int(np.sum(is_member & rhythm.is_labelled(label))) for label in labels}
        plots.append(_ClusterPlot(svg_path(x_mm, y_mm), counts))
    return plots


def _periods(rhythm: BeatSeries, duration_s: float) -> list[_Period]:
    """Return a row for each hour or each day, or none for a short recording."""
    if duration_s <= _HOURLY_TABLE_FROM_S:
        return []
    period_s = DAY_S if duration_s > _DAILY_TABLE_FROM_S else HOUR_S
    starts_s = range(0, int(duration_s) - _MIN_LAST_PERIOD_S, period_s)
    return [_summarise_period(rhythm, start_s, start_s + period_s) for start_s in starts_s]


def _summarise_period(rhythm: BeatSeries, start_s: int, end_s: int) -> _Period:
    first_beat, stop_beat = np.searchsorted(rhythm.times_s, [start_s, end_s])
    rr_s = rhythm.rr_s[first_beat:stop_beat]
    labels = rhythm.labels[first_beat:stop_beat]
    # Clipping leaves the part of each unreadable segment that lies in the period.
    unreadable_s = rhythm.unreadable_s.clip(start_s, end_s)
    return _Period(
        start_s=start_s,
        unreadable_s=float(np.diff(unreadable_s).sum()),
        n_beats=len(labels),
        mean_rate_bpm=float(60 / np.nanmean(rr_s)) if np.isfinite(rr_s).any() else None,
        n_s_beats=labels.count("S"),
        n_v_beats=labels.count("V"),
        n_pauses=int(np.sum(rr_s >= PAUSE_S)),
    )
