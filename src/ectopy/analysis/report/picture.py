"""The report on a printed ECG: its class probabilities, the page, and the Grad-CAM map."""

from base64 import b64encode
from typing import Any

import cv2
import numpy as np

from ectopy.analysis.report.html import render_template
from ectopy.datasets.physionet.chapman import Chapman
from ectopy.datasets.physionet.ptbxl import PtbXl
from ectopy.io.pictures import encode_picture
from ectopy.prints.page import ink
from ectopy.recording import Floats, Pixels

_CLASS_DESCRIPTIONS = PtbXl.classes | Chapman.classes
#: The kinds of picture that a page model is tested on, by the prefix of their metrics' names.
_TEST_CONDITIONS = {
    "": "Clean 3\N{MULTIPLICATION SIGN}4 pages with a rhythm strip",
    "layout_": "Clean pages in other layouts",
    "photo_": "Simulated photos",
}
_WHITE = 255
_ORANGE_RGB = np.array([255, 150, 30])


def picture_report(summary: dict[str, Any], page: Pixels, heat: Floats) -> str:
    """Return the report as HTML, with its two images inside it.

    Args:
        summary: The result of `PictureAnalysis.summary`.
        page: The straightened page in RGB, shape (height, width, 3).
        heat: Its Grad-CAM map from 0 to 1, shape (n_rows, n_columns).
    """
    return render_template(
        "picture.html",
        summary,
        class_descriptions=_CLASS_DESCRIPTIONS,
        test_conditions=_TEST_CONDITIONS,
        page_uri=_jpeg_data_uri(page),
        overlay_uri=_jpeg_data_uri(grad_cam_overlay(page, heat)),
    )


def grad_cam_overlay(page: Pixels, heat: Floats) -> Pixels:
    """Draw a page's ink in black over its Grad-CAM map, which runs from white to orange.

    The paper is left out, because its pink would look like part of the map.

    Args:
        page: The page in RGB, shape (height, width, 3).
        heat: The map from 0 to 1, shape (n_rows, n_columns). It is enlarged to cover the page.

    Returns:
        An RGB image with the shape of `page`.
    """
    height, width, _ = page.shape
    enlarged_heat = cv2.resize(heat, (width, height), interpolation=cv2.INTER_CUBIC).clip(0, 1)
    background = _WHITE - enlarged_heat[:, :, None] * (_WHITE - _ORANGE_RGB)
    brightness = 1 - ink(page)
    return np.asarray(background * brightness[:, :, None], dtype=np.uint8)


def _jpeg_data_uri(pixels: Pixels) -> str:
    jpeg = encode_picture(pixels, ".jpg")
    return f"data:image/jpeg;base64,{b64encode(jpeg).decode()}"
