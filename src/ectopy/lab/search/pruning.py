"""When a trial is *pruned*, that is, stopped before its last step.

A step is a cross-validation fold or a training epoch. A trial is compared with earlier trials at
the same step, by one of two rules:

- `median`: after every step, it stops if its best score so far is below the median of the earlier
  trials that completed. Optuna's `MedianPruner` has the same rule.
- `halving`: successive halving (Li et al. 2020). After steps 1, 2, 4, 8 and so on, it goes on only
  if it is in the better half of the earlier trials that came that far. So many settings get a short
  try, and few a long one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ectopy.lab.params import Pruner

#: The median is taken only of at least this many complete trials.
_MIN_TRIALS_FOR_MEDIAN = 2


class Curve(NamedTuple):
    """An earlier trial's deciding metric after each step that it ran, and whether it ran all."""

    scores: list[float]
    complete: bool


def should_prune(pruner: Pruner, scores: Sequence[float], earlier: Sequence[Curve]) -> bool:
    """Return whether to stop a trial that has these scores, one for each step so far."""
    n_steps = len(scores)
    came_as_far = [curve for curve in earlier if len(curve.scores) >= n_steps]

    if pruner == "halving":
        is_power_of_two = n_steps.bit_count() == 1
        rivals = [curve.scores[n_steps - 1] for curve in came_as_far]
        return is_power_of_two and bool(rivals) and bool(scores[-1] < np.median(rivals))

    rivals = [curve.scores[n_steps - 1] for curve in came_as_far if curve.complete]
    return len(rivals) >= _MIN_TRIALS_FOR_MEDIAN and bool(max(scores) < np.median(rivals))
