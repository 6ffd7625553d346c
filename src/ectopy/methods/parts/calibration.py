"""Calibrating probabilities, so that a beat given 0.8 for a class is in it 80% of the time.

The method is temperature scaling with a bias for each class. A calibration is one array of shape
(1 + n_classes,): the factor for the log probabilities (the inverse temperature), then the biases.
"""

import numpy as np

from ectopy.recording import Floats, Integers

#: The weight, in examples, of a Gaussian prior that nothing needs changing. It keeps the bias of a
#: class without examples finite.
_PRIOR_EXAMPLES = 5.0
_INVERSE_TEMPERATURE_BOUNDS = (0.1, 3.0)
_BIAS_BOUNDS = (-20.0, 20.0)


def softmax(scores: Floats, axis: int = 1) -> Floats:
    """Turn each row of scores into probabilities, without the cost of importing SciPy.

    Args:
        scores: Logits or log probabilities, shape (n_examples, n_classes).
        axis: The axis of the classes, for scores of another shape.

    Returns:
        An array of the same shape, which sums to 1 along `axis`.
    """
    odds = np.exp(scores - scores.max(axis=axis, keepdims=True))
    return np.asarray(odds / odds.sum(axis=axis, keepdims=True))


def identity_calibration(n_classes: int) -> Floats:
    """Return the calibration that changes nothing: a factor of 1, and biases of 0."""
    return np.append(1.0, np.zeros(n_classes))


def apply_calibration(log_proba: Floats, calibration: Floats) -> Floats:
    """Return calibrated probabilities.

    Args:
        log_proba: Log probabilities or logits, shape (n_examples, n_classes).
        calibration: From `fit_calibration`, shape (1 + n_classes,).

    Returns:
        Probabilities, shape (n_examples, n_classes).
    """
    inverse_temperature = calibration[0]
    biases = calibration[1:]
    return softmax(inverse_temperature * log_proba + biases)


def fit_calibration(log_proba: Floats, labels: Integers) -> Floats:
    """Find the calibration under which the true labels are likeliest.

    Args:
        log_proba: Log probabilities for examples that the model was not trained on, shape
            (n_examples, n_classes).
        labels: Each example's true class index, shape (n_examples,).

    Returns:
        The calibration, shape (1 + n_classes,).
    """
    from scipy.optimize import minimize

    n_classes = log_proba.shape[1]
    identity = identity_calibration(n_classes)
    one_hot = np.eye(n_classes)[labels]

    def loss_and_gradient(calibration: Floats) -> tuple[float, Floats]:
        proba = apply_calibration(log_proba, calibration)
        cross_entropy = -np.log(proba[np.arange(len(labels)), labels]).sum()
        errors = proba - one_hot
        gradient = np.append((errors * log_proba).sum(), errors.sum(axis=0))

        change = calibration - identity
        penalty = _PRIOR_EXAMPLES * change @ change / 2
        return cross_entropy + penalty, gradient + _PRIOR_EXAMPLES * change

    bounds = [_INVERSE_TEMPERATURE_BOUNDS] + [_BIAS_BOUNDS] * n_classes
    return np.asarray(minimize(loss_and_gradient, identity, jac=True, bounds=bounds).x)
