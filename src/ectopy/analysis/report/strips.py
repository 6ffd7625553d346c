"""The geometry of an ECG strip: a few seconds of one lead on ECG paper at 25 mm/s.

Coordinates are in mm from the strip's top left corner. The macro `strip_svg` draws a strip.
"""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple, Self

import numpy as np

from ectopy.analysis.report.html import svg_path
from ectopy.holter.spans import Span
from ectopy.prints.paper import MM_PER_MV, MM_PER_S
from ectopy.recording import Floats, Integers

#: Four strips make half a minute, and one still fits across A4 paper.
STRIP_S = 7.5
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


class Band(NamedTuple):
    """The part of a span that lies in a strip."""

    kind: str
    x_mm: float
    width_mm: float


class Strip(NamedTuple):
    """One strip, ready to draw.

    Attributes:
        start_s: The time of its left edge, in seconds from the start of the recording.
        path: The trace, as an SVG path.
        beat_labels: The x position in mm and the text of each beat's label.
        bands: The episodes and the unreadable spans in it.
        markers_x_mm: The x position of each moment that the strip illustrates.
        width_mm: The width of the paper.
        height_mm: The height of the paper.
    """

    start_s: float
    path: str
    beat_labels: Sequence[tuple[float, str]] = ()
    bands: Sequence[Band] = ()
    markers_x_mm: Sequence[float] = ()
    width_mm: float = STRIP_S * MM_PER_S
    height_mm: float = STRIP_HEIGHT_MM

    def annotated(
        self, labels: Sequence[tuple[float, str]], spans: Sequence[Span], marked_s: Sequence[float]
    ) -> Self:
        """Return the strip with annotations, whose times count from the start of the recording.

        Args:
            labels: The time and the text of each beat's label.
            spans: The spans that overlap the strip.
            marked_s: Moments to mark. Those outside the strip are left out.
        """

        def x_of(time_s: float) -> float:
            return min(max(time_s - self.start_s, 0), STRIP_S) * MM_PER_S

        return self._replace(
            beat_labels=[(x_of(time_s), text) for time_s, text in labels],
            bands=[Band(s.kind, x_of(s.start_s), x_of(s.end_s) - x_of(s.start_s)) for s in spans],
            markers_x_mm=[x_of(t) for t in marked_s if 0 <= t - self.start_s < STRIP_S],
        )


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


def make_strip(signal_mv: Floats, fs: float, start_s: float, gain_mm_per_mv: float) -> Strip:
    """Lay out `STRIP_S` seconds of a lead, or what is left of it.

    Args:
        signal_mv: The whole lead in mV, shape (n_samples,).
        fs: The sampling rate in Hz.
        start_s: The time of the strip's left edge.
        gain_mm_per_mv: The vertical scale, from `choose_gain`.
    """
    first_sample = ceil(start_s * fs)
    values_mv = signal_mv[first_sample : first_sample + round(STRIP_S * fs)].astype(np.float64)
    values_mv[np.isinf(values_mv)] = np.nan
    drawn_samples = _samples_to_draw(values_mv)
    x_mm = ((first_sample + drawn_samples) / fs - start_s) * MM_PER_S
    y_mm = _vertical_positions_mm(values_mv[drawn_samples], gain_mm_per_mv)
    return Strip(start_s, svg_path(x_mm, y_mm))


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
