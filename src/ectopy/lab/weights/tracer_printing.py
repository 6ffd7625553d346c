"""Printing the marks of a training tile on a random grid, with a random pen and colours.

Every pair of numbers that is given to `uniform` is a range that real prints span. A coverage or an
opacity is from 0 to 1 for each pixel, float32, shape (side_px, side_px).
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import cv2
import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ectopy.lab.weights.tracer_marks import TILE_MM, Bar, Marks, Text
from ectopy.prints.drawing.pen import stroke
from ectopy.prints.drawing.render import Line
from ectopy.prints.paper import MAJOR_GRID_MM, MINOR_GRID_MM, STANDARD_LAYOUT, Colour, Style
from ectopy.recording import Floats, Pixels

# Colours. Unless one of these is drawn, they are those of a random `Style`.
_WHITE_PAPER_PROBABILITY = 0.3
_STRONG_GRID_PROBABILITY = 0.45
#: Bright red, crimson, grey and nearly black.
_STRONG_GRID_COLOURS = ((250, 20, 20), (190, 40, 70), (110, 110, 110), (40, 40, 40))
_COLOURED_INK_PROBABILITY = 0.12
#: The red of a watch, and the blue and green of pens.
_COLOURED_INKS = ((205, 15, 35), (25, 45, 165), (30, 115, 180), (10, 105, 60))
#: Texts and straight lines have the traces' ink, even if that is coloured.
_SAME_INK_PROBABILITY = 0.7
#: The grid has at most this share of the ink's darkness. An equal one would leave nothing to read.
_MAX_GRID_DARKNESS_SHARE = 0.85
#: For that limit, the grid's colour counts as no brighter than this, out of 255.
_MAX_GRID_BRIGHTNESS = 250

# The pen.
#: Some programs draw without anti-aliasing. They fill each pixel that is covered by more than this.
_ALIASED_PROBABILITY = 0.12
_ALIASED_COVERAGE = 0.3
#: Thermal paper fades unevenly.
_FADED_PROBABILITY = 0.25
#: It also prints steep strokes faintly. A stroke is steep if little ink lies in this width.
_FAINT_STROKES_PROBABILITY = 0.3
_FLATNESS_WINDOW_MM = 1.2

# The grid.
_NO_GRID_PROBABILITY = 0.05
#: Its lines are rounded to whole pixels.
_SNAPPED_PROBABILITY = 0.25
_DOTTED_MINOR_PROBABILITY = 0.25
_DOTTED_MAJOR_PROBABILITY = 0.15
_MAJOR_DOT_SPACING_MM = 0.5
_MAJOR_DOT_WIDTH_MM = 0.3
#: The 1 mm grid is absent in one tile of this many.
_MINOR_ABSENT_ONE_IN = 8
#: A laser printer breaks a grey line into dashes, which are darker by this factor.
_DASHED_MAJOR_PROBABILITY = 0.25
_DASH_GAIN = 1.6
#: It also makes some of the heavy lines dark and ragged, each with the second probability.
_STREAKS_PROBABILITY = 0.25
_STREAKED_LINE_PROBABILITY = 0.3

#: Fonts that come with Matplotlib.
_FONTS = ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "DejaVuSansMono", "STIXGeneral")


def print_marks(marks: Marks, side_px: int, rng: np.random.Generator) -> Pixels:
    """Return the clean print of a tile in RGB, shape (side_px, side_px, 3)."""
    style = Style.draw_random(STANDARD_LAYOUT, rng)
    paper, grid, ink = _random_colours(style, rng)
    lines = _pen_coverage([*marks.traces, *marks.pulses], side_px, rng)
    others = np.maximum(
        _bar_coverage(marks.bars, side_px), _text_coverage(marks.texts, side_px, rng)
    )

    ink_darkness = 255 - min(ink)
    grid_darkness = 255 - min(max(grid), _MAX_GRID_BRIGHTNESS)
    max_grid_opacity = min(_MAX_GRID_DARKNESS_SHARE * ink_darkness / grid_darkness, 1)
    layers = [
        (_grid_opacity(side_px, rng) * max_grid_opacity, grid),
        (_streak_coverage(side_px, rng), style.ink),
        (others, ink if rng.random() < _SAME_INK_PROBABILITY else style.ink),
        (lines, ink),
    ]
    picture = np.empty((3, side_px, side_px), np.float32)
    picture[:] = np.reshape(paper, (3, 1, 1))
    for coverage, colour in layers:
        picture += coverage * (np.reshape(colour, (3, 1, 1)).astype(np.float32) - picture)
    return np.asarray(cv2.merge(list(picture.clip(0, 255).astype(np.uint8))), np.uint8)


def line_coverage(lines: Sequence[Line], radius_px: float, side_px: int) -> Floats:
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


def blotches(
    side_px: int, n_blotches: int | np.integer, lowest: float, rng: np.random.Generator
) -> Floats:
    """Return a smooth random gain from `lowest` to 1, with this many blotches along a side."""
    coarse = rng.uniform(lowest, 1, (n_blotches, n_blotches)).astype(np.float32)
    return np.asarray(cv2.resize(coarse, (side_px, side_px)), np.float32)


def _random_colours(style: Style, rng: np.random.Generator) -> tuple[Colour, Colour, Colour]:
    """Return the colours of the paper, the grid and the ink."""
    paper, grid, ink = style.paper, style.grid, style.ink
    if rng.random() < _WHITE_PAPER_PROBABILITY:
        paper = (255, 255, 255)
    if rng.random() < _STRONG_GRID_PROBABILITY:
        grid = _STRONG_GRID_COLOURS[rng.integers(len(_STRONG_GRID_COLOURS))]
    if rng.random() < _COLOURED_INK_PROBABILITY:
        ink = _COLOURED_INKS[rng.integers(len(_COLOURED_INKS))]
    return paper, grid, ink


def _pen_coverage(lines: Sequence[Line], side_px: int, rng: np.random.Generator) -> Floats:
    """Return the coverage of lines that a random pen draws, with its faults."""
    px_per_mm = side_px / TILE_MM
    pen_mm = rng.uniform(0.13, 0.52)
    coverage = line_coverage(lines, pen_mm * px_per_mm / 2, side_px)
    if rng.random() < _ALIASED_PROBABILITY:
        coverage = (coverage > _ALIASED_COVERAGE).astype(np.float32)
    if rng.random() < _FADED_PROBABILITY:
        n_blotches = rng.integers(4, 40)
        coverage *= blotches(side_px, n_blotches, rng.uniform(0.45, 0.9), rng)
    if rng.random() < _FAINT_STROKES_PROBABILITY:
        odd_window_px = round(_FLATNESS_WINDOW_MM * px_per_mm) | 1
        flatness = np.asarray(cv2.blur(coverage, (odd_window_px, 1)), np.float32)
        faintest = rng.uniform(0.25, 0.7)
        coverage *= np.minimum(faintest + flatness, 1)
    return coverage


def _grid_opacity(side_px: int, rng: np.random.Generator) -> Floats:
    """Return the opacity of the 1 mm and 5 mm grids, which are ruled, dotted, uneven or absent."""
    if rng.random() < _NO_GRID_PROBABILITY:
        return np.zeros((side_px, side_px), np.float32)
    # The scale is not always known exactly when the network runs.
    px_per_mm = side_px / TILE_MM * rng.uniform(0.88, 1.12)
    offsets_mm = rng.uniform(0, MAJOR_GRID_MM, 2)
    is_snapped = rng.random() < _SNAPPED_PROBABILITY
    unevenness = rng.choice([0, rng.uniform(0, 0.6)])

    def profile(axis: int, spacing_mm: float, width_mm: float) -> Floats:
        """Return the opacity across one family of lines, shape (side_px,)."""
        # The lines reach beyond the tile, whatever their offset and scale are.
        lines_mm = np.arange(-MAJOR_GRID_MM, 1.2 * TILE_MM, spacing_mm) + offsets_mm[axis]
        lines_px = np.rint(lines_mm * px_per_mm) if is_snapped else lines_mm * px_per_mm
        distances_px = np.abs(np.arange(side_px) - lines_px[:, None])
        shares = _antialiased(distances_px, width_mm * px_per_mm)
        strengths = 1 - unevenness * rng.random((len(lines_px), 1))
        return np.asarray((shares * strengths).max(axis=0), np.float32)

    def ruled(spacing_mm: float, width_mm: float) -> Floats:
        down, across = profile(0, spacing_mm, width_mm), profile(1, spacing_mm, width_mm)
        return np.asarray(np.maximum.outer(down, across))

    def dotted(spacing_mm: float, width_mm: float) -> Floats:
        return np.outer(profile(0, spacing_mm, width_mm), profile(1, spacing_mm, width_mm))

    major_width_mm = rng.uniform(0.1, 0.36)
    major_opacity = rng.uniform(0.35, 1)
    minor_width_mm = major_width_mm * rng.uniform(0.35, 0.9)
    minor_opacity = major_opacity * rng.choice([0, *rng.uniform(0.2, 1, _MINOR_ABSENT_ONE_IN - 1)])
    if rng.random() < _DOTTED_MINOR_PROBABILITY:
        minor = dotted(MINOR_GRID_MM, 2 * minor_width_mm)
    else:
        minor = ruled(MINOR_GRID_MM, minor_width_mm)
    major = ruled(MAJOR_GRID_MM, major_width_mm)
    if rng.random() < _DOTTED_MAJOR_PROBABILITY:
        major *= dotted(_MAJOR_DOT_SPACING_MM, _MAJOR_DOT_WIDTH_MM)
    if rng.random() < _DASHED_MAJOR_PROBABILITY:
        dash_px = rng.integers(2, 6)
        major *= blotches(side_px, side_px // dash_px, 0, rng) * _DASH_GAIN
    opacity = np.maximum(major * major_opacity, minor * minor_opacity)
    return np.asarray(opacity.clip(0, 1), np.float32)


def _streak_coverage(side_px: int, rng: np.random.Generator) -> Floats:
    """Return the coverage of a few grid lines that a laser printer made dark and ragged, if any."""
    if rng.random() > _STREAKS_PROBABILITY:
        return np.zeros((side_px, side_px), np.float32)
    px_per_mm = side_px / TILE_MM

    def profile() -> Floats:
        lines_mm = np.arange(rng.uniform(0, MAJOR_GRID_MM), TILE_MM, MAJOR_GRID_MM)
        strengths = rng.uniform(0.5, 1.3, len(lines_mm))
        strengths *= rng.random(len(lines_mm)) < _STREAKED_LINE_PROBABILITY
        distances_px = np.abs(np.arange(side_px) - lines_mm[:, None] * px_per_mm)
        width_mm = rng.uniform(0.12, 0.35)
        shares = (width_mm * px_per_mm / 2 + 0.5 - distances_px).clip(0, 1)
        return np.asarray((shares * strengths[:, None]).max(axis=0), np.float32)

    blotch_px = rng.integers(2, 7)
    raggedness = blotches(side_px, side_px // blotch_px, rng.uniform(-0.3, 0.7), rng)
    return np.asarray((np.maximum.outer(profile(), profile()) * raggedness).clip(0, 1))


def _bar_coverage(bars: Sequence[Bar], side_px: int) -> Floats:
    """Return how much of each pixel the straight lines cover."""
    px_per_mm = side_px / TILE_MM
    coverage = np.zeros((side_px, side_px), np.float32)
    centres = np.arange(side_px, dtype=np.float32) + 0.5
    for bar in bars:
        start = np.multiply(bar.start_mm, px_per_mm)
        offset = np.multiply(bar.end_mm, px_per_mm) - start
        length = max(np.hypot(*offset), 1)
        cosine, sine = (offset / length).astype(np.float32)
        # Each pixel's position from the bar's start, and then along the bar and across it.
        right = centres - np.float32(start[0])
        down = centres[:, None] - np.float32(start[1])
        along = right * cosine + down * sine
        across = right * sine - down * cosine
        shares = _antialiased(np.abs(across), float(bar.width_mm * px_per_mm))
        is_drawn = (along >= 0) & (along <= length)
        if bar.dash_mm:
            is_drawn &= np.sin(np.pi * along / (bar.dash_mm * px_per_mm)) > 0
        np.maximum(coverage, shares * is_drawn, out=coverage)
    return coverage


def _antialiased(distances_px: Floats, width_px: float) -> Floats:
    """Return how much a straight line covers of the pixels at these distances from its middle."""
    return np.asarray(((width_px + 1) / 2 - distances_px).clip(0, min(width_px, 1)))


def _text_coverage(texts: Sequence[Text], side_px: int, rng: np.random.Generator) -> Floats:
    """Return how much of each pixel the texts cover, in one random font."""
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
