"""Making probabilities mean what they say: one temperature, and a shift for each class."""

import numpy as np

from ectopy.recording import Floats, Integers

#: As many beats' worth of belief that nothing needs changing. It holds a class without beats.
_PRIOR_BEATS = 5.0


def uncalibrated(classes: int) -> Floats:
    return np.append(1.0, np.zeros(classes))


def softmax(scores: Floats) -> Floats:
    """Turn each row into probabilities, without the cost of importing SciPy."""
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def calibrated(logs: Floats, calibration: Floats) -> Floats:
    """Turn log probabilities, or any scores that differ from them by a constant, into chances."""
    return softmax(calibration[0] * logs + calibration[1:])


def fit_calibration(logs: Floats, labels: Integers) -> Floats:
    """Return the calibration under which the labels are likeliest."""
    from scipy.optimize import minimize

    start, truth = uncalibrated(logs.shape[1]), np.eye(logs.shape[1])[labels]

    def loss(calibration: Floats) -> tuple[float, Floats]:
        chances, change = calibrated(logs, calibration), calibration - start
        surprise = -np.log(chances[np.arange(len(labels)), labels]).sum()
        slopes = np.append(((chances - truth) * logs).sum(), (chances - truth).sum(axis=0))
        return surprise + _PRIOR_BEATS * change @ change / 2, slopes + _PRIOR_BEATS * change

    bounds = [(0.1, 3.0), *[(-20.0, 20.0)] * logs.shape[1]]
    return np.asarray(minimize(loss, start, jac=True, bounds=bounds).x)
