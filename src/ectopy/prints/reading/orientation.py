"""Deciding whether rows of traces are upright or upside down.

Four cues vote. Each is positive if the rows are upright:

1. A calibration pulse points up. `pulses` scores that.
2. The T wave follows the QRS complex.
3. Beats are taller on the right, where the chest leads usually are.
4. A lead's name stands at the start of its trace.
"""

import numpy as np
from scipy import ndimage

from ectopy.prints.paper import MM_PER_S
from ectopy.prints.reading.peaks import find_peaks
from ectopy.prints.reading.rows import Rows
from ectopy.recording import Floats, Integers

_PULSE_WEIGHT = 5.0
_T_WAVE_WEIGHT = 3.0
_AMPLITUDE_WEIGHT = 1.0
_LABEL_WEIGHT = 0.7

#: No two beats are nearer than this.
_REFRACTORY_S = 0.25
#: A beat is a peak of steepness whose prominence is this fraction of the steepness's range,
_MIN_BEAT_PROMINENCE = 0.4
#: which is measured between these quantiles.
_STEEPNESS_RANGE_QUANTILES = (0.3, 0.98)
#: The T wave lies this long after the QRS complex. As long before it, there is at most a P wave.
_T_WAVE_WINDOW_S = (0.18, 0.36)
#: The isoelectric line is a running median over one second, of one column in this many.
_ISOELECTRIC_STRIDE = 4
#: Deflections much smaller than this are noise, and count for little.
_DEFLECTION_FLOOR_MM = 0.1

#: A trace's QRS amplitude is taken as this quantile of its strokes' lengths.
_QRS_QUANTILE = 0.97
_AMPLITUDE_EPSILON = 1e-9

#: A lead's name lies within this distance of the start of its trace.
_LABEL_ZONE_MM = 10.0


def is_upright(rows: Rows, pulse_cue: float) -> bool:
    """Take the weighted vote of the four cues.

    Args:
        rows: The rows of traces, without their calibration pulses.
        pulse_cue: How much better a pulse fits the rows as they are than upside down.
    """
    vote = (
        _PULSE_WEIGHT * pulse_cue
        + _T_WAVE_WEIGHT * _t_wave_cue(rows)
        + _AMPLITUDE_WEIGHT * _amplitude_cue(rows)
        + _LABEL_WEIGHT * _label_cue(rows)
    )
    return vote >= 0


def _t_wave_cue(rows: Rows) -> float:
    """Return up to 1 if broad waves follow the beats, and down to -1 if they precede them."""
    px_per_s = MM_PER_S * rows.px_per_mm
    deflection = _mean_deflection(rows, px_per_s)
    start_s, stop_s = _T_WAVE_WINDOW_S
    lags = np.arange(round(start_s * px_per_s), round(stop_s * px_per_s))

    beats = _beat_columns(rows, px_per_s)
    beats = beats[(beats > lags[-1]) & (beats < len(deflection) - lags[-1])]
    if not len(beats):
        return 0.0
    after = deflection[beats[:, None] + lags].mean(axis=1)
    before = deflection[beats[:, None] - lags].mean(axis=1)
    floor = _DEFLECTION_FLOOR_MM * rows.px_per_mm
    return float(np.mean((after - before) / (after + before + floor)))


def _amplitude_cue(rows: Rows) -> float:
    """Return up to 1 if the beats are taller in the right half, and down to -1 if in the left."""
    # Steepness is the square root of a stroke's length.
    left_half, right_half = np.array_split(rows.steepness**2, 2, axis=1)
    left = np.quantile(left_half, _QRS_QUANTILE, axis=1).sum()
    right = np.quantile(right_half, _QRS_QUANTILE, axis=1).sum()
    return float((right - left) / (right + left + _AMPLITUDE_EPSILON))


def _label_cue(rows: Rows) -> float:
    """Return up to 1 if stray marks lie at the traces' start, and down to -1 if at their end."""
    stray_counts = rows.stray_counts[rows.columns]
    zone = round(_LABEL_ZONE_MM * rows.px_per_mm)
    at_start = stray_counts[:zone].sum()
    at_end = stray_counts[-zone:].sum()
    # A millimetre of strokes for each row, so that a few specks count for little.
    floor = len(rows.baselines) * rows.px_per_mm
    return float((at_start - at_end) / (at_start + at_end + floor))


def _beat_columns(rows: Rows, px_per_s: float) -> Integers:
    """Return the column of each QRS complex, counted from the start of the traces."""
    steepness = rows.steepness.mean(axis=0)
    steepness_range = np.ptp(np.quantile(steepness, _STEEPNESS_RANGE_QUANTILES))
    return find_peaks(
        steepness,
        min_distance=_REFRACTORY_S * px_per_s,
        min_prominence=_MIN_BEAT_PROMINENCE * steepness_range,
    )


def _mean_deflection(rows: Rows, px_per_s: float) -> Floats:
    """Return the traces' mean distance from their isoelectric lines in each column, in pixels."""
    traces = _centre_lines(rows)
    window = (1, round(px_per_s / _ISOELECTRIC_STRIDE))
    isoelectric = ndimage.median_filter(traces[:, ::_ISOELECTRIC_STRIDE], window)
    isoelectric = isoelectric.repeat(_ISOELECTRIC_STRIDE, axis=1)[:, : traces.shape[1]]
    return np.asarray(np.abs(traces - isoelectric).mean(axis=0))


def _centre_lines(rows: Rows) -> Floats:
    """Return the y of each trace's middle in each of its columns, with its gaps interpolated."""
    middles = ((rows.top + rows.bottom) / 2)[:, rows.columns]
    x = np.arange(middles.shape[1])
    lines = []
    for middle in middles:
        inked = np.isfinite(middle)
        lines.append(np.interp(x, x[inked], middle[inked]))
    return np.array(lines)
