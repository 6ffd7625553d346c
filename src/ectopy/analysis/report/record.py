"""The report on a whole recording: its labels' probabilities, and a strip of each lead."""

from typing import Any

import numpy as np

from ectopy.analysis.report.html import render_template
from ectopy.analysis.report.strips import STRIP_S, choose_gain, make_strip
from ectopy.datasets.physionet.challenge import Challenge
from ectopy.recording import Recording


def record_report(summary: dict[str, Any], recording: Recording) -> str:
    """Return the report as HTML.

    Args:
        summary: The result of `RecordAnalysis.summary`.
        recording: The leads that the model used. The start of each is drawn, all at one gain.
    """
    gain_mm_per_mv = choose_gain(_tallest_lead_mv(recording), recording.calibrated)
    strips = {
        lead: make_strip(
            recording.signal_mv(lead), recording.fs, start_s=0, gain_mm_per_mv=gain_mm_per_mv
        )
        for lead in recording.leads
    }
    return render_template(
        "record.html",
        summary,
        class_descriptions=Challenge.classes,
        gain_mm_per_mv=gain_mm_per_mv,
        strips=strips,
    )


def _tallest_lead_mv(recording: Recording) -> float:
    """Return the largest peak-to-peak height of any lead's strip, or 1 if all are missing."""
    shown_mv = recording.signals_mv[: round(STRIP_S * recording.fs)]
    heights_mv = []
    for signal_mv in shown_mv.T:
        finite_mv = signal_mv[np.isfinite(signal_mv)]
        if len(finite_mv):
            heights_mv.append(float(np.ptp(finite_mv)))
    return max(heights_mv, default=1.0)
