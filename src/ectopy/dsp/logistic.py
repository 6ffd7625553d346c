"""The logistic function, with which the networks and the boosted trees end."""

import numpy as np

from ectopy.recording import Floats


def sigmoid(log_odds: Floats) -> Floats:
    """Turn log odds into probabilities: 1 / (1 + exp(-x)), in a form that cannot overflow."""
    return np.asarray(0.5 + np.tanh(log_odds / 2) / 2)
