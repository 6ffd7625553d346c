"""The detector's context features: how a candidate fits the rhythm and shape of nearby beats.

The first network judges each candidate alone, and `select_beats` turns its probabilities into a
provisional list of beats. Each candidate is then compared with the six provisional beats on each
side of it, its neighbours. A true beat resembles one of them, and falls where their rhythm expects
a beat. A T wave or an artefact usually does neither.

Positions and RR intervals are in samples at the working rate, 120 Hz.
"""

from enum import IntEnum

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.dsp.working_rate import WORKING_HZ
from ectopy.recording import Floats, Integers

#: No two beats are nearer than this (0.2 s).
_REFRACTORY_SAMPLES = 0.2 * WORKING_HZ
#: A candidate counts as a beat above this probability. F1 peaks at a threshold of about half its
#: own value. The threshold matters only in noise, where F1 is well under 1, so it is under 0.5.
_MIN_BEAT_PROBABILITY = 0.4
_NEIGHBOURS_PER_SIDE = 6
#: Stands in for an RR interval where there is no beat to measure it from (10 s).
_MISSING_RR_SAMPLES = 10 * WORKING_HZ
_ONE_SECOND_SAMPLES = WORKING_HZ
#: The RR intervals' interquartile range is compared with this fraction of their median.
_IQR_SCALE = 0.25


class Feature(IntEnum):
    """The column of each context feature. "A vs B" is the bounded ratio A / (A + B)."""

    #: The correlation of the candidate's QRS shape with its neighbours' shapes.
    BEST_CORRELATION = 0
    SECOND_BEST_CORRELATION = 1
    MEAN_CORRELATION = 2
    #: The height of the best-correlated neighbour, against the candidate's.
    BEST_MATCH_HEIGHT_VS_HEIGHT = 3
    MEAN_NEIGHBOUR_PROBABILITY = 4
    #: The intervals from the previous beat and to the next, against the neighbours' median.
    PRE_RR_VS_MEDIAN_RR = 5
    POST_RR_VS_MEDIAN_RR = 6
    #: Their sum is about one median RR if the candidate is spurious, and two if it is a beat.
    RR_SUM_VS_MEDIAN_RR = 7
    #: How irregular the neighbours' rhythm is.
    RR_IQR_VS_MEDIAN_RR = 8
    PRE_RR_VS_REFRACTORY = 9
    POST_RR_VS_REFRACTORY = 10
    MEDIAN_RR_VS_ONE_SECOND = 11
    #: The first network's probabilities.
    PROBABILITY = 12
    PREVIOUS_BEAT_PROBABILITY = 13
    NEXT_BEAT_PROBABILITY = 14


#: The columns of `context_features`, in order.
FEATURE_NAMES = tuple(feature.name.lower() for feature in Feature)
_N_FEATURES = len(FEATURE_NAMES)


@compiled
def select_beats(positions: Floats, probabilities: Floats) -> Integers:
    """Choose the candidates that count as beats.

    They are those that are probable enough. Of two within the refractory period, only the more
    probable one is kept.

    Args:
        positions: The candidates' positions in working samples, ascending, shape (n,).
        probabilities: The probability that each is a beat, shape (n,).

    Returns:
        Indices into the candidates, ascending, shape (n_beats,).
    """
    beats = np.empty(len(positions), np.intp)
    n_beats = 0
    for index in range(len(positions)):
        if not probabilities[index] > _MIN_BEAT_PROBABILITY:
            continue
        if n_beats == 0 or positions[index] - positions[beats[n_beats - 1]] >= _REFRACTORY_SAMPLES:
            beats[n_beats] = index
            n_beats += 1
        elif probabilities[index] > probabilities[beats[n_beats - 1]]:
            beats[n_beats - 1] = index
    return beats[:n_beats]


@compiled
def context_features(
    positions: Floats, heights: Floats, shapes: Floats, probabilities: Floats, beats: Integers
) -> Floats:
    """Compare every candidate with the provisional beats around it, but never with itself.

    Args:
        positions: The candidates' positions in working samples, ascending, shape (n,).
        heights: The envelope at each candidate, shape (n,).
        shapes: Each candidate's QRS complex as a unit vector, shape (n, n_shape_samples).
        probabilities: The first network's probability for each candidate, shape (n,).
        beats: The provisional beats, as indices into the candidates, ascending, shape (n_beats,).

    Returns:
        The features, float32, shape (n, len(FEATURE_NAMES)). `Feature` describes each column.
    """
    features = np.zeros((len(positions), _N_FEATURES), np.float32)
    sorted_rr = np.empty(2 * _NEIGHBOURS_PER_SIDE)
    # `previous`, `following` and `neighbour` index `beats`. `index` and `other` index candidates.
    following = 0
    for index in range(len(positions)):
        while following < len(beats) and beats[following] <= index:
            following += 1
        is_beat = following > 0 and beats[following - 1] == index
        previous = following - 2 if is_beat else following - 1

        # One pass over the neighbours gathers their shapes, probabilities and RR intervals.
        best_correlation = second_correlation = best_match_height = np.float64(0)
        correlation_sum = probability_sum = np.float64(0)
        n_neighbours = n_intervals = 0
        first_neighbour = max(previous + 1 - _NEIGHBOURS_PER_SIDE, 0)
        stop_neighbour = min(following + _NEIGHBOURS_PER_SIDE, len(beats))
        for neighbour in range(first_neighbour, stop_neighbour):
            other = beats[neighbour]
            if other == index:
                continue
            correlation = _correlation(shapes, index, other)
            if correlation > best_correlation:
                second_correlation = best_correlation
                best_correlation = correlation
                best_match_height = heights[other]
            else:
                second_correlation = max(second_correlation, correlation)
            correlation_sum += correlation
            probability_sum += probabilities[other]
            n_neighbours += 1
            # The interval that ends at the following beat is left out: the candidate lies in it.
            if neighbour > 0 and neighbour != following:
                rr = positions[other] - positions[beats[neighbour - 1]]
                _insert_sorted(sorted_rr, n_intervals, rr)
                n_intervals += 1

        if n_intervals:
            median_rr = sorted_rr[n_intervals // 2]
            rr_iqr = sorted_rr[3 * n_intervals // 4] - sorted_rr[n_intervals // 4]
        else:
            median_rr = rr_iqr = _MISSING_RR_SAMPLES

        row = features[index]
        pre_rr = post_rr = _MISSING_RR_SAMPLES
        if previous >= 0:
            pre_rr = positions[index] - positions[beats[previous]]
            row[Feature.PREVIOUS_BEAT_PROBABILITY] = probabilities[beats[previous]]
        if following < len(beats):
            post_rr = positions[beats[following]] - positions[index]
            row[Feature.NEXT_BEAT_PROBABILITY] = probabilities[beats[following]]

        row[Feature.BEST_CORRELATION] = best_correlation
        row[Feature.SECOND_BEST_CORRELATION] = second_correlation
        row[Feature.MEAN_CORRELATION] = correlation_sum / max(n_neighbours, 1)
        row[Feature.BEST_MATCH_HEIGHT_VS_HEIGHT] = _versus(best_match_height, heights[index])
        row[Feature.MEAN_NEIGHBOUR_PROBABILITY] = probability_sum / max(n_neighbours, 1)
        row[Feature.PRE_RR_VS_MEDIAN_RR] = _versus(pre_rr, median_rr)
        row[Feature.POST_RR_VS_MEDIAN_RR] = _versus(post_rr, median_rr)
        row[Feature.RR_SUM_VS_MEDIAN_RR] = _versus(pre_rr + post_rr, median_rr)
        row[Feature.RR_IQR_VS_MEDIAN_RR] = _versus(rr_iqr, _IQR_SCALE * median_rr)
        row[Feature.PRE_RR_VS_REFRACTORY] = _versus(pre_rr, _REFRACTORY_SAMPLES)
        row[Feature.POST_RR_VS_REFRACTORY] = _versus(post_rr, _REFRACTORY_SAMPLES)
        row[Feature.MEDIAN_RR_VS_ONE_SECOND] = _versus(median_rr, _ONE_SECOND_SAMPLES)
        row[Feature.PROBABILITY] = probabilities[index]
    return features


@compiled
def _correlation(shapes: Floats, first: int, second: int) -> np.float64:
    """Return the dot product of two rows, which are unit vectors."""
    product = np.float32(0)
    for sample in range(shapes.shape[1]):
        product += shapes[first, sample] * shapes[second, sample]
    return np.float64(product)


@compiled
def _insert_sorted(values: Floats, n_values: int, value: float) -> None:
    """Insert a value among the first `n_values` values, which are in ascending order."""
    slot = n_values
    while slot and values[slot - 1] > value:
        values[slot] = values[slot - 1]
        slot -= 1
    values[slot] = value


@compiled
def _versus(value: float, reference: float) -> float:
    """Return a ratio that is bounded by 0 and 1, and is 0.5 where the two are equal."""
    return value / (value + reference)
