"""Replaying a recording's beats at other times.

Some databases give the times of the beats and no signal. Replaying the beats of another person, the
donor, at those times makes a signal with a real rhythm and real shapes.
"""

import numpy as np

from ectopy.recording import Floats, Integers, Tracing

#: The QRS complex, which keeps its duration at any rate, lies within this time of the R peak.
_QRS_HALF_WIDTH_S = 0.06
#: A beat starts this long before its R peak, which takes in the P wave.
_BEFORE_R_S = 0.28
#: It ends this long after the R peak at 60 bpm. The QT interval grows with the root of RR (Bazett).
_AFTER_R_AT_60_BPM_S = 0.52
#: The PR interval shortens less at a high rate: with this power of the RR interval.
_PR_EXPONENT = 0.25
#: At a slower rate than the donor's, the waves are stretched by at most this factor.
_MAX_STRETCH = 1.15
#: Each end of a beat fades out over this time, so that no step is left between beats.
_FADE_S = 0.04
#: The waves follow the mean of this many RR intervals, as they adapt slowly to the rate.
_ADAPTATION_BEATS = 8
#: White noise of this share of the signal's SD keeps the line between beats from being flat.
_NOISE_SHARE = 0.02
#: The signal starts this long before the first beat, and ends this long after the last.
_MARGIN_S = 0.6


def replay(donor: Tracing, times_s: Floats, rng: np.random.Generator) -> Tracing:
    """Return a signal that has the donor's beats at the given times.

    Args:
        donor: A lead with at least three beats, in a steady rhythm. They are used in turn.
        times_s: The time of each new beat in seconds, ascending, shape (n_beats,). The first is
            moved to just after the start.
        rng: The source of the noise.

    Returns:
        The signal at the donor's sampling rate, with the positions of its beats.
    """
    fs = donor.fs
    times_s = times_s - times_s[0] + _MARGIN_S
    donor_rr_s = float(np.median(np.diff(donor.samples))) / fs
    after_r_s = _AFTER_R_AT_60_BPM_S * np.sqrt(donor_rr_s)
    offsets = np.arange(-round(_BEFORE_R_S * fs), round(after_r_s * fs))
    waveforms = _faded_waveforms(donor, offsets)

    signal_mv = np.zeros(round((times_s[-1] + _MARGIN_S) * fs))
    sample_times_s = np.arange(len(signal_mv)) / fs
    for beat, rr_ratio in enumerate(_recent_rr_s(times_s) / donor_rr_s):
        wave_times_s = times_s[beat] + _stretched(offsets / fs, rr_ratio)
        start, stop = np.searchsorted(sample_times_s, wave_times_s[[0, -1]])
        waveform = waveforms[beat % len(waveforms)]
        signal_mv[start:stop] += np.interp(sample_times_s[start:stop], wave_times_s, waveform)

    signal_mv += rng.normal(0, _NOISE_SHARE * signal_mv.std(), len(signal_mv))
    return Tracing(signal_mv.astype(np.float32), fs, np.rint(times_s * fs).astype(np.int64))


def _faded_waveforms(donor: Tracing, offsets: Integers) -> Floats:
    """Cut out each whole beat, and bring both its ends to zero: shape (n_beats, n_offsets)."""
    indices = donor.samples[:, None] + offsets
    is_whole = (indices[:, 0] >= 0) & (indices[:, -1] < len(donor.signal_mv))
    waveforms = donor.signal_mv[indices[is_whole]].astype(np.float64)

    n_fading = round(_FADE_S * donor.fs)
    first_levels = waveforms[:, :n_fading].mean(axis=1)
    last_levels = waveforms[:, -n_fading:].mean(axis=1)
    waveforms -= np.linspace(first_levels, last_levels, len(offsets), axis=1)

    samples_from_an_end = np.minimum(offsets - offsets[0], offsets[-1] - offsets)
    return np.asarray(waveforms * np.minimum(samples_from_an_end / n_fading, 1))


def _recent_rr_s(times_s: Floats) -> Floats:
    """Return the mean of the RR intervals that lead up to each beat, shape (n_beats,)."""
    last = np.arange(len(times_s)).clip(1)
    first = (last - _ADAPTATION_BEATS).clip(0)
    return np.asarray((times_s[last] - times_s[first]) / (last - first))


def _stretched(offsets_s: Floats, rr_ratio: float) -> Floats:
    """Move the times of a beat's samples, so that its P and T waves suit another RR interval."""
    in_qrs_s = offsets_s.clip(-_QRS_HALF_WIDTH_S, _QRS_HALF_WIDTH_S)
    stretch = np.where(offsets_s < 0, rr_ratio**_PR_EXPONENT, np.sqrt(rr_ratio))
    return np.asarray(in_qrs_s + (offsets_s - in_qrs_s) * np.minimum(stretch, _MAX_STRETCH))
