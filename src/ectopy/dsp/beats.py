"""Each beat's waveform at the working rate, lined up whatever marked its R."""

from collections.abc import Iterator

import numpy as np

from ectopy.dsp.working import WORKING_HZ, at_working_rate, blur, bridged, windows
from ectopy.recording import Floats, Integers

#: A waveform runs from 0.35 s before its QRS complex to 0.45 s after.
OFFSETS = np.arange(-42.0, 55)
CENTRE = 42

_AROUND = np.arange(-9.0, 10)
#: Beats are taken together unless they are this many, or further apart than this.
_RUN_BEATS, _RUN_GAP_S = 2000, 20.0


def waveforms(signal: Floats, fs: float, samples: Integers) -> Floats:
    """Return a row for each beat, with a straight baseline taken off."""
    return centred_waveforms(signal, fs, samples)[1]


def centred_waveforms(signal: Floats, fs: float, samples: Integers) -> tuple[Floats, Floats]:
    """Return the time of each waveform's centre, and the waveforms."""
    rows, times_s = [np.empty((0, len(OFFSETS)), np.float32)], [np.empty(0)]
    for run in _runs(samples, fs):
        places = run * WORKING_HZ / fs
        first = int(places[0] - WORKING_HZ)
        working = blur(
            bridged(at_working_rate(signal, fs, first, int(places[-1] + WORKING_HZ))), 0.7
        )
        # Annotators and detectors mark different points of a complex; its centre of slope is one.
        slopes, centres = np.square(np.gradient(working)), places - first
        for _ in range(2):
            weights = windows(slopes, centres, _AROUND).astype(np.float64) + np.finfo(float).tiny
            centres = centres + weights @ _AROUND / weights.sum(axis=1)
        rows.append(windows(working, centres, OFFSETS))
        times_s.append((centres + first) / WORKING_HZ)
    waves = np.concatenate(rows)
    ramp = np.linspace(0, 1, len(OFFSETS), dtype=np.float32)
    start, end = (part.mean(axis=1, keepdims=True) for part in (waves[:, :10], waves[:, -10:]))
    waves -= start + (end - start) * ramp
    return np.concatenate(times_s), waves


def unit_rows(waves: Floats) -> Floats:
    """Centre and scale each row, so that a product of two is their correlation."""
    centred = waves - waves.mean(axis=-1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-20))


def _runs(samples: Integers, fs: float) -> Iterator[Integers]:
    for stretch in np.split(samples, np.flatnonzero(np.diff(samples) > _RUN_GAP_S * fs) + 1):
        for start in range(0, len(stretch), _RUN_BEATS):
            yield stretch[start : start + _RUN_BEATS]
