"""What tells rows of ECG from other rows of marks, and which way up they are."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage, signal

from ectopy.prints.paper import MM_PER_MV, MM_PER_S
from ectopy.prints.rows import Rows
from ectopy.recording import Floats, Pixels

#: A calibration pulse is sought from this far outside an end of the traces to this far inside.
_PULSE_OUTSIDE_MM, _PULSE_INSIDE_MM = 14.0, 14.0
_PULSE_WIDTHS_MM = (2.0, 2.5, 3.0, 4.0, 5.0)
_PULSE_HEIGHTS_MM = MM_PER_MV * np.linspace(0.8, 1.2, 7)
#: A pulse's outline is drawn, and the baseline under it is not, to at least this share.
LEAST_PULSE = 0.6
#: The trace begins about this far after the pulse has fallen.
_PULSE_TAIL_MM = 1.5
_REFRACTORY_S = 0.25
#: The T wave lies this long after the QRS complex. As long before it, there is at most a P wave.
_T_WAVE_S = (0.18, 0.36)


class Pulse(NamedTuple):
    """How well a calibration pulse fits, from 0 to 1, and the column at which the traces end."""

    fit: float
    edge: int


def synchrony(rows: Rows) -> float:
    """Return how well the rows' steep strokes coincide, as the beats of one heart do."""
    steep = _steepness(rows)
    steep -= ndimage.uniform_filter1d(steep, round(MM_PER_S * rows.px_per_mm / 2))
    others = steep.sum(axis=0) - steep
    norms = np.linalg.norm(steep, axis=1) * np.linalg.norm(others, axis=1)
    return float(np.median((steep * others).sum(axis=1) / (norms + 1e-9)))


def pulses(ink: Pixels, rows: Rows) -> tuple[Pulse, Pulse]:
    """Return the best upright calibration pulse at the left end and at the right."""
    mirrored = ink[:, ::-1]
    width = ink.shape[1]
    fit, edge = _pulse(mirrored, rows.baselines, width - rows.right, rows.px_per_mm)
    return _pulse(ink, rows.baselines, rows.left, rows.px_per_mm), Pulse(fit, width - edge)


def forwardness(rows: Rows) -> float:
    """Return up to 1 if broad waves follow the beats, and down to -1 if they come before them."""
    px_per_s = MM_PER_S * rows.px_per_mm
    steep = _steepness(rows).mean(axis=0)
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
    halves = np.array_split(_steepness(rows) ** 2, 2, axis=1)
    left, right = (np.quantile(half, 0.97, axis=1).sum() for half in halves)
    return float((right - left) / (right + left + 1e-9))


def _steepness(rows: Rows) -> Floats:
    """Return the root of each stroke's length, so that a few tall ones do not decide."""
    lengths = (rows.bottom - rows.top + 1)[:, rows.left : rows.right]
    lengths = np.nan_to_num(lengths, nan=float(np.nanmedian(lengths)))
    steep: Floats = ndimage.gaussian_filter1d(np.sqrt(lengths), 0.5 * rows.px_per_mm)
    return steep


def _heights(rows: Rows) -> Floats:
    """Return the middle of each trace in each column, with its gaps bridged."""
    middles = ((rows.top + rows.bottom) / 2)[:, rows.left : rows.right]
    x = np.arange(middles.shape[1])
    return np.array([np.interp(x, x[np.isfinite(row)], row[np.isfinite(row)]) for row in middles])


def _pulse(ink: Pixels, baselines: Floats, end: int, px_per_mm: float) -> Pulse:
    """Fit a raised top, its inner edge and the empty baseline below to the rows' left ends."""

    def px(mm: float) -> int:
        return max(round(mm * px_per_mm), 1)

    start, above, slack = max(end - px(_PULSE_OUTSIDE_MM), 0), px(17), px(3)
    strip = np.pad(ink[:, start : end + px(_PULSE_INSIDE_MM)], ((above, slack + 1), (0, 0)))
    thick = cv2.dilate(strip, np.ones((3, 3))).astype(np.float32)
    levels = baselines.astype(int)[:, None] + above + np.arange(-slack, slack + 1)
    best = np.zeros((len(baselines), strip.shape[1]), np.float32)
    for width in map(px, _PULSE_WIDTHS_MM):
        flat = cv2.blur(thick, (width, 1), anchor=(width - 1, 0), borderType=cv2.BORDER_CONSTANT)
        inner = max(width - px(1.5), 1)
        under = cv2.blur(strip.astype(np.float32), (inner, px(3)), anchor=(inner - 1, px(2)))
        under = np.roll(under, px(0.8), axis=1)
        for height in map(px, _PULSE_HEIGHTS_MM):
            edge = cv2.blur(thick, (1, height), anchor=(0, height - 1))
            fit = flat[levels - height] * (1 + 2 * edge[levels]) / 3 - 3 * under[levels]
            best = np.maximum(best, fit.max(axis=1))
    agreed = ndimage.maximum_filter1d(best, px(1.5)).mean(axis=0) + best.mean(axis=0) / 100
    return Pulse(float(agreed.max()), start + int(agreed.argmax()) + px(_PULSE_TAIL_MM))
