"""The page that a classifier sees: the traces alone, upright, and at a standard width."""

import cv2
import numpy as np

from ectopy.prints.paper import TRACES_WIDTH_MM, Style
from ectopy.recording import Floats, Pixels

PAGE_PX_PER_MM = 3.2
PAGE_WIDTH_PX = round(TRACES_WIDTH_MM * PAGE_PX_PER_MM)

#: The paper's brightness is averaged over square patches this wide.
_PATCH_PX = 8
#: A median over this many patches each way then removes the traces from that estimate.
_MEDIAN_PATCHES = 5
#: Dividing by the paper's brightness puts paper at this grey level, which leaves room for brighter
#: pixels below 255.
_PAPER_GREY_LEVEL = 230
#: Darkness up to this quantile is paper: at most a fifth of a page is ink.
_PAPER_QUANTILE = 0.80
#: Darkness from this quantile on is solid ink.
_SOLID_INK_QUANTILE = 0.99
#: The least difference between the two, in grey levels. It keeps a blank page's noise from being
#: amplified into ink.
_MIN_CONTRAST = 20
_GREY_LEVELS = 256


def crop_page(sheet: Pixels, style: Style) -> Pixels:
    """Crop a rendered sheet to its page.

    Args:
        sheet: An RGB sheet that was rendered at `PAGE_PX_PER_MM`, shape (height, width, 3).
        style: The style that it was rendered in.

    Returns:
        A view of the sheet, shape (page_height, PAGE_WIDTH_PX, 3).
    """
    left, top, right, bottom = (round(mm * PAGE_PX_PER_MM) for mm in style.traces_box_mm())
    return sheet[top:bottom, left:right]


def ink(page: Pixels) -> Floats:
    """Estimate how much ink each pixel holds, whatever the paper's colour and the lighting.

    A coloured grid is bright in its own colour channel, where black ink is still dark. So taking
    each pixel's brightest channel removes most of the grid. A grey grid remains, fainter than the
    traces.

    Args:
        page: An RGB picture, shape (height, width, 3).

    Returns:
        Values from 0 for paper to 1 for solid ink, float32, shape (height, width).
    """
    brightness = brightest_channel(page)
    normalised = cv2.divide(brightness, paper_brightness(brightness), scale=_PAPER_GREY_LEVEL)
    darkness = np.asarray(255 - normalised, np.uint8)
    return np.asarray(cv2.LUT(darkness, _ink_lookup_table(darkness)), dtype=np.float32)


def brightest_channel(picture: Pixels) -> Pixels:
    """Return the highest of each pixel's red, green and blue, shape (height, width)."""
    red, green, blue = cv2.split(picture)
    return np.asarray(cv2.max(cv2.max(red, green), blue), np.uint8)


def darkest_channel(picture: Pixels) -> Pixels:
    """Return the lowest of each pixel's red, green and blue, shape (height, width)."""
    red, green, blue = cv2.split(picture)
    return np.asarray(cv2.min(cv2.min(red, green), blue), np.uint8)


def paper_brightness(brightness: Pixels, patch_px: int = _PATCH_PX) -> Pixels:
    """Estimate the brightness that the bare paper has at each pixel, shape (height, width)."""
    height, width = brightness.shape
    n_patches = (max(width // patch_px, 1), max(height // patch_px, 1))
    patches = cv2.resize(brightness, n_patches, interpolation=cv2.INTER_AREA)
    patches = cv2.medianBlur(patches, _MEDIAN_PATCHES)
    return np.asarray(cv2.resize(patches, (width, height)), np.uint8)


def _ink_lookup_table(darkness: Pixels) -> Floats:
    """Map each level of darkness linearly to ink: 0 at the paper's level, and 1 at solid ink's."""
    every_other_row = darkness[::2]  # Enough for a histogram, in half the time.
    histogram = np.bincount(every_other_row.ravel(), minlength=_GREY_LEVELS)
    cumulative = histogram.cumsum() / every_other_row.size
    paper_level, solid_level = np.searchsorted(cumulative, [_PAPER_QUANTILE, _SOLID_INK_QUANTILE])
    contrast = max(solid_level - paper_level, _MIN_CONTRAST)
    table = (np.arange(_GREY_LEVELS) - paper_level) / contrast
    return np.asarray(table.clip(0, 1), np.float32)
