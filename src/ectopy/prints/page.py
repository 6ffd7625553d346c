"""A page as a classifier is shown it: the traces alone, upright, and at one width."""

import cv2
import numpy as np

from ectopy.prints.paper import TRACES_WIDTH_MM, Style
from ectopy.recording import Floats, Pixels

PAGE_PX_PER_MM = 3.2
PAGE_WIDTH_PX = round(TRACES_WIDTH_MM * PAGE_PX_PER_MM)

#: The paper's own brightness is judged over patches this many pixels wide.
_PATCH_PX = 8
#: Of a page's pixels, at most the darker fifth is ink, and the darkest 1% is solid ink.
_PAPER_SHARE, _INK_SHARE = 0.80, 0.99
#: Keeps a blank page's noise from being raised to ink.
_LEAST_CONTRAST = 20


def cut_traces(sheet: Pixels, style: Style) -> Pixels:
    """Return the page within a sheet that was rendered at `PAGE_PX_PER_MM`."""
    left, top, right, bottom = (round(mm * PAGE_PX_PER_MM) for mm in style.traces_box_mm())
    return sheet[top:bottom, left:right]


def ink(page: Pixels) -> Floats:
    """Return 1 for ink and 0 for paper, whatever the paper's colour and the light on it.

    A coloured grid is bright in its own channel, where black ink is still dark, so the brightest
    channel leaves most of it out. A grey grid remains, fainter than the traces.
    """
    red, green, blue = cv2.split(page)
    bright = cv2.max(cv2.max(red, green), blue)
    height, width = bright.shape
    patches = (max(width // _PATCH_PX, 1), max(height // _PATCH_PX, 1))
    paper = cv2.medianBlur(cv2.resize(bright, patches, interpolation=cv2.INTER_AREA), 5)
    darkness = 255 - cv2.divide(bright, cv2.resize(paper, (width, height)), scale=230)
    share = np.bincount(darkness[::2].ravel(), minlength=256).cumsum() / darkness[::2].size
    floor, solid = np.searchsorted(share, [_PAPER_SHARE, _INK_SHARE])
    levels = (np.arange(256) - floor) / max(solid - floor, _LEAST_CONTRAST)
    return np.asarray(cv2.LUT(darkness, levels.clip(0, 1).astype(np.float32)), dtype=np.float32)
