"""Bringing a tracing to the papers' sampling rate, and cutting it into beats."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ectopy.dsp.filters import fill_gaps, remove_baseline, resample
from ectopy.recording import Floats, Integers, Tracing

#: MIT-BIH's rate, in which the papers give their lengths and delays.
FS_HZ = 360.0

_QRS_SAMPLES = 36
_Result = TypeVar("_Result")


def once_a_tracing(function: Callable[[Tracing], _Result]) -> Callable[[Tracing], _Result]:
    """Keep the result while the tracing lives: a search needs it in every fold of every trial."""
    results: WeakKeyDictionary[Tracing, _Result] = WeakKeyDictionary()

    @wraps(function)
    def remembering(tracing: Tracing) -> _Result:
        if tracing not in results:
            results[tracing] = function(tracing)
        return results[tracing]

    return remembering


def standardise(tracing: Tracing, level: bool) -> Tracing:
    """Return the tracing at 360 Hz without gaps and, if `level`, without baseline wander."""
    return _levelled(tracing) if level else _resampled(tracing)


def _at_papers_rate(tracing: Tracing) -> Tracing:
    signal, ratio = resample(fill_gaps(tracing.signal_mv), tracing.fs, FS_HZ)
    samples = np.rint(tracing.samples * ratio).astype(np.int64).clip(0, len(signal) - 1)
    return Tracing(signal, FS_HZ, samples)


_resampled = once_a_tracing(_at_papers_rate)


@once_a_tracing
def _levelled(tracing: Tracing) -> Tracing:
    plain = _at_papers_rate(tracing)
    return Tracing(remove_baseline(plain.signal_mv, FS_HZ), FS_HZ, plain.samples)


@once_a_tracing
def typical_height(tracing: Tracing) -> float:
    """Return how far the median QRS complex reaches from the baseline; 1 if it is flat."""
    complexes = cut(_levelled(tracing), np.arange(len(tracing)), _QRS_SAMPLES)
    return float(np.median(np.abs(complexes).max(axis=1))) or 1.0


def scaled_segments(tracing: Tracing, beats: Integers, length: int) -> Floats:
    """Return `length` levelled samples at 360 Hz around each beat, in units of `typical_height`."""
    return cut(_levelled(tracing), beats, length) / np.float32(typical_height(tracing))


def cut(tracing: Tracing, beats: Integers, length: int, stretch: float = 1.0) -> Floats:
    """Return `length` samples centred on each beat, `stretch` samples apart.

    The first and last samples stand in for whatever lies beyond the recording.
    """
    offsets = np.floor((np.arange(length) - length // 2) * stretch).astype(np.int64)
    windows: Floats = tracing.signal_mv.take(tracing.samples[beats, None] + offsets, mode="clip")
    return windows
