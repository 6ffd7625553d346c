"""Turning each step's log odds into episodes that do not flicker."""

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.recording import Flags, Floats


@compiled
def best_episodes(log_odds: Floats, switch_cost: float) -> Flags:
    """Choose the steps that are in an episode, by the Viterbi algorithm on two states.

    The choice maximises the sum of the chosen steps' log odds, less `switch_cost` for each start
    and each end within the recording. So a brief episode needs strong evidence, and a brief doubt
    does not end a long one.

    Args:
        log_odds: The evidence for the rhythm at each step, float64, shape (n_steps,).
        switch_cost: In the same unit.
    """
    # How much better the best path that ends inside an episode is than the best that ends outside.
    advantage = np.empty(len(log_odds))
    carried = 0.0
    for step in range(len(log_odds)):
        advantage[step] = carried + log_odds[step]
        carried = min(max(advantage[step], -switch_cost), switch_cost)

    inside = np.empty(len(log_odds), np.bool_)
    threshold = 0.0
    for step in range(len(log_odds) - 1, -1, -1):
        inside[step] = advantage[step] > threshold
        threshold = -switch_cost if inside[step] else switch_cost
    return inside
