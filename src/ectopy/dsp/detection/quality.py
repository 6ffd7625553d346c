"""Stretches of a lead that cannot be read."""

from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.dsp.noise import qrs_height
from ectopy.recording import Floats, Integers

MISSING, FLAT, CLIPPED, NOISE = "missing", "flat", "clipped", "noise"

#: A shorter gap is bridged, and a shorter flat top is only the tip of a tall complex.
_MISSING_S, _CLIPPED_S, _FLAT_S = 0.1, 0.2, 2.0
#: A quiet interval of up to the second is a pause. Past it, a lead that fell off is likelier.
_GAP_S, _LONGEST_PAUSE_S = 2.0, 10.0
#: Even in a pause, a lead that is on does not stand quite still for this long.
_FROZEN_S = 0.7
#: An interval is quiet if nothing in it reaches this share of the beats around it.
_QUIET_SHARE = 0.5
#: Each beat keeps this much signal on either side.
BEAT_MARGIN_S = 0.3
#: Beats are believed if, averaged over this many, they are this probable and this much alike.
_JUDGED_TOGETHER, _LEAST_CHANCE, _LEAST_LIKENESS = 9, 0.68, 0.6
#: A beat this probable and this like another needs no good neighbours.
_SURE_CHANCE, _SURE_LIKENESS = 0.9, 0.95
#: Beside an interval this long, only a beat that probable is kept.
_EDGE_GAP_S = 4.0
_FEWEST_BEATS = 3


class Stretch(NamedTuple):
    """Samples `start` up to `stop`, and why they cannot be read."""

    start: int
    stop: int
    reason: str


def dead_stretches(signal: Floats, fs: float) -> list[Stretch]:
    """Return where the signal is missing, or stands still."""
    runs = _still_runs(signal, max(round(_MISSING_S * fs), 2))
    runs = runs[~np.isfinite(signal[runs[:, 0]]) | (np.diff(runs)[:, 0] >= _CLIPPED_S * fs)]
    if not len(runs):
        return []
    known, moving = signal[np.isfinite(signal)], signal[1:][signal[1:] > signal[:-1]]
    low, high = (known.min(), known.max()) if len(known) else (0, 0)
    usual = np.median(moving) if len(moving) else low
    stretches = []
    for start, stop in runs.tolist():
        level, duration_s = signal[start], (stop - start) / fs
        at_rail = level in (low, high) and abs(level - usual) > (high - low) / 4
        if not np.isfinite(level):
            stretches.append(Stretch(start, stop, MISSING))
        elif duration_s >= (_CLIPPED_S if at_rail else _FLAT_S):
            stretches.append(Stretch(start, stop, CLIPPED if at_rail else FLAT))
    return stretches


def believable(times_s: Floats, chances: Floats, likeness: Floats, duration_s: float) -> Integers:
    """Return the detections that stand among good ones. Those in noise are few and doubtful."""
    starts = np.flatnonzero(np.diff(times_s, prepend=-np.inf) > _LONGEST_PAUSE_S)
    group = np.searchsorted(starts, np.arange(len(times_s)), side="right")
    first, end = starts[group - 1], np.append(starts, len(times_s))[group]
    low = np.maximum(np.arange(len(times_s)) - _JUDGED_TOGETHER // 2, first)
    high = np.minimum(np.arange(len(times_s)) + _JUDGED_TOGETHER // 2 + 1, end)

    def mean(values: Floats) -> Floats:
        total = np.cumulative_sum(values, dtype=np.float64, include_initial=True)
        return np.asarray((total[high] - total[low]) / (high - low))

    good = (mean(chances) >= _LEAST_CHANCE) & (mean(likeness) >= _LEAST_LIKENESS)
    kept = np.flatnonzero(good | ((chances >= _SURE_CHANCE) & (likeness >= _SURE_LIKENESS)))
    # Good neighbours would carry a few false beats into the edge of a stretch of noise.
    sure = chances[kept] >= _SURE_CHANCE
    bounds = np.flatnonzero(np.diff(times_s[kept], prepend=0, append=duration_s) > _EDGE_GAP_S)
    trimmed = np.zeros(len(kept), bool)
    for bound in bounds.tolist():
        for side in (range(bound, len(kept)), range(bound - 1, -1, -1)):
            doubtful = takewhile(lambda index: not sure[index], side[:_JUDGED_TOGETHER])
            trimmed[list(doubtful)] = True
    kept = kept[~trimmed]
    islands = np.split(kept, np.flatnonzero(np.diff(times_s[kept]) > _LONGEST_PAUSE_S) + 1)
    return np.concatenate([kept[:0], *(own for own in islands if len(own) >= _FEWEST_BEATS)])


def beatless_stretches(
    samples: Integers, heights: Floats, activity: Floats, signal: Floats, fs: float
) -> list[Stretch]:
    """Return the long intervals without a beat, bar pauses.

    `activity` is the highest point of the envelope in each tenth of a second, and `heights` is the
    envelope at each beat.
    """
    length = len(signal)
    edges, margin = np.concatenate([[-1], samples, [length]]), round(BEAT_MARGIN_S * fs)
    stretches = []
    for after in np.flatnonzero(np.diff(edges) > _GAP_S * fs).tolist():
        opening, closing = after == 0, after == len(samples)
        start = 0 if opening else int(edges[after]) + margin
        stop = length if closing else int(edges[after + 1]) - margin
        around = heights[max(after - 3, 0) : after + 3]
        # Later than the margin, to leave out the T wave.
        inside = activity[int((start + margin) * 10 / fs) : int(stop * 10 / fs)]
        quiet = inside.max() <= (_QUIET_SHARE * np.median(around) if len(around) else 0)
        # An amplifier that is knocked off scale draws a slow, smooth swing, and loses the beats.
        swing = signal[start + margin : min(stop, start + round(_LONGEST_PAUSE_S * fs))]
        if quiet and len(around):
            usual = qrs_height(signal, fs, samples[max(after - 3, 0) : after + 3])
            quiet = np.isfinite(swing).all() and not np.ptp(swing.astype(np.float32)) > usual
        # A short dropout may have taken a beat with it.
        frozen = len(_still_runs(np.array(swing, np.float32), round(_FROZEN_S * fs))) > 0
        if not np.isfinite(swing).all():
            stretches.append(Stretch(start, stop, MISSING))
        elif not quiet or frozen or opening or closing or stop - start > _LONGEST_PAUSE_S * fs:
            stretches.append(Stretch(start, stop, FLAT if quiet else NOISE))
    return stretches


def merged(dead: Iterable[Stretch], beatless: Iterable[Stretch]) -> list[Stretch]:
    """Join what touches. A joined stretch takes the reason that holds for most of it."""
    joined: list[tuple[int, int, dict[str, float]]] = []
    # A beatless stretch is named after a dead one that fills a third of it.
    weighted = [*((s, 3.0) for s in dead), *((s, 1.0) for s in beatless)]
    for (start, stop, reason), weight in sorted(weighted):
        first, last, votes = (
            joined.pop() if joined and start <= joined[-1][1] else (start, stop, {})
        )
        votes[reason] = votes.get(reason, 0) + weight * (stop - start)
        joined.append((first, max(last, stop), votes))
    return [
        Stretch(start, stop, max(votes, key=votes.__getitem__)) for start, stop, votes in joined
    ]


@compiled
def _still_runs(signal: Floats, shortest: int) -> Integers:
    """Return the start and stop of each run of equal, or of missing, samples."""
    runs, count, stop = np.empty((len(signal) // shortest + 1, 2), np.intp), 0, 0
    # Every run that is long enough holds one of these samples.
    for index in range(shortest - 1, len(signal), shortest):
        if index >= stop:
            level, start, stop = signal[index], index, index + 1
            known = np.isfinite(level)
            while start and (
                signal[start - 1] == level if known else not np.isfinite(signal[start - 1])
            ):
                start -= 1
            while stop < len(signal) and (
                signal[stop] == level if known else not np.isfinite(signal[stop])
            ):
                stop += 1
            if stop - start >= shortest:
                runs[count, 0], runs[count, 1] = start, stop
                count += 1
    return runs[:count]
