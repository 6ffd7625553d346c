"""The adaptive-threshold R detector of Ghasemi, Kord and Gholami, which filters nothing."""

import numpy as np

from ectopy.dsp.filters import fill_gaps
from ectopy.recording import Floats, Integers

#: The paper's 250 and 80 samples, at 360 Hz.
BLOCK_S, _SEARCH_S = 250 / 360, 80 / 360


def threshold_beats(
    signal: Floats, fs: float, block_s: float = BLOCK_S, level: float = 1.0
) -> Integers:
    """Return the R peaks, of which it finds at most one in each block.

    The signal is divided by the mean of its blocks' maxima, and squared. Each block's highest
    point, if it reaches `level`, is moved to the signal's maximum nearby. At the paper's `level`
    of 1, every complex that is lower than the mean is lost.

    The paper does not say where zero is, and squaring depends on that. We put it at the median.
    """
    if not len(signal):
        return np.empty(0, np.int64)
    signal, length = fill_gaps(signal.astype(np.float32)), max(round(block_s * fs), 1)
    signal -= np.median(signal)
    blocks = np.pad(signal, (0, -len(signal) % length), mode="edge").reshape(-1, length)
    places = np.abs(blocks).argmax(axis=1) + np.arange(len(blocks)) * length
    tall = np.square(signal[places]) >= level * np.square(blocks.max(axis=1).mean())
    reach = round(_SEARCH_S * fs / 2)
    near = places[tall & (np.ptp(blocks, axis=1) > 0), None] + np.arange(-reach, reach + 1)
    near = near.clip(0, len(signal) - 1)
    return np.unique(near[np.arange(len(near)), signal[near].argmax(axis=1)])
