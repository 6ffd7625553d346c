"""Laying out the twelve median beats on ECG paper, each with the point of its ST level."""

from typing import Any, NamedTuple

import numpy as np

from ectopy.analysis.report.html import svg_path
from ectopy.datasets.diagnoses import CHAPMAN_CLASSES, PTBXL_CLASSES
from ectopy.dsp.median_beats import MEDIAN_BEAT_TIMES_S
from ectopy.holter.resting import ELEVATED_MV, ELEVATED_V2_V3_MV, ST_AFTER_J_S, RestingMeasurements
from ectopy.prints.paper import MM_PER_MV, MM_PER_S
from ectopy.recording import TWELVE_LEADS

#: A beat reaches this far above and below its isoelectric level, in steps of one heavy square.
_REACH_RANGE_MM = (10, 25)
_SQUARE_MM = 5


class BeatPlot(NamedTuple):
    """One lead's median beat as an SVG path in mm, with 0 at its isoelectric level."""

    lead: str
    path: str
    is_elevated: bool


class MedianBeatPlots(NamedTuple):
    """The twelve plots, their common size, and where in each the ST level is read."""

    plots: list[BeatPlot]
    width_mm: float
    reach_mm: float
    st_x_mm: float
    st_after_ms: float


def twelve_lead_variables(measurements: RestingMeasurements | None) -> dict[str, Any]:
    """Return what the template `twelve_lead.html` needs beside the summary."""
    return {
        "median_beats": _plots(measurements),
        "elevated_mv": ELEVATED_MV,
        "elevated_v2_v3_mv": ELEVATED_V2_V3_MV,
        "class_descriptions": PTBXL_CLASSES | CHAPMAN_CLASSES,
    }


def _plots(measurements: RestingMeasurements | None) -> MedianBeatPlots | None:
    """Return the plots at 25 mm/s and 10 mm/mV, or `None` if nothing could be measured."""
    if measurements is None or measurements.qrs_s is None:
        return None
    x_mm = (MEDIAN_BEAT_TIMES_S - MEDIAN_BEAT_TIMES_S[0]) * MM_PER_S
    heights_mm = measurements.beats_mv * MM_PER_MV
    reach_mm = np.ceil(np.nanmax(np.abs(heights_mm)) / _SQUARE_MM) * _SQUARE_MM
    elevated = measurements.elevated_leads()
    return MedianBeatPlots(
        plots=[
            BeatPlot(lead, svg_path(x_mm, -height_mm), lead in elevated)
            for lead, height_mm in zip(TWELVE_LEADS, heights_mm, strict=True)
        ],
        width_mm=float(x_mm[-1]),
        reach_mm=float(np.clip(reach_mm, *_REACH_RANGE_MM)),
        st_x_mm=float(np.interp(measurements.qrs_s[1] + ST_AFTER_J_S, MEDIAN_BEAT_TIMES_S, x_mm)),
        st_after_ms=1000 * ST_AFTER_J_S,
    )
