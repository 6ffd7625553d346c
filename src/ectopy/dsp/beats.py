"""Cutting out each beat's waveform, aligned on its QRS complex.

Annotators and detectors mark different points of a QRS complex. To make their beats comparable:

1. Resample the signal around the beats to the working rate, fill its gaps and smooth it lightly.
2. Move each mark to the centre of its complex, which is the centroid of the squared slope.
3. Cut out a fixed window around that centre.
4. Subtract the straight line from the window's first samples to its last, as its baseline.
"""

from collections.abc import Iterator

import numpy as np

from ectopy.dsp.working_rate import (
    WORKING_HZ,
    at_working_rate,
    fill_and_centre,
    gaussian_smooth,
    windows_around,
)
from ectopy.recording import Floats, Integers

#: The column that holds the centre of the QRS complex. A waveform starts 0.35 s before it.
QRS_COLUMN = 42
#: A waveform ends 0.45 s after the centre.
_SAMPLES_AFTER_CENTRE = 54
#: Each column's distance from the centre, in samples at the working rate.
WAVEFORM_OFFSETS = np.arange(-QRS_COLUMN, _SAMPLES_AFTER_CENTRE + 1, dtype=np.float64)

_SMOOTHING_SIGMA_SAMPLES = 0.7
#: The window of the centroid, in samples at the working rate: 75 ms to each side.
_CENTROID_OFFSETS = np.arange(-9.0, 10)
_CENTROID_ITERATIONS = 2
#: The baseline runs between the means of this many samples at each end of a waveform.
_BASELINE_SAMPLES = 10

#: Beats are resampled in batches, so that a long recording is never copied whole.
_MAX_BATCH_BEATS = 2000
#: A longer gap between two beats starts a new batch, so that the gap is not resampled.
_MAX_BATCH_GAP_S = 20.0
#: The signal that is resampled before a batch's first beat and after its last.
_BATCH_MARGIN_S = 1.0
#: Keeps a flat row from being divided by zero.
_NORM_EPSILON = 1e-20


def waveforms(signal: Floats, fs: float, samples: Integers) -> Floats:
    """Return each beat's waveform at the working rate, aligned and without its baseline.

    Args:
        signal: One lead in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.
        samples: The sample index of each R peak, ascending, shape (n_beats,).

    Returns:
        The waveforms in the signal's unit, float32, shape (n_beats, len(WAVEFORM_OFFSETS)).
        Column `QRS_COLUMN` is the centre of the QRS complex.
    """
    _, beat_waveforms = centred_waveforms(signal, fs, samples)
    return beat_waveforms


def centred_waveforms(signal: Floats, fs: float, samples: Integers) -> tuple[Floats, Floats]:
    """Return the time of each QRS complex's centre, and the waveform around it.

    Args:
        signal: One lead in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.
        samples: The sample index of each R peak, ascending, shape (n_beats,).

    Returns:
        The centres in seconds from the start of the signal, shape (n_beats,), and the waveforms
        as `waveforms` returns them.
    """
    margin = _BATCH_MARGIN_S * WORKING_HZ
    # The empty first entries give the results their shapes when there is no beat.
    centres_s: list[Floats] = [np.empty(0)]
    batch_waveforms = [np.empty((0, len(WAVEFORM_OFFSETS)), np.float32)]
    for batch in _batches(samples, fs):
        positions = batch * WORKING_HZ / fs
        start = int(positions[0] - margin)
        stop = int(positions[-1] + margin)
        segment = fill_and_centre(at_working_rate(signal, fs, start, stop))
        segment = gaussian_smooth(segment, _SMOOTHING_SIGMA_SAMPLES)
        squared_slope = np.square(np.gradient(segment))
        centres = qrs_centres(squared_slope, positions - start, _CENTROID_OFFSETS)
        centres_s.append((centres + start) / WORKING_HZ)
        batch_waveforms.append(windows_around(segment, centres, WAVEFORM_OFFSETS))
    beat_waveforms = np.concatenate(batch_waveforms)
    beat_waveforms -= _linear_baselines(beat_waveforms)
    return np.concatenate(centres_s), beat_waveforms


def qrs_centres(squared_slope: Floats, positions: Floats, offsets: Floats) -> Floats:
    """Move each beat to the centre of its QRS complex: the centroid of the squared slope around it.

    Args:
        squared_slope: The square of a lead's slope at each sample, in any unit, shape (n_samples,).
        positions: A point in each complex, in samples, which may be fractional, shape (n_beats,).
        offsets: The centroid's window, as distances from a position in samples, shape (n_offsets,).

    Returns:
        The centres in fractional samples, shape (n_beats,).
    """
    centres = positions
    for _ in range(_CENTROID_ITERATIONS):
        weights = windows_around(squared_slope, centres, offsets).astype(np.float64)
        # On a flat line the weights would sum to zero.
        weights += np.finfo(float).tiny
        centres = centres + weights @ offsets / weights.sum(axis=1)
    return centres


def unit_rows(waves: Floats) -> Floats:
    """Give each row zero mean and unit length, so that a dot product of two is their correlation.

    Args:
        waves: Waveforms in any unit, shape (..., n_samples).

    Returns:
        An array of the same shape, without a unit. A flat row becomes zeros.
    """
    centred = waves - waves.mean(axis=-1, keepdims=True)
    norms = np.linalg.norm(centred, axis=-1, keepdims=True)
    return np.asarray(centred / (norms + _NORM_EPSILON))


def _batches(samples: Integers, fs: float) -> Iterator[Integers]:
    """Split the R peaks into batches that are close together and not too many."""
    after_long_gaps = np.flatnonzero(np.diff(samples) > _MAX_BATCH_GAP_S * fs) + 1
    for group in np.split(samples, after_long_gaps):
        for start in range(0, len(group), _MAX_BATCH_BEATS):
            yield group[start : start + _MAX_BATCH_BEATS]


def _linear_baselines(beat_waveforms: Floats) -> Floats:
    """Return the straight line from each waveform's starting level to its final level."""
    start_level = beat_waveforms[:, :_BASELINE_SAMPLES].mean(axis=1, keepdims=True)
    end_level = beat_waveforms[:, -_BASELINE_SAMPLES:].mean(axis=1, keepdims=True)
    ramp = np.linspace(0, 1, len(WAVEFORM_OFFSETS), dtype=np.float32)
    return np.asarray(start_level + (end_level - start_level) * ramp)
