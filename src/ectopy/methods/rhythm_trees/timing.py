"""How regular the rhythm is at each beat, from the times of the beats alone.

Atrial fibrillation (AF) is irregular in no pattern. Three other rhythms are irregular too, and each
has a measurement that tells it from AF:

- Sinus arrhythmia changes smoothly, so its `curvature` is small, or its `oscillation` strong.
- Bigeminy and trigeminy repeat, so `lag2_change` or `lag3_change` is small.
- Single ectopic beats vanish under a median filter, so `filtered_change` is small.

A mean of such changes would be ruled by the largest. So each is given several times, capped at
different levels. Their means over a window then describe the whole distribution.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ectopy.methods.parts.rr_intervals import filled_intervals, pair_means_s
from ectopy.methods.parts.series import rolling_median
from ectopy.recording import Flags, Floats

#: A longer interval holds a pause or an unreadable segment, and says nothing of the rhythm.
_MAX_RR_S = 3.0
#: Each interval is compared with this many to each side.
_NEIGHBOURS = 7
#: Two intervals match if they differ by less than this share of the local one.
_MATCH_TOLERANCE = 0.04
#: Each change is a share of the local RR interval. These are its caps, in percent.
_CAPS_PERCENT = {
    "change": (1, 3, 7, 15, 40),
    "lag2_change": (4, 15),
    "lag3_change": (4, 15),
    "curvature": (5, 25),
    "deviation": (3, 10, 30),
    "filtered_change": (3, 10),
    "least_change": (3, 10),
}
#: A beat is early if its interval is under this share of the one before, and of the one after.
_EARLY_RR_RATIO = 0.85
#: Added to a divisor that is 0 in a perfectly steady rhythm.
_CHANGE_FLOOR = 0.01
#: The gain on a change before `tanh`, which then levels off at a change of about 20%.
_SKEW_GAIN = 10
_MIN_OSCILLATION_INTERVALS = 4


def rr_intervals_s(times_s: Floats, is_used: Flags | None = None) -> tuple[Floats, Floats]:
    """Return the RR interval before each beat, and the local one. Each has shape (n_beats,).

    The first is NaN where it is unknown. The second is a rolling median, and is never NaN.

    Args:
        times_s: The time of each beat in seconds, ascending, shape (n_beats,).
        is_used: If given, an interval is known only between two of these beats, shape (n_beats,).
    """
    rr_s, is_known, _ = filled_intervals(times_s, _MAX_RR_S)
    if is_used is not None:
        is_known &= is_used & np.roll(is_used, 1)
    return np.where(is_known, rr_s, np.nan), rolling_median(pair_means_s(rr_s), _NEIGHBOURS)


def neighbours(values: Floats, half_width: int) -> Floats:
    """Return each beat's value with those to each side, shape (2 * half_width + 1, n_beats).

    Row `half_width` is the beat's own. Beyond the ends there is NaN.
    """
    padding = np.full(half_width, np.nan)
    return sliding_window_view(np.concatenate([padding, values, padding]), len(values))


def timing_measurements(times_s: Floats, is_used: Flags | None = None) -> dict[str, Floats]:
    """Measure the rhythm around each beat.

    Args:
        times_s: The time of each beat in seconds, ascending, shape (n_beats,), for one or more.
        is_used: If given, only the intervals between two of these beats count, shape (n_beats,).

    Returns:
        Arrays of shape (n_beats,) by name. NaN means that the intervals are not there.
    """
    rr_s, local_s = rr_intervals_s(times_s, is_used)
    # The intervals around each beat, as shares of its local one.
    around = neighbours(rr_s, _NEIGHBOURS) / local_s
    third_last, second_last, last, current, following = around[_NEIGHBOURS - 3 : _NEIGHBOURS + 2]

    step_in = current - last
    step_out = following - current
    changes = {
        "change": step_in,
        "lag2_change": current - second_last,
        "lag3_change": current - third_last,
        "curvature": step_out - step_in,
        "deviation": current - 1,
        "filtered_change": _median_of_three(last, current, following)
        - _median_of_three(third_last, second_last, last),
        "least_change": np.abs([step_in, step_out, current - 1]).min(axis=0),
    }
    measurements = {"rr_s": rr_s}
    for name, change in changes.items():
        percent = 100 * np.abs(change)
        for cap in _CAPS_PERCENT[name]:
            measurements[f"{name}_to_{cap}_percent"] = np.minimum(percent, cap)

    # 1 where the rhythm turns from lengthening to shortening or back, and 0 where it carries on.
    measurements["turning"] = np.abs(step_out - step_in) / (
        np.abs(step_in) + np.abs(step_out) + _CHANGE_FLOOR
    )
    # Positive if intervals lengthen in larger steps than they shorten, as in sinus arrhythmia.
    measurements["change_skew"] = np.tanh(_SKEW_GAIN * step_in) ** 3
    measurements["is_early"] = 1.0 * (current < _EARLY_RR_RATIO * np.minimum(last, following))
    return measurements | _match_shares(around) | _oscillation(around)


def _oscillation(around: Floats) -> dict[str, Floats]:
    """Return how well the intervals around each beat follow one sine wave, of any period.

    In a sine wave, each value is proportional to the sum of its two neighbours. So they correlate
    near 1 for slow breathing, near -1 for fast breathing or bigeminy, and near 0 for AF.
    """
    current = around[1:-1].astype(np.float32)
    sides = (around[:-2] + around[2:]).astype(np.float32)
    is_known = np.isfinite(current + sides)
    n_known = is_known.sum(axis=0, dtype=np.float32)
    n_known[n_known < _MIN_OSCILLATION_INTERVALS] = np.nan

    def centred(values: Floats) -> Floats:
        values = np.where(is_known, values, 0)
        return np.asarray((values - values.sum(axis=0) / n_known) * is_known)

    current, sides = centred(current), centred(sides)
    spread = np.sqrt(np.square(current).sum(axis=0) * np.square(sides).sum(axis=0))
    correlation = (current * sides).sum(axis=0) / (spread + _CHANGE_FLOOR**2)
    return {"oscillation": correlation, "oscillation_strength": correlation**2}


def _median_of_three(first: Floats, second: Floats, third: Floats) -> Floats:
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))


def _match_shares(around: Floats) -> dict[str, Floats]:
    """Return how often an interval, and a pair of intervals, recurs among its neighbours.

    These are the two counts behind sample entropy.
    """
    n_known = np.isfinite(around).sum(axis=0)
    n_others = np.where(np.isfinite(around[_NEIGHBOURS]) & (n_known > 1), n_known - 1, np.nan)
    matches_current = np.abs(around - around[_NEIGHBOURS]) < _MATCH_TOLERANCE
    matches_last = np.abs(around - around[_NEIGHBOURS - 1]) < _MATCH_TOLERANCE
    # An interval always matches itself, which does not count.
    n_matches = matches_current.sum(axis=0) - 1
    n_pair_matches = ((matches_current[1:] & matches_last[:-1]).sum(axis=0) - 1).clip(0)
    return {"match_share": n_matches / n_others, "pair_match_share": n_pair_matches / n_others}
