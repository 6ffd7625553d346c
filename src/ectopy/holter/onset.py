"""How each tachycardia began.

Sinus tachycardia builds up, and supraventricular tachycardia (SVT) starts from one beat to the
next. Once either is under way, one lead often cannot tell them apart.
"""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ectopy.holter.beat_series import BeatSeries
from ectopy.holter.episodes import TACHYARRHYTHMIAS
from ectopy.holter.spans import Span
from ectopy.recording import Flags, Floats

#: The onset is judged within this time of an episode's start.
_ONSET_WINDOW_S = 10.0
#: It was recorded if known RR intervals fill this share of the window before the start.
_MIN_RECORDED_SHARE = 0.6
#: It is abrupt if the median RR interval shortens by this factor from some beats to the next...
_ABRUPT_RATIO = 1.3
_MEDIAN_BEATS = 6
#: ...and one interval alone is shorter than the one before it by this factor.
_ABRUPT_STEP_RATIO = 1.25


class Onset(Enum):
    """How a tachycardia began. Only a gradual onset shows that it is sinus tachycardia."""

    ABRUPT = auto()
    AFTER_ARRHYTHMIA = auto()
    NOT_RECORDED = auto()
    GRADUAL = auto()


def tachycardia_onsets(series: BeatSeries, episodes: Sequence[Span]) -> dict[Span, Onset]:
    """Return the onset of each `tachycardia` among a recording's episodes, given in time order."""
    in_arrhythmia = series.interval_overlaps(s for s in episodes if s.kind in TACHYARRHYTHMIAS)
    onsets: dict[Span, Onset] = {}
    previous = None
    for span in episodes:
        if span.kind != "tachycardia":
            continue
        # A short run of ectopic beats splits one tachycardia into two episodes.
        if previous and span.start_s - previous.end_s < _ONSET_WINDOW_S:
            onsets[span] = onsets[previous]
        else:
            onsets[span] = _onset(series, span.start_s, in_arrhythmia)
        previous = span
    return onsets


def _onset(series: BeatSeries, start_s: float, in_arrhythmia: Flags) -> Onset:
    before = series.between(start_s - _ONSET_WINDOW_S, start_s)
    rr_before_s = series.rr_s[before]
    # The first beat after a gap has no interval, so the episode then starts right at that gap.
    if np.isnan(rr_before_s[-1]) or np.nansum(rr_before_s) < _MIN_RECORDED_SHARE * _ONSET_WINDOW_S:
        return Onset.NOT_RECORDED
    if in_arrhythmia[before][-1]:
        return Onset.AFTER_ARRHYTHMIA
    around = series.between(start_s - _ONSET_WINDOW_S, start_s + _ONSET_WINDOW_S)
    rr_s = series.rr_s[around]
    return Onset.ABRUPT if _has_jump(rr_s[np.isfinite(rr_s)]) else Onset.GRADUAL


def _has_jump(rr_s: Floats) -> bool:
    """Return whether the intervals shorten from one beat to the next, and stay short."""
    if len(rr_s) < 2 * _MEDIAN_BEATS:
        return False
    windows_s = sliding_window_view(rr_s, 2 * _MEDIAN_BEATS)
    earlier_s, later_s = np.split(windows_s, 2, axis=1)
    is_lasting = np.median(earlier_s, axis=1) > _ABRUPT_RATIO * np.median(later_s, axis=1)
    is_sudden = earlier_s[:, -1] > _ABRUPT_STEP_RATIO * later_s[:, 0]
    return bool(np.any(is_lasting & is_sudden))
