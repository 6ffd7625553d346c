"""The recovered traces over the picture that they were read from, so that a reader can check them.

Coordinates are in mm from the top left of the part of the sheet that is shown.
"""

from base64 import b64encode
from typing import NamedTuple

import numpy as np

from ectopy.analysis.report.html import svg_path
from ectopy.io.pictures import encode_picture
from ectopy.prints.digitizing.digitized import LOW_QUALITY, Digitized, PlacedSheet
from ectopy.prints.digitizing.network import PX_PER_MM
from ectopy.prints.digitizing.sheet import STEP_MM
from ectopy.recording import Pixels

#: Every second sample is drawn, which is finer than the picture.
_STRIDE = 2
#: A lead's name stands this far below the median of its trace.
_NAME_BELOW_MM = 13.0
#: On a sheet with more rows than this, the next row is too close, and the name stands nearer.
_MAX_SPACIOUS_ROWS = 8
_CROWDED_NAME_BELOW_MM = _NAME_BELOW_MM / 3
#: A name keeps this distance from the start of its trace, and from the bottom of the picture.
_NAME_MARGIN_MM = 1


class Trace(NamedTuple):
    """One panel's trace as an SVG path, and the place and the text of its lead's name."""

    path: str
    x_mm: float
    y_mm: float
    lead: str
    is_doubtful: bool


class Overlay(NamedTuple):
    """One sheet's picture as a data URI, its size, its number in the file, and its traces."""

    uri: str
    width_mm: float
    height_mm: float
    number: int
    traces: list[Trace]


def overlays(signal: Digitized) -> list[Overlay]:
    """Return an overlay for each sheet that the signal was read from."""
    return [_overlay(placed, signal.quality) for placed in signal._sheets]


def jpeg_data_uri(pixels: Pixels) -> str:
    """Return a picture as a URI that an HTML file can hold inside itself."""
    jpeg = encode_picture(pixels, ".jpg")
    return f"data:image/jpeg;base64,{b64encode(jpeg).decode()}"


def _overlay(placed: PlacedSheet, quality: dict[str, float]) -> Overlay:
    sheet = placed.sheet
    pixels, left_mm, top_mm = sheet.around_traces()
    height_mm, width_mm = (side / PX_PER_MM for side in pixels.shape[:2])
    traces = []
    for panel in placed.panels:
        x_mm = (sheet.left_mm + STEP_MM * panel.indices - left_mm)[::_STRIDE]
        y_mm = (panel.take(sheet.rows_mm) - top_mm)[::_STRIDE]
        if not np.isfinite(y_mm).any():
            continue
        median_y_mm = float(np.nanmedian(y_mm))
        if len(sheet.rows_mm) > _MAX_SPACIOUS_ROWS:
            name_y_mm = median_y_mm + _CROWDED_NAME_BELOW_MM
        else:
            name_y_mm = min(median_y_mm + _NAME_BELOW_MM, height_mm - _NAME_MARGIN_MM)
        name_x_mm = x_mm[0] + _NAME_MARGIN_MM
        is_doubtful = quality[panel.lead] < LOW_QUALITY
        traces.append(Trace(svg_path(x_mm, y_mm), name_x_mm, name_y_mm, panel.lead, is_doubtful))
    return Overlay(jpeg_data_uri(pixels), width_mm, height_mm, placed.number, traces)
