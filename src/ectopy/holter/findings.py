"""What a reader of a recording must know, most serious first, each in one sentence."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ectopy.holter.beat_series import PAUSE_S, BeatSeries
from ectopy.holter.episodes import EPISODE_NAMES
from ectopy.holter.onset import Onset, tachycardia_onsets
from ectopy.holter.reading import Reading
from ectopy.holter.spans import Span, longest_first, total_duration_s
from ectopy.holter.sustained_rate import BRADYCARDIA_BPM, TACHYCARDIA_BPM
from ectopy.holter.wording import count_text, duration_text, percent_text

#: Each kind of finding with its name. The serious findings come first in this order, and then the
#: others.
FINDING_NAMES = {
    **{kind: EPISODE_NAMES[kind] for kind in ("vf", "vt")},
    "flat": "Flat line",
    "st-elevation": "ST elevation",
    **EPISODE_NAMES,
    "ventricular-ectopy": "Ventricular ectopy",
    "supraventricular-ectopy": "Supraventricular ectopy",
    "unreadable": "Unreadable signal",
    "wide-qrs": "Wide QRS complex",
    "other": "Other rhythm",
}
#: A QRS complex of at least this duration is wide.
WIDE_QRS_MS = 120.0

_SERIOUS_RHYTHMS = ("vf", "vt", "af", "svt", "paced")
_SERIOUS_PAUSE_S = 3.0
_SERIOUS_BRADYCARDIA_BPM = 40.0
#: A flat line of at least this length may be asystole.
_MIN_FLAT_S = 4.0
#: Unreadable time is a finding from this share of the recording, or from one span this long.
_MIN_UNREADABLE_SHARE = 0.1
_MIN_UNREADABLE_S = 60.0
_SERIOUS_UNREADABLE_SHARE = 0.5
#: A long span is shown this long after its start, so that its onset is in view.
_SHOWN_AFTER_START_S = 2.0
#: These rhythms are shown in the middle of their longest episode, where they are surest.
_SHOWN_IN_THE_MIDDLE = ("vf", "af", "paced", "bradycardia", "tachycardia")
#: A pause is shown no earlier than this before its end, which stays in view.
_SHOWN_BEFORE_PAUSE_END_S = 3.0

_ECTOPY_KINDS = {"V": "ventricular", "S": "supraventricular"}
_UNREADABLE_PHRASES = {
    "missing": "missing samples",
    "flat": "a flat line",
    "clipped": "clipping",
    "noise": "noise",
}
_ONSET_PHRASES = {
    Onset.ABRUPT: "it began abruptly, so it may be SVT and not sinus tachycardia",
    Onset.AFTER_ARRHYTHMIA: (
        "it followed another arrhythmia, so sinus tachycardia and SVT cannot be told apart"
    ),
    Onset.NOT_RECORDED: (
        "its onset was not recorded, so sinus tachycardia and SVT cannot be told apart"
    ),
    Onset.GRADUAL: "it built up gradually, as sinus tachycardia does",
}


class Finding(NamedTuple):
    """One thing that a reader must know.

    Attributes:
        kind: A key of `FINDING_NAMES`.
        text: One sentence.
        time_s: The moment that shows it best, in seconds from the start of the recording.
        serious: Whether it needs attention first.
    """

    kind: str
    text: str
    time_s: float
    serious: bool = False


def findings(
    reading: Reading, episodes: Sequence[Span], verdict: str, qrs_ms: float | None
) -> list[Finding]:
    """Return the findings, most serious first. A clean recording of sinus rhythm has none.

    Args:
        reading: The beats and the rhythm.
        episodes: Its `episodes`.
        verdict: Its `recording_verdict`.
        qrs_ms: The median QRS duration, if it is known.
    """
    series = reading.series
    by_kind: dict[str, list[Span]] = {}
    for span in episodes:
        by_kind.setdefault(span.kind, []).append(span)

    found = [
        *_rhythms(series, by_kind, reading.duration_s),
        *_pauses(by_kind.get("pause", [])),
        *_bradycardia(series, by_kind.get("bradycardia", [])),
        *_tachycardias(series, episodes),
        *_alternating_ectopy(series, by_kind),
        *_ectopy(series),
        *_wide_qrs(reading, qrs_ms),
        *_flat_line(reading),
        *_unreadable(reading, verdict),
    ]
    found += _unexplained_verdict(verdict, found, reading.duration_s)
    return most_serious_first(found)


def most_serious_first(found: Sequence[Finding]) -> list[Finding]:
    """Put the serious findings before the others, and each group in the order of its kinds."""
    kinds = list(FINDING_NAMES)
    return sorted(found, key=lambda item: (not item.serious, kinds.index(item.kind)))


def strip_centre_s(span: Span) -> float:
    """Return the time on which to centre a strip of a few seconds, to show a span best."""
    half_s = span.duration_s / 2
    if span.kind in _SHOWN_IN_THE_MIDDLE:
        return span.start_s + half_s
    if span.kind == "pause":
        return span.end_s - min(half_s, _SHOWN_BEFORE_PAUSE_END_S)
    return span.start_s + min(half_s, _SHOWN_AFTER_START_S)


def _rhythms(
    series: BeatSeries, by_kind: dict[str, list[Span]], duration_s: float
) -> Iterator[Finding]:
    for kind in _SERIOUS_RHYTHMS:
        spans = by_kind.get(kind)
        if not spans:
            continue
        text = EPISODE_NAMES[kind]
        if kind in ("af", "paced"):
            text += f" for {percent_text(total_duration_s(spans) / duration_s)} of the recording"
        text += f": {_extent(series, spans)}."
        yield Finding(kind, text, strip_centre_s(longest_first(spans)[0]), serious=True)


def _pauses(spans: Sequence[Span]) -> Iterator[Finding]:
    if not spans:
        return
    longest = longest_first(spans)[0]
    pause_s = round(longest.duration_s, 1)
    text = f"A pause of {pause_s:.1f} s."
    if len(spans) > 1:
        text = f"{len(spans):,} pauses of {PAUSE_S:g} s or more, the longest {pause_s:.1f} s."
    yield Finding("pause", text, strip_centre_s(longest), serious=pause_s >= _SERIOUS_PAUSE_S)


def _bradycardia(series: BeatSeries, spans: Sequence[Span]) -> Iterator[Finding]:
    if not spans:
        return
    rates_bpm = [series.mean_rate_bpm(span.start_s, span.end_s) or np.inf for span in spans]
    slowest = spans[rates_bpm.index(min(rates_bpm))]
    text = f"Bradycardia under {BRADYCARDIA_BPM:g} bpm: "
    if len(spans) == 1:
        text += f"{_extent(series, spans)}."
    else:
        text += f"{_count_and_total(spans)}, the slowest at {min(rates_bpm):.0f} bpm."
    is_serious = round(min(rates_bpm), 0) < _SERIOUS_BRADYCARDIA_BPM
    yield Finding("bradycardia", text, strip_centre_s(slowest), is_serious)


def _tachycardias(series: BeatSeries, episodes: Sequence[Span]) -> Iterator[Finding]:
    """Yield a finding for each way in which a tachycardia began."""
    onsets = tachycardia_onsets(series, episodes)
    for onset, phrase in _ONSET_PHRASES.items():
        spans = [span for span in onsets if onsets[span] is onset]
        if spans:
            text = f"Tachycardia over {TACHYCARDIA_BPM:g} bpm: {_extent(series, spans)}; {phrase}."
            longest = longest_first(spans)[0]
            time_s = longest.start_s if onset is Onset.ABRUPT else strip_centre_s(longest)
            yield Finding("tachycardia", text, time_s)


def _alternating_ectopy(series: BeatSeries, by_kind: dict[str, list[Span]]) -> Iterator[Finding]:
    for kind in ("bigeminy", "trigeminy"):
        # An episode starts on one of its ectopic beats.
        by_label: dict[str, list[Span]] = {}
        for span in by_kind.get(kind, []):
            first_beat = series.between(span.start_s, span.end_s).start
            by_label.setdefault(series.labels[first_beat], []).append(span)
        for label, origin in _ECTOPY_KINDS.items():
            if spans := by_label.get(label):
                text = f"{origin.capitalize()} {kind}: {_extent(series, spans, with_rate=False)}."
                yield Finding(kind, text, strip_centre_s(longest_first(spans)[0]))


def _ectopy(series: BeatSeries) -> Iterator[Finding]:
    for label, origin in _ECTOPY_KINDS.items():
        n_ectopic = series.labels.count(label)
        if not n_ectopic:
            continue
        runs = series.find_pattern(label, "runs")
        couplets = series.find_pattern(label, "couplets")
        text = count_text(n_ectopic, f"{origin} ectopic beat")
        text += f" ({label}), {percent_text(n_ectopic / len(series))} of all beats"
        groups = {"couplet": couplets, "run": runs}
        counts = [count_text(len(found), noun) for noun, found in groups.items() if found]
        if counts:
            text += f", with {' and '.join(counts)}"
        # One from the middle is clear of the recording's ends.
        examples = runs or couplets or series.find_pattern(label, "singles")
        time_s = strip_centre_s(series.span_of(label, examples[len(examples) // 2]))
        yield Finding(f"{origin}-ectopy", f"{text}.", time_s)


def _wide_qrs(reading: Reading, qrs_ms: float | None) -> Iterator[Finding]:
    if qrs_ms is None or qrs_ms < WIDE_QRS_MS:
        return
    labels = reading.beats["label"]
    commonest = labels.mode()[0]
    causes = {"Q": "as paced beats are", "V": "as ventricular beats are"}
    cause = causes.get(commonest, "as in bundle-branch block, or in pacing that was not recognised")
    times_s = reading.beats["time_s"][labels == commonest].to_numpy()
    text = f"The usual QRS complex is wide, at {qrs_ms:.0f} ms, {cause}."
    yield Finding("wide-qrs", text, float(times_s[len(times_s) // 2]))


def _flat_line(reading: Reading) -> Iterator[Finding]:
    spans = [s for s in reading.unreadable if s.kind == "flat" and s.duration_s >= _MIN_FLAT_S]
    if not spans:
        return
    longest = longest_first(spans)[0]
    extent = f"for {duration_text(longest.duration_s)}"
    if len(spans) > 1:
        extent = f"{len(spans):,} times, at the longest {extent}"
    text = f"The lead is flat {extent}: asystole or a loose electrode."
    yield Finding("flat", text, strip_centre_s(longest), serious=True)


def _unreadable(reading: Reading, verdict: str) -> Iterator[Finding]:
    spans = reading.unreadable
    is_noisy = verdict == "noisy"
    if not spans:
        if is_noisy:
            text = "The recording is too noisy to rely on its rhythm or its beats."
            yield Finding("unreadable", text, reading.duration_s / 2, serious=True)
        return

    longest = longest_first(spans)[0]
    total_s = total_duration_s(spans)
    share = total_s / reading.duration_s
    if not is_noisy and share < _MIN_UNREADABLE_SHARE and longest.duration_s < _MIN_UNREADABLE_S:
        return
    time_by_cause_s = {
        cause: total_duration_s(span for span in spans if span.kind == cause)
        for cause in _UNREADABLE_PHRASES
    }
    cause = max(time_by_cause_s, key=lambda cause: time_by_cause_s[cause])
    text = (
        f"{duration_text(total_s)} ({percent_text(share)} of the recording) cannot be "
        f"read, mostly because of {_UNREADABLE_PHRASES[cause]}, and could hide an arrhythmia."
    )
    if is_noisy:
        text = f"The recording is too noisy to rely on: {text}"
    is_serious = is_noisy or share >= _SERIOUS_UNREADABLE_SHARE
    yield Finding("unreadable", text, strip_centre_s(longest), is_serious)


def _unexplained_verdict(
    verdict: str, found: Sequence[Finding], duration_s: float
) -> list[Finding]:
    """Return a finding for a verdict that no other finding accounts for."""
    kinds = {finding.kind for finding in found}
    if verdict == "af" and "af" not in kinds:
        text = "As a whole it looks like atrial fibrillation or flutter, but no episode stands out."
        return [Finding("af", text, duration_s / 2, serious=True)]
    if verdict == "other" and not kinds - {"unreadable"}:
        text = "As a whole it does not look like plain sinus rhythm, but no episode stands out."
        return [Finding("other", text, duration_s / 2)]
    return []


def _extent(series: BeatSeries, spans: Sequence[Span], with_rate: bool = True) -> str:
    """Return a phrase such as `3 episodes, 40 s in all, the longest 25 s at 150 bpm`."""
    longest = longest_first(spans)[0]
    text = duration_text(longest.duration_s)
    rate_bpm = series.mean_rate_bpm(longest.start_s, longest.end_s)
    if with_rate and rate_bpm:
        text += f" at {rate_bpm:.0f} bpm"
    if len(spans) == 1:
        return f"1 episode of {text}"
    return f"{_count_and_total(spans)}, the longest {text}"


def _count_and_total(spans: Sequence[Span]) -> str:
    return f"{count_text(len(spans), 'episode')}, {duration_text(total_duration_s(spans))} in all"
