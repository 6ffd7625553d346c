import numpy as np
import pandas as pd
import pytest

from ectopy.holter.reading import Reading
from ectopy.holter.spans import Span


@pytest.fixture(scope="session")
def reading_of():
    """Make a reading whose beats come after these intervals, less those in VF or unreadable."""

    def make(intervals_s, labels="", *, rhythms=(), unreadable=(), verdict="sinus", tail_s=0.3):
        times_s = np.cumsum(intervals_s, dtype=float)
        beats = pd.DataFrame({"time_s": times_s, "label": list(labels.ljust(len(times_s), "N"))})
        rhythms, unreadable = ([Span(*span) for span in spans] for spans in (rhythms, unreadable))
        for span in unreadable + [span for span in rhythms if span.kind == "vf"]:
            beats = beats[~beats["time_s"].between(span.start_s, span.end_s, inclusive="left")]
        duration_s = float(np.sum(intervals_s)) + tail_s
        return Reading(duration_s, beats.reset_index(drop=True), rhythms, unreadable, verdict)

    return make


@pytest.fixture(scope="session")
def intervals_at():
    """Return the RR intervals of a heart whose rate in bpm is a function of time."""

    def make(rate_bpm, duration_s):
        intervals_s, time_s = [], 0.0
        while time_s < duration_s:
            intervals_s.append(60 / rate_bpm(time_s))
            time_s += intervals_s[-1]
        return intervals_s

    return make
