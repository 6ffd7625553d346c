"""Excerpts of real patients' annotated rhythms, to which beats are spliced.

The random rhythms of `patient_context/rhythms.py` are too tidy. In a real rhythm that is irregular,
an early beat may well be N.
"""

from collections.abc import Sequence

import numpy as np

from ectopy.methods.background import BeatSequence
from ectopy.methods.parts.sampling import log_uniform
from ectopy.methods.patient_context.rhythms import (
    ATRIAL,
    CONDUCTED_IN_AF,
    N_BEATS,
    NORMAL,
    VENTRICULAR,
    Rhythm,
)
from ectopy.recording import Floats

#: An excerpt is played at a speed from this range.
_SPEED = (0.88, 1.14)
#: An interval outside this range, in seconds, comes from a gap or a fault in the annotations.
_USABLE_RR_S = (0.22, 3.0)
#: Most of a day has no ectopy, and would teach little. So an excerpt's sampling weight is 1, plus
#: the square roots of its numbers of S and V beats times these factors.
_WEIGHT_OF_S = 2.0
_WEIGHT_OF_V = 0.5


def real_rhythms(
    sequences: Sequence[BeatSequence], n_rhythms: int, rng: np.random.Generator
) -> list[Rhythm]:
    """Draw excerpts of `N_BEATS` beats. There are none if no sequence has a usable one.

    A patient with ten times another's weight is drawn about three times as often, so that none
    dominates.
    """
    excerpts: list[tuple[BeatSequence, int]] = []
    weights = []
    for sequence in sequences:
        its_weights = _excerpt_weights(sequence)
        excerpts += [(sequence, number * N_BEATS) for number in range(len(its_weights))]
        weights.append(its_weights / np.sqrt(max(its_weights.sum(), 1)))
    all_weights = np.concatenate([[], *weights])
    if not all_weights.any():
        return []
    drawn = rng.choice(len(excerpts), n_rhythms, p=all_weights / all_weights.sum())
    chosen: list[tuple[BeatSequence, int]] = [excerpts[index] for index in drawn]
    return [_excerpt(sequence, start, rng) for sequence, start in chosen]


def _excerpt_weights(sequence: BeatSequence) -> Floats:
    """Return the weight of each consecutive excerpt, which is 0 for an unusable one."""
    n_whole = len(sequence.rr_s) // N_BEATS * N_BEATS
    rr_s = sequence.rr_s[:n_whole].reshape(-1, N_BEATS)
    labels = sequence.labels[:n_whole].reshape(-1, N_BEATS)
    shortest_s, longest_s = _USABLE_RR_S
    # No waveform is made for a fusion beat or an unknown one.
    is_usable = (shortest_s <= rr_s) & (rr_s <= longest_s) & (labels <= VENTRICULAR)
    n_s = (labels == ATRIAL).sum(axis=1)
    n_v = (labels == VENTRICULAR).sum(axis=1)
    weights = 1 + _WEIGHT_OF_S * np.sqrt(n_s) + _WEIGHT_OF_V * np.sqrt(n_v)
    return np.asarray(weights * is_usable.all(axis=1))


def _excerpt(sequence: BeatSequence, start: int, rng: np.random.Generator) -> Rhythm:
    beats = slice(start, start + N_BEATS)
    labels = sequence.labels[beats].astype(np.int64)
    is_conducted_in_af = sequence.in_af[beats] & np.isin(labels, (NORMAL, ATRIAL))
    kinds = np.where(is_conducted_in_af, CONDUCTED_IN_AF, labels)
    return Rhythm(kinds, sequence.rr_s[beats].astype(np.float64) / log_uniform(rng, *_SPEED))
