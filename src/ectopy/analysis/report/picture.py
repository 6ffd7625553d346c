"""The report on a printed ECG: what was read from it, its measurements and its classes."""

from typing import Any

import cv2
import numpy as np

from ectopy.analysis.report.html import render_template
from ectopy.analysis.report.labelled_lead import LabelledLead
from ectopy.analysis.report.median_beats import twelve_lead_variables
from ectopy.analysis.report.overlay import jpeg_data_uri, overlays
from ectopy.holter.resting import RestingMeasurements
from ectopy.prints.digitizing.digitized import Digitized
from ectopy.prints.page import ink
from ectopy.recording import Floats, Pixels

#: The kinds of picture that a page model is tested on, by the prefix of their metrics' names.
_TEST_CONDITIONS = {
    "": "Clean 3\N{MULTIPLICATION SIGN}4 pages with a rhythm strip",
    "layout_": "Clean pages in other layouts",
    "photo_": "Simulated photos",
}
_WHITE = 255
_ORANGE_RGB = np.array([255, 150, 30])


def picture_report(
    summary: dict[str, Any],
    signal: Digitized | None,
    measurements: RestingMeasurements | None,
    lead: LabelledLead | None,
    grad_cam: tuple[Pixels, Floats] | None,
) -> str:
    """Return the report as HTML, with its images inside it.

    Args:
        summary: The result of `PictureAnalysis.summary`.
        signal: The page's signal, if it was recovered.
        measurements: Those of that signal.
        lead: The lead in which the beats were read, if any was.
        grad_cam: The arguments of `grad_cam_overlay`, if an image model classified the page.
    """
    return render_template(
        "picture.html",
        summary,
        class_model=summary["model"],
        test_conditions=_TEST_CONDITIONS,
        overlays=overlays(signal) if signal else [],
        strips=lead.whole_strips([]) if lead else [],
        gain_mm_per_mv=lead.gain_mm_per_mv if lead else None,
        grad_cam_uri=jpeg_data_uri(grad_cam_overlay(*grad_cam)) if grad_cam else None,
        **twelve_lead_variables(measurements),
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
