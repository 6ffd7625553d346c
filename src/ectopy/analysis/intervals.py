"""A recording's usual intervals, and whether they are normal."""

from typing import Any

import numpy as np

from ectopy.dsp import waves
from ectopy.recording import Floats, Integers

NORMAL_BPM, WIDE_QRS_MS = (60.0, 100.0), 120.0
#: The P and T waves are measured on at most this many beats, spread over the recording.
_SAMPLED = 1000


def interval_verdict(rate_bpm: float | None, qrs_ms: float | None) -> tuple[str | None, str]:
    """Return `normal`, `abnormal`, or `None` if that hangs on what is unknown; and the reason."""
    (slow, fast), faults, sound = NORMAL_BPM, [], []
    if rate_bpm is not None:
        rate = f"the rate of {rate_bpm:g} bpm is"
        if slow <= rate_bpm <= fast:
            sound.append(f"{rate} within {slow:g} to {fast:g}")
        else:
            faults.append(f"{rate} below {slow:g}" if rate_bpm < slow else f"{rate} above {fast:g}")
    if qrs_ms is not None:
        narrow = qrs_ms < WIDE_QRS_MS
        limit = f"under {WIDE_QRS_MS:g}" if narrow else f"{WIDE_QRS_MS:g} or more"
        (sound if narrow else faults).append(f"the QRS duration of {qrs_ms:g} ms is {limit}")
    if faults:
        return "abnormal", ", and ".join(faults)
    if rate_bpm is None or qrs_ms is None:
        return None, f"the {'rate' if rate_bpm is None else 'QRS duration'} could not be measured"
    return "normal", ", and ".join(sound)


def usual_intervals(
    signal: Floats,
    fs: float,
    samples: Integers,
    qrs_ms: Floats,
    rate_bpm: float | None,
    in_mv: bool,
) -> dict[str, Any]:
    """Return the medians over the beats, and the verdict on the mean rate and the median QRS."""
    lead = (signal, fs, samples[:: len(samples) // _SAMPLED + 1])
    p_s, qrs_s, t_s = (waves.boundaries(wave, *lead) for wave in waves.WAVES)
    measured = {
        "qrs_ms": _median(qrs_ms, 1, least=0),
        "p_ms": _median(waves.durations_ms(p_s)),
        "pr_ms": _median(1000 * (qrs_s[:, 0] - p_s[:, 0])),
        "qt_ms": _median(1000 * (t_s[:, 1] - qrs_s[:, 0])),
        "st_mv": _median(waves.st_levels(*lead, qrs_s), 3) if in_mv else None,
    }
    verdict, reason = interval_verdict(rate_bpm, measured["qrs_ms"])
    return measured | {"verdict": verdict, "reason": reason}


def _median(values: Floats, digits: int = 1, least: float = 0.5) -> float | None:
    """Return the median of what was measured, if that is more than the `least` share."""
    known = values[np.isfinite(values)]
    return round(float(np.median(known)), digits) if len(known) > least * len(values) else None
