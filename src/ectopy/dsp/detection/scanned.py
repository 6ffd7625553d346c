"""Turning a lead into the input of a rhythm method."""

import numpy as np

from ectopy.dsp.detection.detect import scan
from ectopy.dsp.detection.quality import NOISE, Segment
from ectopy.recording import Floats, Tracing
from ectopy.rhythm import ScannedLead


def scan_lead(signal_mv: Floats, fs: float) -> ScannedLead:
    """Return a lead with its detected beats.

    Args:
        signal_mv: One lead in mV, shape (n_samples,). NaN is a missing sample.
        fs: Its sampling rate in Hz.
    """
    detections = scan(signal_mv, fs)
    dead = [segment for segment in detections.unreadable if segment.reason != NOISE]
    beatless = [segment for segment in detections.unreadable if segment.reason == NOISE]
    return ScannedLead(
        tracing=Tracing(signal_mv, fs, detections.samples),
        beat_probabilities=detections.probabilities,
        dead_s=_in_seconds(dead, fs),
        beatless_s=_in_seconds(beatless, fs),
        dead_reasons=tuple(segment.reason for segment in dead),
    )


def _in_seconds(segments: list[Segment], fs: float) -> Floats:
    bounds = [(segment.start, segment.stop) for segment in segments]
    return np.array(bounds, dtype=np.float64).reshape(-1, 2) / fs
