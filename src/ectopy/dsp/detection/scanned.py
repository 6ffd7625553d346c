"""Turning a lead into the input of a rhythm method."""

from collections.abc import Iterator, Sequence

import numpy as np

from ectopy.dsp.detection.detect import load_weights, scan
from ectopy.dsp.detection.quality import Segment, dead_segments_between, merge_segments
from ectopy.dsp.detection.versions import NETWORK_VERSION
from ectopy.recording import Floats, Tracing
from ectopy.rhythm import ScannedLead

#: A long unreadable segment is searched in pieces of this length, to limit memory.
_PIECE_S = 600.0


def scan_lead(signal_mv: Floats, fs: float, version: int = NETWORK_VERSION) -> ScannedLead:
    """Return a lead with its detected beats.

    Args:
        signal_mv: One lead in mV, shape (n_samples,). NaN is a missing sample.
        fs: Its sampling rate in Hz.
        version: That of the detector's weights.
    """
    samples, probabilities, unreadable = scan(signal_mv, fs, load_weights(version))
    dead = merge_segments(_dead_parts(signal_mv, fs, unreadable), [])
    return ScannedLead(
        tracing=Tracing(signal_mv, fs, samples),
        beat_probabilities=probabilities,
        dead_s=_in_seconds(dead, fs),
        beatless_s=_in_seconds(unreadable, fs),
        beatless_reasons=tuple(segment.reason for segment in unreadable),
    )


def _dead_parts(signal_mv: Floats, fs: float, unreadable: Sequence[Segment]) -> Iterator[Segment]:
    """Yield the parts of the unreadable segments that hold no signal at all.

    A segment's own reason does not tell, as it has only one: minutes of ventricular fibrillation
    with one dropout would be "missing".
    """
    piece_samples = round(_PIECE_S * fs)
    for segment in unreadable:
        for start in range(segment.start, segment.stop, piece_samples):
            stop = min(start + piece_samples, segment.stop)
            yield from dead_segments_between(signal_mv, fs, start, stop)


def _in_seconds(segments: Sequence[Segment], fs: float) -> Floats:
    bounds = [(segment.start, segment.stop) for segment in segments]
    return np.array(bounds, dtype=np.float64).reshape(-1, 2) / fs
