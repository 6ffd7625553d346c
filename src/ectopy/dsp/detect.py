"""Finding the beats in a raw signal."""

import numpy as np
from numpy.typing import ArrayLike

from ectopy.dsp.filters import fill_gaps, remove_baseline, resample
from ectopy.errors import EctopyError
from ectopy.recording import Floats, Integers, check_rate

#: XQRS's wavelet has a fixed width in samples, which suits this rate and misses beats at 1 kHz.
_DETECTOR_FS_HZ = 360.0
_MIN_DURATION_S = 1.0
#: Signal is cut off at this multiple of the height that nine in ten 2 s windows stay under.
_LIMIT, _LIMIT_PERCENTILE, _LIMIT_WINDOW_S = 3.0, 90, 2.0


def detect_beats(signal: ArrayLike, fs: float) -> Integers:
    """Return the sample indices of the R peaks in one lead, given in mV at `fs` Hz.

    Missing samples (NaN) hold no beats. Neither does a flat signal or one under a second long.
    """
    from wfdb.processing import xqrs_detect

    fs = check_rate(fs)
    lead = np.asarray(signal, dtype=np.float32)
    if lead.ndim != 1:
        raise EctopyError(f"the signal has shape {lead.shape}. Give one lead, as a flat array.")
    filled = fill_gaps(lead)
    if len(lead) < _MIN_DURATION_S * fs or np.ptp(filled) == 0:
        return np.empty(0, dtype=np.int64)

    resampled, ratio = resample(filled, fs, _DETECTOR_FS_HZ)
    # XQRS divides by the norm of each stretch that it learns from, and a flat one has none.
    with np.errstate(divide="ignore", invalid="ignore"):
        peaks = xqrs_detect(_limit(resampled).astype(np.float64), _DETECTOR_FS_HZ, verbose=False)
    samples = np.unique(np.rint(peaks / ratio).clip(0, len(lead) - 1).astype(np.int64))
    known = np.isfinite(lead)
    near = samples[:, None] + np.array([-1, 0, 1])
    found: Integers = samples[known[near.clip(0, len(lead) - 1)].any(axis=1)]
    return found


def _limit(signal: Floats) -> Floats:
    """Cut off artefacts. After one huge spike, XQRS's threshold stays above every later beat."""
    level = remove_baseline(signal, _DETECTOR_FS_HZ)
    starts = np.arange(0, len(level), round(_LIMIT_WINDOW_S * _DETECTOR_FS_HZ))
    heights = np.maximum.reduceat(np.abs(level), starts)
    limit = _LIMIT * np.percentile(heights, _LIMIT_PERCENTILE, method="lower") or np.inf
    # Only what sticks out is touched, so a clean signal reaches XQRS as it is.
    limited: Floats = signal - (level - level.clip(-limit, limit))
    return limited
