"""Warn of beats that no human heart gives, as they show a wrong unit or a wrong sampling rate."""

import numpy as np

from ectopy.analysis.waveform import MAX_HUMAN_BPM, MIN_HUMAN_BPM, rate_phrase
from ectopy.recording import Floats, Integers

#: The limits on the usual beat's height. A wrong unit misses them a thousandfold, or a hundredfold.
_MIN_HEIGHT_MV = 0.02
_MAX_HEIGHT_MV = 25.0
#: The height is the median over at most this many beats, each within this time of its R peak.
_MAX_MEASURED_BEATS = 200
_QRS_HALF_S = 0.08
#: Fewer beats than this have no median rate.
_MIN_RATE_BEATS = 3


def amplitude_warnings(signal_mv: Floats, fs: float, samples: Integers) -> list[str]:
    """Return a warning if the beats are impossibly tall or small for a signal in mV.

    Args:
        signal_mv: One lead, shape (n_samples,).
        fs: Its sampling rate in Hz.
        samples: Each beat's R peak, shape (n_beats,). Without any, as in ventricular
            fibrillation, evenly spaced samples are measured.
    """
    candidates = samples if len(samples) else range(len(signal_mv))
    half = round(_QRS_HALF_S * fs)
    measured = np.array(candidates[:: len(candidates) // _MAX_MEASURED_BEATS + 1])
    indices = (measured[:, None] + np.arange(-half, half + 1)).clip(0, len(signal_mv) - 1)
    heights_mv = np.ptp(signal_mv[indices].astype(np.float64), axis=1)
    heights_mv = heights_mv[heights_mv > 0]
    if not len(heights_mv) or _MIN_HEIGHT_MV <= np.median(heights_mv) <= _MAX_HEIGHT_MV:
        return []
    # Rounded to two significant digits.
    height_mv = float(f"{np.median(heights_mv):.2g}")
    return [
        f"The beats would have an amplitude of {height_mv:,g} mV, which is impossible. The unit or "
        "the gain must be wrong, so there is no mV scale."
    ]


def rate_warnings(lead: str, fs: float, samples: Integers) -> list[str]:
    """Return a warning if the median rate of these R peaks, shape (n_beats,), is not a human's."""
    if len(samples) < _MIN_RATE_BEATS:
        return []
    bpm = 60 * fs / max(float(np.median(np.diff(samples))), 1)
    return [] if MIN_HUMAN_BPM <= bpm <= MAX_HUMAN_BPM else [f"{lead} {rate_phrase(bpm, fs)}."]
