"""The detector's first step: find the peaks that may be beats, and describe each one.

1. Band-pass the signal with differences of Gaussians, into a high and a low QRS band.
2. Rectify, smooth and add the two bands. This envelope is high wherever there is QRS-like activity.
3. Take each local maximum of the envelope that is not tiny as a candidate.
4. Place its R peak at the largest deflection of the band-passed signal nearby.
5. Describe it by `FEATURE_NAMES`, which look up to about ten seconds to each side.

Every feature is a ratio to the candidate's height, and the waveform's sign is taken from its R
peak. So no feature depends on the lead's gain or polarity.

Positions and lengths are in samples at the working rate, 120 Hz.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ectopy.dsp.compiled import compiled
from ectopy.dsp.working_rate import WORKING_HZ, gaussian_smooth, windows_around
from ectopy.recording import Floats, Integers

_SAMPLES_PER_SECOND = int(WORKING_HZ)

#: Three Gaussian low-pass filters, each applied to the output of the one before. Fine minus medium
#: is the high band, about 7-25 Hz. Medium minus coarse is the low band, about 3-11 Hz.
_FINE_SIGMA_SAMPLES = 1.1
_MEDIUM_SIGMA_SAMPLES = 2.1
_COARSE_SIGMA_SAMPLES = 5.5
_ENVELOPE_SIGMA_SAMPLES = 3.0
#: The low band's weight in the envelope. The high band's is 1.
_LOW_BAND_WEIGHT = 0.5

#: A candidate is the highest point of the envelope within this distance (75 ms).
_PEAK_RADIUS_SAMPLES = 9
#: Its R peak lies within this distance of it (50 ms).
_R_SEARCH_RADIUS_SAMPLES = 6
#: Interpolation moves an R peak by less than half a sample, so it still rounds to the same sample.
_MAX_SUBSAMPLE_SHIFT = 0.49

#: The typical beat height is the median of the envelope's maxima in this many 2 s windows.
_HEIGHT_WINDOWS = 5
_MEAN_ENVELOPE_SIGMA_S = 1.0
#: A candidate is higher than this fraction of the typical beat,
_MIN_FRACTION_OF_TYPICAL = 0.08
#: and than this fraction of the highest point of the whole envelope.
_MIN_FRACTION_OF_HIGHEST = 1e-5

#: Where the envelopes are sampled as features, in samples from the candidate.
_ENVELOPE_OFFSETS = np.array([-32.0, -21, -13, -7, 7, 13, 21, 32])
_HIGH_BAND_OFFSETS = _ENVELOPE_OFFSETS[1:-1]
#: The edges of the six spans in which the tallest other candidate is a feature, in samples.
_NEIGHBOUR_SPAN_EDGES = np.array([-190, -56, -28, 0, 28, 56, 190])
#: Where the waveform is sampled as features, in samples from the R peak.
_WAVEFORM_OFFSETS = np.array([-16.0, -10, -6, -3, 0, 3, 6, 10, 16, 24, 34])
#: The waveform's baseline is the mean of these two of its columns, 133 ms to each side.
_BASELINE_BEFORE_COLUMN = 0
_BASELINE_AFTER_COLUMN = 8
#: Scales the waveform, relative to the candidate's height, before it is compressed.
_WAVEFORM_GAIN = np.float32(0.2)
#: The window of a QRS shape, in samples from the R peak: 0.2 s in all.
_SHAPE_OFFSETS = np.arange(-11.0, 13)


def _in_ms(offset: float) -> str:
    """Format an offset in samples for a feature's name, as in "-58ms"."""
    return f"{round(1000 * offset / WORKING_HZ):+d}ms"


#: The columns of `Candidates.features`, in order.
FEATURE_NAMES = (
    # Levels of the envelope, each as level / (level + the candidate's height), from 0 to 1.
    "typical_height_before",
    "typical_height_after",
    "mean_envelope",
    "high_band_at_peak",
    *(f"high_band_at_{_in_ms(offset)}" for offset in _HIGH_BAND_OFFSETS),
    *(f"envelope_at_{_in_ms(offset)}" for offset in _ENVELOPE_OFFSETS),
    *(
        f"tallest_neighbour_{_in_ms(start)}_to_{_in_ms(stop)}"
        for start, stop in pairwise(_NEIGHBOUR_SPAN_EDGES)
    ),
    # The waveform, turned so that the R peak is positive, from -1 to 1.
    *(f"waveform_at_{_in_ms(offset)}" for offset in _WAVEFORM_OFFSETS),
)


class Candidates(NamedTuple):
    """The peaks of one segment that may be beats, in time order.

    Attributes:
        positions: Each R peak, in fractional working samples from the segment's start, shape (n,).
        heights: The envelope at each candidate, in the signal's unit, shape (n,).
        features: The first network's input, float32, shape (n, len(FEATURE_NAMES)).
        shapes: Each band-passed QRS complex as a unit vector, so that a dot product of two is their
            correlation, shape (n, 24).
        envelope: The strength of QRS-like activity at every sample of the segment, in the signal's
            unit, shape (n_samples,).
    """

    positions: Floats
    heights: Floats
    features: Floats
    shapes: Floats
    envelope: Floats


class _Filtered(NamedTuple):
    """The filtered versions of a segment, each of shape (n_samples,)."""

    smoothed: Floats
    #: Both bands together, about 3-25 Hz.
    band_passed: Floats
    high_band_envelope: Floats
    envelope: Floats


class _Levels(NamedTuple):
    """The envelope's levels around each second of a segment, each of shape (n_seconds,)."""

    typical_height_before: Floats
    typical_height_after: Floats
    mean_envelope: Floats


def find_candidates(signal: Floats) -> Candidates:
    """Find and describe the peaks that may be beats.

    Args:
        signal: A segment of one lead at the working rate, without gaps, in any unit, float32,
            shape (n_samples,).
    """
    filtered = _filter(signal)
    envelope = filtered.envelope
    levels = _envelope_levels(envelope)

    typical_height = np.minimum(levels.typical_height_before, levels.typical_height_after)
    min_heights = np.maximum(
        _MIN_FRACTION_OF_TYPICAL * typical_height, _MIN_FRACTION_OF_HIGHEST * envelope.max()
    )
    peaks = _envelope_peaks(envelope, min_heights)
    heights = envelope[peaks]
    positions = _r_peaks(filtered.band_passed, peaks)

    features = np.hstack(
        [
            _envelope_features(filtered, levels, peaks, heights),
            _waveform_features(filtered, positions, heights),
        ]
    )
    if features.shape[1] != len(FEATURE_NAMES):
        raise ValueError(f"{features.shape[1]} features have {len(FEATURE_NAMES)} names")
    shapes = _qrs_shapes(filtered.band_passed, positions)
    return Candidates(positions, heights, features, shapes, envelope)


def _filter(signal: Floats) -> _Filtered:
    fine = gaussian_smooth(signal, _FINE_SIGMA_SAMPLES)
    medium = gaussian_smooth(fine, _MEDIUM_SIGMA_SAMPLES)
    coarse = gaussian_smooth(medium, _COARSE_SIGMA_SAMPLES)
    high_band_envelope = gaussian_smooth(np.abs(fine - medium), _ENVELOPE_SIGMA_SAMPLES)
    low_band_envelope = gaussian_smooth(np.abs(medium - coarse), _ENVELOPE_SIGMA_SAMPLES)
    return _Filtered(
        smoothed=fine,
        band_passed=fine - coarse,
        high_band_envelope=high_band_envelope,
        envelope=high_band_envelope + _LOW_BAND_WEIGHT * low_band_envelope,
    )


def _envelope_levels(envelope: Floats) -> _Levels:
    """Estimate, for each second, the typical beat height on each side and the mean envelope."""
    second_starts = np.arange(0, len(envelope), _SAMPLES_PER_SECOND)
    one_second_maxima = np.maximum.reduceat(envelope, second_starts)

    # A 2 s window nearly always holds a beat, and the median of several ignores an artefact.
    other_seconds = 2 * _HEIGHT_WINDOWS - 1
    padded = np.pad(one_second_maxima, other_seconds, mode="symmetric")
    two_second_maxima = np.maximum(padded[:-1], padded[1:])
    # Every other one, so that the windows in a row do not overlap.
    window_maxima = sliding_window_view(two_second_maxima, other_seconds)[:, ::2]
    # Median i covers the ten seconds that end with second i.
    medians = np.sort(window_maxima, axis=1)[:, _HEIGHT_WINDOWS // 2]

    second_lengths = np.diff(second_starts, append=len(envelope))
    means = np.add.reduceat(envelope, second_starts) / second_lengths
    return _Levels(
        typical_height_before=medians[: len(second_starts)],
        typical_height_after=medians[other_seconds:],
        mean_envelope=gaussian_smooth(means.astype(np.float32), _MEAN_ENVELOPE_SIGMA_S),
    )


def _envelope_features(
    filtered: _Filtered, levels: _Levels, peaks: Integers, heights: Floats
) -> Floats:
    """Compare the envelope around each candidate with the candidate's height."""
    seconds = peaks // _SAMPLES_PER_SECOND
    centres = peaks.astype(np.float64)
    surroundings = np.column_stack(
        [
            levels.typical_height_before[seconds],
            levels.typical_height_after[seconds],
            levels.mean_envelope[seconds],
            filtered.high_band_envelope[peaks],
            windows_around(filtered.high_band_envelope, centres, _HIGH_BAND_OFFSETS),
            windows_around(filtered.envelope, centres, _ENVELOPE_OFFSETS),
            _tallest_neighbours(peaks, heights),
        ]
    )
    # A ratio that is bounded by 0 and 1. It is 0.5 where the level equals the candidate's height.
    return np.asarray(surroundings / (surroundings + heights[:, None]))


def _waveform_features(filtered: _Filtered, positions: Floats, heights: Floats) -> Floats:
    """Sample the waveform around each R peak, without its baseline, gain and polarity."""
    waveforms = windows_around(filtered.smoothed, positions, _WAVEFORM_OFFSETS)
    baselines = (waveforms[:, _BASELINE_BEFORE_COLUMN] + waveforms[:, _BASELINE_AFTER_COLUMN]) / 2
    waveforms -= baselines[:, None]

    r_deflections = filtered.band_passed[np.rint(positions).astype(np.intp)]
    signed_gains = np.copysign(_WAVEFORM_GAIN, r_deflections) / heights
    waveforms *= signed_gains[:, None]
    # The softsign function, which compresses any value into the range from -1 to 1.
    return np.asarray(waveforms / (1 + np.abs(waveforms)))


def _qrs_shapes(band_passed: Floats, positions: Floats) -> Floats:
    """Cut out each QRS complex, and scale it to unit length."""
    shapes = windows_around(band_passed, positions, _SHAPE_OFFSETS)
    squared_norms = np.einsum("ij,ij->i", shapes, shapes)
    shapes /= np.sqrt(squared_norms + np.finfo(np.float32).tiny)[:, None]
    return shapes


@compiled
def _envelope_peaks(envelope: Floats, min_heights: Floats) -> Integers:
    """Return the samples that are highest within their radius, and above their second's minimum."""
    peaks = np.empty(len(envelope) // _PEAK_RADIUS_SAMPLES + 1, np.intp)
    n_peaks = 0
    for index in range(1, len(envelope) - 1):
        height = envelope[index]
        if not envelope[index - 1] < height >= envelope[index + 1]:
            continue
        if not height > min_heights[index // _SAMPLES_PER_SECOND]:
            continue
        start = max(index - _PEAK_RADIUS_SAMPLES, 0)
        stop = min(index + _PEAK_RADIUS_SAMPLES + 1, len(envelope))
        is_highest = True
        for other in range(start, stop):
            # Of equal samples, the earliest wins.
            is_highest &= envelope[other] < height or (other >= index and envelope[other] == height)
        if is_highest:
            peaks[n_peaks] = index
            n_peaks += 1
    return peaks[:n_peaks]


@compiled
def _r_peaks(band_passed: Floats, peaks: Integers) -> Floats:
    """Move each envelope peak to the largest deflection near it, to a fraction of a sample."""
    positions = np.empty(len(peaks))
    for candidate in range(len(peaks)):
        largest = peaks[candidate]
        start = max(peaks[candidate] - _R_SEARCH_RADIUS_SAMPLES, 1)
        stop = min(peaks[candidate] + _R_SEARCH_RADIUS_SAMPLES + 1, len(band_passed) - 1)
        for index in range(start, stop):
            if abs(band_passed[index]) > abs(band_passed[largest]):
                largest = index
        # The vertex of the parabola through that sample and its two neighbours.
        before = band_passed[largest - 1]
        after = band_passed[largest + 1]
        curvature = before - 2 * band_passed[largest] + after
        shift = (before - after) / (2 * curvature) if curvature else 0.0
        positions[candidate] = largest + min(
            max(shift, -_MAX_SUBSAMPLE_SHIFT), _MAX_SUBSAMPLE_SHIFT
        )
    return positions


@compiled
def _tallest_neighbours(peaks: Integers, heights: Floats) -> Floats:
    """Return the height of the tallest other candidate in each span, or 0, shape (n, n_spans)."""
    tallest = np.zeros((len(peaks), len(_NEIGHBOUR_SPAN_EDGES) - 1), np.float32)
    first_in_range = 0
    for candidate in range(len(peaks)):
        while peaks[first_in_range] - peaks[candidate] < _NEIGHBOUR_SPAN_EDGES[0]:
            first_in_range += 1
        span = 0
        for other in range(first_in_range, len(peaks)):
            distance = peaks[other] - peaks[candidate]
            if distance >= _NEIGHBOUR_SPAN_EDGES[-1]:
                break
            while distance >= _NEIGHBOUR_SPAN_EDGES[span + 1]:
                span += 1
            if other != candidate:
                tallest[candidate, span] = max(tallest[candidate, span], heights[other])
    return tallest
