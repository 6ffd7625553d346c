"""A recording's median ECG intervals, and a verdict on its heart rate and QRS duration."""

from typing import Any, NamedTuple

import numpy as np

from ectopy.dsp import waves
from ectopy.holter.findings import WIDE_QRS_MS
from ectopy.recording import Floats, Integers

MIN_NORMAL_BPM = 60.0
MAX_NORMAL_BPM = 100.0

#: The P and T waves are measured on at most this many beats, spread over the recording.
_MAX_MEASURED_BEATS = 1000
#: An interval has a median only if it could be measured on more than this share of the beats.
_MIN_MEASURED_SHARE = 0.5


class _Check(NamedTuple):
    """One measurement compared with its normal range."""

    is_normal: bool
    reason: str


def interval_summary(
    signal_mv: Floats,
    fs: float,
    samples: Integers,
    qrs_ms: Floats,
    rate_bpm: float | None,
    calibrated: bool,
) -> dict[str, Any]:
    """Return the median intervals over the beats, and the verdict of `interval_verdict`.

    Args:
        signal_mv: One lead in mV, shape (n_samples,).
        fs: The sampling rate in Hz.
        samples: The sample index of each R peak, shape (n_beats,).
        qrs_ms: Each beat's QRS duration in ms, or NaN, shape (n_beats,).
        rate_bpm: The mean heart rate, if it is known.
        calibrated: Whether the signal is known to be in mV. If not, no ST level is given.

    Returns:
        `qrs_ms`, `p_ms`, `pr_ms`, `qt_ms` and `st_mv`, each `None` if too few beats have it,
        followed by `verdict` and `reason`.
    """
    step = len(samples) // _MAX_MEASURED_BEATS + 1
    subset = samples[::step]
    # Each has the columns onset and end, in seconds from the R peak.
    p_bounds_s = waves.boundaries(waves.P, signal_mv, fs, subset)
    qrs_bounds_s = waves.boundaries(waves.QRS, signal_mv, fs, subset)
    t_bounds_s = waves.boundaries(waves.T, signal_mv, fs, subset)
    qrs_onset_s = qrs_bounds_s[:, 0]

    st_mv = None
    if calibrated:
        st_mv = _median(waves.st_levels(signal_mv, fs, subset, qrs_bounds_s), digits=3)

    # Every beat has a QRS complex, so any number of measurements gives a median.
    median_qrs_ms = _median(qrs_ms, min_share=0)
    verdict, reason = interval_verdict(rate_bpm, median_qrs_ms)
    return {
        "qrs_ms": median_qrs_ms,
        "p_ms": _median(waves.durations_ms(p_bounds_s)),
        "pr_ms": _median(1000 * (qrs_onset_s - p_bounds_s[:, 0])),
        "qt_ms": _median(1000 * (t_bounds_s[:, 1] - qrs_onset_s)),
        "st_mv": st_mv,
        "verdict": verdict,
        "reason": reason,
    }


def interval_verdict(rate_bpm: float | None, qrs_ms: float | None) -> tuple[str | None, str]:
    """Say whether the heart rate and the QRS duration are both normal.

    Args:
        rate_bpm: The mean heart rate, or `None` if it is unknown.
        qrs_ms: The median QRS duration, or `None` if it is unknown.

    Returns:
        The verdict, and its reason as a phrase. The verdict is `abnormal` if either value is out
        of range, else `None` if either is unknown, else `normal`.
    """
    checks = []
    if rate_bpm is not None:
        checks.append(_check_rate(rate_bpm))
    if qrs_ms is not None:
        checks.append(_check_qrs(qrs_ms))

    abnormal_reasons = [check.reason for check in checks if not check.is_normal]
    if abnormal_reasons:
        return "abnormal", ", and ".join(abnormal_reasons)
    if rate_bpm is None:
        return None, "the rate could not be measured"
    if qrs_ms is None:
        return None, "the QRS duration could not be measured"
    return "normal", ", and ".join(check.reason for check in checks)


def _check_rate(rate_bpm: float) -> _Check:
    subject = f"the rate of {rate_bpm:g} bpm"
    if MIN_NORMAL_BPM <= rate_bpm <= MAX_NORMAL_BPM:
        return _Check(True, f"{subject} is within {MIN_NORMAL_BPM:g} to {MAX_NORMAL_BPM:g}")
    if rate_bpm < MIN_NORMAL_BPM:
        return _Check(False, f"{subject} is below {MIN_NORMAL_BPM:g}")
    return _Check(False, f"{subject} is above {MAX_NORMAL_BPM:g}")


def _check_qrs(qrs_ms: float) -> _Check:
    subject = f"the QRS duration of {qrs_ms:g} ms"
    if qrs_ms < WIDE_QRS_MS:
        return _Check(True, f"{subject} is under {WIDE_QRS_MS:g}")
    return _Check(False, f"{subject} is {WIDE_QRS_MS:g} or more")


def _median(
    values: Floats, digits: int = 1, min_share: float = _MIN_MEASURED_SHARE
) -> float | None:
    """Return the rounded median of the finite values, if more than `min_share` are finite."""
    measured = values[np.isfinite(values)]
    if len(measured) <= min_share * len(values):
        return None
    return round(float(np.median(measured)), digits)
