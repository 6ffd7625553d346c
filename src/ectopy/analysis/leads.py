"""Choosing the lead to analyse, by its name and by how well it reads."""

import numpy as np

from ectopy.dsp.detection.detect import scan
from ectopy.io.source import Source
from ectopy.recording import named_lead, usual_lead

#: A lead is judged on this many stretches, spread over the recording.
_STRETCHES, _STRETCH_S = 4, 60.0
#: The models learned from lead II, so another must read better by this much to be taken.
_MARGIN = 0.1


def choose_lead(source: Source, name: str | None) -> tuple[str, str]:
    """Return the lead, and why it was chosen."""
    if name is not None:
        return named_lead(source.leads, name), "it was asked for"
    usual = usual_lead(source.leads)
    if len(source.leads) == 1:
        return usual, "it is the only one"
    span = min(round(_STRETCH_S * source.fs), source.length)
    starts = np.linspace(0, source.length - span, min(source.length // span, _STRETCHES)).astype(
        int
    )
    columns = range(len(source.leads))
    quality = np.zeros(len(columns))
    for start in starts.tolist():
        for column, signal in enumerate(source.window(start, start + span, columns).T):
            found = scan(signal, source.fs)
            if len(found.samples):
                readable = 1 - sum(s.stop - s.start for s in found.unreadable) / span
                quality[column] += readable * found.chances.mean() / len(starts)
    if quality.max() > quality[source.leads.index(usual)] + _MARGIN:
        return source.leads[quality.argmax()], f"it reads better than {usual}"
    return usual, "no other reads clearly better"
