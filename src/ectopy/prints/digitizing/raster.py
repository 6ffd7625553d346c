"""Reading the traces in a scan or a photo: straighten it, flatten it, and follow them."""

from dataclasses import replace

import cv2
import numpy as np

from ectopy.prints.digitizing.following import read_sheet
from ectopy.prints.digitizing.grid import FAR_FROM_GUESS, NEAR_GUESS, Warp, flatten
from ectopy.prints.digitizing.network import PX_PER_MM
from ectopy.prints.digitizing.sheet import Sheet
from ectopy.prints.homography import scale_and_shift, warped_corners
from ectopy.prints.page import PAGE_PX_PER_MM
from ectopy.prints.reading.finding import Page, straightening
from ectopy.recording import Floats, Pixels

#: This much paper is read around a page, for its pulses and for rows that the page finder lost.
_SIDE_MARGIN_MM = 25
_VERTICAL_MARGIN_MM = 35
#: Until its grid is measured, a picture of a strip is taken to be this long.
_STRIP_GUESS_MM = 300
#: A picture is blurred against aliasing if it has more than this many pixels to one of the sheet's.
_MAX_SAMPLING_RATIO = 1.4
#: That blur's standard deviation is one pixel of the sheet, divided by this.
_BLUR_DIVISOR = 3


def trace_page(picture: Pixels, page: Page, to_page: Floats) -> Sheet | None:
    """Read the traces of a 12-lead ECG that the page finder has found.

    Args:
        picture: The RGB scan or photo, shape (height, width, 3).
        page: What was found in it.
        to_page: The homography from the picture to the page.
    """
    height, width, _ = page.pixels.shape
    margins = np.array([_SIDE_MARGIN_MM, _VERTICAL_MARGIN_MM]) * PAGE_PX_PER_MM
    # The page and its margins, as far as the picture shows them.
    corners = _picture_corners(picture, to_page)
    top_left = np.maximum(-margins, corners.min(axis=0))
    bottom_right = np.minimum(margins + np.array([width, height]), corners.max(axis=0))
    box = np.concatenate([top_left, bottom_right])
    warp, has_grid = flatten(picture, np.linalg.inv(to_page), box, 1 / PAGE_PX_PER_MM, NEAR_GUESS)
    sheet = _trace(picture, warp)
    return replace(sheet, has_scale=has_grid) if sheet else None


def trace_cropped_page(pixels: Pixels) -> Sheet | None:
    """Read the traces of a `Page`'s pixels alone, which span the 250 mm of its rows."""
    factor = PX_PER_MM / PAGE_PX_PER_MM
    enlarged = cv2.resize(pixels, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC)
    sheet = read_sheet(np.asarray(enlarged, np.uint8))
    return replace(sheet, has_scale=False) if sheet else None


def trace_whole(picture: Pixels, quarter_turns: int) -> Sheet | None:
    """Read whatever traces a picture holds, after turning it. Without a grid, it holds none."""
    turned = np.ascontiguousarray(np.rot90(picture, quarter_turns))
    homography, (width, height) = straightening(turned)
    box = np.array([0, 0, width, height], float)
    mm_per_unit = _STRIP_GUESS_MM / max(width, height)
    warp, has_grid = flatten(turned, np.linalg.inv(homography), box, mm_per_unit, FAR_FROM_GUESS)
    return _trace(turned, warp) if has_grid else None


def _trace(picture: Pixels, warp: Warp) -> Sheet | None:
    """Resample the flat sheet from the picture, and follow its traces."""
    ratio = warp.picture_px_per_mm() / PX_PER_MM
    source = picture
    if ratio > _MAX_SAMPLING_RATIO:
        source = np.asarray(cv2.GaussianBlur(picture, (0, 0), ratio / _BLUR_DIVISOR), np.uint8)
    return read_sheet(warp.apply(source, cv2.INTER_CUBIC), warp.is_inside(picture))


def _picture_corners(picture: Pixels, homography: Floats) -> Floats:
    """Return the (x, y) of the picture's corners after the homography, shape (4, 2)."""
    height, width, _ = picture.shape
    # A picture's corner lies half a pixel from the centre of its first pixel, which is the origin.
    return warped_corners(homography @ scale_and_shift(1, -0.5, -0.5), width, height)
