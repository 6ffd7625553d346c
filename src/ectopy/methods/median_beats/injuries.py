"""Simulated acute infarctions, of which PTB-XL has too few to learn from.

An injury current is added to a real record's median beats. It raises the ST segment and the T wave
in the leads that face the injured wall, and lowers them in the leads opposite. The ranges that are
given to `uniform` are our own, after the patterns that textbooks describe.
"""

import numpy as np

from ectopy.dsp.median_beats import MEDIAN_BEAT_TIMES_S
from ectopy.recording import LIMB_LEADS, Floats

_TIMES_S = MEDIAN_BEAT_TIMES_S.reshape(-1, 2).mean(axis=1)
_WALL_PROBABILITIES = {"inferior": 0.45, "anterior": 0.45, "lateral": 0.1}
#: The elevation at the J point, in a lead that faces the wall.
_ELEVATION_RANGE_MV = (0.06, 0.4)
#: The record's own T wave is sought within these times.
_T_PEAK_RANGE_S = (0.16, 0.34)
_CHEST_NUMBERS = np.arange(1, 7)


def with_injury(beats_mv: Floats, rng: np.random.Generator) -> Floats:
    """Add one random injury to all views of a record, shape (n_views, 12, n_steps)."""
    in_t_wave = (_T_PEAK_RANGE_S[0] < _TIMES_S) & (_T_PEAK_RANGE_S[1] > _TIMES_S)
    t_peak_s = _TIMES_S[in_t_wave][np.square(beats_mv[..., in_t_wave]).sum(axis=(0, 1)).argmax()]

    # It starts within the QRS complex, has its level at the J point, and ends with the T wave.
    corners_s = [
        rng.uniform(-0.01, 0.02),
        0.05,
        t_peak_s - 0.02,
        t_peak_s + rng.uniform(0.07, 0.11),
    ]
    course = np.interp(_TIMES_S, corners_s, [0, 1, rng.uniform(0.7, 2.2), 0])
    course = np.convolve(course, np.hanning(5) / 2, "same")
    elevation_mv = np.exp(rng.uniform(*np.log(_ELEVATION_RANGE_MV).tolist()))
    injury_mv = elevation_mv * np.outer(_lead_weights(rng), course)
    is_read = beats_mv.any(axis=-1, keepdims=True)
    return np.asarray(beats_mv + injury_mv * is_read, np.float32)


def _lead_weights(rng: np.random.Generator) -> Floats:
    """Return how much of a random wall's injury each of the twelve leads shows."""

    def chest(centre: float, width: float) -> Floats:
        return np.asarray(np.exp(-0.5 * ((_CHEST_NUMBERS - centre) / width) ** 2))

    wall = rng.choice(list(_WALL_PROBABILITIES), p=list(_WALL_PROBABILITIES.values()))
    if wall == "inferior":
        angle_deg, limb_size = rng.uniform(80, 130), 1.0
        # It often reaches the back wall, which V1 to V4 show upside down, or the side wall.
        chest_weights = -rng.uniform(0, 1.8) * chest(rng.uniform(2, 3), 1.1)
        chest_weights += rng.uniform(-0.3, 0.5) * chest(6, 1)
    elif wall == "anterior":
        angle_deg, limb_size = rng.uniform(-90, 30), rng.uniform(0, 0.6)
        chest_weights = 2 * chest(rng.uniform(1.8, 4), rng.uniform(0.9, 1.8))
    else:
        angle_deg, limb_size = rng.uniform(-65, -15), 1.0
        chest_weights = rng.uniform(0, 1) * chest(5.5, 1) + rng.uniform(-0.5, 1) * chest(2, 0.7)

    # Lead I points left, and lead II 60 degrees below that.
    leads_i_and_ii = limb_size * np.cos(np.radians([angle_deg, angle_deg - 60]))
    return np.concatenate([np.array(list(LIMB_LEADS.values())) @ leads_i_and_ii, chest_weights])
