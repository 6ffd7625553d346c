"""Clustering a recording's beats by the shape of their QRS complex.

1. Take a subset of the beats, in which those not labelled N are over-represented.
2. Call two beats neighbours if their QRS complexes correlate strongly.
3. Make a cluster of the beat with the most neighbours and those neighbours. Its template is their
   median waveform. Remove them, and repeat.
4. Assign every beat of the recording to the template that it correlates with best.
5. Number the clusters by size.
"""

from typing import NamedTuple

import numpy as np

from ectopy.dsp.beats import QRS_COLUMN, unit_rows, waveforms
from ectopy.dsp.parallel import map_in_threads
from ectopy.dsp.working_rate import WORKING_HZ
from ectopy.recording import Floats, Integers

#: The cluster of a beat that matches no template.
NO_CLUSTER = -1

#: Two QRS complexes have the same shape if their correlation is at least this.
_MIN_CORRELATION = 0.92
_MAX_CLUSTERS = 12
#: The templates come from at most this many beats of any label, and as many that are not N.
_MAX_SUBSET_BEATS = 1200
#: Beats are assigned this many at a time, to limit memory.
_CHUNK_BEATS = 2000
#: An excerpt of this length around an R peak holds its waveform, however that is aligned.
_EXCERPT_S = 1.3

#: The part of a waveform that is compared, around the centre of the QRS complex.
_BEFORE_QRS_S = 0.1
_AFTER_QRS_S = 0.2
_QRS_WINDOW = slice(
    QRS_COLUMN - round(_BEFORE_QRS_S * WORKING_HZ),
    QRS_COLUMN + round(_AFTER_QRS_S * WORKING_HZ) + 1,
)


class Clusters(NamedTuple):
    """Groups of beats with the same QRS shape, numbered from 0, the largest first.

    Attributes:
        assignments: Each beat's cluster, or `NO_CLUSTER`, shape (n_beats,).
        templates_mv: Each cluster's median waveform in mV, as `dsp.beats.waveforms` samples it.
    """

    assignments: Integers
    templates_mv: list[Floats]


def cluster_beats(
    signal_mv: Floats, fs: float, samples: Integers, abnormal_beats: Integers
) -> Clusters:
    """Cluster the beats of one lead by QRS shape.

    Args:
        signal_mv: One lead in mV, shape (n_samples,).
        fs: The sampling rate in Hz.
        samples: The sample index of each R peak, shape (n_beats,).
        abnormal_beats: The indices into `samples` of the beats that are not labelled N. They are
            sampled separately, so that a rare shape gets a template too.
    """
    if not len(samples):
        return Clusters(np.empty(0, int), [])
    all_beats = np.arange(len(samples))
    subset = np.union1d(_evenly_spaced(all_beats), _evenly_spaced(abnormal_beats))
    templates_mv = _find_templates(_scattered_waveforms(signal_mv, fs, samples[subset]))
    assignments = _assign_to_templates(signal_mv, fs, samples, templates_mv)
    return _number_by_size(assignments, templates_mv)


def _evenly_spaced(beats: Integers) -> Integers:
    step = len(beats) // _MAX_SUBSET_BEATS + 1
    return beats[::step]


def _scattered_waveforms(signal_mv: Floats, fs: float, samples: Integers) -> Floats:
    """Return the waveforms of beats that lie far apart, without resampling all between them."""
    half_length = round(_EXCERPT_S / 2 * fs)
    indices = samples[:, None] + np.arange(-half_length, half_length)
    excerpts_mv = signal_mv.take(indices, mode="clip")
    return waveforms(excerpts_mv.ravel(), fs, half_length * (1 + 2 * np.arange(len(samples))))


def _normalised_qrs(waveforms_mv: Floats) -> Floats:
    """Return each QRS complex, scaled so that the dot product of two is their correlation."""
    return unit_rows(waveforms_mv[:, _QRS_WINDOW])


def _find_templates(waveforms_mv: Floats) -> list[Floats]:
    """Cluster the waveforms greedily, and return the median of each cluster."""
    complexes = _normalised_qrs(waveforms_mv)
    are_neighbours = complexes @ complexes.T >= _MIN_CORRELATION
    np.fill_diagonal(are_neighbours, True)

    templates_mv: list[Floats] = []
    while len(templates_mv) < _MAX_CLUSTERS and are_neighbours.any():
        centre = are_neighbours.sum(axis=1).argmax()
        is_member = are_neighbours[centre].copy()
        templates_mv.append(np.median(waveforms_mv[is_member], axis=0))
        are_neighbours[is_member, :] = False
        are_neighbours[:, is_member] = False
    return templates_mv


def _assign_to_templates(
    signal_mv: Floats, fs: float, samples: Integers, templates_mv: list[Floats]
) -> Integers:
    """Return the index of each beat's best template, or `NO_CLUSTER`, shape (n_beats,)."""
    template_complexes = _normalised_qrs(np.array(templates_mv))

    def assign_chunk(start: int) -> Integers:
        waveforms_mv = waveforms(signal_mv, fs, samples[start : start + _CHUNK_BEATS])
        correlations = _normalised_qrs(waveforms_mv) @ template_complexes.T
        has_match = correlations.max(axis=1) >= _MIN_CORRELATION
        return np.where(has_match, correlations.argmax(axis=1), NO_CLUSTER)

    return np.concatenate(map_in_threads(assign_chunk, range(0, len(samples), _CHUNK_BEATS)))


def _number_by_size(assignments: Integers, templates_mv: list[Floats]) -> Clusters:
    """Renumber the clusters from the largest to the smallest, and drop the empty ones."""
    is_assigned = assignments != NO_CLUSTER
    sizes = np.bincount(assignments[is_assigned], minlength=len(templates_mv))
    largest_first = np.argsort(-sizes, kind="stable")
    new_numbers = np.argsort(largest_first)
    return Clusters(
        assignments=np.where(is_assigned, new_numbers[assignments], NO_CLUSTER),
        templates_mv=[templates_mv[cluster] for cluster in largest_first if sizes[cluster]],
    )
