"""RR intervals from the times of the beats, made safe for features that divide by them."""

from typing import NamedTuple

import numpy as np

from ectopy.methods.parts.series import shifted
from ectopy.recording import Flags, Floats

_MIN_RR_S = 0.1
#: Stands in for every interval if none is usable.
_FALLBACK_RR_S = 1.0


class FilledIntervals(NamedTuple):
    """The RR interval before each beat.

    Attributes:
        rr_s: Shape (n_beats,). One that is not usable is replaced by `median_s`.
        is_usable: Shape (n_beats,). It is False for the first beat, and after a long gap.
        median_s: The median of the usable intervals.
    """

    rr_s: Floats
    is_usable: Flags
    median_s: float


def filled_intervals(times_s: Floats, max_rr_s: float) -> FilledIntervals:
    """Return the RR intervals, with their median in place of those that are unknown.

    Args:
        times_s: The time of each beat in seconds, ascending, shape (n_beats,).
        max_rr_s: A longer interval holds a pause or an unreadable segment, and is not usable.
    """
    rr_s = np.diff(times_s, prepend=-np.inf).clip(_MIN_RR_S)
    is_usable = rr_s <= max_rr_s
    median_s = float(np.median(rr_s[is_usable])) if is_usable.any() else _FALLBACK_RR_S
    return FilledIntervals(np.where(is_usable, rr_s, median_s), is_usable, median_s)


def pair_means_s(rr_s: Floats) -> Floats:
    """Average each RR interval with the next, so that bigeminy has its mean rate, not two rates."""
    return np.asarray((rr_s + shifted(rr_s, 1)) / 2)
