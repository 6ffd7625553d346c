"""The geometry of an ECG strip: a few seconds of one lead on ECG paper at 25 mm/s.

Coordinates are in mm from the strip's top left corner. The macro `strip_figure` draws a strip.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ectopy.analysis.report.html import svg_path
from ectopy.prints.paper import MM_PER_MV, MM_PER_S
from ectopy.recording import Floats, Integers

STRIP_S = 7.2
STRIP_HEIGHT_MM = 30.0

#: The gains that ECG machines offer.
_STANDARD_GAINS_MM_PER_MV = (2.5, 5.0, 10.0, 20.0, 40.0)
#: A signal that needs a gain outside this range is scaled to fit, as no standard gain would do.
_MIN_GAIN_MM_PER_MV = _STANDARD_GAINS_MM_PER_MV[0] / 2
_MAX_GAIN_MM_PER_MV = _STANDARD_GAINS_MM_PER_MV[-1] * 4
#: The ideal height of a QRS complex on a strip, and the range in which 10 mm/mV is kept.
_TARGET_QRS_MM = 13.0
_MIN_QRS_MM = _TARGET_QRS_MM / 3
_MAX_QRS_MM = _TARGET_QRS_MM * 1.7

#: A strip with many more samples is decimated to about this many points, to keep the file small.
_TARGET_POINTS = 1400
#: The quantiles taken as a strip's bottom, baseline and top. They ignore a few outlying samples.
_LEVEL_QUANTILES = (0.002, 0.5, 0.998)
#: The baseline stays within this distance of the middle of the paper.
_MAX_BASELINE_OFFSET_MM = STRIP_HEIGHT_MM / 4


class Strip(NamedTuple):
    """One strip, ready to draw.

    Attributes:
        start_s: The time of its left edge, in seconds from the start of the recording.
        path: The trace, as an SVG path.
        beat_labels: The x position in mm and the text of each beat's label.
        marker_x_mm: The x position of the moment that the strip illustrates. At 0 it is not marked.
        width_mm: The width of the paper.
        height_mm: The height of the paper.
    """

    start_s: float
    path: str
    beat_labels: list[tuple[float, str]]
    marker_x_mm: float
    width_mm: float = STRIP_S * MM_PER_S
    height_mm: float = STRIP_HEIGHT_MM


def choose_gain(qrs_height_mv: float, calibrated: bool) -> float:
    """Return the gain in mm/mV: 10, unless a QRS complex would then be tiny or leave the strip.

    Args:
        qrs_height_mv: The peak-to-peak height of a typical beat.
        calibrated: Whether the signal is known to be in mV. If not, it is scaled to fit.
    """
    ideal_gain = _TARGET_QRS_MM / (qrs_height_mv or 1)
    if not calibrated or not _MIN_GAIN_MM_PER_MV < ideal_gain < _MAX_GAIN_MM_PER_MV:
        return ideal_gain
    if _MIN_QRS_MM < qrs_height_mv * MM_PER_MV < _MAX_QRS_MM:
        return MM_PER_MV
    # The standard gain that is nearest on a logarithmic scale.
    return min(_STANDARD_GAINS_MM_PER_MV, key=lambda gain: abs(np.log(gain / ideal_gain)))


def make_strip(
    signal_mv: Floats,
    fs: float,
    centre_s: float,
    gain_mm_per_mv: float,
    beat_times_s: Floats | tuple[()] = (),
    beat_labels: Sequence[str] = (),
) -> Strip:
    """Lay out the `STRIP_S` seconds around one moment of a lead.

    Args:
        signal_mv: The whole lead in mV, shape (n_samples,).
        fs: The sampling rate in Hz.
        centre_s: The moment to show. It is off centre only near an end of the recording.
        gain_mm_per_mv: The vertical scale, from `choose_gain`.
        beat_times_s: The times of the whole lead's beats, ascending, shape (n_beats,).
        beat_labels: The text to print above each of those beats.
    """
    latest_start_s = len(signal_mv) / fs - STRIP_S
    start_s = max(min(centre_s - STRIP_S / 2, latest_start_s), 0)
    first_sample = int(start_s * fs)

    values_mv = signal_mv[first_sample : first_sample + round(STRIP_S * fs)].astype(np.float64)
    values_mv[np.isinf(values_mv)] = np.nan
    drawn_samples = _samples_to_draw(values_mv)
    x_mm = drawn_samples / fs * MM_PER_S
    y_mm = _vertical_positions_mm(values_mv[drawn_samples], gain_mm_per_mv)

    def x_of(time_s: float) -> float:
        return (time_s - first_sample / fs) * MM_PER_S

    first_beat, stop_beat = np.searchsorted(beat_times_s, [start_s, start_s + STRIP_S])
    labels = [
        (x_of(beat_times_s[beat]), beat_labels[beat]) for beat in range(first_beat, stop_beat)
    ]
    return Strip(start_s, svg_path(x_mm, y_mm), labels, marker_x_mm=x_of(centre_s))


def _samples_to_draw(values_mv: Floats) -> Integers:
    """Return the indices of the samples to draw, ascending.

    At a high sampling rate, these are the minimum and the maximum of each block of samples. That
    way no peak is lost.
    """
    block_length = 2 * len(values_mv) // _TARGET_POINTS
    if block_length <= 2:
        return np.arange(len(values_mv))

    n_blocks = len(values_mv) // block_length
    blocks = np.nan_to_num(values_mv[: n_blocks * block_length].reshape(n_blocks, block_length))
    extremes = np.column_stack([blocks.argmin(axis=1), blocks.argmax(axis=1)])
    block_starts = np.arange(n_blocks) * block_length
    return np.asarray(np.sort(extremes, axis=1) + block_starts[:, None]).ravel()


def _vertical_positions_mm(values_mv: Floats, gain_mm_per_mv: float) -> Floats:
    """Return each value's distance from the top of the paper.

    The trace is centred on its range, but never so far that an artefact pushes the baseline off
    the paper. What still does not fit is clipped.
    """
    finite_mv = values_mv[np.isfinite(values_mv)]
    centre_mv = 0.0
    if len(finite_mv):
        bottom_mv, baseline_mv, top_mv = np.quantile(finite_mv, _LEVEL_QUANTILES)
        max_offset_mv = _MAX_BASELINE_OFFSET_MM / gain_mm_per_mv
        midrange_mv = (bottom_mv + top_mv) / 2
        centre_mv = np.clip(midrange_mv, baseline_mv - max_offset_mv, baseline_mv + max_offset_mv)
    y_mm = STRIP_HEIGHT_MM / 2 - (values_mv - centre_mv) * gain_mm_per_mv
    return y_mm.clip(0, STRIP_HEIGHT_MM)
