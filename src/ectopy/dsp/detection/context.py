"""How a candidate fits among the likely beats around it, in rhythm and in shape."""

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.dsp.working import WORKING_HZ
from ectopy.recording import Floats, Integers

#: No two beats are nearer than this.
_REFRACTORY = 0.2 * WORKING_HZ
#: The likely beats on each side that a candidate is compared with.
_NEIGHBOURS = 6
#: Under a half, since F1 is highest at about half its own value, and it is low only in noise.
_LEAST_CHANCE = 0.4
_NO_NEIGHBOUR = 10 * WORKING_HZ
#: The column that holds the best correlation with a neighbour.
LIKENESS, FEATURES = 0, 15


@compiled
def likely(positions: Floats, chances: Floats) -> Integers:
    """Return the candidates that count as beats; of two that are too near, the likelier."""
    kept, count = np.empty(len(positions), np.intp), 0
    for index in range(len(positions)):
        if chances[index] > _LEAST_CHANCE:
            if count == 0 or positions[index] - positions[kept[count - 1]] >= _REFRACTORY:
                kept[count] = index
                count += 1
            elif chances[index] > chances[kept[count - 1]]:
                kept[count - 1] = index
    return kept[:count]


@compiled
def context_features(
    positions: Floats, heights: Floats, shapes: Floats, chances: Floats, beats: Integers
) -> Floats:
    """Describe every candidate against `beats`, leaving out any that is the candidate itself."""
    features = np.zeros((len(positions), FEATURES), np.float32)
    intervals, after = np.empty(2 * _NEIGHBOURS), 0
    for index in range(len(positions)):
        here = positions[index]
        while after < len(beats) and beats[after] <= index:
            after += 1
        before = after - 2 if after and beats[after - 1] == index else after - 1

        best = second = likeness = trust = height = np.float64(0)
        count = spans = 0
        for near in range(max(before + 1 - _NEIGHBOURS, 0), min(after + _NEIGHBOURS, len(beats))):
            other = beats[near]
            if other == index:
                continue
            product = np.float32(0)
            for sample in range(shapes.shape[1]):
                product += shapes[index, sample] * shapes[other, sample]
            correlation = np.float64(product)
            if correlation > best:
                best, second, height = correlation, best, heights[other]
            else:
                second = max(second, correlation)
            likeness, trust, count = likeness + correlation, trust + chances[other], count + 1
            if near and near != after:
                # Kept in order, for the quartiles.
                interval, place = positions[other] - positions[beats[near - 1]], spans
                while place and intervals[place - 1] > interval:
                    intervals[place] = intervals[place - 1]
                    place -= 1
                intervals[place], spans = interval, spans + 1

        usual = intervals[spans // 2] if spans else _NO_NEIGHBOUR
        spread = intervals[3 * spans // 4] - intervals[spans // 4] if spans else usual
        since = here - positions[beats[before]] if before >= 0 else _NO_NEIGHBOUR
        until = positions[beats[after]] - here if after < len(beats) else _NO_NEIGHBOUR
        row = features[index]
        row[LIKENESS], row[1], row[2] = best, second, likeness / max(count, 1)
        row[3], row[4] = height / (height + heights[index]), trust / max(count, 1)
        row[5], row[6] = since / (since + usual), until / (until + usual)
        row[7], row[8] = (since + until) / (since + until + usual), spread / (spread + usual / 4)
        row[9], row[10] = since / (since + _REFRACTORY), until / (until + _REFRACTORY)
        row[11], row[12] = usual / (usual + WORKING_HZ), chances[index]
        row[13] = chances[beats[before]] if before >= 0 else 0
        row[14] = chances[beats[after]] if after < len(beats) else 0
    return features
