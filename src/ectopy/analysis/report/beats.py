"""A recording's report: what goes into it, and which strips illustrate it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ectopy.analysis.findings import ECTOPIC, PAUSE_S, RATE_BEATS, SURE, Rhythm
from ectopy.analysis.intervals import WIDE_QRS_MS
from ectopy.analysis.report import charts
from ectopy.analysis.report.html import render_page
from ectopy.analysis.shapes import Groups, group_beats
from ectopy.dsp.beats import OFFSETS
from ectopy.dsp.working import WORKING_HZ
from ectopy.prints.paper import MM_PER_S
from ectopy.recording import Floats, Integers

_EXAMPLES, _DOUBTFUL = 2, 4
_HOUR_S, _DAY_S = 3600, 86_400


def beat_report(
    summary: dict[str, Any], signal: Floats, samples: Integers, rhythm: Rhythm, certainty: Floats
) -> str:
    """`certainty` is the probability of each beat's label."""
    fs = summary["fs_hz"]
    groups = group_beats(signal, fs, samples, np.flatnonzero(~rhythm.has("N")))
    gain = charts.gain(
        float(np.ptp(groups.medians[0])) if groups.medians else 1.0, summary["calibrated"]
    )
    marks = np.strings.add(list(rhythm.labels), np.where(certainty < SURE, "?", "")).tolist()
    strips = [
        (title, charts.strip(signal, fs, time_s, gain, rhythm.times_s, marks))
        for title, time_s in _examples(summary, rhythm, certainty, groups)
    ]
    return render_page(
        "beats.html",
        summary,
        charts=charts,
        pause_s=PAUSE_S,
        wide_qrs_ms=WIDE_QRS_MS,
        rate_beats=RATE_BEATS,
        gain=gain,
        trend=charts.trend(rhythm, summary["duration_s"]),
        poincare=charts.poincare(rhythm),
        periods=_periods(rhythm, summary["duration_s"]),
        shapes=list(_shapes(groups, rhythm, gain)),
        ungrouped=int(np.sum(groups.of_beat < 0)),
        strips=strips,
    )


def _examples(
    summary: dict[str, Any], rhythm: Rhythm, certainty: Floats, groups: Groups
) -> Iterator[tuple[str, float]]:
    """Yield each strip's title and the moment that it is about."""
    times_s, rates = rhythm.times_s, rhythm.rate_bpm
    usual = np.convolve(certainty * rhythm.has("N") * (groups.of_beat == 0), np.ones(9))[4:-4]
    yield "Usual rhythm", times_s[usual.argmax()]
    if np.isfinite(rates).any():
        for name, beat in (("Lowest", np.nanargmin(rates)), ("Highest", np.nanargmax(rates))):
            yield f"{name} rate, {rates[beat]:.0f} bpm", times_s[beat - RATE_BEATS // 2]
    for beat in rhythm.pauses()[:_EXAMPLES]:
        yield f"Pause of {rhythm.rr_s[beat]:.1f} s", times_s[beat] - min(rhythm.rr_s[beat] / 2, 3)
    episodes = summary["fibrillation"]["episodes"] if summary["fibrillation"] else []
    for episode in sorted(episodes, key=lambda one: one["start_s"] - one["end_s"])[:1]:
        yield "Possible atrial fibrillation", (episode["start_s"] + episode["end_s"]) / 2
    if rhythm.has("Q").any():
        yield "Paced or unknown", times_s[(certainty * rhythm.has("Q")).argmax()]
    titles = {"runs": "run of {} beats", "couplets": "couplet", "singles": "beat"}
    titles |= {"bigeminy": "bigeminy over {} beats", "trigeminy": "trigeminy over {} beats"}
    for label in reversed(ECTOPIC):
        for pattern, title in titles.items():
            found = rhythm.episodes(label, pattern)
            found.sort(
                key=lambda episode: (episode.first - episode.last, -certainty[episode.first])
            )
            for first, last in found[: _EXAMPLES if pattern == "runs" else 1]:
                middle_s = min((times_s[first] + times_s[last]) / 2, times_s[first] + 2)
                yield f"{label} {title.format(last - first + 1)}", middle_s
    for beat in np.argsort(certainty, kind="stable")[:_DOUBTFUL]:
        yield f"Least certain: {rhythm.labels[beat]}, at {certainty[beat]:.0%}", times_s[beat]
    longest = sorted(summary["unreadable"], key=lambda one: one["start_s"] - one["end_s"])
    for stretch in longest[:_EXAMPLES]:
        span_s = stretch["end_s"] - stretch["start_s"]
        title = f"Unreadable for {charts.clock(span_s)} ({stretch['reason']})"
        yield title, stretch["start_s"] + min(span_s / 2, 2)


def _shapes(groups: Groups, rhythm: Rhythm, gain: float) -> Iterator[dict[str, Any]]:
    x = (OFFSETS - OFFSETS[0]) / WORKING_HZ * MM_PER_S
    for number, median in enumerate(groups.medians):
        members = groups.of_beat == number
        counts = {
            label: int(np.sum(members & rhythm.has(label))) for label in sorted(set(rhythm.labels))
        }
        y = charts.STRIP_HEIGHT_MM / 2 - (median - (median.max() + median.min()) / 2) * gain
        yield {"path": charts.path(x, y), "beats": int(members.sum()), "counts": counts}


def _periods(rhythm: Rhythm, duration_s: float) -> list[dict[str, Any]]:
    """Return a row for each hour or, past two days, each day; none for a short recording."""
    step_s = _DAY_S if duration_s > 2 * _DAY_S else _HOUR_S
    rows = []
    for start_s in range(0, int(duration_s) - 60, step_s) if duration_s > 2 * _HOUR_S else ():
        span = slice(*np.searchsorted(rhythm.times_s, [start_s, start_s + step_s]))
        lost_s = rhythm.unreadable_s.clip(start_s, start_s + step_s)
        rr_s, labels = rhythm.rr_s[span], rhythm.labels[span]
        rows.append(
            {
                "start_s": start_s,
                "unreadable_s": float(np.diff(lost_s).sum()),
                "beats": len(labels),
                "rate": 60 / np.nanmean(rr_s) if np.isfinite(rr_s).any() else None,
                "pauses": int(np.sum(rr_s >= PAUSE_S)),
                **{label: labels.count(label) for label in ECTOPIC},
            }
        )
    return rows
