"""The paper's four features of a segment: three of its rhythm, and one of its QRS complexes."""

import numpy as np

from ectopy.methods.parts.segment_features import SegmentBeats
from ectopy.methods.parts.windows import normalised_windows
from ectopy.recording import Floats, Integers, Tracing

#: The columns of `segment_features`.
FEATURE_NAMES = ("heart_rate_bpm", "rmssd_s", "sdnn_s", "qrs_singular_value")

#: The samples that are taken around each R peak, at 360 Hz: 40 on either side.
_QRS_WINDOW_SAMPLES = 81


def segment_features(tracing: Tracing, beats: Integers, window_s: float) -> Floats:
    """Return the four features of the segment that is centred on each beat.

    Args:
        tracing: One lead and its R peaks.
        beats: Indices into `tracing.samples`, shape (n_beats,).
        window_s: The length of each segment.

    Returns:
        Shape (n_beats, 4), in the order of `FEATURE_NAMES`.
    """
    segment_beats = SegmentBeats(tracing, beats, window_s)
    return np.column_stack(
        [
            segment_beats.heart_rate_bpm(),
            _rmssd_s(segment_beats),
            _sdnn_s(segment_beats),
            _qrs_singular_value(segment_beats),
        ]
    )


def _rmssd_s(segment_beats: SegmentBeats) -> Floats:
    """Return the root mean square of the successive differences of each segment's RR intervals."""
    differences_s = np.diff(segment_beats.rr_intervals_s(), prepend=np.nan)
    return np.sqrt(segment_beats.row_means(differences_s**2))


def _sdnn_s(segment_beats: SegmentBeats) -> Floats:
    """Return the standard deviation of each segment's RR intervals."""
    rr_s = segment_beats.rr_intervals_s()
    deviations_s = rr_s - segment_beats.row_means(rr_s)[:, None]
    return np.sqrt(segment_beats.row_means(deviations_s**2))


def _qrs_singular_value(segment_beats: SegmentBeats) -> Floats:
    """Return the largest singular value of each segment's matrix, which has a row for each QRS."""
    # Segments overlap, so each complex is cut only once.
    distinct_beats, positions = np.unique(segment_beats.indices, return_inverse=True)
    complexes = normalised_windows(segment_beats.tracing, distinct_beats, _QRS_WINDOW_SAMPLES)
    # Shape (n_segments, max_beats, 81). Padding becomes rows of zeros, which do not change it.
    matrices = complexes[positions] * segment_beats.mask[..., None]
    # The largest singular value of M is the square root of the largest eigenvalue of M Mᵀ.
    largest_eigenvalues = np.linalg.eigvalsh(matrices @ matrices.mT)[:, -1]
    return np.asarray(largest_eigenvalues.clip(0) ** 0.5)
