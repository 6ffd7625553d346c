"""A picture's report: one HTML file that needs no other."""

from base64 import b64encode
from typing import Any

import cv2
import numpy as np

from ectopy.analysis.report.html import render_page
from ectopy.datasets.physionet.chapman import Chapman
from ectopy.datasets.physionet.ptbxl import PtbXl
from ectopy.io.pictures import encode_picture
from ectopy.prints.page import ink
from ectopy.recording import Floats, Pixels

_MEANINGS = PtbXl.classes | Chapman.classes
_CONDITIONS = {
    "": "Clean 3\N{MULTIPLICATION SIGN}4 pages with a rhythm strip",
    "layout_": "Clean pages in other layouts",
    "photo_": "Simulated photos",
}
_HEAT_COLOUR = np.array([255, 150, 30])


def picture_report(summary: dict[str, Any], page: Pixels, heat: Floats) -> str:
    return render_page(
        "picture.html",
        summary,
        meanings=_MEANINGS,
        conditions=_CONDITIONS,
        page_uri=_data_uri(page),
        overlay_uri=_data_uri(overlay(page, heat)),
    )


def overlay(page: Pixels, heat: Floats) -> Pixels:
    """Lay the map under the ink alone, since pink paper would pass for heat."""
    height, width, _ = page.shape
    strength = cv2.resize(heat, (width, height), interpolation=cv2.INTER_CUBIC).clip(0, 1)
    ground = 255 - strength[:, :, None] * (255 - _HEAT_COLOUR)
    return np.asarray(ground * (1 - ink(page))[:, :, None], dtype=np.uint8)


def _data_uri(pixels: Pixels) -> str:
    return f"data:image/jpeg;base64,{b64encode(encode_picture(pixels, '.jpg')).decode()}"
