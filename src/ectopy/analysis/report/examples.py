"""Choosing the moments that the Holter report shows as strips, beyond those of its findings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ectopy.analysis.report.labelled_lead import LabelledLead
from ectopy.analysis.report.legend import SPAN_NAMES
from ectopy.holter.beat_series import ECTOPIC_LABELS, RATE_WINDOW_BEATS, BeatSeries
from ectopy.holter.findings import strip_centre_s
from ectopy.holter.spans import longest_first
from ectopy.holter.wording import duration_text
from ectopy.recording import Floats

#: How many strips each kind of example gets. Any other kind gets one.
_MAX_PAUSE_STRIPS = 2
_MAX_RUN_STRIPS = 2
_MAX_UNREADABLE_STRIPS = 2
_MAX_LOW_CONFIDENCE_STRIPS = 4

#: The findings show these rhythms under way, so the examples show how they start and end.
_KINDS_WITH_EDGES = ("vf", "af")
#: The usual rhythm is shown where this many consecutive beats are the most typical.
_TYPICAL_WINDOW_BEATS = 9

#: The title of each ectopic pattern's strip, in the order in which they are shown.
_PATTERN_TITLES = {
    "runs": "{label} run of {n_beats} beats",
    "couplets": "{label} couplet",
    "singles": "{label} beat",
}


class Example(NamedTuple):
    """A strip's title, and the moment that it shows in seconds from the start of the recording."""

    title: str
    time_s: float


def choose_examples(lead: LabelledLead) -> list[Example]:
    """Return the examples, in the order of the report."""
    return [
        *_starts_and_ends(lead),
        *_typical_rhythm(lead),
        *_extreme_rates(lead.series),
        *_longest_pauses(lead),
        *_most_confident_q_beat(lead.series, lead.confidence),
        *_ectopic_patterns(lead.series, lead.confidence),
        *_least_confident_beats(lead.series, lead.confidence),
        *_longest_unreadable(lead),
    ]


def _starts_and_ends(lead: LabelledLead) -> Iterator[Example]:
    for kind in _KINDS_WITH_EDGES:
        for span in longest_first(lead.spans_of(kind))[:1]:
            if span.start_s > 0:
                yield Example(f"Start of the longest {SPAN_NAMES[kind]}", span.start_s)
            if span.end_s < lead.duration_s:
                yield Example(f"End of the longest {SPAN_NAMES[kind]}", span.end_s)


def _typical_rhythm(lead: LabelledLead) -> Iterator[Example]:
    """Find where the beats are most confidently N, and have the commonest QRS shape."""
    if not len(lead.series):
        return
    in_largest_cluster = lead.clusters.assignments == 0
    typicality = lead.confidence * lead.series.is_labelled("N") * in_largest_cluster
    if not typicality.any():
        typicality = lead.confidence * in_largest_cluster
    half_window = _TYPICAL_WINDOW_BEATS // 2
    moving_sum = np.convolve(typicality, np.ones(_TYPICAL_WINDOW_BEATS))[half_window:-half_window]
    yield Example("Usual rhythm", lead.series.times_s[moving_sum.argmax()])


def _extreme_rates(series: BeatSeries) -> Iterator[Example]:
    rates_bpm = series.rate_bpm
    if not np.isfinite(rates_bpm).any():
        return
    extremes = {"Lowest": np.nanargmin(rates_bpm), "Highest": np.nanargmax(rates_bpm)}
    for name, beat in extremes.items():
        # A beat's rate is measured over the window that ends at it.
        middle_beat = beat - RATE_WINDOW_BEATS // 2
        yield Example(f"{name} rate, {rates_bpm[beat]:.0f} bpm", series.times_s[middle_beat])


def _longest_pauses(lead: LabelledLead) -> Iterator[Example]:
    for span in longest_first(lead.spans_of("pause"))[:_MAX_PAUSE_STRIPS]:
        yield Example(f"Pause of {span.duration_s:.1f} s", strip_centre_s(span))


def _most_confident_q_beat(series: BeatSeries, confidence: Floats) -> Iterator[Example]:
    is_q = series.is_labelled("Q")
    if is_q.any():
        yield Example("Paced or unknown", series.times_s[(confidence * is_q).argmax()])


def _ectopic_patterns(series: BeatSeries, confidence: Floats) -> Iterator[Example]:
    """Yield the longest occurrences of each pattern, V before S. Confidence breaks ties."""
    for label in reversed(ECTOPIC_LABELS):
        for pattern, title in _PATTERN_TITLES.items():
            found = series.find_pattern(label, pattern)
            found.sort(key=lambda beats: (-beats.n_beats, -confidence[beats.first]))
            for beats in found[: _MAX_RUN_STRIPS if pattern == "runs" else 1]:
                time_s = strip_centre_s(series.span_of(pattern, beats))
                yield Example(title.format(label=label, n_beats=beats.n_beats), time_s)


def _least_confident_beats(series: BeatSeries, confidence: Floats) -> Iterator[Example]:
    for beat in np.argsort(confidence, kind="stable")[:_MAX_LOW_CONFIDENCE_STRIPS]:
        title = f"Least certain: {series.labels[beat]}, at {confidence[beat]:.0%}"
        yield Example(title, series.times_s[beat])


def _longest_unreadable(lead: LabelledLead) -> Iterator[Example]:
    for span in longest_first(lead.unreadable)[:_MAX_UNREADABLE_STRIPS]:
        title = f"Unreadable for {duration_text(span.duration_s)} ({span.kind})"
        yield Example(title, strip_centre_s(span))
