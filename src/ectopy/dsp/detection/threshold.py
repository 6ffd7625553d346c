"""The adaptive-threshold R detector of Ghasemi, Kord and Gholami. It filters nothing.

1. Split the signal into blocks of equal length.
2. Divide it by the mean of the blocks' maxima, and square it.
3. In each block, take the highest point if it reaches the threshold.
4. Move that point to the signal's maximum nearby, which is the R peak.

The paper does not say where zero is, and squaring depends on that. We put it at the median.
"""

import numpy as np

from ectopy.dsp.filters import fill_gaps
from ectopy.recording import Floats, Integers

#: The paper's block: 250 samples at 360 Hz.
_PAPER_BLOCK_S = 250 / 360
#: The paper's window in which the R peak is searched for: 80 samples at 360 Hz.
_SEARCH_WINDOW_S = 80 / 360


def threshold_beats(
    signal: Floats, fs: float, block_s: float = _PAPER_BLOCK_S, level: float = 1.0
) -> Integers:
    """Find the R peaks, at most one in each block.

    Args:
        signal: One lead in any unit, shape (n_samples,). Missing samples are interpolated over.
        fs: Its sampling rate in Hz.
        block_s: The length of a block in seconds.
        level: The threshold on the normalised, squared signal. At the paper's value of 1, every
            QRS complex that is lower than the mean of the blocks' maxima is lost.

    Returns:
        The sample index of each R peak, ascending, shape (n_beats,).
    """
    if not len(signal):
        return np.empty(0, np.int64)
    centred = fill_gaps(signal.astype(np.float32))
    centred -= np.median(centred)
    block_length = max(round(block_s * fs), 1)
    peaks = _block_peaks(centred, block_length, level)
    r_peaks = _nearby_maxima(centred, peaks, radius=round(_SEARCH_WINDOW_S * fs / 2))
    # A complex that straddles two blocks is found in both.
    return np.unique(r_peaks)


def _block_peaks(signal: Floats, block_length: int, level: float) -> Integers:
    """Return the sample of each block's largest deflection, if it reaches the threshold."""
    padding = -len(signal) % block_length
    blocks = np.pad(signal, (0, padding), mode="edge").reshape(-1, block_length)
    peaks = np.abs(blocks).argmax(axis=1) + np.arange(len(blocks)) * block_length
    mean_maximum = blocks.max(axis=1).mean()
    # This is (peak / mean_maximum)^2 >= level, without a division by what may be zero.
    reaches_threshold = np.square(signal[peaks]) >= level * np.square(mean_maximum)
    not_flat = np.ptp(blocks, axis=1) > 0
    return np.asarray(peaks[reaches_threshold & not_flat])


def _nearby_maxima(signal: Floats, peaks: Integers, radius: int) -> Integers:
    """Return the sample of the signal's maximum within `radius` samples of each peak."""
    windows = (peaks[:, None] + np.arange(-radius, radius + 1)).clip(0, len(signal) - 1)
    highest = signal[windows].argmax(axis=1)
    return np.asarray(windows[np.arange(len(windows)), highest])
