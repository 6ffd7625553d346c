"""The tracer's training examples: tiles of printed paper, and where their traces really lie.

1. Lay out the marks (`tracer_marks`).
2. Print them on a random grid, at a random resolution.
3. Spoil the print, as copiers, cameras and compression do.
4. Resample it to the network's scale.

Every pair of numbers that is given to `uniform` is a range that real pictures span.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import cv2
import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ectopy.lab.weights.tracer_marks import TILE_MM, Bar, Marks, Text, random_marks
from ectopy.prints.digitizing.network import PX_PER_MM
from ectopy.prints.drawing.pen import stroke
from ectopy.prints.drawing.render import Line
from ectopy.prints.drawing.wear import wear
from ectopy.prints.page import PAGE_PX_PER_MM
from ectopy.prints.paper import STANDARD_LAYOUT, Style
from ectopy.recording import Floats, Pixels

TILE_PX = round(TILE_MM * PX_PER_MM)

#: Fonts that come with Matplotlib.
_FONTS = ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "DejaVuSansMono", "STIXGeneral")
#: The radius of a line in the targets, and the deviation of a trace's value there, in pixels.
_TARGET_RADIUS_PX = 1.0
_TARGET_SIGMA_PX = 0.6
#: Inks other than black: the red of a watch, and the blue and green of pens.
_COLOURED_INKS = ((205, 15, 35), (25, 45, 165), (30, 115, 180), (10, 105, 60))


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
    resolution = rng.choice([PAGE_PX_PER_MM, rng.uniform(3, 6), rng.uniform(6, 9), 7.9])
    side_px = round(TILE_MM * resolution)
    printed = _print(marks, side_px, rng)
    if not marks.traces and rng.random() < 0.6:
        _add_table(printed, rng)
    if rng.random() < 0.75:
        printed = _spoil(printed, rng)
    interpolation = cv2.INTER_CUBIC if rng.random() < 0.7 else cv2.INTER_LINEAR
    pixels = cv2.resize(printed, (TILE_PX, TILE_PX), interpolation=interpolation)

    targets = [
        _coverage(marks.traces, _TARGET_RADIUS_PX, TILE_PX),
        _density(marks.traces),
        _coverage(marks.pulses, _TARGET_RADIUS_PX, TILE_PX),
    ]
    return Tile(np.asarray(pixels, np.uint8), np.stack(targets))


def _print(marks: Marks, side_px: int, rng: np.random.Generator) -> Pixels:
    px_per_mm = side_px / TILE_MM
    style = Style.draw_random(STANDARD_LAYOUT, rng)
    paper = (255, 255, 255) if rng.random() < 0.3 else style.paper
    grid = style.grid
    if rng.random() < 0.45:
        grid = [(250, 20, 20), (190, 40, 70), (110, 110, 110), (40, 40, 40)][rng.integers(4)]
    ink = _COLOURED_INKS[rng.integers(len(_COLOURED_INKS))] if rng.random() < 0.12 else style.ink

    pen_radius_px = rng.uniform(0.13, 0.52) * px_per_mm / 2
    lines = _coverage([*marks.traces, *marks.pulses], pen_radius_px, side_px)
    if rng.random() < 0.12:  # Some programs draw without anti-aliasing.
        lines = (lines > 0.3).astype(np.float32)
    if rng.random() < 0.25:  # Thermal paper fades unevenly.
        lines *= _blotches(side_px, rng.integers(4, 40), rng.uniform(0.45, 0.9), rng)
    if rng.random() < 0.3:  # It also prints steep strokes faintly.
        flatness = np.asarray(cv2.blur(lines, (round(1.2 * px_per_mm) | 1, 1)), np.float32)
        lines *= np.minimum(rng.uniform(0.25, 0.7) + flatness, 1)
    others = np.maximum(_bars(marks.bars, side_px), _lettering(marks.texts, side_px, rng))

    # A grid that is as dark as the ink would leave nothing to read.
    max_grid_opacity = min(0.85 * (255 - min(ink)) / (255 - min(max(grid), 250)), 1)
    layers = [
        (_grid(side_px, rng) * max_grid_opacity, grid),
        (_streaks(side_px, rng), style.ink),
        (others, ink if rng.random() < 0.7 else style.ink),
        (lines, ink),
    ]
    picture = np.empty((3, side_px, side_px), np.float32)
    picture[:] = np.reshape(paper, (3, 1, 1))
    for coverage, colour in layers:
        picture += coverage * (np.reshape(colour, (3, 1, 1)).astype(np.float32) - picture)
    return np.asarray(cv2.merge(list(picture.clip(0, 255).astype(np.uint8))), np.uint8)


def _coverage(lines: Sequence[Line], radius_px: float, side_px: int) -> Floats:
    """Return how much of each pixel the lines cover, shape (side_px, side_px)."""
    px_per_mm = side_px / TILE_MM
    coverage = np.zeros(side_px * side_px, np.float32)
    for x_mm, y_mm in lines:
        if x_mm[-1] > 0 and x_mm[0] < TILE_MM:
            # The pen would gather all points beyond the tile in its outermost columns.
            first, last = np.searchsorted(x_mm, [0, TILE_MM])
            near = slice(max(first - 1, 0), last + 1)
            x_px = x_mm[near].clip(0, TILE_MM) * px_per_mm
            pixels, shares = stroke(x_px, y_mm[near] * px_per_mm, radius_px, (side_px, side_px))
            coverage[pixels] = np.maximum(coverage[pixels], shares)
    return coverage.reshape(side_px, side_px)


def _density(traces: Sequence[Line]) -> Floats:
    """Return a narrow Gaussian around each trace's value in each column."""
    density = np.zeros((TILE_PX, TILE_PX), np.float32)
    centres_mm = (np.arange(TILE_PX) + 0.5) / PX_PER_MM
    for x_mm, y_mm in traces:
        columns = np.flatnonzero((centres_mm >= x_mm[0]) & (centres_mm <= x_mm[-1]))
        y_px = np.interp(centres_mm[columns], x_mm, y_mm) * PX_PER_MM - 0.5
        rows = np.rint(y_px).astype(int) + np.arange(-2, 3)[:, None]
        shares = np.exp(-0.5 * ((rows - y_px) / _TARGET_SIGMA_PX) ** 2)
        shares /= shares.sum(axis=0)
        is_inside = (rows >= 0) & (rows < TILE_PX)
        all_columns = np.broadcast_to(columns, rows.shape)
        density[rows[is_inside], all_columns[is_inside]] += shares[is_inside]
    return density


def _grid(side_px: int, rng: np.random.Generator) -> Floats:
    """Return the opacity of the 1 mm and 5 mm grids, which are ruled, dotted, uneven or absent."""
    opacity = np.zeros((side_px, side_px), np.float32)
    if rng.random() < 0.05:
        return opacity
    # The scale is not always known exactly when the network runs.
    px_per_mm = side_px / TILE_MM * rng.uniform(0.88, 1.12)
    offsets_mm = rng.uniform(0, 5, 2)
    is_snapped = rng.random() < 0.25
    unevenness = rng.choice([0, rng.uniform(0, 0.6)])

    def ruling(axis: int, spacing_mm: float, width_mm: float) -> Floats:
        lines_px = (np.arange(-5, 1.2 * TILE_MM, spacing_mm) + offsets_mm[axis]) * px_per_mm
        lines_px = np.rint(lines_px) if is_snapped else lines_px
        distances_px = np.abs(np.arange(side_px) - lines_px[:, None])
        width_px = width_mm * px_per_mm
        shares = ((width_px + 1) / 2 - distances_px).clip(0, min(width_px, 1))
        strengths = 1 - unevenness * rng.random((len(lines_px), 1))
        return np.asarray((shares * strengths).max(axis=0), np.float32)

    major_mm = rng.uniform(0.1, 0.36)
    major_opacity = rng.uniform(0.35, 1)
    minor_mm = major_mm * rng.uniform(0.35, 0.9)
    minor_opacity = major_opacity * rng.choice([0, *rng.uniform(0.2, 1, 7)])
    if rng.random() < 0.25:
        minor = np.outer(ruling(0, 1, 2 * minor_mm), ruling(1, 1, 2 * minor_mm))
    else:
        minor = np.maximum.outer(ruling(0, 1, minor_mm), ruling(1, 1, minor_mm))
    major: Floats = np.maximum.outer(ruling(0, 5, major_mm), ruling(1, 5, major_mm))
    if rng.random() < 0.15:
        major *= np.outer(ruling(0, 0.5, 0.3), ruling(1, 0.5, 0.3))
    if rng.random() < 0.25:  # A laser printer breaks a grey line into dark dashes.
        major *= _blotches(side_px, side_px // rng.integers(2, 6), 0, rng) * 1.6
    return np.asarray(
        np.maximum(major * major_opacity, minor * minor_opacity).clip(0, 1), np.float32
    )


def _streaks(side_px: int, rng: np.random.Generator) -> Floats:
    """Return the coverage of a few grid lines that a laser printer made dark and ragged, if any."""
    if rng.random() > 0.25:
        return np.zeros((side_px, side_px), np.float32)
    px_per_mm = side_px / TILE_MM

    def ruling() -> Floats:
        lines_mm = np.arange(rng.uniform(0, 5), TILE_MM, 5)
        strengths = rng.uniform(0.5, 1.3, len(lines_mm)) * (rng.random(len(lines_mm)) < 0.3)
        distances_px = np.abs(np.arange(side_px) - lines_mm[:, None] * px_per_mm)
        shares = (rng.uniform(0.12, 0.35) * px_per_mm / 2 + 0.5 - distances_px).clip(0, 1)
        return np.asarray((shares * strengths[:, None]).max(axis=0), np.float32)

    raggedness = _blotches(side_px, side_px // rng.integers(2, 7), rng.uniform(-0.3, 0.7), rng)
    return np.asarray((np.maximum.outer(ruling(), ruling()) * raggedness).clip(0, 1))


def _bars(bars: Sequence[Bar], side_px: int) -> Floats:
    """Return how much of each pixel the straight lines cover."""
    px_per_mm = side_px / TILE_MM
    coverage = np.zeros((side_px, side_px), np.float32)
    centres = np.arange(side_px, dtype=np.float32) + 0.5
    for bar in bars:
        (x, y), end = np.multiply(bar.start_mm, px_per_mm), np.multiply(bar.end_mm, px_per_mm)
        length = max(np.hypot(*(end - (x, y))), 1)
        cosine, sine = ((end - (x, y)) / length).astype(np.float32)
        right, down = centres - np.float32(x), centres[:, None] - np.float32(y)
        along = right * cosine + down * sine
        width_px = float(bar.width_mm * px_per_mm)
        shares = ((width_px + 1) / 2 - np.abs(right * sine - down * cosine)).clip(
            0, min(width_px, 1)
        )
        is_drawn = (along >= 0) & (along <= length)
        if bar.dash_mm:
            is_drawn &= np.sin(np.pi * along / (bar.dash_mm * px_per_mm)) > 0
        np.maximum(coverage, shares * is_drawn, out=coverage)
    return coverage


def _lettering(texts: Sequence[Text], side_px: int, rng: np.random.Generator) -> Floats:
    px_per_mm = side_px / TILE_MM
    canvas = Image.new("L", (side_px, side_px))
    font_name = _FONTS[rng.integers(len(_FONTS))]
    for text in texts:
        font = _font(font_name, round(text.size_mm * px_per_mm))
        position = (text.x_mm * px_per_mm, text.y_mm * px_per_mm)
        ImageDraw.Draw(canvas).text(position, text.text, fill=255, font=font, anchor="lm")
    return np.asarray(canvas, np.float32) / 255


@cache
def _font(name: str, size_px: int) -> ImageFont.FreeTypeFont:
    file = Path(matplotlib.get_data_path()) / "fonts" / "ttf" / f"{name}.ttf"
    return ImageFont.truetype(file, size_px, layout_engine=ImageFont.Layout.BASIC)


def _blotches(
    side_px: int, n_blotches: int | np.integer, lowest: float, rng: np.random.Generator
) -> Floats:
    """Return a smooth random gain from `lowest` to 1, with this many blotches along a side."""
    coarse = rng.uniform(lowest, 1, (n_blotches, n_blotches)).astype(np.float32)
    return np.asarray(cv2.resize(coarse, (side_px, side_px)), np.float32)


def _add_table(printed: Pixels, rng: np.random.Generator) -> None:
    """Show the paper's edge, and beyond it a table with a grain."""
    side_px = len(printed)
    angle = rng.integers(4) * np.pi / 2 + rng.normal(0, 0.15)
    y, x = np.indices((side_px, side_px)) / side_px - 0.5
    is_table = x * np.cos(angle) + y * np.sin(angle) > rng.uniform(-0.4, 0.4)
    grain = rng.uniform(rng.uniform(0.6, 1), 1, rng.permutation([4, 60])).astype(np.float32)
    brightness = np.asarray(cv2.resize(grain, (side_px, side_px))) * rng.uniform(30, 255)
    printed[is_table] = brightness[is_table, None] * rng.uniform(0.6, 1, 3)


def _spoil(printed: Pixels, rng: np.random.Generator) -> Pixels:
    """Apply some of what scanners, copiers and phones do."""
    side_px = len(printed)
    picture = printed.astype(np.float32)
    if rng.random() < 0.3:  # Wrinkles and stains.
        picture *= _blotches(side_px, rng.integers(3, 30), rng.uniform(0.6, 0.95), rng)[..., None]
    if rng.random() < 0.12:  # The grain of a photocopy.
        grain = _blotches(side_px, side_px // rng.integers(1, 5), rng.uniform(0.5, 0.85), rng)
        picture *= grain[..., None]
    if rng.random() < 0.35:  # A faint copy.
        picture = 255 - (255 - picture) * rng.uniform(0.45, 1)
    if rng.random() < 0.3:
        picture = picture.mean(axis=2, keepdims=True).repeat(3, axis=2)
    spoiled = picture.astype(np.uint8)

    if rng.random() < 0.7:
        # `wear` scales its blur by the resolution, so a lower one gives a sharper picture.
        spoiled = wear(spoiled, side_px / TILE_MM * rng.uniform(0.4, 1), rng)
    if rng.random() < 0.3:  # Phones and scanners sharpen.
        amount = rng.uniform(0.3, 1.5)
        blurred = cv2.GaussianBlur(spoiled, (0, 0), rng.uniform(0.8, 1.6))
        spoiled = np.asarray(cv2.addWeighted(spoiled, 1 + amount, blurred, -amount, 0), np.uint8)
    if rng.random() < 0.7:
        quality = int(rng.integers(45, 96))
        _, jpeg = cv2.imencode(".jpg", spoiled, [cv2.IMWRITE_JPEG_QUALITY, quality])
        spoiled = np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_COLOR), np.uint8)
    return spoiled
