"""The Holter report of a beat-by-beat analysis: gather its findings, charts, tables and strips."""

from typing import Any, NamedTuple

import numpy as np

from ectopy.analysis.report.examples import choose_examples
from ectopy.analysis.report.html import render_template, svg_path
from ectopy.analysis.report.labelled_lead import LabelledLead
from ectopy.analysis.report.morphology import NO_CLUSTER
from ectopy.analysis.report.poincare import poincare_plot
from ectopy.analysis.report.strips import STRIP_HEIGHT_MM, STRIP_S, Strip
from ectopy.analysis.report.tables import episode_rows, periods
from ectopy.analysis.report.trend import trend_chart
from ectopy.dsp.beats import WAVEFORM_OFFSETS
from ectopy.dsp.working_rate import WORKING_HZ
from ectopy.holter.beat_series import PAUSE_S, RATE_WINDOW_BEATS
from ectopy.holter.episodes import EPISODE_NAMES
from ectopy.holter.findings import FINDING_NAMES
from ectopy.prints.paper import MM_PER_S

#: A recording of at most this length is shown whole. A longer one is shown by examples.
_MAX_WHOLE_S = 135.0
#: An example this close to an earlier strip's moment would show the same thing again.
_SAME_MOMENT_S = 1.0


class _Strips(NamedTuple):
    """The report's strips, each with its title, and the index of each finding's strip."""

    titled: list[tuple[str, Strip]]
    index_of_finding: list[int]


class _ClusterPlot(NamedTuple):
    """A cluster's median beat as an SVG path in mm, and how many of its beats have each label."""

    path: str
    label_counts: dict[str, int]


def beat_report(summary: dict[str, Any], lead: LabelledLead, **sections: Any) -> str:
    """Return the report as HTML.

    Args:
        summary: The result of `Analysis.summary`.
        lead: The main lead.
        **sections: The variables of the sections on paper and on twelve leads, if it has them.
    """
    is_whole = lead.duration_s <= _MAX_WHOLE_S
    choose_strips = _whole_recording if is_whole else _findings_and_examples
    return render_template(
        "beats.html",
        summary,
        clock=lead.clock,
        episode_names=EPISODE_NAMES,
        pause_s=PAUSE_S,
        rate_window_beats=RATE_WINDOW_BEATS,
        strip_height_mm=STRIP_HEIGHT_MM,
        gain_mm_per_mv=lead.gain_mm_per_mv,
        is_whole=is_whole,
        strips=choose_strips(lead, summary["findings"]),
        trend=trend_chart(lead),
        poincare=poincare_plot(lead.series),
        episode_rows=episode_rows(lead),
        periods=periods(lead),
        clusters=_cluster_plots(lead),
        n_unclustered=int(np.sum(lead.clusters.assignments == NO_CLUSTER)),
        **sections,
    )


def _whole_recording(lead: LabelledLead, findings: list[dict[str, Any]]) -> _Strips:
    """Return consecutive strips without titles, in which the findings are marked."""
    times_s = [finding["time_s"] for finding in findings]
    strips = lead.whole_strips(times_s)
    rows = [min(int(time_s / STRIP_S), len(strips) - 1) for time_s in times_s]
    return _Strips([("", strip) for strip in strips], rows)


def _findings_and_examples(lead: LabelledLead, findings: list[dict[str, Any]]) -> _Strips:
    """Return a strip for each finding, followed by further examples."""
    moments = [(FINDING_NAMES[finding["kind"]], finding["time_s"]) for finding in findings]
    for title, time_s in choose_examples(lead):
        if all(abs(time_s - finding["time_s"]) > _SAME_MOMENT_S for finding in findings):
            moments.append((title, time_s))
    titled = [(title, lead.strip_around(time_s)) for title, time_s in moments]
    return _Strips(titled, list(range(len(findings))))


def _cluster_plots(lead: LabelledLead) -> list[_ClusterPlot]:
    """Lay out each cluster's median beat on ECG paper, centred on its range."""
    x_mm = (WAVEFORM_OFFSETS - WAVEFORM_OFFSETS[0]) / WORKING_HZ * MM_PER_S
    has_label = {label: lead.series.is_labelled(label) for label in sorted(set(lead.series.labels))}
    plots = []
    for cluster, template_mv in enumerate(lead.clusters.templates_mv):
        midrange_mv = (template_mv.max() + template_mv.min()) / 2
        y_mm = STRIP_HEIGHT_MM / 2 - (template_mv - midrange_mv) * lead.gain_mm_per_mv
        is_member = lead.clusters.assignments == cluster
        counts = {label: int(np.sum(is_member & flags)) for label, flags in has_label.items()}
        plots.append(_ClusterPlot(svg_path(x_mm, y_mm), counts))
    return plots
