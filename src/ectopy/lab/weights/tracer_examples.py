"""The tracer's training examples: tiles of printed paper, and where their traces really lie.

1. Lay out the marks (`tracer_marks`).
2. Print them on a random grid, at a random resolution (`tracer_printing`).
3. Degrade the print, as copiers, cameras and compression do.
4. Resample it to the network's scale.

Every pair of numbers that is given to `uniform` is a range that real pictures span.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ectopy.lab.weights.tracer_marks import TILE_MM, random_marks
from ectopy.lab.weights.tracer_printing import blotches, line_coverage, print_marks
from ectopy.prints.digitizing.network import PX_PER_MM
from ectopy.prints.drawing.render import Line
from ectopy.prints.drawing.wear import wear
from ectopy.prints.page import PAGE_PX_PER_MM
from ectopy.recording import Floats, Pixels

TILE_PX = round(TILE_MM * PX_PER_MM)

#: The radius of a line in the targets.
_TARGET_RADIUS_PX = 1.0
#: The standard deviation of a trace's density about its value, and where that is cut off.
_TARGET_SIGMA_PX = 0.6
_TARGET_REACH_PX = 2

#: The resolution of a scan at 200 dpi.
_SCAN_PX_PER_MM = 7.9
#: A tile without traces shows the paper's edge, and a table beyond it.
_TABLE_PROBABILITY = 0.6
#: The table's grain is drawn with this many rows and columns, or the other way round.
_TABLE_GRAIN_SHAPE = (4, 60)
#: A tile is resampled with cubic interpolation, and otherwise with linear.
_CUBIC_PROBABILITY = 0.7

#: A tile is degraded at all. The probabilities below are for those that are.
_DEGRADED_PROBABILITY = 0.75
_STAINED_PROBABILITY = 0.3
_PHOTOCOPY_GRAIN_PROBABILITY = 0.12
_FAINT_COPY_PROBABILITY = 0.35
_GREYSCALE_PROBABILITY = 0.3
_WEAR_PROBABILITY = 0.7
_SHARPENED_PROBABILITY = 0.3
_JPEG_PROBABILITY = 0.7


class Tile(NamedTuple):
    """One example.

    Attributes:
        pixels: RGB, shape (TILE_PX, TILE_PX, 3).
        targets: What the three `InkMaps` should be, as probabilities, shape (3, TILE_PX, TILE_PX).
    """

    pixels: Pixels
    targets: Floats


def random_tile(
    signals_mv: Sequence[Floats], noises_mv: Sequence[Floats], rng: np.random.Generator
) -> Tile:
    """Make an example. The arguments are those of `random_marks`."""
    marks = random_marks(signals_mv, noises_mv, rng)
    px_per_mm = rng.choice([PAGE_PX_PER_MM, rng.uniform(3, 6), rng.uniform(6, 9), _SCAN_PX_PER_MM])
    side_px = round(TILE_MM * px_per_mm)
    printed = print_marks(marks, side_px, rng)
    if not marks.traces and rng.random() < _TABLE_PROBABILITY:
        _add_table(printed, rng)
    if rng.random() < _DEGRADED_PROBABILITY:
        printed = _degrade(printed, rng)
    interpolation = cv2.INTER_CUBIC if rng.random() < _CUBIC_PROBABILITY else cv2.INTER_LINEAR
    pixels = cv2.resize(printed, (TILE_PX, TILE_PX), interpolation=interpolation)

    targets = [
        line_coverage(marks.traces, _TARGET_RADIUS_PX, TILE_PX),
        _density(marks.traces),
        line_coverage(marks.pulses, _TARGET_RADIUS_PX, TILE_PX),
    ]
    return Tile(np.asarray(pixels, np.uint8), np.stack(targets))


def _density(traces: Sequence[Line]) -> Floats:
    """Return a narrow Gaussian around each trace's value in each column, which sums to 1."""
    density = np.zeros((TILE_PX, TILE_PX), np.float32)
    centres_mm = (np.arange(TILE_PX) + 0.5) / PX_PER_MM
    offsets = np.arange(-_TARGET_REACH_PX, _TARGET_REACH_PX + 1)[:, None]
    for x_mm, y_mm in traces:
        columns = np.flatnonzero((centres_mm >= x_mm[0]) & (centres_mm <= x_mm[-1]))
        y_px = np.interp(centres_mm[columns], x_mm, y_mm) * PX_PER_MM - 0.5
        rows = np.rint(y_px).astype(int) + offsets
        shares = np.exp(-0.5 * ((rows - y_px) / _TARGET_SIGMA_PX) ** 2)
        shares /= shares.sum(axis=0)
        is_inside = (rows >= 0) & (rows < TILE_PX)
        all_columns = np.broadcast_to(columns, rows.shape)
        density[rows[is_inside], all_columns[is_inside]] += shares[is_inside]
    return density


def _add_table(printed: Pixels, rng: np.random.Generator) -> None:
    """Show the paper's edge, and beyond it a table with a grain, in place."""
    side_px = len(printed)
    angle = rng.integers(4) * np.pi / 2 + rng.normal(0, 0.15)
    y, x = np.indices((side_px, side_px)) / side_px - 0.5
    is_table = x * np.cos(angle) + y * np.sin(angle) > rng.uniform(-0.4, 0.4)
    darkest_grain = rng.uniform(0.6, 1)
    grain = rng.uniform(darkest_grain, 1, rng.permutation(_TABLE_GRAIN_SHAPE)).astype(np.float32)
    brightness = np.asarray(cv2.resize(grain, (side_px, side_px))) * rng.uniform(30, 255)
    tint = rng.uniform(0.6, 1, 3)
    printed[is_table] = brightness[is_table, None] * tint


def _degrade(printed: Pixels, rng: np.random.Generator) -> Pixels:
    """Apply some of what scanners, copiers and phones do."""
    side_px = len(printed)
    picture = printed.astype(np.float32)
    if rng.random() < _STAINED_PROBABILITY:
        n_stains = rng.integers(3, 30)
        picture *= blotches(side_px, n_stains, rng.uniform(0.6, 0.95), rng)[..., None]
    if rng.random() < _PHOTOCOPY_GRAIN_PROBABILITY:
        grain_px = rng.integers(1, 5)
        picture *= blotches(side_px, side_px // grain_px, rng.uniform(0.5, 0.85), rng)[..., None]
    if rng.random() < _FAINT_COPY_PROBABILITY:
        contrast = rng.uniform(0.45, 1)
        picture = 255 - (255 - picture) * contrast
    if rng.random() < _GREYSCALE_PROBABILITY:
        picture = picture.mean(axis=2, keepdims=True).repeat(3, axis=2)
    degraded = picture.astype(np.uint8)

    if rng.random() < _WEAR_PROBABILITY:
        # `wear` scales its blur by the resolution, so a lower one gives a sharper picture.
        degraded = wear(degraded, side_px / TILE_MM * rng.uniform(0.4, 1), rng)
    if rng.random() < _SHARPENED_PROBABILITY:  # An unsharp mask, as phones and scanners apply.
        amount = rng.uniform(0.3, 1.5)
        blurred = cv2.GaussianBlur(degraded, (0, 0), rng.uniform(0.8, 1.6))
        degraded = np.asarray(cv2.addWeighted(degraded, 1 + amount, blurred, -amount, 0), np.uint8)
    if rng.random() < _JPEG_PROBABILITY:
        quality = int(rng.integers(45, 96))
        _, jpeg = cv2.imencode(".jpg", degraded, [cv2.IMWRITE_JPEG_QUALITY, quality])
        degraded = np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_COLOR), np.uint8)
    return degraded
