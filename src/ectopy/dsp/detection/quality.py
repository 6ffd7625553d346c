"""Signal quality: which segments of a lead cannot be read, and which detections to trust.

The detector uses this module three times:

1. Before it looks for beats, `dead_segments` finds where the signal is missing, flat or clipped.
2. Afterwards, `reliable_detections` drops the detections that lie in noise.
3. `unreadable_gaps` then decides whether each long gap between beats is a true pause.

`merge_segments` joins the results of the first and the third.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.dsp.noise import qrs_amplitude
from ectopy.recording import Flags, Floats, Integers

#: The reasons why a segment cannot be read.
MISSING = "missing"
FLAT = "flat"
CLIPPED = "clipped"
NOISE = "noise"

#: The rate of the `activity` that `unreadable_gaps` takes.
ACTIVITY_HZ = 10

# Dead segments.
#: Missing samples that last less than this are interpolated over.
_MIN_MISSING_S = 0.1
#: A shorter flat top is only the clipped tip of a tall QRS complex.
_MIN_CLIPPED_S = 0.2
_MIN_FLAT_S = 2.0
#: An amplifier's rail lies at least this fraction of the signal's range away from its median.
_MIN_RAIL_DISTANCE = 0.25

# Reliable detections.
#: A detection is kept if the means over this many detections around it reach both minimums.
_WINDOW_BEATS = 9
_MIN_MEAN_PROBABILITY = 0.68
_MIN_MEAN_CORRELATION = 0.6
#: A detection that reaches both of these by itself is kept whatever its neighbours are like.
_CONFIDENT_PROBABILITY = 0.9
_CONFIDENT_CORRELATION = 0.95
#: Next to a gap longer than this, only a detection with the confident probability is kept.
_NOISE_GAP_S = 4.0
#: An isolated group of fewer detections than this is dropped.
_MIN_GROUP_BEATS = 3

# Gaps between beats.
#: A longer gap between beats is either a pause or unreadable.
_MIN_GAP_S = 2.0
#: Beyond this, an electrode that fell off is likelier than a pause.
_MAX_PAUSE_S = 10.0
#: Each beat keeps this much readable signal on either side.
_BEAT_MARGIN_S = 0.3
#: A gap is compared with this many beats on each side of it.
_REFERENCE_BEATS = 3
#: A gap is quiet if its envelope never exceeds this fraction of those beats' median height.
_QUIET_FRACTION = 0.5
#: Even in a pause, a connected lead does not keep exactly the same value for this long.
_DROPOUT_S = 0.7

#: When segments merge, a dead segment's length counts this many times towards the reason. So a gap
#: takes the reason of a dead segment that fills more than a third of it.
_DEAD_SEGMENT_WEIGHT = 3.0
_GAP_WEIGHT = 1.0


class Segment(NamedTuple):
    """A part of a lead that cannot be read.

    Attributes:
        start: Its first sample.
        stop: One past its last sample.
        reason: `MISSING`, `FLAT`, `CLIPPED` or `NOISE`.
    """

    start: int
    stop: int
    reason: str


def dead_segments(signal: Floats, fs: float) -> list[Segment]:
    """Find where the signal is missing, or keeps exactly the same value.

    Args:
        signal: A part of one lead in any unit, float32, shape (n_samples,).
        fs: Its sampling rate in Hz.

    Returns:
        The segments in time order. A constant one is `CLIPPED` if it lies at the signal's highest
        or lowest value and far from its median, and otherwise `FLAT`.
    """
    # It takes two samples to make a run.
    runs = _constant_runs(signal, max(round(_MIN_MISSING_S * fs), 2))
    is_missing = ~np.isfinite(signal[runs[:, 0]])
    is_long = runs[:, 1] - runs[:, 0] >= _MIN_CLIPPED_S * fs
    runs = runs[is_missing | is_long]
    if not len(runs):
        return []

    rails = _rail_levels(signal)
    segments = []
    for start, stop in runs.tolist():
        level = signal[start]
        duration_s = (stop - start) / fs
        if not np.isfinite(level):
            segments.append(Segment(start, stop, MISSING))
        elif level in rails and duration_s >= _MIN_CLIPPED_S:
            segments.append(Segment(start, stop, CLIPPED))
        elif duration_s >= _MIN_FLAT_S:
            segments.append(Segment(start, stop, FLAT))
    return segments


def dead_segments_between(lead: Floats, fs: float, start: int, stop: int) -> list[Segment]:
    """Return the dead segments of `lead[start:stop]`, in samples from the start of the lead."""
    part = np.ascontiguousarray(lead[start:stop], np.float32)
    return [
        Segment(start + segment.start, start + segment.stop, segment.reason)
        for segment in dead_segments(part, fs)
    ]


def reliable_detections(
    times_s: Floats, probabilities: Floats, correlations: Floats, duration_s: float
) -> Integers:
    """Choose the detections to keep. Those in noise are few, improbable and unlike each other.

    Args:
        times_s: The time of each detection in seconds, ascending, shape (n,).
        probabilities: The probability that each is a beat, shape (n,).
        correlations: The best correlation of each one's QRS shape with a neighbour's, shape (n,).
        duration_s: The length of the lead.

    Returns:
        The indices of the detections to keep, ascending, shape (n_kept,).
    """
    starts, stops = _averaging_windows(times_s)
    probable_window = _window_means(probabilities, starts, stops) >= _MIN_MEAN_PROBABILITY
    similar_window = _window_means(correlations, starts, stops) >= _MIN_MEAN_CORRELATION
    confident = probabilities >= _CONFIDENT_PROBABILITY
    confident_alone = confident & (correlations >= _CONFIDENT_CORRELATION)
    kept = np.flatnonzero((probable_window & similar_window) | confident_alone)

    # Good neighbours on one side would carry a few false beats into the edge of the noise.
    kept = kept[~_doubtful_beside_gaps(times_s[kept], confident[kept], duration_s)]

    group_starts = np.flatnonzero(np.diff(times_s[kept]) > _MAX_PAUSE_S) + 1
    groups = [group for group in np.split(kept, group_starts) if len(group) >= _MIN_GROUP_BEATS]
    return np.concatenate(groups) if groups else kept[:0]


def unreadable_gaps(
    samples: Integers, heights: Floats, activity: Floats, signal: Floats, fs: float
) -> list[Segment]:
    """Find the long gaps between beats that are not pauses.

    A pause lies between two beats, is quiet, has no dropout, and lasts at most ten seconds.

    Args:
        samples: The sample index of each R peak, ascending, shape (n_beats,).
        heights: The QRS envelope at each beat, in the signal's unit, shape (n_beats,).
        activity: The envelope's maximum in each tenth of a second of the lead, shape (n_tenths,).
        signal: The whole lead in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.

    Returns:
        The segments in time order. Each is `MISSING` if samples are missing early in it, `FLAT` if
        it is quiet, and otherwise `NOISE`.
    """
    margin = round(_BEAT_MARGIN_S * fs)
    # Gap i runs from edge i to edge i + 1, and so ends at beat i.
    edges = np.concatenate([[-1], samples, [len(signal)]])
    segments = []
    for gap in np.flatnonzero(np.diff(edges) > _MIN_GAP_S * fs).tolist():
        at_start = gap == 0
        at_end = gap == len(samples)
        start = 0 if at_start else int(edges[gap]) + margin
        stop = len(signal) if at_end else int(edges[gap + 1]) - margin

        # The gap is examined from a second margin on, to leave out the last beat's T wave.
        after_t_wave = start + margin
        gap_activity = activity[int(after_t_wave * ACTIVITY_HZ / fs) : int(stop * ACTIVITY_HZ / fs)]
        gap_signal = signal[after_t_wave : min(stop, start + round(_MAX_PAUSE_S * fs))]
        nearby = slice(max(gap - _REFERENCE_BEATS, 0), gap + _REFERENCE_BEATS)

        if not np.isfinite(gap_signal).all():
            segments.append(Segment(start, stop, MISSING))
        elif _is_active(gap_activity, heights[nearby]) or _swings_off_scale(
            gap_signal, signal, fs, samples[nearby]
        ):
            segments.append(Segment(start, stop, NOISE))
        elif at_start or at_end or stop - start > _MAX_PAUSE_S * fs or _has_dropout(gap_signal, fs):
            segments.append(Segment(start, stop, FLAT))
    return segments


def merge_segments(dead: Iterable[Segment], gaps: Iterable[Segment]) -> list[Segment]:
    """Join the segments that touch or overlap.

    Args:
        dead: Segments from `dead_segments`.
        gaps: Segments from `unreadable_gaps`.

    Returns:
        Segments that do not touch, in time order. Each takes the reason that holds for most of it.
    """
    weighted = [(segment, _DEAD_SEGMENT_WEIGHT) for segment in dead]
    weighted += [(segment, _GAP_WEIGHT) for segment in gaps]

    merged: list[Segment] = []
    votes: dict[str, float] = {}  # The weighted length of each reason, in the last merged segment.
    for segment, weight in sorted(weighted):
        if merged and segment.start <= merged[-1].stop:
            previous = merged.pop()
            start = previous.start
            stop = max(previous.stop, segment.stop)
        else:
            start = segment.start
            stop = segment.stop
            votes = {}
        vote = weight * (segment.stop - segment.start)
        votes[segment.reason] = votes.get(segment.reason, 0) + vote
        merged.append(Segment(start, stop, reason=max(votes, key=lambda reason: votes[reason])))
    return merged


def _rail_levels(signal: Floats) -> list[np.floating]:
    """Return those of the signal's two extremes that lie far enough out to be amplifier rails."""
    present = signal[np.isfinite(signal)]
    if not len(present):
        return []
    lowest = present.min()
    highest = present.max()
    # The median is taken over rising samples only, so that constant runs do not count towards it.
    rising = signal[1:][signal[1:] > signal[:-1]]
    median = np.median(rising) if len(rising) else lowest
    min_distance = _MIN_RAIL_DISTANCE * (highest - lowest)
    return [level for level in (lowest, highest) if abs(level - median) > min_distance]


def _averaging_windows(times_s: Floats) -> tuple[Integers, Integers]:
    """Return the start and stop index of the window of detections that is centred on each one.

    Gaps longer than any pause split the detections into groups, and no window leaves its group.
    """
    indices = np.arange(len(times_s))
    group_starts = np.flatnonzero(np.diff(times_s, prepend=-np.inf) > _MAX_PAUSE_S)
    group_stops = np.append(group_starts[1:], len(times_s))
    groups = np.searchsorted(group_starts, indices, side="right") - 1
    half_window = _WINDOW_BEATS // 2
    starts = np.maximum(indices - half_window, group_starts[groups])
    stops = np.minimum(indices + half_window + 1, group_stops[groups])
    return starts, stops


def _window_means(values: Floats, starts: Integers, stops: Integers) -> Floats:
    """Return the mean of `values[start:stop]` for each window."""
    cumulative = np.cumulative_sum(values, dtype=np.float64, include_initial=True)
    return np.asarray((cumulative[stops] - cumulative[starts]) / (stops - starts))


def _doubtful_beside_gaps(times_s: Floats, confident: Flags, duration_s: float) -> Flags:
    """Flag the detections on each side of a long gap, up to the first confident one."""
    intervals_s = np.diff(times_s, prepend=0, append=duration_s)
    doubtful = np.zeros(len(times_s), bool)
    for after_gap in np.flatnonzero(intervals_s > _NOISE_GAP_S).tolist():
        forwards = range(after_gap, len(times_s))
        backwards = range(after_gap - 1, -1, -1)
        for side in (forwards, backwards):
            for index in side[:_WINDOW_BEATS]:
                if confident[index]:
                    break
                doubtful[index] = True
    return doubtful


def _is_active(gap_activity: Floats, nearby_heights: Floats) -> bool:
    """Tell whether a gap holds QRS-band activity that is comparable with the beats around it."""
    limit = _QUIET_FRACTION * np.median(nearby_heights) if len(nearby_heights) else 0
    return not gap_activity.max() <= limit


def _swings_off_scale(gap_signal: Floats, signal: Floats, fs: float, nearby: Integers) -> bool:
    """Tell whether the signal swings further in a gap than in the QRS complexes at `nearby`.

    An amplifier that is knocked off scale draws a slow, smooth swing and loses the beats. The QRS
    envelope does not show that.
    """
    if not len(nearby):
        return False
    return bool(np.ptp(gap_signal.astype(np.float32)) > qrs_amplitude(signal, fs, nearby))


def _has_dropout(gap_signal: Floats, fs: float) -> bool:
    """Tell whether the signal freezes in a gap. Even a short dropout may have hidden a beat."""
    return len(_constant_runs(np.array(gap_signal, np.float32), round(_DROPOUT_S * fs))) > 0


@compiled
def _constant_runs(signal: Floats, min_length: int) -> Integers:
    """Return the start and stop of each run of equal or of missing samples, shape (n_runs, 2)."""
    runs = np.empty((len(signal) // min_length + 1, 2), np.intp)
    n_runs = 0
    stop = 0
    # Every run that is long enough holds one of these samples, so the others are not probed.
    for probe in range(min_length - 1, len(signal), min_length):
        if probe < stop:
            continue
        level = signal[probe]
        start = probe
        while start > 0 and _continues_run(signal[start - 1], level):
            start -= 1
        stop = probe + 1
        while stop < len(signal) and _continues_run(signal[stop], level):
            stop += 1
        if stop - start >= min_length:
            runs[n_runs, 0] = start
            runs[n_runs, 1] = stop
            n_runs += 1
    return runs[:n_runs]


@compiled
def _continues_run(value: float, level: float) -> bool:
    """Tell whether a sample equals a run's level, or is missing as the run is."""
    return value == level if np.isfinite(level) else not np.isfinite(value)
