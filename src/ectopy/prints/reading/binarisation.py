"""Separating the ink of the traces from paper, shadows and the grid.

1. `dark_marks` measures how much darker each pixel is than the paper around it.
2. `remove_grid` subtracts the grid's lines, once the picture has been straightened.
3. `ink_masks` thresholds what is left, and drops the specks.

All sizes in pixels assume a picture whose longer side is `WORKING_PX`.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from ectopy.recording import Pixels

#: Pictures are scaled to this longer side, so that a size in pixels means about the same in all.
WORKING_PX = 1100

#: Anything dark that is wider than this is a shadow or the table, and not a mark.
_MAX_MARK_WIDTH_PX = 11
#: Well-lit paper is this quantile of the background's brightness,
_LIT_PAPER_QUANTILE = 0.9
#: which is estimated from one pixel in this many along each side.
_LIT_PAPER_STRIDE = 16

_SMOOTHING_SIGMA_PX = 0.8
#: A mark that runs straight for this long may be a grid line.
_MIN_GRID_LINE_LENGTH_PX = 121
#: A grid line has another between these distances from it. The next trace is further away.
_MIN_GRID_SPACING_PX = 6
_MAX_GRID_SPACING_PX = 28

#: Solid ink is this quantile of the darkness,
_SOLID_INK_QUANTILE = 0.993
#: which is estimated from one pixel in this many along each side.
_SOLID_INK_STRIDE = 3
#: The thresholds for ink, as fractions of solid ink: for clean paper, and for ever worse copies.
_THRESHOLD_FRACTIONS = (0.33, 0.5, 0.62)
#: In grey levels out of 255. Anything fainter is noise.
_MIN_THRESHOLD = 7
#: A connected component that is smaller both ways is noise, a dot of the grid or a letter.
_MIN_COMPONENT_PX = 16


def dark_marks(grey: Pixels) -> Pixels:
    """Measure how much darker than the paper around it each pixel is, whatever the lighting.

    This is a black top-hat transform, divided by the paper's brightness.

    Args:
        grey: A greyscale picture, shape (height, width).

    Returns:
        The darkness, from 0 for paper to 255 for black, shape (height, width).
    """
    kernel = _box_kernel(_MAX_MARK_WIDTH_PX, _MAX_MARK_WIDTH_PX)
    background = cv2.morphologyEx(grey, cv2.MORPH_CLOSE, kernel)
    # Dividing by a dark background would turn its noise into ink, so the divisor has a floor.
    subsample = background[::_LIT_PAPER_STRIDE, ::_LIT_PAPER_STRIDE]
    half_lit_paper = np.uint8(np.quantile(subsample, _LIT_PAPER_QUANTILE) / 2)
    divisor = np.maximum(background, half_lit_paper)
    return np.asarray(cv2.divide(cv2.subtract(background, grey), divisor, scale=255), np.uint8)


def remove_grid(darkness: Pixels) -> Pixels:
    """Subtract the grid's vertical and horizontal lines.

    Args:
        darkness: The `dark_marks` of a straightened picture, shape (height, width).

    Returns:
        The darkness without the grid, slightly smoothed, in the same shape.
    """
    smoothed = np.asarray(cv2.GaussianBlur(darkness, (0, 0), _SMOOTHING_SIGMA_PX), np.uint8)
    without_vertical = _transpose(_remove_horizontal_lines(_transpose(smoothed)))
    return _remove_horizontal_lines(without_vertical)


def ink_masks(darkness: Pixels) -> Iterator[Pixels]:
    """Threshold the darkness at ever stricter levels.

    Args:
        darkness: What `remove_grid` returns, shape (height, width).

    Yields:
        Up to three masks of the same shape: 1 where a pixel may be part of a trace, and else 0.
    """
    subsample = darkness[::_SOLID_INK_STRIDE, ::_SOLID_INK_STRIDE].ravel()
    cumulative_counts = np.bincount(subsample).cumsum()
    solid_ink = int(np.searchsorted(cumulative_counts, _SOLID_INK_QUANTILE * len(subsample)))
    thresholds = {
        max(int(fraction * solid_ink), _MIN_THRESHOLD) for fraction in _THRESHOLD_FRACTIONS
    }
    for threshold in sorted(thresholds):
        yield _remove_specks((darkness > threshold).view(np.uint8))


def _remove_specks(mask: Pixels) -> Pixels:
    """Drop the small connected components. Pieces that nearly touch count as one."""
    dilated = cv2.dilate(mask, _box_kernel(3, 3))
    _, component_of_pixel, statistics, _ = cv2.connectedComponentsWithStats(dilated)
    longer_sides = statistics[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1)
    is_large = (longer_sides >= _MIN_COMPONENT_PX).view(np.uint8)
    return np.asarray(is_large.take(component_of_pixel) & mask, np.uint8)


def _remove_horizontal_lines(darkness: Pixels) -> Pixels:
    """Subtract the long horizontal lines that have a parallel line nearby."""
    # The marks are thickened first, because paper is never quite flat.
    thickened = cv2.blur(cv2.dilate(darkness, _box_kernel(3, 1)), (3, 3))
    lines = cv2.morphologyEx(thickened, cv2.MORPH_OPEN, _box_kernel(1, _MIN_GRID_LINE_LENGTH_PX))

    # A flat trace is a long line too, but it has no neighbour as dark as itself. So a line is
    # subtracted only up to the darkness of the darkest line one grid spacing above or below it.
    distances = np.abs(np.arange(-_MAX_GRID_SPACING_PX, _MAX_GRID_SPACING_PX + 1))
    neighbour_kernel = (distances >= _MIN_GRID_SPACING_PX).astype(np.uint8).reshape(-1, 1)
    darkest_neighbour = cv2.dilate(lines, neighbour_kernel)
    return np.asarray(cv2.subtract(darkness, cv2.min(lines, darkest_neighbour)), np.uint8)


def _transpose(image: Pixels) -> Pixels:
    return np.asarray(cv2.transpose(image), np.uint8)


def _box_kernel(height: int, width: int) -> Pixels:
    return np.ones((height, width), np.uint8)
