"""Bringing a tracing to the papers' sampling rate, and cutting it into beats."""

from weakref import WeakKeyDictionary

import numpy as np

from ectopy.dsp.filters import fill_gaps, remove_baseline, resample
from ectopy.recording import Floats, Integers, Tracing

#: MIT-BIH's rate, in which the papers give their lengths and delays.
FS_HZ = 360.0

# A search filters the same tracings for every fold of every trial.
_STANDARDISED: WeakKeyDictionary[Tracing, dict[bool, Tracing]] = WeakKeyDictionary()


def standardise(tracing: Tracing, level: bool) -> Tracing:
    """Return the tracing at 360 Hz without gaps and, if `level`, without baseline wander."""
    versions = _STANDARDISED.setdefault(tracing, {})
    if level not in versions:
        signal, ratio = resample(fill_gaps(tracing.signal_mv), tracing.fs, FS_HZ)
        samples = np.rint(tracing.samples * ratio).astype(np.int64).clip(0, len(signal) - 1)
        signal = remove_baseline(signal, FS_HZ) if level else signal
        versions[level] = Tracing(signal, FS_HZ, samples)
    return versions[level]


def cut(tracing: Tracing, beats: Integers, length: int, stretch: float = 1.0) -> Floats:
    """Return `length` samples centred on each beat, `stretch` samples apart.

    The first and last samples stand in for whatever lies beyond the recording.
    """
    offsets = np.floor((np.arange(length) - length // 2) * stretch).astype(np.int64)
    windows: Floats = tracing.signal_mv.take(tracing.samples[beats, None] + offsets, mode="clip")
    return windows
