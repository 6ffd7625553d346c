"""One list of beats from several leads, in which the cleaner lead counts for more.

1. Each lead is scanned alone.
2. Detections of different leads that nearly coincide are one candidate.
3. Each lead gets a weight at each candidate, from how sure its detections are around that time. It
   is 0 where the lead cannot be read.
4. A candidate is a beat if enough of the weight votes for it.
"""

from collections.abc import Sequence

import numpy as np

from ectopy.recording import Floats, Integers
from ectopy.rhythm import ScannedLead, in_intervals

#: Detections of one complex lie at most this far apart in different leads.
SAME_BEAT_S = 0.12
#: No two beats lie closer than this.
_REFRACTORY_S = 0.2
#: A lead's uncertainty is the mean of (1 - probability) over this many of its detections.
_UNCERTAINTY_BEATS = 7
#: Its weight is 1 / (uncertainty + floor)^2.
_UNCERTAINTY_FLOOR = 0.02
#: A beat has at least this share of the weight. It is under a half, as a ventricular beat may be
#: too small to detect in one of two clean leads.
_MIN_VOTE = 0.35


def vote_on_beats(leads: Sequence[ScannedLead]) -> Integers:
    """Return the R peaks of a recording, as ascending sample indices.

    Args:
        leads: Leads that were recorded together. A beat keeps the first lead's position if that
            lead detected it.
    """
    if len(leads) == 1:
        return leads[0].tracing.samples
    fs = leads[0].tracing.fs
    candidates = leads[0].tracing.samples
    for lead in leads[1:]:
        is_new = nearest_within(candidates, lead.tracing.samples, SAME_BEAT_S * fs) < 0
        candidates = np.union1d(candidates, lead.tracing.samples[is_new])

    votes = np.zeros(len(candidates))
    total_weights = np.full(len(candidates), np.finfo(float).tiny)
    for lead in leads:
        weights = _weights(lead, candidates)
        matches = nearest_within(lead.tracing.samples, candidates, SAME_BEAT_S * fs)
        # No match is -1, which selects the appended 0.
        votes += weights * np.append(lead.beat_probabilities, 0)[matches]
        total_weights += weights
    votes /= total_weights

    is_beat = votes >= _MIN_VOTE
    return _without_doubles(candidates[is_beat], votes[is_beat], _REFRACTORY_S * fs)


def nearest_within(peaks: Integers, samples: Integers, max_distance: float) -> Integers:
    """Return the index of the peak nearest to each of `samples`, or -1 if that is too far away.

    Args:
        peaks: Sample indices, ascending, shape (n_peaks,). There may be none.
        samples: The sample indices to look up, shape (n,).
        max_distance: In samples.
    """
    if not len(peaks):
        return np.full(len(samples), -1)
    nearest = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, samples)
    return np.where(np.abs(peaks[nearest] - samples) <= max_distance, nearest, -1)


def _weights(lead: ScannedLead, samples: Integers) -> Floats:
    """Return how much a lead counts at each of these positions."""
    from scipy.ndimage import uniform_filter1d

    if not len(lead.tracing):
        return np.zeros(len(samples))
    uncertainty = uniform_filter1d(1 - lead.beat_probabilities.astype(float), _UNCERTAINTY_BEATS)
    weights = (np.interp(samples, lead.tracing.samples, uncertainty) + _UNCERTAINTY_FLOOR) ** -2
    return np.where(in_intervals(samples / lead.tracing.fs, lead.beatless_s), 0, weights)


def _without_doubles(samples: Integers, votes: Floats, min_distance: float) -> Integers:
    """Of two beats that lie too close, keep the one with more votes."""
    firsts = np.flatnonzero(np.diff(samples) < min_distance)
    return np.delete(samples, np.where(votes[firsts] < votes[firsts + 1], firsts, firsts + 1))
