"""The episodes of a recording, and one word for all of it.

The rhythm model finds atrial fibrillation (AF), supraventricular and ventricular tachycardia (SVT
and VT), ventricular fibrillation (VF) and pacing. The other episodes follow from the beats.
"""

from collections.abc import Iterable, Iterator

from ectopy.holter.beat_series import ECTOPIC_LABELS, BeatSeries
from ectopy.holter.reading import Reading
from ectopy.holter.spans import Span
from ectopy.holter.sustained_rate import TACHYCARDIA_BPM, sustained_rates

#: Each kind of episode with its name in plain words, the most serious first.
EPISODE_NAMES = {
    "vf": "Ventricular fibrillation or flutter",
    "vt": "Ventricular tachycardia",
    "pause": "Pause",
    "af": "Atrial fibrillation or flutter",
    "svt": "Supraventricular tachycardia",
    "paced": "Paced rhythm",
    "bradycardia": "Bradycardia",
    "tachycardia": "Tachycardia",
    "bigeminy": "Bigeminy",
    "trigeminy": "Trigeminy",
}
#: The kinds of episode in which an arrhythmia sets the heart rate.
TACHYARRHYTHMIAS = ("af", "svt", "vt", "vf")

#: The kind of episode that a fast run of each ectopic class is.
_RUN_KINDS = {"S": "svt", "V": "vt"}
_ALTERNATING_PATTERNS = ("bigeminy", "trigeminy")

#: A recording with any of these episodes is never `sinus`.
_NEVER_SINUS_KINDS = {"vf", "vt", "svt", "paced"}
#: The rhythm model learned its verdict from recordings of up to about a minute, and weighs their
#: ectopy and pauses itself. In a recording longer than this, they are counted instead.
_LONG_RECORDING_S = 90.0
_NOT_SINUS_IF_LONG_KINDS = {"pause", *_ALTERNATING_PATTERNS}
_MAX_SINUS_ECTOPIC_SHARE = 0.01


def episodes(reading: Reading) -> list[Span]:
    """Return the episodes in time order. Those of different kinds may overlap.

    Their kinds are the keys of `EPISODE_NAMES`.
    """
    series = reading.series
    rhythms = merge_overlapping([*reading.rhythms, *_fast_runs(series)])
    arrhythmias = [span for span in rhythms if span.kind in TACHYARRHYTHMIAS]
    found = [
        *rhythms,
        *_pauses(series),
        *merge_overlapping(_alternating_ectopy(series)),
        *merge_overlapping(sustained_rates(series, arrhythmias, reading.duration_s)),
    ]
    return sorted(found, key=lambda span: (span.start_s, span.end_s))


def recording_verdict(reading: Reading, found: list[Span]) -> str:
    """Return one of `VERDICTS`: the rhythm model's, unless the episodes contradict it.

    Args:
        reading: The beats and the rhythm.
        found: Its `episodes`.
    """
    kinds = {span.kind for span in found}
    if reading.verdict == "noisy" and "vf" in kinds:
        return "other"
    if reading.verdict != "sinus":
        return reading.verdict
    if kinds & _NEVER_SINUS_KINDS:
        return "other"
    if reading.duration_s > _LONG_RECORDING_S:
        n_ectopic = reading.beats["label"].isin(ECTOPIC_LABELS).sum()
        has_frequent_ectopy = n_ectopic > _MAX_SINUS_ECTOPIC_SHARE * len(reading.beats)
        if has_frequent_ectopy or kinds & _NOT_SINUS_IF_LONG_KINDS:
            return "other"
    return "sinus"


def merge_overlapping(spans: Iterable[Span]) -> list[Span]:
    """Join the spans of the same kind that overlap or touch. The result is sorted by kind."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and merged[-1].kind == span.kind and span.start_s <= merged[-1].end_s:
            merged[-1] = merged[-1]._replace(end_s=max(merged[-1].end_s, span.end_s))
        else:
            merged.append(span)
    return merged


def _fast_runs(series: BeatSeries) -> Iterator[Span]:
    """Yield each run of three or more S or V beats whose rate is a tachycardia's."""
    for label, kind in _RUN_KINDS.items():
        for run in series.find_pattern(label, "runs"):
            span = series.span_of(kind, run)
            if 60 * (run.n_beats - 1) > TACHYCARDIA_BPM * span.duration_s:
                yield span


def _pauses(series: BeatSeries) -> Iterator[Span]:
    for beat in series.pauses():
        yield Span("pause", float(series.times_s[beat - 1]), float(series.times_s[beat]))


def _alternating_ectopy(series: BeatSeries) -> Iterator[Span]:
    for pattern in _ALTERNATING_PATTERNS:
        for label in ECTOPIC_LABELS:
            for beats in series.find_pattern(label, pattern):
                yield series.span_of(pattern, beats)
