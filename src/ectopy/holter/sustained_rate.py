"""Finding sustained bradycardia and tachycardia.

1. Keep the RR intervals that are known, and lie outside every arrhythmia with a rate of its own.
2. Average the rate over a window that is longer than a slow breath.
3. An episode starts where that rate passes its limit. It goes on while the rate stays within a
   margin of the limit, so that a rate near the limit gives one episode and not many.
4. Drop the episodes that are short.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ectopy.holter.beat_series import PAUSE_S, BeatSeries
from ectopy.holter.spans import Span
from ectopy.recording import Floats, Integers
from ectopy.rhythm import true_runs

BRADYCARDIA_BPM = 50.0
TACHYCARDIA_BPM = 100.0
#: An episode is beyond its limit for at least this long, or for half of a shorter recording.
MIN_EPISODE_S = 15.0

#: The rate is averaged over this window, which holds two breaths at six a minute.
_WINDOW_S = 20.0
#: An episode ends when the rate is back inside its limit by this share of the limit.
_HYSTERESIS_SHARE = 0.05
#: A rate exactly at a limit may pass it by this share, through rounding.
_ROUNDING_SHARE = 1e-6
#: An episode continues across a gap of at most this length.
_MAX_BRIDGED_GAP_S = 15.0


class _Limit(NamedTuple):
    kind: str
    bpm: float
    #: 1 if an episode lies above the limit, and -1 if below.
    sign: int

    def excess(self, rate_bpm: Floats) -> Floats:
        """Return how far each rate is beyond the limit, as a share of it: negative if inside."""
        return self.sign * (rate_bpm / self.bpm - 1)


_LIMITS = (_Limit("bradycardia", BRADYCARDIA_BPM, -1), _Limit("tachycardia", TACHYCARDIA_BPM, 1))


def sustained_rates(
    series: BeatSeries, arrhythmias: Sequence[Span], duration_s: float
) -> list[Span]:
    """Return the episodes of `bradycardia` and `tachycardia`, in no particular order.

    Args:
        series: The beats.
        arrhythmias: The spans whose rate is not the sinus node's. No episode overlaps one.
        duration_s: The length of the recording.
    """
    min_episode_s = min(MIN_EPISODE_S, duration_s / 2)
    episodes = []
    for beats in _unbroken_stretches(series, arrhythmias):
        # A pause is shortened to `PAUSE_S`, so that one alone does not make a bradycardia.
        rr_s = np.minimum(series.rr_s[beats], PAUSE_S)
        if rr_s.sum() < min_episode_s:
            continue
        rate_bpm = _moving_rate_bpm(rr_s)
        for limit in _LIMITS:
            for first, last in _beyond_limit(rr_s, rate_bpm, limit, min_episode_s):
                start_s, end_s = series.times_s[[beats[first] - 1, beats[last]]].tolist()
                episodes.append(Span(limit.kind, start_s, end_s))
    return episodes


def _unbroken_stretches(series: BeatSeries, arrhythmias: Sequence[Span]) -> list[Integers]:
    """Return the beats that end a usable RR interval, split at arrhythmias and long gaps."""
    in_arrhythmia = series.interval_overlaps(arrhythmias)
    beats = np.flatnonzero(np.isfinite(series.rr_s) & ~in_arrhythmia)
    skipped_s = series.times_s[beats[1:] - 1] - series.times_s[beats[:-1]]
    skips_arrhythmia = np.diff(np.cumsum(in_arrhythmia)[beats]) > 0
    return np.split(beats, np.flatnonzero(skips_arrhythmia | (skipped_s > _MAX_BRIDGED_GAP_S)) + 1)


def _moving_rate_bpm(rr_s: Floats) -> Floats:
    """Return the rate in a window around each interval. Near the ends, the window moves inwards."""
    edges_s = np.concatenate([[0], np.cumsum(rr_s)])
    window_s = min(_WINDOW_S, edges_s[-1])
    centres_s = edges_s[1:] - rr_s / 2
    starts_s = np.clip(centres_s - window_s / 2, 0, edges_s[-1] - window_s)
    # Interpolating the count of beats takes in the part of an interval at each end of the window.
    counts = np.arange(len(edges_s))
    n_beats = np.interp(starts_s + window_s, edges_s, counts) - np.interp(starts_s, edges_s, counts)
    return np.asarray(60 * n_beats / window_s)


def _beyond_limit(
    rr_s: Floats, rate_bpm: Floats, limit: _Limit, min_episode_s: float
) -> Iterator[tuple[int, int]]:
    """Yield the index of the first and the last RR interval of each episode.

    Args:
        rr_s: The RR intervals in seconds, shape (n_intervals,).
        rate_bpm: The moving rate at each, shape (n_intervals,).
        limit: The rate that an episode passes.
        min_episode_s: How long it must be beyond that limit.
    """
    excess = limit.excess(rate_bpm)
    is_beyond = limit.excess(60 / rr_s) > _ROUNDING_SHARE
    # The window blurs a sudden change, so the edges are set by the single intervals. An episode
    # takes in the whole of the first and of the last run of them that is beyond the limit.
    within_limit = np.concatenate([[-1], np.flatnonzero(~is_beyond), [len(rr_s)]])
    # At the core of an episode, both the single interval and the moving rate are beyond the limit.
    is_core = is_beyond & (excess > _ROUNDING_SHARE)
    for start, stop in true_runs(excess > -_HYSTERESIS_SHARE):
        core = start + np.flatnonzero(is_core[start:stop])
        if not len(core):
            continue
        before, after = np.searchsorted(within_limit, core[[0, -1]])
        first, last = int(within_limit[before - 1]) + 1, int(within_limit[after]) - 1
        # Between its edges, only the time beyond the limit counts towards an episode's length.
        is_counted = excess[first : last + 1] > _ROUNDING_SHARE
        is_counted[: core[0] - first] = True
        is_counted[core[-1] - first :] = True
        if rr_s[first : last + 1][is_counted].sum() >= min_episode_s:
            yield first, last
