"""Finding supraventricular tachycardia (SVT) by how it starts or stops.

In one lead, a steady SVT and a sinus tachycardia can look the same. What differs is that SVT starts
and stops within a beat, and the sinus node takes many. So a rule finds it, in place of a head: a
fast, regular run of the usual complexes is SVT only if its abrupt start or end was recorded.
"""

import numpy as np

from ectopy.dsp.beats import waveforms
from ectopy.methods.parts.series import median_row
from ectopy.methods.rhythm_trees.shapes import unit_complexes
from ectopy.recording import Flags, Floats, Tracing
from ectopy.rhythm import STEP_S, ScannedLead, true_runs

#: The run's RR intervals are all shorter than this: 115 beats a minute.
_MAX_RR_S = 0.52
#: It has at least this many. Shorter runs are found from the beats' labels.
_MIN_INTERVALS = 12
#: Its median change from one interval to the next is under this share of its median interval.
_MAX_RR_CHANGE = 0.06
#: The rate on each side of its start or end is the median of this many intervals.
_EDGE_INTERVALS = 5
#: The change is abrupt if the intervals outside are at least this many times as long as inside.
_MIN_JUMP = 1.35
#: Intervals outside that are twice as long, to within this share, may only be missed beats.
_DOUBLE_TOLERANCE = 0.04
#: A longer interval is a gap, across which nothing is known.
_MAX_KNOWN_RR_S = 3.0
#: The complexes inside correlate at least this well with those outside. Otherwise it may be VT.
_MIN_CORRELATION = 0.9


def svt_steps(lead: ScannedLead) -> Flags:
    """Flag the steps whose middle lies in an SVT, shape (n_steps,)."""
    times_s = lead.beat_times_s
    # Interval i runs from beat i to beat i + 1.
    rr_s = np.diff(times_s)
    in_svt = np.zeros(lead.n_steps, bool)
    for start, stop in true_runs(rr_s < _MAX_RR_S):
        if stop - start < _MIN_INTERVALS or not _is_regular(rr_s[start:stop]):
            continue
        before = slice(max(start - _EDGE_INTERVALS, 0), start)
        first = slice(start, start + _EDGE_INTERVALS)
        last = slice(stop - _EDGE_INTERVALS, stop)
        after = slice(stop, stop + _EDGE_INTERVALS)
        if any(
            _is_abrupt(rr_s[inside], rr_s[outside]) and _look_alike(lead.tracing, inside, outside)
            for inside, outside in ((first, before), (last, after))
        ):
            in_svt[round(times_s[start] / STEP_S) : round(times_s[stop] / STEP_S)] = True
    return in_svt


def _is_regular(rr_s: Floats) -> bool:
    return bool(np.median(np.abs(np.diff(rr_s))) < _MAX_RR_CHANGE * np.median(rr_s))


def _is_abrupt(inside_s: Floats, outside_s: Floats) -> bool:
    if len(outside_s) < _EDGE_INTERVALS or outside_s.max() > _MAX_KNOWN_RR_S:
        return False
    jump = np.median(outside_s) / np.median(inside_s)
    return bool(jump >= _MIN_JUMP and abs(jump / 2 - 1) > _DOUBLE_TOLERANCE)


def _look_alike(tracing: Tracing, inside: slice, outside: slice) -> bool:
    medians = [
        median_row(waveforms(tracing.signal_mv, tracing.fs, tracing.samples[beats]))
        for beats in (inside, outside)
    ]
    first, second = unit_complexes(np.array(medians))
    return bool(first @ second >= _MIN_CORRELATION)
