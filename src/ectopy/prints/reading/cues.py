"""The cues to which way up rows of traces are."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage, signal

from ectopy.prints.paper import MM_PER_MV, MM_PER_S
from ectopy.prints.reading.rows import Rows
from ectopy.recording import Floats, Pixels

#: A calibration pulse is sought from this far outside an end of the traces to this far inside.
_PULSE_OUTSIDE_MM, _PULSE_INSIDE_MM = 14.0, 14.0
_PULSE_WIDTHS_MM = (2.5, 3.5, 4.6)
_PULSE_HEIGHTS_MM = MM_PER_MV * np.linspace(0.85, 1.2, 6)
#: How far the foot of a pulse may lie from the baseline of a trace that wanders.
_PULSE_SLACK_MM = 3.0
#: A pulse's outline is drawn, and the baseline under it is not, to at least this share.
LEAST_PULSE = 0.55
#: The trace begins about this far after the pulse has fallen.
_PULSE_TAIL_MM = 1.5
#: A lead's name lies within this distance of its start.
_LABEL_MM = 10.0
_REFRACTORY_S = 0.25
#: The T wave lies this long after the QRS complex. As long before it, there is at most a P wave.
_T_WAVE_S = (0.18, 0.36)


class Pulse(NamedTuple):
    """How well a calibration pulse fits, from 0 to 1, and the column at which the traces end."""

    fit: float
    edge: int


def pulses(ink: Pixels, rows: Rows) -> tuple[Pulse, Pulse]:
    """Return the best upright calibration pulse at the left end and at the right."""
    mirrored = ink[:, ::-1]
    width = ink.shape[1]
    fit, edge = _pulse(mirrored, rows.baselines, width - rows.right, rows.px_per_mm)
    return _pulse(ink, rows.baselines, rows.left, rows.px_per_mm), Pulse(fit, width - edge)


def forwardness(rows: Rows) -> float:
    """Return up to 1 if broad waves follow the beats, and down to -1 if they come before them."""
    px_per_s = MM_PER_S * rows.px_per_mm
    steep = rows.steepness.mean(axis=0)
    beats, _ = signal.find_peaks(
        steep,
        distance=_REFRACTORY_S * px_per_s,
        prominence=0.4 * np.ptp(np.quantile(steep, [0.3, 0.98])),
    )
    heights = _heights(rows)
    resting = ndimage.median_filter(heights[:, ::4], (1, round(px_per_s / 4))).repeat(4, axis=1)
    swing = np.abs(heights - resting[:, : heights.shape[1]]).mean(axis=0)
    lags = np.arange(*(round(s * px_per_s) for s in _T_WAVE_S))
    beats = beats[(beats > lags[-1]) & (beats < len(swing) - lags[-1])]
    if not len(beats):
        return 0.0
    after, before = (swing[beats[:, None] + side * lags].mean(axis=1) for side in (1, -1))
    return float(np.mean((after - before) / (after + before + 0.1 * rows.px_per_mm)))


def growth(rows: Rows) -> float:
    """Return up to 1 if the beats are taller on the right, where the chest leads usually are."""
    halves = np.array_split(rows.steepness**2, 2, axis=1)
    left, right = (np.quantile(half, 0.97, axis=1).sum() for half in halves)
    return float((right - left) / (right + left + 1e-9))


def labelling(rows: Rows) -> float:
    """Return up to 1 if the marks beside the traces are at their start, as leads' names are."""
    strays, span = rows.strays[rows.left : rows.right], round(_LABEL_MM * rows.px_per_mm)
    start, end = strays[:span].sum(), strays[-span:].sum()
    return float((start - end) / (start + end + len(rows.baselines) * rows.px_per_mm))


def _heights(rows: Rows) -> Floats:
    """Return the middle of each trace in each column, with its gaps bridged."""
    middles = ((rows.top + rows.bottom) / 2)[:, rows.left : rows.right]
    x = np.arange(middles.shape[1])
    return np.array([np.interp(x, x[np.isfinite(row)], row[np.isfinite(row)]) for row in middles])


def _pulse(ink: Pixels, baselines: Floats, end: int, px_per_mm: float) -> Pulse:
    """Fit one shape to the left end of all rows: a top, its inner edge, and nothing inside.

    The outer edge is not asked for, as scans often cut it off.
    """

    def px(mm: float) -> int:
        return max(round(mm * px_per_mm), 1)

    start, pad, slack = max(end - px(_PULSE_OUTSIDE_MM), 0), px(2 * MM_PER_MV), px(_PULSE_SLACK_MM)
    strip = np.pad(ink[:, start : end + px(_PULSE_INSIDE_MM)], pad)
    # Summed areas, by line around a baseline, row and column, make each box four look-ups.
    lines = np.arange(2 * pad)[:, None] + baselines.astype(int)
    thin, thick = (
        np.asarray(cv2.integral(image, sdepth=cv2.CV_32F), np.float32)[lines]
        for image in (strip, cv2.dilate(strip, np.ones((3, 3), np.uint8)))
    )

    def share(sums: Floats, up: int, down: int, left: int, right: int) -> Floats:
        """Return the ink in a box, placed relative to each possible foot of the inner edge."""

        def corner(y: int, x: int) -> Floats:
            return sums[pad + y - slack : pad + y + slack + 1 : 2, :, pad + x : x - pad - 1]

        total = corner(down + 1, right + 1) - corner(up, right + 1)
        total -= corner(down + 1, left) - corner(up, left)
        return total / ((down - up + 1) * (right - left + 1))

    fits, clear = [], px(1)
    for height in map(px, _PULSE_HEIGHTS_MM):
        edge = (1 + 2 * share(thick, -height, 0, 0, 0)) / 3
        # A line that goes on past the corner is another row's trace.
        beyond = share(thin, -height - 1, 1 - height, clear, 2 * clear) / 2
        for width in map(px, _PULSE_WIDTHS_MM):
            top = share(thick, -height, -height, -width, -clear)
            inside = share(thin, clear - height, clear, min(clear - width, -clear), -clear)
            fits.append((top * edge - 3 * inside - beyond).max(axis=0))
    exact = np.maximum(fits, 0)
    # The rows need not begin in quite the same column, but the exact one wins a tie.
    loose = ndimage.maximum_filter1d(exact, px(1.5))
    best = (0.95 * loose + 0.05 * exact).mean(axis=1).max(axis=0)
    return Pulse(float(best.max()), start + int(best.argmax()) + px(_PULSE_TAIL_MM))
