"""The features of `patient-context`, which compare a beat with the patient's other beats.

A beat has the 52 features of `parts/beat_features.py`, and 141 more in four groups:

- Rate (15): its RR interval against the minutes around it, and against sudden changes of rate.
- P wave (22): its P wave against the patient's sinus P wave.
- Neighbours (16): the timing of the beats that look most like it (`neighbours.py`).
- Waveform (88): samples of the waveform itself. Only the networks read these.

Each group is computed by one function, which returns its features by name. `FEATURE_NAMES` then
picks them by name into columns. Stored models depend on that order, so it must never change.

All are computed for one block of about 1,200 beats at a time. The template is that block's median
beat.
"""

from typing import NamedTuple

import numpy as np

from ectopy.dsp.beats import QRS_COLUMN, unit_rows
from ectopy.dsp.working_rate import WORKING_HZ
from ectopy.methods.parts import beat_features
from ectopy.methods.parts.beat_features import (
    EPSILON,
    QRS_WINDOW_S,
    BeatBlock,
    block_bounds,
    describe_block,
    feature_matrix,
    waveform_slice,
)
from ectopy.methods.parts.feature_cache import FeatureCache
from ectopy.methods.parts.rr_intervals import pair_means_s
from ectopy.methods.parts.series import median_row, rolling_median, shifted
from ectopy.methods.patient_context.neighbours import average_over_neighbours
from ectopy.recording import Floats, Integers, Tracing

# Parts of a beat's waveform: start and stop, in seconds from the centre of its QRS complex.
P_WINDOW_S = (-0.28, -0.05)
QRST_WINDOW_S = (-0.075, 0.33)
#: The waveform group takes every sample of this window.
DENSE_WINDOW_S = (-0.1, 0.125)
#: It takes every third sample of this one, as the T wave changes slowly.
SPARSE_WINDOW_S = (0.13, 0.38)

_P_SAMPLES = np.r_[waveform_slice(P_WINDOW_S)]
_QRS = waveform_slice(QRS_WINDOW_S)
_QRST = waveform_slice(QRST_WINDOW_S)
_WAVEFORM_SAMPLES = np.concatenate(
    [np.r_[waveform_slice(DENSE_WINDOW_S)], np.r_[waveform_slice(SPARSE_WINDOW_S)][::3]]
)


def _sample_names(prefix: str, samples: Integers) -> tuple[str, ...]:
    """Name samples of a waveform by their time from its centre, as in `waveform_25ms_before`."""
    times_ms = [round(1000 * (sample - QRS_COLUMN) / WORKING_HZ) for sample in samples.tolist()]
    return tuple(f"{prefix}_{abs(ms)}ms_{'before' if ms < 0 else 'after'}" for ms in times_ms)


RATE_NAMES = (
    "current_rr_over_block_q10",
    "current_rr_over_block_q50",
    "current_rr_over_block_q90",
    "current_rr_over_block_q98",
    "rr_before_over_block_q90",
    "rr_irregularity_lag1",
    "rr_irregularity_lag2",
    "rr_irregularity_lag3",
    "rr_change_over_irregularity",
    "block_share_of_rr_changes",
    "rr_over_rr_at_last_jump",
    "rr_over_rr_at_next_jump",
    "last_jump_size",
    "next_jump_size",
    "beats_between_jumps",
)
#: What `_compare_p_waves` measures against each of the two reference P waves.
_P_WAVE_MEASURES = (
    "signal_to_noise",
    "single_correlation",
    "single_gain",
    "single_residual",
    "consecutive_correlation",
    "consecutive_gain",
    "consecutive_residual",
    "alternate_correlation",
    "alternate_gain",
    "alternate_residual",
)
P_WAVE_NAMES = (
    *(f"sinus_p_{measure}" for measure in _P_WAVE_MEASURES),
    *(f"median_p_{measure}" for measure in _P_WAVE_MEASURES),
    "p_coherence",
    "averaged_p_amplitude",
)
#: What `average_over_neighbours` gives for each of the two kinds of neighbour.
_NEIGHBOUR_MEASURES = (
    "rr_before_over_local",
    "rr_before_over_block_median",
    "rr_after_over_rr_before",
    "share_of_rr_shortenings",
    "share_of_rr_lengthenings",
    "p_correlation",
    "radius",
    "share_of_beats",
)
NEIGHBOUR_NAMES = (
    *(f"p_neighbours_{measure}" for measure in _NEIGHBOUR_MEASURES),
    *(f"qrst_neighbours_{measure}" for measure in _NEIGHBOUR_MEASURES),
)
BEAT_SAMPLE_NAMES = _sample_names("waveform", _WAVEFORM_SAMPLES)
_DIFFERENCE_SAMPLE_NAMES = _sample_names("waveform_minus_template", _WAVEFORM_SAMPLES)
_P_SAMPLE_NAMES = _sample_names("p_wave", _P_SAMPLES[::2])
WAVEFORM_NAMES = (*BEAT_SAMPLE_NAMES, *_DIFFERENCE_SAMPLE_NAMES, *_P_SAMPLE_NAMES)

#: The 141 features that this module adds.
CONTEXT_NAMES = (*RATE_NAMES, *P_WAVE_NAMES, *NEIGHBOUR_NAMES, *WAVEFORM_NAMES)
#: The name of each of the 193 columns.
FEATURE_NAMES: tuple[str, ...] = (*beat_features.FEATURE_NAMES, *CONTEXT_NAMES)

# Rate. A change of an RR interval is measured as the logarithm of a ratio, so 0.15 is about 15%.
#: The current RR interval is the median over this many beats to each side.
_CURRENT_RR_BEATS = 4
#: Irregularity is the median change over this many beats to each side.
_IRREGULARITY_BEATS = 8
#: A larger change from one interval to the next counts as a shortening or a lengthening.
_NOTABLE_RR_CHANGE = 0.15
#: A larger change of the smoothed interval within `_JUMP_BEATS` counts as a jump.
_JUMP_RR_CHANGE = 0.2
_JUMP_BEATS = 2

# P wave.
#: A beat counts as normally conducted if its QRS complex correlates so well with the template's.
_CONDUCTED_CORRELATION = 0.8
#: The share of the conducted beats, those after the longest intervals, whose P wave is taken to be
#: sinus. Even where most beats are ectopic, those that follow a pause are seldom so.
_SINUS_SHARE = 0.15
#: To lessen noise, a P wave is also averaged with this many to each side.
_AVERAGED_P_BEATS = 2

# Waveform.
#: The gain before `arcsinh`, which is linear below about 1 and logarithmic above.
_WAVEFORM_GAIN = 3
#: A further gain for the P wave, which is small beside the QRS complex.
_P_WAVE_GAIN = 5
#: The square of a larger number might overflow float32.
_MAX_ARCSINH_INPUT = 1e15


class _NormalisedBeats(NamedTuple):
    """A block's beats, scaled so that the template's QRS complex has amplitude 1 and points up.

    Attributes:
        waveforms: Shape (n_beats, n_samples).
        template: Shape (n_samples,).
        p_waves: The part in `P_WINDOW_S`, without the previous T wave; (n_beats, n_p_samples).
    """

    waveforms: Floats
    template: Floats
    p_waves: Floats


def block_features(tracing: Tracing, bounds: tuple[int, int]) -> tuple[Floats, slice]:
    """Compute the features of one block of beats, and of a margin of beats on each side of it.

    Args:
        tracing: One lead and its R positions.
        bounds: One of `block_bounds(tracing)`.

    Returns:
        Finite float32 features of shape (n_beats, 193), with the columns of `FEATURE_NAMES`, and
        the slice of their rows that leaves out the margins.
    """
    block = describe_block(tracing, bounds, recentred=True)
    features = block.features | context_features(block)
    return feature_matrix(features, FEATURE_NAMES), block.without_margins


def tracing_features(tracing: Tracing) -> Floats:
    """Return the features of every beat of a tracing, shape (n_beats, 193)."""
    blocks = []
    for bounds in block_bounds(tracing):
        features, without_margins = block_features(tracing, bounds)
        blocks.append(features[without_margins])
    return np.concatenate(blocks)


#: `tracing_features`, computed once and kept while the tracing lives.
cached_tracing_features = FeatureCache(tracing_features)


def feature_columns(*, rate: bool, p_wave: bool, neighbours: bool, waveform: bool) -> Integers:
    """Return the column indices of the 52 basic features and of the groups that are asked for."""
    names = {
        *beat_features.FEATURE_NAMES,
        *(RATE_NAMES if rate else ()),
        *(P_WAVE_NAMES if p_wave else ()),
        *(NEIGHBOUR_NAMES if neighbours else ()),
        *(WAVEFORM_NAMES if waveform else ()),
    }
    return np.flatnonzero([name in names for name in FEATURE_NAMES])


def context_features(block: BeatBlock) -> dict[str, Floats]:
    """Return an array of shape (n_beats,) for each of `CONTEXT_NAMES`."""
    rr_s = block.features["rr_before_s"]
    beats = _normalise(block.waveforms, block.template, rr_s)
    return {
        **_rate_features(rr_s),
        **_p_wave_features(beats, rr_s),
        **_neighbour_features(beats, rr_s, block.features["rr_before_over_local"]),
        **_waveform_features(beats),
    }


def arcsinh(values: Floats) -> Floats:
    """Return `np.arcsinh(values)`, by steps that NumPy vectorises. It tames outliers."""
    magnitudes = np.minimum(np.abs(values), _MAX_ARCSINH_INPUT)
    result = np.log(magnitudes + np.sqrt(magnitudes * magnitudes + 1))
    return np.asarray(np.copysign(result, values))


def _normalise(waveforms_mv: Floats, template_mv: Floats, rr_s: Floats) -> _NormalisedBeats:
    """Remove the lead's gain and polarity, and isolate the P waves."""
    qrs_mv = template_mv[_QRS] - template_mv[_QRS.start]
    polarity = 1 if qrs_mv.max() >= -qrs_mv.min() else -1
    scale_mv = np.float32((np.ptp(qrs_mv) + EPSILON) * polarity)
    waveforms = waveforms_mv / scale_mv
    template = template_mv / scale_mv
    return _NormalisedBeats(waveforms, template, _isolate_p_waves(waveforms, template, rr_s))


def _isolate_p_waves(waveforms: Floats, template: Floats, rr_s: Floats) -> Floats:
    """Return each beat's P window, less the previous beat's T wave and less a straight baseline.

    A premature P wave lies on the previous T wave. The template stands in for that previous beat.
    """
    after_centre = np.arange(len(template)) >= QRS_COLUMN
    # The final zero is what the previous beat adds once its waveform has ended.
    template_tail = np.append(template * after_centre, np.float32(0))
    rr_samples = np.rint(rr_s * WORKING_HZ).astype(int)
    samples_in_previous_beat = _P_SAMPLES + rr_samples[:, None]
    p_waves = waveforms[:, _P_SAMPLES] - template_tail.take(samples_in_previous_beat, mode="clip")

    # The least-squares line is the mean plus the projection on a ramp of unit length.
    ramp = unit_rows(np.arange(len(_P_SAMPLES), dtype=np.float32))
    p_waves -= p_waves.mean(axis=1, keepdims=True) + (p_waves @ ramp)[:, None] * ramp
    return np.asarray(p_waves)


def _rate_features(rr_s: Floats) -> dict[str, Floats]:
    """Compare the RR intervals with those of the whole block, as logarithms of ratios.

    A long ectopic run shifts the local rate, against which the basic features are measured. It
    hardly shifts the quantiles of a block, which lasts many minutes.
    """
    paired_rr_s = pair_means_s(rr_s)
    current_rr_s = rolling_median(paired_rr_s, _CURRENT_RR_BEATS)
    q10_s, q50_s, q90_s, q98_s = np.quantile(paired_rr_s, (0.1, 0.5, 0.9, 0.98))

    # Bigeminy is irregular at a lag of one beat but regular at two, and trigeminy is regular at
    # three. Atrial fibrillation (AF) is irregular at every lag.
    lag1, lag2, lag3 = (_rr_irregularity(rr_s, lag) for lag in (1, 2, 3))
    least_irregularity = np.minimum.reduce([lag1, lag2, lag3])
    rr_change = _rr_change(rr_s, lag=1)
    share_of_changes = np.mean(np.abs(rr_change) > _NOTABLE_RR_CHANGE)

    # A very steady rhythm has almost no irregularity. These floors keep its features in range.
    log_floor = 0.01
    divisor_floor = 0.02
    return {
        "current_rr_over_block_q10": np.log(current_rr_s / q10_s),
        "current_rr_over_block_q50": np.log(current_rr_s / q50_s),
        "current_rr_over_block_q90": np.log(current_rr_s / q90_s),
        "current_rr_over_block_q98": np.log(current_rr_s / q98_s),
        "rr_before_over_block_q90": np.log(rr_s / np.quantile(rr_s, 0.9)),
        "rr_irregularity_lag1": np.log(lag1 + log_floor),
        "rr_irregularity_lag2": np.log(lag2 + log_floor),
        "rr_irregularity_lag3": np.log(lag3 + log_floor),
        "rr_change_over_irregularity": rr_change / (least_irregularity + divisor_floor),
        "block_share_of_rr_changes": np.full(len(rr_s), share_of_changes),
        **_rate_jump_features(rr_s),
    }


def _rr_change(rr_s: Floats, lag: int) -> Floats:
    """Return the logarithm of each RR interval over the one `lag` beats before it."""
    return np.asarray(np.log(rr_s / shifted(rr_s, -lag)))


def _rr_irregularity(rr_s: Floats, lag: int) -> Floats:
    """Return the median size of `_rr_change` around each beat."""
    return rolling_median(np.abs(_rr_change(rr_s, lag)), _IRREGULARITY_BEATS)


def _rate_jump_features(rr_s: Floats) -> dict[str, Floats]:
    """Describe the last sudden change of rate (jump) before each beat, and the next one after it.

    An ectopic run starts and stops from one beat to the next, however long it lasts. A sinus
    tachycardia speeds up and slows down gradually. Where there is no such jump, its features are 0.
    """
    # The median ignores single ectopic beats, and leaves a step sharp.
    log_rr = rolling_median(np.log(rr_s), _JUMP_BEATS)
    change = log_rr - shifted(log_rr, -_JUMP_BEATS)
    is_jump = np.abs(change) > _JUMP_RR_CHANGE
    jump_sizes = change * is_jump

    # For each beat, the index of the last and of the next jump; failing that, of the block's end.
    beats = np.arange(len(rr_s))
    last_jump = np.maximum.accumulate(np.where(is_jump, beats, 0))
    next_jump = np.minimum.accumulate(np.where(is_jump, beats, beats[-1])[::-1])[::-1]
    return {
        "rr_over_rr_at_last_jump": (log_rr - log_rr[last_jump]) * is_jump[last_jump],
        "rr_over_rr_at_next_jump": (log_rr - log_rr[next_jump]) * is_jump[next_jump],
        "last_jump_size": jump_sizes[last_jump],
        "next_jump_size": jump_sizes[next_jump],
        "beats_between_jumps": np.log1p(next_jump - last_jump),
    }


def _p_wave_features(beats: _NormalisedBeats, rr_s: Floats) -> dict[str, Floats]:
    """Compare each P wave with two references.

    The `sinus` reference is the median P wave of the conducted beats after the longest intervals.
    The `median` reference is that of all conducted beats.
    """
    qrs_correlation = unit_rows(beats.waveforms[:, _QRS]) @ unit_rows(beats.template[_QRS])
    # Capping the threshold at the median keeps at least half of the beats.
    conducted = qrs_correlation >= min(_CONDUCTED_CORRELATION, float(np.median(qrs_correlation)))
    slowest = conducted & (rr_s >= np.quantile(rr_s[conducted], 1 - _SINUS_SHARE))

    # Averaging consecutive beats brings out the P wave of a run, and alternate beats of bigeminy.
    p_waves = {
        "single": beats.p_waves,
        "consecutive": _average_p_waves(beats.p_waves, step=1),
        "alternate": _average_p_waves(beats.p_waves, step=2),
    }
    features: dict[str, Floats] = {}
    for reference, members in (("sinus", slowest), ("median", conducted)):
        measures = _compare_p_waves(p_waves, beats.p_waves[members])
        features |= {f"{reference}_p_{measure}": values for measure, values in measures.items()}

    # In AF the atrial waves are not tied to the QRS complex, so averaging cancels them.
    averaged_amplitude = p_waves["consecutive"].std(axis=1)
    single_amplitude = rolling_median(beats.p_waves.std(axis=1), _AVERAGED_P_BEATS)
    log_floor = 1e-3
    features["p_coherence"] = averaged_amplitude / (single_amplitude + EPSILON)
    features["averaged_p_amplitude"] = np.log(averaged_amplitude + log_floor)
    return features


def _average_p_waves(p_waves: Floats, step: int) -> Floats:
    """Return the mean of each P wave and those around it, taking every `step`-th beat."""
    offsets = range(-_AVERAGED_P_BEATS, _AVERAGED_P_BEATS + 1)
    return np.asarray(np.mean([shifted(p_waves, step * offset) for offset in offsets], axis=0))


def _compare_p_waves(p_waves: dict[str, Floats], reference_waves: Floats) -> dict[str, Floats]:
    """Return `_P_WAVE_MEASURES`, against the median of `reference_waves`.

    Args:
        p_waves: The single and the averaged P waves, each of shape (n_beats, n_p_samples).
        reference_waves: The P waves of the reference's beats, shape (n_members, n_p_samples).
    """
    reference = median_row(reference_waves)
    amplitude = reference.std() + EPSILON
    # How far the reference's own beats typically lie from it.
    noise = np.median((reference_waves - reference).std(axis=1)) + EPSILON
    # These keep the logarithms finite.
    signal_to_noise_floor = 0.05
    residual_floor = 0.1

    signal_to_noise = np.log(amplitude / noise + signal_to_noise_floor)
    measures = {"signal_to_noise": np.full(len(p_waves["single"]), signal_to_noise)}
    for averaging, waves in p_waves.items():
        measures[f"{averaging}_correlation"] = unit_rows(waves) @ unit_rows(reference)
        # The least-squares factor on the reference: 1 if equal, 0 if absent, negative if inverted.
        measures[f"{averaging}_gain"] = waves @ reference / (len(reference) * amplitude**2)
        residual = (waves - reference).std(axis=1)
        measures[f"{averaging}_residual"] = np.log(residual / noise + residual_floor)
    return measures


def _neighbour_features(
    beats: _NormalisedBeats, rr_s: Floats, rr_over_local: Floats
) -> dict[str, Floats]:
    """Average each beat's timing and P wave with those of its nearest neighbours in shape.

    Beats from one ectopic focus look alike, and most of them come early. So a beat that is barely
    early is still suspect if its neighbours are early. Neighbours are found twice: by the P wave,
    and by the QRS complex with the T wave.
    """
    rr_change = _rr_change(rr_s, lag=1)
    measures = {
        "rr_before_over_local": np.log(rr_over_local),
        "rr_before_over_block_median": np.log(rr_s / np.median(rr_s)),
        "rr_after_over_rr_before": np.log(shifted(rr_s, 1) / rr_s),
        "share_of_rr_shortenings": rr_change < -_NOTABLE_RR_CHANGE,
        "share_of_rr_lengthenings": rr_change > _NOTABLE_RR_CHANGE,
        "p_correlation": unit_rows(beats.p_waves) @ unit_rows(median_row(beats.p_waves)),
    }
    features: dict[str, Floats] = {}
    for wave, shapes in (("p", beats.p_waves), ("qrst", beats.waveforms[:, _QRST])):
        averages = average_over_neighbours(shapes, measures)
        features |= {f"{wave}_neighbours_{name}": values for name, values in averages.items()}
    return features


def _waveform_features(beats: _NormalisedBeats) -> dict[str, Floats]:
    """Return samples of each beat, of its difference from the template, and of its P wave."""
    # The first sample lies just before the QRS complex, and serves as the baseline.
    baseline_sample = _WAVEFORM_SAMPLES[0]
    waveforms = beats.waveforms[:, _WAVEFORM_SAMPLES] - beats.waveforms[:, baseline_sample, None]
    template = beats.template[_WAVEFORM_SAMPLES] - beats.template[baseline_sample]
    # Adding the samples in pairs halves the P wave's sampling rate.
    p_waves = (beats.p_waves[:, ::2] + beats.p_waves[:, 1::2]) * _P_WAVE_GAIN

    features: dict[str, Floats] = {}
    for names, samples in (
        (BEAT_SAMPLE_NAMES, waveforms),
        (_DIFFERENCE_SAMPLE_NAMES, waveforms - template),
        (_P_SAMPLE_NAMES, p_waves),
    ):
        features |= dict(zip(names, arcsinh(_WAVEFORM_GAIN * samples).T, strict=True))
    return features
