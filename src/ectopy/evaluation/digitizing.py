"""How closely a digitized lead follows the signal that was printed."""

import numpy as np

from ectopy.recording import Floats

#: A digitized lead may be shifted by up to this much to fit.
MAX_SHIFT_S = 0.1
#: An exact copy is given this ratio, so that a mean stays finite.
_MAX_SNR_DB = 60.0


def snr_db(printed_mv: Floats, digitized_mv: Floats, fs: float) -> float:
    """Return a digitized lead's signal-to-noise ratio (SNR) in dB, at its best shift.

    Both are taken about their medians. A sample that was printed and not read counts as zero, so a
    lead that is missing altogether has 0 dB.

    Args:
        printed_mv: The lead, with NaN where the page does not show it, shape (n_samples,).
        digitized_mv: What was read, with NaN where nothing was. It may have another length.
        fs: The sampling rate of both, in Hz.
    """
    shown = np.flatnonzero(np.isfinite(printed_mv))
    signal_mv = printed_mv[shown] - np.median(printed_mv[shown])
    max_shift = round(MAX_SHIFT_S * fs)
    padding = (max_shift, max_shift + len(printed_mv))
    padded_mv = np.pad(digitized_mv.astype(float), padding, constant_values=np.nan)
    if np.isfinite(padded_mv).any():
        padded_mv -= np.nanmedian(padded_mv)

    shifted_mv = np.nan_to_num(padded_mv)[shown + np.arange(2 * max_shift + 1)[:, None]]
    noise_power = np.square(shifted_mv - signal_mv).sum(axis=1).min()
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio_db = 10 * np.log10(np.square(signal_mv).sum() / noise_power)
    return float(np.nan_to_num(ratio_db).clip(-_MAX_SNR_DB, _MAX_SNR_DB))
