"""Simulated acute infarctions, of which PTB-XL has too few to learn from.

An injury current is added to a real record's median beats. It raises the ST segment and the T wave
in the leads that face the injured wall, and lowers them in the leads opposite. The ranges of the
random draws are our own, after the patterns that textbooks describe.
"""

import numpy as np

from ectopy.dsp.median_beats import MEDIAN_BEAT_TIMES_S
from ectopy.methods.parts.sampling import draw_name, log_uniform
from ectopy.recording import LIMB_LEADS, Floats

#: The time of each step of a median beat, from the centre of its QRS complex.
_TIMES_S = MEDIAN_BEAT_TIMES_S.reshape(-1, 2).mean(axis=1)
_WALL_PROBABILITIES = {"inferior": 0.45, "anterior": 0.45, "lateral": 0.1}
#: The elevation at the J point, in a lead that faces the wall.
_ELEVATION_RANGE_MV = (0.06, 0.4)
#: The record's own T wave is sought within these times.
_T_PEAK_RANGE_S = (0.16, 0.34)
#: V1 to V6.
_CHEST_NUMBERS = np.arange(1, 7)

# The injury current over time. A pair of numbers is the range from which a value is drawn.
#: It starts within the QRS complex.
_ONSET_S = (-0.01, 0.02)
#: It has the drawn elevation at the J point.
_J_POINT_S = 0.05
#: From there it runs straight to this long before the peak of the T wave.
_BEFORE_T_PEAK_S = 0.02
#: Its level there, over that at the J point.
_T_WAVE_GAIN = (0.7, 2.2)
#: It ends this long after the peak of the T wave.
_END_AFTER_T_PEAK_S = (0.07, 0.11)
#: Rounds its corners. The taps sum to 1.
_SMOOTHING_KERNEL = np.hanning(5) / 2


def with_injury(beats_mv: Floats, rng: np.random.Generator) -> Floats:
    """Add one random injury to all views of a record, shape (n_views, 12, n_steps)."""
    course = _time_course(_t_peak_s(beats_mv), rng)
    elevation_mv = log_uniform(rng, *_ELEVATION_RANGE_MV)
    injury_mv = elevation_mv * np.outer(_lead_weights(rng), course)
    # A lead that was not read is 0, and stays so.
    is_read = beats_mv.any(axis=-1, keepdims=True)
    return np.asarray(beats_mv + injury_mv * is_read, np.float32)


def _t_peak_s(beats_mv: Floats) -> float:
    """Return the time at which the T wave is largest, over all views and leads."""
    earliest_s, latest_s = _T_PEAK_RANGE_S
    in_t_wave = (earliest_s < _TIMES_S) & (latest_s > _TIMES_S)
    energy = np.square(beats_mv[..., in_t_wave]).sum(axis=(0, 1))
    return float(_TIMES_S[in_t_wave][energy.argmax()])


def _time_course(t_peak_s: float, rng: np.random.Generator) -> Floats:
    """Draw the injury's size at each step, which is about 1 at the J point; shape (n_steps,)."""
    onset_s = rng.uniform(*_ONSET_S)
    end_s = t_peak_s + rng.uniform(*_END_AFTER_T_PEAK_S)
    corners_s = [onset_s, _J_POINT_S, t_peak_s - _BEFORE_T_PEAK_S, end_s]
    levels = [0, 1, rng.uniform(*_T_WAVE_GAIN), 0]
    course = np.interp(_TIMES_S, corners_s, levels)
    return np.asarray(np.convolve(course, _SMOOTHING_KERNEL, "same"))


def _lead_weights(rng: np.random.Generator) -> Floats:
    """Return how much of a random wall's injury each of the twelve leads shows, shape (12,).

    In the limb leads, the injury is a vector in the frontal plane, with an angle and a size. In the
    chest leads, it is one or two bell curves over V1 to V6.
    """

    def chest(centre: float, width: float) -> Floats:
        """Return a bell curve of height 1, with its centre and width in chest lead numbers."""
        return np.asarray(np.exp(-0.5 * ((_CHEST_NUMBERS - centre) / width) ** 2))

    wall = draw_name(rng, _WALL_PROBABILITIES)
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
    limb_weights = np.array(list(LIMB_LEADS.values())) @ leads_i_and_ii
    return np.concatenate([limb_weights, chest_weights])
