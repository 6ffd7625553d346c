"""52 features of a beat's timing and shape, measured against the same patient's other beats.

1. The beats are divided into blocks of about 1,200, and each block is described on its own.
2. Timing features compare a beat's RR intervals with those around it.
3. The block's template is the median waveform of the beats that are not premature.
4. Shape features compare a beat's P wave, QRS complex and T wave with the template's.

Nearly all are ratios or correlations, so gain, polarity and heart rate hardly matter.
`FEATURE_NAMES` names the columns. Train on `beat_features`, and predict with `predict_in_blocks`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ectopy.dsp.beats import QRS_COLUMN, centred_waveforms, unit_rows
from ectopy.dsp.working_rate import WORKING_HZ
from ectopy.methods.parts.feature_cache import FeatureCache
from ectopy.methods.parts.rr_intervals import filled_intervals, pair_means_s
from ectopy.methods.parts.series import (
    equal_blocks,
    median_row,
    rolling_median,
    rolling_quantiles,
    row_dots,
    shifted,
)
from ectopy.recording import Floats, Integers, Tracing

_TIMING_NAMES = (
    "rr_before_over_local",
    "rr_after_over_local",
    "second_rr_before_over_local",
    "second_rr_after_over_local",
    "rr_before_over_rr_after",
    "rr_before_over_second_rr_before",
    "rr_before_over_nearby_median",
    "rr_before_over_nearby_long",
    "rr_before_over_block_median",
    "rr_before_over_preceding_median",
    "rr_pair_over_nearby_median",
    "rr_after_over_nearby_long",
    "nearby_rr_spread",
    "prematurity_over_irregularity",
    "rr_shortening_over_irregularity",
    "rr_irregularity_low",
    "rr_irregularity_high",
    "rr_before_s",
    "local_rr_s",
)
#: What `_compare_with_template` measures of each of the three waves.
_WAVE_MEASURES = (
    "correlation",
    "distance",
    "distance_over_local",
    "local_distance",
    "correlation_minus_local",
    "amplitude_ratio",
    "correlation_with_previous",
    "correlation_with_next",
)
_SHAPE_NAMES = (
    *(f"p_{measure}" for measure in _WAVE_MEASURES),
    *(f"qrs_{measure}" for measure in _WAVE_MEASURES),
    "previous_qrs_correlation",
    "next_qrs_correlation",
    *(f"t_{measure}" for measure in _WAVE_MEASURES),
    "qrs_width",
    "qrs_width_over_template",
    "qrs_bluntness",
    "qrs_bluntness_over_template",
    "qrs_max_slope",
    "qrs_max_slope_over_template",
    "qrs_t_concordance",
)
#: The name of each column. Stored models depend on this order, so it must never change.
FEATURE_NAMES: tuple[str, ...] = (*_TIMING_NAMES, *_SHAPE_NAMES)

# Parts of a beat's waveform: start and stop, in seconds from the centre of its QRS complex.
P_WINDOW_S = (-0.27, -0.07)
QRS_WINDOW_S = (-0.075, 0.1)
T_WINDOW_S = (0.1, 0.46)
#: Wide enough to hold all of a ventricular beat's complex.
WIDE_QRS_WINDOW_S = (-0.12, 0.125)

#: Added to a divisor that is 0 for a flat signal.
EPSILON = 1e-9

#: The template is taken anew for about this many beats, as posture changes it over a day.
_BLOCK_BEATS = 1200
#: A block is described with this many more beats on each side, as context for its outer beats.
_MARGIN_BEATS = 40
#: Beats that come on time or late are mostly the patient's dominant kind, even in bigeminy. A beat
#: is on time if its RR interval is at least this share of the local one.
_ON_TIME_RR_RATIO = 0.95

#: A longer interval holds a pause or an unreadable segment, and says nothing of the rhythm.
_MAX_RR_S = 2.5
#: Added to the irregularity before dividing by it, as a very steady rhythm has almost none.
_IRREGULARITY_FLOOR = 0.01

# The rolling windows, in beats to each side.
_LOCAL_RR_BEATS = 20
_NEARBY_RR_BEATS = 5
_PRECEDING_RR_BEATS = 2
_LOCAL_SHAPE_BEATS = 12


class BeatBlock(NamedTuple):
    """Consecutive beats that share a template, with a margin of other beats on each side.

    Attributes:
        without_margins: Selects the beats of the block itself.
        waveforms: Each beat's waveform in mV at the working rate, shape (n_beats, n_samples).
        template: The median waveform of the beats that are on time, shape (n_samples,).
        features: An array of shape (n_beats,) for each of `FEATURE_NAMES`.
    """

    without_margins: slice
    waveforms: Floats
    template: Floats
    features: dict[str, Floats]


def beat_features(tracing: Tracing, beats: Integers) -> Floats:
    """Return the features of some beats, for training.

    The features of all the tracing's beats are computed once, and kept while the tracing lives.

    Args:
        tracing: One lead and its R positions, of which there is at least one.
        beats: Indices into the tracing's beats, shape (n_chosen,).

    Returns:
        float32, shape (n_chosen, 52), with the columns of `FEATURE_NAMES`.
    """
    return all_beat_features(tracing)[beats]


@FeatureCache
def all_beat_features(tracing: Tracing) -> Floats:
    """Return what `beat_features` does, for every beat."""
    return np.concatenate(list(feature_blocks(tracing)))


def predict_in_blocks(
    predict: Callable[[Floats], Floats], tracing: Tracing, beats: Integers
) -> Floats:
    """Apply a classifier to the features of some beats, without holding a day's features at once.

    If `beat_features` has kept this tracing's features, those are used. Nothing new is kept.

    Args:
        predict: Turns features of shape (n, 52) into n rows, each from its own beat alone.
        tracing: One lead and its R positions, of which there is at least one.
        beats: Indices into the tracing's beats, shape (n_chosen,).

    Returns:
        The row that `predict` gives for each of `beats`.
    """
    if tracing in all_beat_features:
        return predict(beat_features(tracing, beats))
    predictions = [predict(features) for features in feature_blocks(tracing)]
    return np.concatenate(predictions)[beats]


def feature_blocks(tracing: Tracing) -> Iterator[Floats]:
    """Yield the features of all beats in order, one block of about 1,200 beats at a time.

    Args:
        tracing: One lead and its R positions.

    Yields:
        Finite float32 values, shape (n_beats_in_block, 52), with the columns of `FEATURE_NAMES`.
    """
    for bounds in block_bounds(tracing):
        block = describe_block(tracing, bounds)
        yield feature_matrix(block.features, FEATURE_NAMES)[block.without_margins]


def block_bounds(tracing: Tracing) -> list[tuple[int, int]]:
    """Divide the beats into blocks of equal size, and return each one's start and stop index."""
    return equal_blocks(len(tracing), _BLOCK_BEATS)


def describe_block(tracing: Tracing, bounds: tuple[int, int], recentred: bool = False) -> BeatBlock:
    """Compute the waveforms, the template and the features of one block.

    Args:
        tracing: One lead and its R positions.
        bounds: One of `block_bounds(tracing)`.
        recentred: Whether RR intervals run between the centres of the QRS complexes, instead of
            between the R positions. They then do not depend on where in a complex its mark is.
    """
    start, stop = bounds
    margin_start = max(start - _MARGIN_BEATS, 0)
    samples = tracing.samples[margin_start : stop + _MARGIN_BEATS]
    centres_s, waveforms = centred_waveforms(tracing.signal_mv, tracing.fs, samples)

    timing = _timing_features(centres_s if recentred else samples / tracing.fs)
    rr_ratio = timing["rr_before_over_local"]
    # Capping the threshold at the median keeps at least half of the beats.
    on_time = rr_ratio >= min(_ON_TIME_RR_RATIO, float(np.median(rr_ratio)))
    template = median_row(waveforms[on_time])
    return BeatBlock(
        without_margins=slice(start - margin_start, stop - margin_start),
        waveforms=waveforms,
        template=template,
        features=timing | _shape_features(waveforms, template),
    )


def feature_matrix(features: Mapping[str, Floats], names: Sequence[str]) -> Floats:
    """Lay named features side by side.

    Args:
        features: An array of shape (n_beats,) for each name.
        names: The features to take, in the order of the columns.

    Returns:
        float32, shape (n_beats, len(names)). A value that is not finite becomes 0.
    """
    columns = np.array([features[name] for name in names], dtype=np.float32)
    return np.nan_to_num(columns, copy=False, posinf=0, neginf=0).T


def waveform_slice(window_s: tuple[float, float]) -> slice:
    """Return the samples of a beat's waveform in a window, given in seconds from its centre."""
    start_s, stop_s = window_s
    return slice(QRS_COLUMN + round(start_s * WORKING_HZ), QRS_COLUMN + round(stop_s * WORKING_HZ))


def _timing_features(times_s: Floats) -> dict[str, Floats]:
    """Compare each beat's RR intervals with those of 41 beats (local) and of 11 (nearby)."""
    before_s, _, block_median_s = filled_intervals(times_s, _MAX_RR_S)
    after_s = shifted(before_s, 1)
    second_before_s = shifted(before_s, -1)
    second_after_s = shifted(before_s, 2)

    local_s = rolling_median(pair_means_s(before_s), _LOCAL_RR_BEATS)
    nearby_short_s, nearby_median_s, nearby_long_s = rolling_quantiles(
        before_s, _NEARBY_RR_BEATS, 0.2, 0.5, 0.8
    )
    # The median of the five intervals that precede this beat's.
    preceding_median_s = shifted(
        rolling_median(before_s, _PRECEDING_RR_BEATS), -(_PRECEDING_RR_BEATS + 1)
    )

    # Irregularity is the change from one interval to the next, as a share of the local interval.
    rr_change = np.abs(before_s - second_before_s) / local_s
    irregularity_low, irregularity_high = rolling_quantiles(rr_change, _LOCAL_RR_BEATS, 0.25, 0.6)
    prematurity = (local_s - before_s) / local_s
    shortening = (second_before_s - before_s) / local_s

    return {
        "rr_before_over_local": before_s / local_s,
        "rr_after_over_local": after_s / local_s,
        "second_rr_before_over_local": second_before_s / local_s,
        "second_rr_after_over_local": second_after_s / local_s,
        "rr_before_over_rr_after": before_s / after_s,
        "rr_before_over_second_rr_before": before_s / second_before_s,
        "rr_before_over_nearby_median": before_s / nearby_median_s,
        "rr_before_over_nearby_long": before_s / nearby_long_s,
        "rr_before_over_block_median": before_s / block_median_s,
        "rr_before_over_preceding_median": before_s / preceding_median_s,
        # 1 if a premature beat is followed by a full compensatory pause.
        "rr_pair_over_nearby_median": (before_s + after_s) / (2 * nearby_median_s),
        "rr_after_over_nearby_long": after_s / nearby_long_s,
        "nearby_rr_spread": (nearby_long_s - nearby_short_s) / nearby_median_s,
        # An early beat means less in a rhythm that is irregular anyway.
        "prematurity_over_irregularity": prematurity / (irregularity_low + _IRREGULARITY_FLOOR),
        "rr_shortening_over_irregularity": shortening / (irregularity_high + _IRREGULARITY_FLOOR),
        "rr_irregularity_low": irregularity_low,
        "rr_irregularity_high": irregularity_high,
        "rr_before_s": before_s,
        "local_rr_s": local_s,
    }


def _shape_features(waveforms: Floats, template: Floats) -> dict[str, Floats]:
    """Compare each waveform with the template, both in units of the template's QRS amplitude."""
    p_wave = waveform_slice(P_WINDOW_S)
    qrs = waveform_slice(QRS_WINDOW_S)
    t_wave = waveform_slice(T_WINDOW_S)
    qrs_amplitude_mv = np.ptp(template[qrs]) + EPSILON
    waveforms = waveforms / qrs_amplitude_mv
    template = template / qrs_amplitude_mv

    features: dict[str, Floats] = {}
    for wave, window in (("p", p_wave), ("qrs", qrs), ("t", t_wave)):
        measures = _compare_with_template(waveforms[:, window], template[window])
        features |= {f"{wave}_{measure}": values for measure, values in measures.items()}
    features["previous_qrs_correlation"] = shifted(features["qrs_correlation"], -1)
    features["next_qrs_correlation"] = shifted(features["qrs_correlation"], 1)
    features |= _qrs_slope_features(waveforms, template)

    # Negative if the T wave points away from the QRS complex, as a ventricular beat's does.
    qrs_mean = waveforms[:, qrs].mean(axis=1)
    t_wave_mean = waveforms[:, t_wave].mean(axis=1)
    features["qrs_t_concordance"] = qrs_mean * t_wave_mean
    return features


def _compare_with_template(waves: Floats, template_wave: Floats) -> dict[str, Floats]:
    """Return `_WAVE_MEASURES` for one wave, such as the P wave, of shape (n_beats, n_samples)."""
    unit_waves = unit_rows(waves)
    correlation = unit_waves @ unit_rows(template_wave)
    # The root-mean-square difference from the template, apart from any offset.
    distance = (waves - template_wave).std(axis=1)
    # What the better-matching beats around it reach, which shows how noisy the signal is there.
    (local_distance,) = rolling_quantiles(distance, _LOCAL_SHAPE_BEATS, 0.4)
    (local_correlation,) = rolling_quantiles(correlation, _LOCAL_SHAPE_BEATS, 0.6)
    return {
        "correlation": correlation,
        "distance": distance,
        "distance_over_local": distance / (local_distance + EPSILON),
        "local_distance": local_distance,
        "correlation_minus_local": correlation - local_correlation,
        "amplitude_ratio": waves.std(axis=1) / (template_wave.std() + EPSILON),
        "correlation_with_previous": row_dots(unit_waves, shifted(unit_waves, -1)),
        "correlation_with_next": row_dots(unit_waves, shifted(unit_waves, 1)),
    }


def _qrs_slope_features(waveforms: Floats, template: Floats) -> dict[str, Floats]:
    """Measure how wide, blunt and steep each QRS complex is, alone and against the template's."""
    # The template is the last row, so that it is measured in the same way.
    complexes = np.vstack([waveforms, template])[:, waveform_slice(WIDE_QRS_WINDOW_S)]
    squared_slopes = np.square(np.diff(complexes, axis=1))
    slope_energy = squared_slopes.sum(axis=1) + EPSILON
    n_slopes = squared_slopes.shape[1]
    samples_from_centre = np.arange(n_slopes) - n_slopes / 2
    measures = {
        # The root-mean-square distance of the slope's energy from the centre, in samples.
        "qrs_width": np.sqrt(squared_slopes @ samples_from_centre**2 / slope_energy),
        # Amplitude over slope: high for a slow, rounded complex.
        "qrs_bluntness": complexes.std(axis=1) / np.sqrt(slope_energy),
        "qrs_max_slope": np.sqrt(squared_slopes.max(axis=1)),
    }

    features = {}
    for name, values in measures.items():
        features[name] = values[:-1]
        features[f"{name}_over_template"] = values[:-1] / (values[-1] + EPSILON)
    return features
