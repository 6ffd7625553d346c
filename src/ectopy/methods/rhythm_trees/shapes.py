"""What each beat looks like: its P wave, its QRS complex, the noise around it, any pacing spike.

Beats are taken in groups of about fifty. A group's *template* is the median of its beats that are
on time. All amplitudes are shares of the template's QRS amplitude, and the template is turned so
that its QRS complex points up. So nothing depends on the lead's gain or polarity.
"""

from typing import NamedTuple

import numpy as np

from ectopy.dsp.beats import centred_waveforms, unit_rows
from ectopy.dsp.working_rate import WORKING_HZ
from ectopy.methods.parts.beat_features import (
    EPSILON,
    QRS_WINDOW_S,
    WIDE_QRS_WINDOW_S,
    waveform_slice,
)
from ectopy.methods.parts.series import (
    equal_blocks,
    median_row,
    rolling_median,
    rolling_quantiles,
    row_dots,
)
from ectopy.methods.rhythm_trees.timing import rr_intervals_s
from ectopy.recording import Flags, Floats, Integers, Tracing

_GROUP_BEATS = 48
#: A beat is on time if its RR interval is at least this share of the local one.
_ON_TIME_RR_RATIO = 0.93

# Parts of a beat's waveform, in seconds from the centre of its QRS complex.
_P = waveform_slice((-0.27, -0.06))
#: At a high rate, only this much of the P window is clear of the last T wave.
_LATE_P = waveform_slice((-0.18, -0.06))
_QRS = waveform_slice(QRS_WINDOW_S)
_WIDE_QRS = waveform_slice(WIDE_QRS_WINDOW_S)
_T = waveform_slice((0.1, 0.45))
#: A pacing spike is looked for in the recording's own samples, this far around the R peak.
_SPIKE_WINDOW_S = (-0.14, 0.04)
#: A P wave is compared with the sum of this many to each side.
_P_NEIGHBOURS = 4
#: A sample is part of the QRS complex if its slope is at least this share of the steepest.
_QRS_SLOPE_SHARE = 0.15

#: A clean beat correlates with the template better than this.
_CLEAN_CORRELATION = 0.85
#: Where the usual correlation is low, it need only come within this of the usual one.
_CORRELATION_MARGIN = 0.05
#: A clean beat also has under this many times the usual noise.
_NOISE_FACTOR = 3.3
#: What is usual is taken from this many beats to each side.
_USUAL_BEATS = 20


class Shapes(NamedTuple):
    """The beats of part of a lead.

    Attributes:
        times_s: The time of the centre of each QRS complex, shape (n_beats,).
        waveforms: Each beat, scaled and turned as its template is, shape (n_beats, n_samples).
        measurements: Arrays of shape (n_beats,) by name.
    """

    times_s: Floats
    waveforms: Floats
    measurements: dict[str, Floats]


def measure_shapes(tracing: Tracing) -> Shapes:
    """Measure the beats of a tracing that has at least one."""
    times_s, waveforms = centred_waveforms(tracing.signal_mv, tracing.fs, tracing.samples)
    templates, groups = _group_templates(waveforms, times_s)

    qrs = templates[:, _QRS]
    signs = np.where(qrs.max(axis=1) >= -qrs.min(axis=1), 1, -1)
    scales = (signs / (np.ptp(qrs, axis=1) + EPSILON)).astype(np.float32)[:, None]
    templates = templates * scales
    waveforms = waveforms * scales[groups]

    template_measurements = _wave_measurements(templates) | _qrs_measurements(templates)
    measurements = {
        f"template_{name}": values[groups] for name, values in template_measurements.items()
    }
    measurements |= _qrs_measurements(waveforms)
    measurements |= _compare_with_templates(waveforms, templates[groups])
    measurements |= _spike_measurements(tracing, np.abs(scales[groups, 0]))
    return Shapes(times_s, waveforms, measurements)


def clean_beats(shapes: Shapes) -> Flags:
    """Flag the beats that have the usual QRS complex, and no more than the usual noise."""
    correlations = shapes.measurements["qrs_correlation"]
    noise = shapes.measurements["p_log_residual"]
    usual_correlations = rolling_median(correlations, _USUAL_BEATS)
    (usual_noise,) = rolling_quantiles(noise, _USUAL_BEATS, 0.3)
    min_correlations = np.minimum(_CLEAN_CORRELATION, usual_correlations - _CORRELATION_MARGIN)
    return np.asarray(
        (correlations > min_correlations) & (noise < usual_noise + np.log(_NOISE_FACTOR))
    )


def unit_complexes(waveforms: Floats) -> Floats:
    """Return the QRS complexes as unit vectors, so that a dot product is their correlation."""
    return unit_rows(waveforms[:, _WIDE_QRS])


def _group_templates(waveforms: Floats, times_s: Floats) -> tuple[Floats, Integers]:
    """Return each group's template, shape (n_groups, n_samples), and each beat's group."""
    rr_s, local_s = rr_intervals_s(times_s)
    is_early = rr_s < _ON_TIME_RR_RATIO * local_s
    bounds = equal_blocks(len(waveforms), _GROUP_BEATS)
    templates = []
    for start, stop in bounds:
        on_time = waveforms[start:stop][~is_early[start:stop]]
        templates.append(median_row(on_time if len(on_time) else waveforms[start:stop]))
    group_sizes = [stop - start for start, stop in bounds]
    return np.array(templates), np.repeat(np.arange(len(bounds)), group_sizes)


def without_trend(waves: Floats) -> Floats:
    """Subtract from each row its least-squares straight line."""
    ramp = unit_rows(np.arange(waves.shape[1], dtype=np.float32))
    return np.asarray(waves - waves.mean(axis=1, keepdims=True) - np.outer(waves @ ramp, ramp))


def _rms(waves: Floats) -> Floats:
    return np.asarray(np.sqrt(row_dots(waves, waves) / waves.shape[1]))


def _wave_measurements(templates: Floats) -> dict[str, Floats]:
    """Measure the P and T waves of each template."""
    p_waves = without_trend(templates[:, _P])
    t_waves = templates[:, _T]
    rows = np.arange(len(templates))
    p_peaks = np.abs(p_waves).argmax(axis=1)
    t_peaks = np.abs(t_waves).argmax(axis=1)
    return {
        "p_size": _rms(p_waves),
        "late_p_size": _rms(without_trend(templates[:, _LATE_P])),
        "p_height": p_waves[rows, p_peaks],
        "p_time_s": p_waves.argmax(axis=1) / WORKING_HZ,
        "t_height": t_waves[rows, t_peaks],
        "t_time_s": t_peaks / WORKING_HZ,
        "st_level": t_waves[:, 0],
        "s_depth": templates[:, _QRS].min(axis=1),
    }


def _qrs_measurements(waveforms: Floats) -> dict[str, Floats]:
    """Measure how wide and how blunt each QRS complex is."""
    complexes = waveforms[:, _WIDE_QRS]
    slopes = np.abs(np.diff(complexes, axis=1))
    slope_energy = row_dots(slopes, slopes) + EPSILON
    samples_from_centre = np.arange(slopes.shape[1], dtype=np.float32) - slopes.shape[1] / 2
    is_steep = slopes > _QRS_SLOPE_SHARE * slopes.max(axis=1, keepdims=True)
    return {
        # The root-mean-square distance of the slope's energy from the centre, in samples.
        "qrs_width": np.sqrt(np.square(slopes) @ samples_from_centre**2 / slope_energy),
        "qrs_steep_samples": is_steep.sum(axis=1).astype(np.float32),
        # Amplitude over slope: high for a slow, rounded complex.
        "qrs_bluntness": complexes.std(axis=1) / np.sqrt(slope_energy),
    }


def _compare_with_templates(waveforms: Floats, templates: Floats) -> dict[str, Floats]:
    """Compare each beat with its template, and its P wave with those of the beats around it."""
    residuals = waveforms - templates
    complexes = unit_complexes(waveforms)
    p_residual = _rms(without_trend(residuals[:, _P]))
    template_p_size = _rms(without_trend(templates[:, _P]))
    p_slopes = np.diff(residuals[:, _P], axis=1)
    measurements = {
        "qrs_correlation": row_dots(complexes, unit_complexes(templates)),
        "qrs_correlation_with_last": row_dots(complexes, np.roll(complexes, 1, axis=0)),
        "qrs_log_amplitude": np.log(np.ptp(waveforms[:, _QRS], axis=1) + EPSILON).clip(-2, 2),
        "qrs_log_residual": np.log(_rms(residuals[:, _QRS]) + EPSILON),
        "p_log_residual": np.log(p_residual + EPSILON),
        "t_log_residual": np.log(_rms(without_trend(residuals[:, _T])) + EPSILON),
        "p_over_residual": np.log((template_p_size + EPSILON) / (p_residual + EPSILON)),
        # High for muscle noise, lower for the waves of AF, and lowest for a drifting baseline.
        "p_residual_frequency": _rms(p_slopes) / (p_residual + EPSILON),
        "log_muscle_noise": np.log(_rms(np.diff(p_slopes, axis=1)) + EPSILON),
    }
    for name, window in (("p", _P), ("late_p", _LATE_P)):
        p_waves = unit_rows(without_trend(waveforms[:, window]))
        measurements[f"{name}_consistency"] = row_dots(p_waves, unit_rows(_sum_of_others(p_waves)))
    return measurements


def _sum_of_others(rows: Floats) -> Floats:
    """Return for each row the sum of the `_P_NEIGHBOURS` rows to each side of it."""
    sums = np.zeros_like(rows)
    for distance in range(1, _P_NEIGHBOURS + 1):
        sums[distance:] += rows[:-distance]
        sums[:-distance] += rows[distance:]
    return sums


def _spike_measurements(tracing: Tracing, scales: Floats) -> dict[str, Floats]:
    """Measure the sharpest bend before each R peak. The working rate would smooth a spike away."""
    start_s, stop_s = _SPIKE_WINDOW_S
    offsets = np.arange(round(start_s * tracing.fs), round(stop_s * tracing.fs) + 1)
    windows = tracing.signal_mv.take(tracing.samples[:, None] + offsets, mode="clip")
    slopes = np.diff(windows, axis=1)
    bends = np.abs(np.diff(slopes, axis=1))
    sharpest = bends.max(axis=1)
    return {
        "spike_log_size": np.log(sharpest * scales + EPSILON),
        # 2 for a spike of one sample, and far less for a smooth wave.
        "spike_sharpness": sharpest / (np.abs(slopes).max(axis=1) + EPSILON),
        "spike_prominence": sharpest / (_rms(bends) + EPSILON) / np.sqrt(bends.shape[1]),
        "spike_time_s": start_s + bends.argmax(axis=1) / tracing.fs,
    }
