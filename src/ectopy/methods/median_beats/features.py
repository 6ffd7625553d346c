"""The measurements of the median beats that the perceptrons and the regressions read.

Steps are 8 ms long, and count from the centre of the QRS complex.
"""

from itertools import pairwise

import numpy as np

from ectopy.methods.median_beats.inputs import CENTRE_STEP, Inputs
from ectopy.recording import TWELVE_LEADS, Floats

#: Each wave's first step and the one after its last.
_P_STEPS = (-30, -12)
_QRS_STEPS = (-12, 13)
_T_STEPS = (20, 50)
#: The mean level is taken between each two of these steps: finely in the QRS complex, and then
#: along the ST segment and the T wave.
_LEVEL_EDGES = (-10, -6, -4, -2, 0, 2, 4, 6, 9, 13, 18, 25, 32, 40, 50)
# Voltages are put on a scale that is linear up to a *knee*, and logarithmic above it.
#: The knee for the large voltages of the QRS complex.
_LARGE_KNEE_MV = 0.5
#: The knee for the P, Q and T waves and the ST segment.
_SMALL_KNEE_MV = 0.15
#: A mean level counts as large within this many steps of the centre.
_LARGE_STEPS = 6
#: The mean of a QRS complex is small. This brings it to the size of the other large measurements.
_QRS_MEAN_GAIN = 3
#: The size of the beat is kept at one step in this many.
_SIZE_STRIDE = 4
#: This is added before a logarithm, so that a flat part gives a finite value.
_LOG_FLOOR = 0.02
#: Added to the greatest steepness before dividing by it, as it is 0 for a flat ECG.
_STEEPNESS_FLOOR = 1e-6
#: The first features are this many sums of QRS voltages.
N_VOLTAGE_CRITERIA = 12


def measurements(inputs: Inputs) -> Floats:
    """Return each ECG's features, as float32, shape (..., n_features)."""
    beats_mv = inputs.beats_mv

    def part(start: int, stop: int) -> Floats:
        return beats_mv[..., CENTRE_STEP + start : CENTRE_STEP + stop]

    p_mv, qrs_mv, t_mv = part(*_P_STEPS), part(*_QRS_STEPS), part(*_T_STEPS)
    is_before_peak = np.arange(qrs_mv.shape[-1]) <= qrs_mv.argmax(axis=-1, keepdims=True)
    q_wave_mv = np.minimum(qrs_mv, 0) * is_before_peak

    # Each of these has the shape (..., 12).
    large = [
        qrs_mv.max(axis=-1),
        qrs_mv.min(axis=-1),
        qrs_mv.mean(axis=-1) * _QRS_MEAN_GAIN,
        np.abs(np.diff(qrs_mv)).sum(axis=-1),
        q_wave_mv.sum(axis=-1),
    ]
    small = [
        p_mv.max(axis=-1),
        p_mv.min(axis=-1),
        t_mv.max(axis=-1),
        t_mv.min(axis=-1),
        q_wave_mv.min(axis=-1),
    ]
    for start, stop in pairwise(_LEVEL_EDGES):
        level_mv = part(start, stop).mean(axis=-1)
        if max(abs(start), abs(stop)) <= _LARGE_STEPS:
            large.append(level_mv)
        else:
            small.append(level_mv)

    # Over all leads together, the size and the steepness over time show how long each wave lasts.
    size_mv = np.sqrt(np.square(beats_mv).mean(axis=-2))
    steepness = np.sqrt(np.square(np.diff(beats_mv)).mean(axis=-2))
    steepness /= steepness.max(axis=-1, keepdims=True) + _STEEPNESS_FLOOR
    # Each two neighbouring steps are averaged, without the ends of the beat.
    paired_steepness = (steepness[..., 4:-8:2] + steepness[..., 5:-7:2]) / 2
    features = [
        _voltage_criteria_mv(qrs_mv),
        np.arcsinh(np.concatenate(large, axis=-1) / _LARGE_KNEE_MV),
        np.arcsinh(np.concatenate(small, axis=-1) / _SMALL_KNEE_MV),
        np.log(paired_steepness + _LOG_FLOOR),
        np.log(size_mv[..., ::_SIZE_STRIDE] + _LOG_FLOOR),
        inputs.rhythm,
    ]
    return np.concatenate(features, axis=-1, dtype=np.float32)


def _voltage_criteria_mv(qrs_mv: Floats) -> Floats:
    """Return the sums by which hypertrophy is judged, shape (..., N_VOLTAGE_CRITERIA)."""
    r_mv = np.maximum(qrs_mv.max(axis=-1), 0)
    s_mv = np.maximum(-qrs_mv.min(axis=-1), 0)
    height_mv = r_mv + s_mv

    def largest(waves_mv: Floats, *leads: str) -> Floats:
        return np.asarray(waves_mv[..., [TWELVE_LEADS.index(lead) for lead in leads]].max(axis=-1))

    right_s_mv = largest(s_mv, "V1", "V2", "V3")
    left_r_mv = largest(r_mv, "V4", "V5", "V6")
    criteria = [
        largest(s_mv, "V1") + largest(r_mv, "V5", "V6"),  # Sokolow and Lyon 1949.
        largest(s_mv, "V1", "V2") + largest(r_mv, "V5", "V6"),
        largest(r_mv, "V1") + largest(s_mv, "V5", "V6"),  # Theirs for the right ventricle.
        largest(r_mv, "aVL") + largest(s_mv, "V3"),  # Cornell: Casale et al. 1985.
        largest(r_mv, "I") + largest(s_mv, "III"),  # Gubner and Ungerleider 1943.
        largest(r_mv, "aVL"),
        right_s_mv,
        left_r_mv,
        right_s_mv + left_r_mv,
        largest(height_mv, *TWELVE_LEADS[:6]),
        largest(height_mv, *TWELVE_LEADS[6:]),
        height_mv.sum(axis=-1),
    ]
    return np.stack(criteria, axis=-1)
