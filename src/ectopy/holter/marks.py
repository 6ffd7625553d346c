"""Keeping each beat's mark on the same point of its QRS complex.

The detector marks the largest deflection. Where R and S are about equally large, the mark jumps
between them from beat to beat, and adds variability that the heart does not have. The centre of a
complex does not jump. So a mark that lies at an unusual distance from its centre is moved to the
usual distance.
"""

import numpy as np

from ectopy.dsp.beats import centred_waveforms, unit_rows
from ectopy.dsp.parallel import map_in_threads
from ectopy.methods.parts.beat_features import WIDE_QRS_WINDOW_S, block_bounds, waveform_slice
from ectopy.methods.parts.series import median_row
from ectopy.recording import Flags, Floats, Integers, Tracing

#: Only a complex that correlates at least this well with the usual one has the same points.
_MIN_CORRELATION = 0.8
#: Two marks are on the same point if their distances from the centre differ by less than this.
_SAME_POINT_S = 0.012
#: The point that was used before is kept while at least this share of the marks is still on it.
_KEEP_POINT_SHARE = 0.2


def steady_marks(tracing: Tracing) -> Integers:
    """Return the sample index of each beat, shape (n_beats,). Most are as they were."""
    samples = tracing.samples.copy()
    blocks = [slice(start, stop) for start, stop in block_bounds(tracing)]
    measured = map_in_threads(lambda block: _offsets(tracing, block), blocks)

    usual_s = np.nan
    for block, (offsets_s, is_usual_shape) in zip(blocks, measured, strict=True):
        if is_usual_shape.any():
            usual_s = _usual_offset_s(offsets_s[is_usual_shape], usual_s)
            has_jumped = is_usual_shape & (np.abs(offsets_s - usual_s) > _SAME_POINT_S)
            shifts = np.rint((usual_s - offsets_s) * tracing.fs).astype(samples.dtype)
            samples[block] += shifts * has_jumped
    return samples.clip(0, len(tracing.signal_mv) - 1)


def _offsets(tracing: Tracing, block: slice) -> tuple[Floats, Flags]:
    """Return each mark's time after its complex's centre, and whether it has the usual shape."""
    samples = tracing.samples[block]
    centres_s, waveforms = centred_waveforms(tracing.signal_mv, tracing.fs, samples)
    complexes = unit_rows(waveforms[:, waveform_slice(WIDE_QRS_WINDOW_S)])
    correlations = complexes @ unit_rows(median_row(complexes))
    return samples / tracing.fs - centres_s, correlations >= _MIN_CORRELATION


def _usual_offset_s(offsets_s: Floats, earlier_s: float) -> float:
    """Return the offset around which most marks lie, or the earlier one if many still do."""
    is_near = np.abs(offsets_s - earlier_s) < _SAME_POINT_S
    if is_near.mean() >= _KEEP_POINT_SHARE:
        return float(np.median(offsets_s[is_near]))
    in_order = np.sort(offsets_s)
    stops = np.searchsorted(in_order, in_order + _SAME_POINT_S)
    fullest = int(np.argmax(stops - np.arange(len(in_order))))
    return float(np.median(in_order[fullest : stops[fullest]]))
