"""The median beat of each lead of a resting ECG, whose leads may each show only part of the time.

1. `shared_beats` detects the beats, in whichever lead is best at each moment.
2. `median_beats` centres each on its QRS complex, removes the baseline wander, and takes the median
   of those that a lead shows. Premature beats are left out where a lead has others.
"""

import numpy as np

from ectopy.dsp.beats import qrs_centres
from ectopy.dsp.detection.detectors import detect_beats
from ectopy.dsp.filters import fill_gaps
from ectopy.dsp.working_rate import windows_around
from ectopy.recording import Flags, Floats, Integers

MEDIAN_BEAT_HZ = 250.0
#: The time of each sample of a median beat, from the centre of its QRS complex.
MEDIAN_BEAT_TIMES_S = np.arange(-80, 128) / MEDIAN_BEAT_HZ
CENTRE_SAMPLE = int(np.argmin(np.abs(MEDIAN_BEAT_TIMES_S)))

#: The best lead is chosen for each part of this length, which is a column of a printed page.
_PART_S = 2.5
#: A lead competes for a part if it shows this share of what the most complete lead does.
_MIN_SHOWN_SHARE = 0.9
#: Slopes are measured over this long, so that tremor counts for little.
_SLOPE_S = 0.016
#: The best lead has the highest ratio of its QRS slope to its noise slope. These quantiles of all
#: its slopes stand for the two.
_QRS_SLOPE_QUANTILE = 0.99
_NOISE_SLOPE_QUANTILE = 0.6
#: This share of the steepest lead's QRS slope is added to the noise, so that no faint lead wins.
_NOISE_FLOOR_SHARE = 0.05
#: Keeps a flat lead from being divided by zero.
_EPSILON_MV = 1e-9
#: The centre of a QRS complex is the centroid of the squared slope within this time of it.
_CENTROID_OFFSETS_S = np.arange(-20, 21) / MEDIAN_BEAT_HZ
#: The baseline has a knot in each PR segment: the mean of the lead at these times from the centre.
_KNOT_OFFSETS_S = np.linspace(-0.095, -0.075, 5)
#: A beat is premature if the interval before it is shorter than this share of the usual one.
_PREMATURE_SHARE = 0.8


def shared_beats(signals_mv: Floats, fs: float) -> Integers:
    """Return the sample index of each beat that any lead shows.

    Args:
        signals_mv: Leads on one time axis, with NaN where one is not shown; (n_samples, n_leads).
        fs: Their sampling rate in Hz.
    """
    n_parts = max(round(len(signals_mv) / fs / _PART_S), 1)
    best_leads = [_best_lead(part_mv, fs) for part_mv in np.array_split(signals_mv, n_parts)]
    return detect_beats(np.concatenate(best_leads), fs)


def median_beats(signals_mv: Floats, fs: float, samples: Integers) -> Floats:
    """Return each lead's median beat in mV, shape (n_leads, len(MEDIAN_BEAT_TIMES_S)).

    It is NaN at a time that the lead shows in no beat.

    Args:
        signals_mv: As for `shared_beats`.
        fs: Their sampling rate in Hz.
        samples: What `shared_beats` returned.
    """
    beats_mv = np.full((signals_mv.shape[1], len(MEDIAN_BEAT_TIMES_S)), np.nan, np.float32)
    if not len(samples):
        return beats_mv
    # Beyond its ends a lead is missing, and does not keep its last value.
    leads_mv = np.pad(signals_mv.T, ((0, 0), (1, 1)), constant_values=np.nan).astype(np.float32)
    # Summed over the leads that show each moment.
    squared_slope = np.nansum(np.square(np.gradient(leads_mv, axis=1)), axis=0)
    padded_samples = samples + 1.0
    centres = qrs_centres(squared_slope, padded_samples, _CENTROID_OFFSETS_S * fs)
    is_on_time = _is_on_time(centres)

    offsets = MEDIAN_BEAT_TIMES_S * fs
    for beat_mv, lead_mv in zip(beats_mv, leads_mv, strict=True):
        knots_mv = windows_around(lead_mv, centres, _KNOT_OFFSETS_S * fs).mean(axis=1)
        centres_mv = windows_around(lead_mv, centres, np.zeros(1))[:, 0]
        is_shown = np.isfinite(knots_mv + centres_mv)
        if not is_shown.any():
            continue
        is_preferred = is_shown & is_on_time
        used = centres[is_preferred if is_preferred.any() else is_shown]
        knots = centres[is_shown] + _KNOT_OFFSETS_S.mean() * fs
        baselines_mv = np.interp(used[:, None] + offsets, knots, knots_mv[is_shown])
        beat_mv[:] = _median_of_shown(windows_around(lead_mv, used, offsets) - baselines_mv)
    return beats_mv


def _best_lead(part_mv: Floats, fs: float) -> Floats:
    """Return the clearest lead of one part, with a median of 0 and a QRS slope of 1.

    So parts from different leads can be joined.
    """
    n_shown = np.isfinite(part_mv).sum(axis=0)
    leads_mv = part_mv[:, n_shown >= _MIN_SHOWN_SHARE * n_shown.max()]
    lag = max(round(_SLOPE_S * fs), 1)
    slopes = np.abs(np.nan_to_num(leads_mv[lag:] - leads_mv[:-lag]))
    noise, qrs = np.quantile(slopes, [_NOISE_SLOPE_QUANTILE, _QRS_SLOPE_QUANTILE], axis=0)
    best = int(np.argmax(qrs / (noise + _NOISE_FLOOR_SHARE * qrs.max() + _EPSILON_MV)))
    scaled = leads_mv[:, best] / (qrs[best] + _EPSILON_MV)
    return np.asarray(scaled - np.median(fill_gaps(scaled)))


def _is_on_time(centres: Floats) -> Flags:
    """Flag the beats that are not premature. The first counts as on time."""
    intervals = np.diff(centres)
    is_on_time = np.ones(len(centres), bool)
    if len(intervals):
        is_on_time[1:] = intervals >= _PREMATURE_SHARE * np.median(intervals)
    return is_on_time


def _median_of_shown(windows_mv: Floats) -> Floats:
    """Return the median of each column without its NaNs. This is faster than `np.nanmedian`."""
    ordered = np.sort(windows_mv, axis=0)  # NaN comes last.
    counts = np.isfinite(windows_mv).sum(axis=0)
    columns = np.arange(windows_mv.shape[1])
    return np.asarray((ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2)
