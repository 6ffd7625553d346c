"""Peaks that may be beats, each described by what the signal does within seconds of it.

Every feature is a ratio, and the waveform's sign is taken from its own peak. So none depends on the
lead's gain or polarity. Lengths are in samples at the working rate.
"""

from typing import NamedTuple

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.dsp.working import WORKING_HZ, blur, windows
from ectopy.recording import Floats, Integers

#: Three blurs, each of the one before. Their differences pass about 7-25 Hz and 3-11 Hz.
_SIGMAS, _ENVELOPE_SIGMA = (1.1, 2.1, 5.5), 3.0
_SECOND = int(WORKING_HZ)
#: A candidate is the highest point of the envelope this far around; its R lies this near to it.
_DOMINANCE, _R_REACH = 9, 6
#: The usual height of a beat is the median of this many 2 s maxima, to one side.
_LEVEL_WINDOWS = 5
#: No beat is smaller than this share of the usual one, or of the stretch's highest peak.
_LEAST_OF_USUAL, _LEAST_OF_HIGHEST = 0.08, 1e-5

_ENVELOPE_AT = np.array([-32.0, -21, -13, -7, 7, 13, 21, 32])
_WAVE_AT = np.array([-16.0, -10, -6, -3, 0, 3, 6, 10, 16, 24, 34])
_SHAPE_AT = np.arange(-11.0, 13)
#: The edges of the spans before and after a candidate in which its tallest rival is sought.
_RIVAL_EDGES = np.array([-190, -56, -28, 0, 28, 56, 190])


class Candidates(NamedTuple):
    #: Of each one's R peak, to a fraction of a sample.
    positions: Floats
    heights: Floats
    features: Floats
    #: Each one's QRS complex as a unit vector, so that a product of two is their correlation.
    shapes: Floats
    #: The strength of QRS-like activity at every sample of the stretch.
    envelope: Floats


def find_candidates(signal: Floats) -> Candidates:
    """Take a stretch at the working rate, without gaps."""
    fine = blur(signal, _SIGMAS[0])
    middle = blur(fine, _SIGMAS[1])
    coarse = blur(middle, _SIGMAS[2])
    wave, sharp = fine - coarse, blur(np.abs(fine - middle), _ENVELOPE_SIGMA)
    envelope = sharp + blur(np.abs(middle - coarse), _ENVELOPE_SIGMA) / 2

    before, after, floor = _levels(envelope)
    least = np.maximum(
        _LEAST_OF_USUAL * np.minimum(before, after), _LEAST_OF_HIGHEST * envelope.max()
    )
    peaks = _peaks(envelope, least)
    heights, second = envelope[peaks], peaks // _SECOND
    positions, places = _r_peaks(wave, peaks), peaks.astype(np.float64)

    waves = windows(fine, positions, _WAVE_AT)
    waves -= (waves[:, :1] + waves[:, -3:-2]) / 2
    waves *= (np.copysign(np.float32(0.2), wave[np.rint(positions).astype(np.intp)]) / heights)[
        :, None
    ]
    others = np.column_stack(
        [
            *(level[second] for level in (before, after, floor)),
            sharp[peaks],
            windows(sharp, places, _ENVELOPE_AT[1:-1]),
            windows(envelope, places, _ENVELOPE_AT),
            _rivals(peaks, heights),
        ]
    )
    features = np.hstack([others / (others + heights[:, None]), waves / (1 + np.abs(waves))])
    shapes = windows(wave, positions, _SHAPE_AT)
    shapes /= np.sqrt(np.einsum("ij,ij->i", shapes, shapes) + np.finfo(np.float32).tiny)[:, None]
    return Candidates(positions, heights, features, shapes, envelope)


def _levels(envelope: Floats) -> tuple[Floats, Floats, Floats]:
    """Return, for each second, the usual beat's height before it and after it, and the mean."""
    starts = np.arange(0, len(envelope), _SECOND)
    highest = np.maximum.reduceat(envelope, starts)
    reach = 2 * _LEVEL_WINDOWS - 1
    padded = np.pad(highest, reach, mode="symmetric")
    pairs = np.maximum(padded[:-1], padded[1:])
    spans = np.lib.stride_tricks.sliding_window_view(pairs, reach)[:, ::2]
    usual = np.sort(spans, axis=1)[:, _LEVEL_WINDOWS // 2]
    means = np.add.reduceat(envelope, starts) / np.diff(starts, append=len(envelope))
    return usual[: len(starts)], usual[reach:], blur(means.astype(np.float32), 1.0)


@compiled
def _peaks(envelope: Floats, least: Floats) -> Integers:
    peaks, count = np.empty(len(envelope) // _DOMINANCE + 1, np.intp), 0
    for index in range(1, len(envelope) - 1):
        height = envelope[index]
        if envelope[index - 1] < height >= envelope[index + 1] and height > least[index // _SECOND]:
            highest = True
            for other in range(
                max(index - _DOMINANCE, 0), min(index + _DOMINANCE + 1, len(envelope))
            ):
                highest &= envelope[other] < height or (
                    other >= index and envelope[other] == height
                )
            if highest:
                peaks[count] = index
                count += 1
    return peaks[:count]


@compiled
def _r_peaks(wave: Floats, peaks: Integers) -> Floats:
    """Move each peak to the largest deflection near it, and on to the top of a parabola there."""
    positions = np.empty(len(peaks))
    for number in range(len(peaks)):
        best = peak = peaks[number]
        for index in range(max(peak - _R_REACH, 1), min(peak + _R_REACH + 1, len(wave) - 1)):
            if abs(wave[index]) > abs(wave[best]):
                best = index
        bend = wave[best - 1] - 2 * wave[best] + wave[best + 1]
        shift = (wave[best - 1] - wave[best + 1]) / (2 * bend) if bend else 0.0
        positions[number] = best + min(max(shift, -0.49), 0.49)
    return positions


@compiled
def _rivals(peaks: Integers, heights: Floats) -> Floats:
    tallest, first = np.zeros((len(peaks), len(_RIVAL_EDGES) - 1), np.float32), 0
    for number in range(len(peaks)):
        while peaks[first] - peaks[number] < _RIVAL_EDGES[0]:
            first += 1
        span = 0
        for other in range(first, len(peaks)):
            distance = peaks[other] - peaks[number]
            if distance >= _RIVAL_EDGES[-1]:
                break
            while distance >= _RIVAL_EDGES[span + 1]:
                span += 1
            if other != number:
                tallest[number, span] = max(tallest[number, span], heights[other])
    return tallest
