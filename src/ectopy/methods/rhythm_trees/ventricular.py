"""Telling ventricular tachycardia (VT) from fibrillation (VF), where no beats are detected.

The beat detector finds no beats in either. The two heads that find them cannot tell them apart,
because annotators label much VF as VT. So a rule does, by the textbook difference: VT is regular
and slower than 180 a minute. Anything faster is flutter, which counts as VF.
"""

import numpy as np

from ectopy.dsp.noise import qrs_amplitude
from ectopy.methods.rhythm_trees.tables import Table
from ectopy.recording import Flags, Floats, Tracing
from ectopy.rhythm import STEP_S, true_runs

#: 180 a minute.
MIN_VF_HZ = 3.0
#: A step shows no beats if the detector found at most this many in four seconds.
_FEW_BEATS = 2
#: A signal is regular if its autocorrelation rises again by this much. A sine wave's does by 2.
_MIN_REGULAR_REBOUND = 1.3
#: Mains hum leaves a faint sine wave of 10 Hz in the ECG's band. It is taken for hum if the signal
#: above that band is this many times larger.
_HUM_RATIO = 2.5
#: In most of its seconds, VF spans at least this share of the QRS amplitude.
_MIN_VF_SIZE = 0.06
#: That amplitude is measured on at most this many beats.
_MEASURED_BEATS = 500


def shows_no_beats(steps: Table) -> Flags:
    """Flag the steps around which the detector found hardly a beat."""
    return np.asarray(steps.column("rr_s_count_4s") <= _FEW_BEATS)


def ventricular_evidence(steps: Table) -> dict[str, Floats]:
    """Return the rule's evidence for each step, in the form of a head's log odds.

    Returns:
        `like_vt` is 1 where the signal is slow and regular, and -1 elsewhere. `like_vf` is 1 where
        it is not, and shows no beats either. `like_hum` is 1 where it is mostly mains hum.
    """
    is_like_vt = _is_slow_and_regular(steps)
    is_like_vf = shows_no_beats(steps) & ~is_like_vt
    is_like_hum = steps.column("log_muscle") > np.log(_HUM_RATIO)
    flags = {"like_vt": is_like_vt, "like_vf": is_like_vf, "like_hum": is_like_hum}
    return {name: np.where(is_like, 1.0, -1.0) for name, is_like in flags.items()}


def without_faint_episodes(in_vf: Flags, tracing: Tracing) -> Flags:
    """Drop the episodes of VF that are tiny beside the lead's own beats.

    The heads do not see a signal's size, so the hiss of a loose electrode can look like VF to them.
    """
    if not in_vf.any() or not len(tracing):
        return in_vf
    some_beats = tracing.samples[:: len(tracing) // _MEASURED_BEATS + 1]
    min_size = _MIN_VF_SIZE * qrs_amplitude(tracing.signal_mv, tracing.fs, some_beats)
    step_samples = STEP_S * tracing.fs
    kept = in_vf.copy()
    for start, stop in true_runs(in_vf):
        episode = tracing.signal_mv[int(start * step_samples) : int(stop * step_samples)]
        seconds = np.arange(0, len(episode), round(tracing.fs))
        sizes = np.maximum.reduceat(episode, seconds) - np.minimum.reduceat(episode, seconds)
        kept[start:stop] = np.mean(sizes < min_size) < 1 / 2
    return kept


def _is_slow_and_regular(steps: Table) -> Flags:
    """Flag the steps whose signal repeats itself at the rate of a VT."""
    is_slow = (steps.column("peak_hz") < MIN_VF_HZ) & (steps.column("period_s") > 1 / MIN_VF_HZ)
    return np.asarray(is_slow & (steps.column("autocorrelation_rebound") > _MIN_REGULAR_REBOUND))
