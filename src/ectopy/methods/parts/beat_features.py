"""A beat's timing and shape, each measured against the same patient's other beats."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ectopy.dsp.beats import CENTRE, centred_waveforms, unit_rows
from ectopy.recording import Floats, Tracing

#: A patient's usual beat is taken anew for about this many, as posture changes it over a day.
_BLOCK, _MARGIN = 1200, 40
#: A longer interval holds a pause or a stretch that could not be read, and says nothing of rhythm.
_LONGEST_RR_S = 2.5
_P, _QRS, _T = (
    slice(CENTRE - 32, CENTRE - 8),
    slice(CENTRE - 9, CENTRE + 12),
    slice(CENTRE + 12, None),
)
_TINY = 1e-9
FEATURES = 52


class Block(NamedTuple):
    """Some consecutive beats, with a margin of others on each side."""

    #: Which of them are its own.
    own: slice
    waves: Floats
    usual: Floats
    #: The interval before each beat, and that over the usual one around it.
    before_s: Floats
    earliness: Floats
    #: A column a beat.
    features: list[Floats]


def as_rows(features: Sequence[Floats]) -> Floats:
    return np.nan_to_num(np.array(features, dtype=np.float32), copy=False, posinf=0, neginf=0).T


def spans(tracing: Tracing) -> list[tuple[int, int]]:
    """Return where each block starts and stops."""
    edges = np.linspace(0, len(tracing), max(round(len(tracing) / _BLOCK), 1) + 1).astype(int)
    return [(start, stop) for start, stop in pairwise(edges.tolist()) if start < stop]


def block_of(tracing: Tracing, span: tuple[int, int], recentred: bool = False) -> Block:
    """If `recentred`, intervals run between the complexes, however their marks were placed."""
    (start, stop), first = span, max(span[0] - _MARGIN, 0)
    samples = tracing.samples[first : stop + _MARGIN]
    centres_s, waves = centred_waveforms(tracing.signal_mv, tracing.fs, samples)
    timing = _timing(centres_s if recentred else samples / tracing.fs)
    # Beats that come on time or late are mostly the patient's own, even in bigeminy.
    usual = median_row(waves[timing[0] >= min(0.95, float(np.median(timing[0])))])
    features = [*timing, *_shape(waves, usual)]
    return Block(slice(start - first, stop - first), waves, usual, timing[-2], timing[0], features)


def feature_blocks(tracing: Tracing) -> Iterator[Floats]:
    """Yield the rows of all beats in order, a block at a time."""
    blocks = (block_of(tracing, span) for span in spans(tracing))
    return (as_rows(block.features)[block.own] for block in blocks)


def median_row(rows: Floats) -> Floats:
    """Return the median of each column. Sorting is vectorised, and faster than `np.median`."""
    ordered = np.sort(np.ascontiguousarray(rows.T))
    return np.asarray((ordered[:, (len(rows) - 1) // 2] + ordered[:, len(rows) // 2]) / 2)


def around(values: Floats, reach: int, *quantiles: float) -> list[Floats]:
    """Return running quantiles."""
    spans = np.sort(sliding_window_view(np.pad(values, reach, mode="symmetric"), 2 * reach + 1))
    return [spans[:, round(2 * reach * quantile)] for quantile in quantiles]


def shifted(values: Floats, by: int) -> Floats:
    return values.take(np.arange(len(values)) + by, axis=0, mode="clip")


def _timing(times_s: Floats) -> list[Floats]:
    """The first feature is how early the beat is: its interval over the usual one."""
    intervals_s = np.diff(times_s, prepend=-np.inf).clip(0.1)
    known = intervals_s <= _LONGEST_RR_S
    typical_s = np.median(intervals_s[known]) if known.any() else 1.0
    before = np.where(known, intervals_s, typical_s)
    after, earlier = shifted(before, 1), shifted(before, -1)
    # Pairs of intervals, so that bigeminy has the usual rate and not one of its two halves.
    (usual,) = around((before + after) / 2, 20, 0.5)
    low, near, high = around(before, 5, 0.2, 0.5, 0.8)
    calm, restless = around(np.abs(before - earlier) / usual, 20, 0.25, 0.6)
    (recent,) = around(before, 2, 0.5)
    return [
        *(interval / usual for interval in (before, after, earlier, shifted(before, 2))),
        *(before / other for other in (after, earlier, near, high, typical_s, shifted(recent, -3))),
        (before + after) / (2 * near),
        after / high,
        (high - low) / near,
        (usual - before) / usual / (calm + 0.01),
        (earlier - before) / usual / (restless + 0.01),
        calm,
        restless,
        before,
        usual,
    ]


def _shape(waves: Floats, usual: Floats) -> list[Floats]:
    height = np.ptp(usual[_QRS]) + _TINY
    waves, usual = waves / height, usual / height

    features = []
    for part in (_P, _QRS, _T):
        own, theirs = waves[:, part], usual[part]
        units = unit_rows(own)
        likeness, distance = units @ unit_rows(theirs), (own - theirs).std(axis=1)
        (usual_distance,) = around(distance, 12, 0.4)
        features += [likeness, distance, distance / (usual_distance + _TINY), usual_distance]
        features += [
            likeness - around(likeness, 12, 0.6)[0],
            own.std(axis=1) / (theirs.std() + _TINY),
        ]
        features += [np.einsum("ij,ij->i", units, shifted(units, by)) for by in (-1, 1)]
        if part is _QRS:
            features += [shifted(likeness, by) for by in (-1, 1)]

    # The usual beat goes last, so that every measure can be taken against it.
    both = np.vstack([waves, usual])[:, CENTRE - 14 : CENTRE + 15]
    slopes = np.square(np.diff(both, axis=1))
    energy, offsets = slopes.sum(axis=1) + _TINY, np.arange(slopes.shape[1]) - slopes.shape[1] / 2
    width, steepness = np.sqrt(slopes @ offsets**2 / energy), np.sqrt(slopes.max(axis=1))
    bluntness = both.std(axis=1) / np.sqrt(energy)
    for measure in (width, bluntness, steepness):
        features += [measure[:-1], measure[:-1] / (measure[-1] + _TINY)]
    # A ventricular beat's T wave points away from its QRS complex.
    discord = waves[:, _QRS].mean(axis=1) * waves[:, _T].mean(axis=1)
    return [*features, discord]
