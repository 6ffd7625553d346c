"""Choosing the moments of a recording that the beat report shows as ECG strips."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ectopy.analysis.report.html import format_hms
from ectopy.analysis.report.morphology import Clusters
from ectopy.holter.beat_series import ECTOPIC_LABELS, RATE_WINDOW_BEATS, BeatSeries
from ectopy.recording import Floats

#: How many strips each kind of finding gets. Any other kind gets one.
_MAX_PAUSE_STRIPS = 2
_MAX_RUN_STRIPS = 2
_MAX_UNREADABLE_STRIPS = 2
_MAX_LOW_CONFIDENCE_STRIPS = 4

#: The usual rhythm is shown where this many consecutive beats are the most typical.
_TYPICAL_WINDOW_BEATS = 9
#: A strip is centred on its finding, but no later than this after the start, which stays in view.
_MAX_AFTER_START_S = 2
#: The strip of a pause is centred no earlier than this before its end, which stays in view.
_MAX_BEFORE_PAUSE_END_S = 3

#: The title of each ectopic pattern's strip, in the order in which they are shown.
_PATTERN_TITLES = {
    "runs": "{label} run of {n_beats} beats",
    "couplets": "{label} couplet",
    "singles": "{label} beat",
    "bigeminy": "{label} bigeminy over {n_beats} beats",
    "trigeminy": "{label} trigeminy over {n_beats} beats",
}


class Example(NamedTuple):
    """A strip's title, and the moment that it shows in seconds from the start of the recording."""

    title: str
    time_s: float


def choose_examples(
    summary: dict[str, Any], rhythm: BeatSeries, confidence: Floats, clusters: Clusters
) -> list[Example]:
    """Return the examples of each finding, in the order of the report.

    Args:
        summary: The result of `Analysis.summary`.
        rhythm: The labelled beats.
        confidence: The probability of each beat's label, shape (n_beats,).
        clusters: The beats' clusters by QRS shape.
    """
    return [
        _typical_rhythm(rhythm, confidence, clusters),
        *_extreme_rates(rhythm),
        *_longest_pauses(rhythm),
        *_longest_af_episode(summary["fibrillation"]),
        *_most_confident_q_beat(rhythm, confidence),
        *_ectopic_patterns(rhythm, confidence),
        *_least_confident_beats(rhythm, confidence),
        *_longest_unreadable(summary["unreadable"]),
    ]


def _typical_rhythm(rhythm: BeatSeries, confidence: Floats, clusters: Clusters) -> Example:
    """Find where the beats are most confidently N, and have the commonest QRS shape."""
    in_largest_cluster = clusters.assignments == 0
    typicality = confidence * rhythm.is_labelled("N") * in_largest_cluster
    half_window = _TYPICAL_WINDOW_BEATS // 2
    moving_sum = np.convolve(typicality, np.ones(_TYPICAL_WINDOW_BEATS))[half_window:-half_window]
    return Example("Usual rhythm", rhythm.times_s[moving_sum.argmax()])


def _extreme_rates(rhythm: BeatSeries) -> Iterator[Example]:
    rates_bpm = rhythm.rate_bpm
    if not np.isfinite(rates_bpm).any():
        return
    extremes = {"Lowest": np.nanargmin(rates_bpm), "Highest": np.nanargmax(rates_bpm)}
    for name, beat in extremes.items():
        # A beat's rate is measured over the window that ends at it.
        middle_beat = beat - RATE_WINDOW_BEATS // 2
        yield Example(f"{name} rate, {rates_bpm[beat]:.0f} bpm", rhythm.times_s[middle_beat])


def _longest_pauses(rhythm: BeatSeries) -> Iterator[Example]:
    for beat in rhythm.pauses()[:_MAX_PAUSE_STRIPS]:
        pause_s = rhythm.rr_s[beat]
        time_s = rhythm.times_s[beat] - min(pause_s / 2, _MAX_BEFORE_PAUSE_END_S)
        yield Example(f"Pause of {pause_s:.1f} s", time_s)


def _longest_af_episode(af_summary: dict[str, Any] | None) -> Iterator[Example]:
    if af_summary and af_summary["episodes"]:
        episode = max(af_summary["episodes"], key=_duration_s)
        yield Example("Possible atrial fibrillation", (episode["start_s"] + episode["end_s"]) / 2)


def _most_confident_q_beat(rhythm: BeatSeries, confidence: Floats) -> Iterator[Example]:
    is_q = rhythm.is_labelled("Q")
    if is_q.any():
        yield Example("Paced or unknown", rhythm.times_s[(confidence * is_q).argmax()])


def _ectopic_patterns(rhythm: BeatSeries, confidence: Floats) -> Iterator[Example]:
    """Yield the longest episodes of each pattern, V before S. Confidence breaks ties."""
    for label in reversed(ECTOPIC_LABELS):
        for pattern, title in _PATTERN_TITLES.items():
            episodes = rhythm.find_pattern(label, pattern)
            episodes.sort(key=lambda episode: (-episode.n_beats, -confidence[episode.first]))
            n_strips = _MAX_RUN_STRIPS if pattern == "runs" else 1
            for episode in episodes[:n_strips]:
                start_s = rhythm.times_s[episode.first]
                end_s = rhythm.times_s[episode.last]
                time_s = min((start_s + end_s) / 2, start_s + _MAX_AFTER_START_S)
                yield Example(title.format(label=label, n_beats=episode.n_beats), time_s)


def _least_confident_beats(rhythm: BeatSeries, confidence: Floats) -> Iterator[Example]:
    for beat in np.argsort(confidence, kind="stable")[:_MAX_LOW_CONFIDENCE_STRIPS]:
        title = f"Least certain: {rhythm.labels[beat]}, at {confidence[beat]:.0%}"
        yield Example(title, rhythm.times_s[beat])


def _longest_unreadable(segments: list[dict[str, Any]]) -> Iterator[Example]:
    longest_first = sorted(segments, key=_duration_s, reverse=True)
    for segment in longest_first[:_MAX_UNREADABLE_STRIPS]:
        duration_s = _duration_s(segment)
        title = f"Unreadable for {format_hms(duration_s)} ({segment['reason']})"
        yield Example(title, segment["start_s"] + min(duration_s / 2, _MAX_AFTER_START_S))


def _duration_s(span: dict[str, Any]) -> float:
    """Return the length of an episode or a segment of the summary."""
    return float(span["end_s"] - span["start_s"])
