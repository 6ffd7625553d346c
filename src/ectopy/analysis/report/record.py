"""The report on a whole recording's labels."""

from typing import Any

import numpy as np

from ectopy.analysis.report import charts
from ectopy.analysis.report.html import render_page
from ectopy.datasets.physionet.challenge import Challenge
from ectopy.recording import Recording


def record_report(summary: dict[str, Any], recording: Recording) -> str:
    shown = recording.signals_mv[: round(charts.STRIP_S * recording.fs)]
    known = (lead[np.isfinite(lead)] for lead in shown.T)
    tallest = max((float(np.ptp(lead)) for lead in known if len(lead)), default=1.0)
    gain = charts.gain(tallest, recording.calibrated)
    strips = {
        lead: charts.strip(recording.signal_mv(lead), recording.fs, 0, gain)
        for lead in recording.leads
    }
    return render_page(
        "record.html", summary, charts=charts, meanings=Challenge.classes, gain=gain, strips=strips
    )
