"""Features of a segment that several methods use: wavelet statistics, and means over its beats."""

from collections.abc import Collection

import numpy as np

from ectopy.methods.parts.feature_cache import FeatureCache
from ectopy.recording import Floats, Integers, Tracing

#: Daubechies 4. The papers name no wavelet.
WAVELET = "db4"
#: What is computed from each level's detail coefficients, in the order of the columns.
_WAVELET_STATISTICS = ("mean", "variance", "max", "median", "abs_sum")


def wavelet_feature_names(levels: Collection[int]) -> tuple[str, ...]:
    """Return the name of each column of `wavelet_features`, such as `detail5_mean`."""
    return tuple(
        f"detail{level}_{statistic}"
        for level in sorted(levels)
        for statistic in _WAVELET_STATISTICS
    )


def wavelet_features(segments: Floats, levels: Collection[int]) -> Floats:
    """Return five statistics of the detail coefficients at some levels of a wavelet decomposition.

    Args:
        segments: Shape (n_segments, n_samples).
        levels: The levels to describe. Level k covers about fs / 2^(k + 1) to fs / 2^k.

    Returns:
        Shape (n_segments, 5 * len(levels)). For each level, from the lowest: the mean, variance,
        maximum, median and sum of absolute values.
    """
    import pywt

    columns = []
    approximation = segments
    for level in range(1, max(levels) + 1):
        approximation, details = pywt.dwt(approximation, WAVELET)
        if level in levels:
            columns += [
                np.mean(details, axis=1),
                np.var(details, axis=1),
                np.max(details, axis=1),
                np.median(details, axis=1),
                np.abs(details).sum(axis=1),
            ]
    return np.column_stack(columns)


class SegmentBeats:
    """The beats that lie in each of several segments, for taking means over them.

    Segments hold different numbers of beats. So the beats are laid out as a table with a row for
    each segment, padded on the right to the longest row.

    Args:
        tracing: One lead and its R peaks.
        centre_beats: The beat on which each segment is centred, as an index into
            `tracing.samples`, shape (n_segments,). A segment's beats include it.
        window_s: The length of each segment.

    Attributes:
        tracing: As given.
        indices: The table of beats, as indices into `tracing.samples`, shape
            (n_segments, max_beats). The padding holds valid indices too.
        mask: True where `indices` is a beat of the segment and False for padding, same shape.
    """

    def __init__(self, tracing: Tracing, centre_beats: Integers, window_s: float) -> None:
        centre_samples = tracing.samples[centre_beats]
        half_window_samples = window_s * tracing.fs / 2
        first_beats = np.searchsorted(tracing.samples, centre_samples - half_window_samples)
        stop_beats = np.searchsorted(tracing.samples, centre_samples + half_window_samples, "right")
        beat_counts = stop_beats - first_beats
        columns = np.arange(beat_counts.max())

        self.tracing = tracing
        self.indices = np.minimum(first_beats[:, None] + columns, len(tracing) - 1)
        self.mask = columns < beat_counts[:, None]

    def row_means(self, table: Floats) -> Floats:
        """Return each segment's mean of a table that has the shape of `indices`.

        Padding and values that are not finite are left out. A row with nothing left gives 0.
        """
        valid = self.mask & np.isfinite(table)
        return np.asarray(table.sum(axis=1, where=valid) / np.maximum(valid.sum(axis=1), 1))

    def mean_of(self, beat_values: Floats) -> Floats:
        """Return each segment's mean, as in `row_means`, of a value for every beat of the tracing.

        Args:
            beat_values: Shape (len(tracing),).

        Returns:
            Shape (n_segments,).
        """
        return self.row_means(beat_values[self.indices])

    def rr_intervals_s(self) -> Floats:
        """Return the RR interval that ends at each beat of `indices`; NaN at a record's first."""
        return _preceding_rr_s(self.tracing)[self.indices]

    def heart_rate_bpm(self) -> Floats:
        """Return 60 over the mean of the RR intervals that end in each segment; 0 if none does."""
        mean_rr_s = self.row_means(self.rr_intervals_s())
        return 60 / np.where(mean_rr_s > 0, mean_rr_s, np.inf)


@FeatureCache
def _preceding_rr_s(tracing: Tracing) -> Floats:
    return np.diff(tracing.samples / tracing.fs, prepend=np.nan)
