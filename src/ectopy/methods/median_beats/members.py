"""Running one member of the ensemble without PyTorch. `network.py` trains it.

A member averages three scores. One is from a small network that convolves the median beats. The
others are from a perceptron and a logistic regression on their `measurements`.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ectopy.io.arrays import Arrays, unprefixed
from ectopy.methods.median_beats.inputs import N_RHYTHM_FEATURES
from ectopy.recording import Flags, Floats

KERNEL_STEPS = 5
#: The stride and the number of channels of each convolution.
CONVOLUTIONS = ((1, 32), (2, 32), (2, 48), (2, 64))
NORM_EPSILON = 1e-5
#: The convolutions see each lead twice: scaled for its QRS complex, and for its small waves.
_QRS_KNEE_MV = 0.5
_SMALL_WAVE_KNEE_MV = 0.125
#: The inverse of the regression's penalty, for one view of each record.
_REGRESSION_C = 0.012
_MAX_ITERATIONS = 500


def channels(beats_mv: Floats) -> Floats:
    """Turn median beats (n, 12, n_steps) into the convolutions' input, (n, 24, n_steps)."""
    scaled = [np.arcsinh(beats_mv / _QRS_KNEE_MV), np.tanh(beats_mv / _SMALL_WAVE_KNEE_MV)]
    return np.concatenate(scaled, axis=1, dtype=np.float32)


def fit_regression(features: Floats, has_class: Flags) -> Arrays:
    """Fit a logistic regression for each class. A class that all records have, or none, scores 0.

    Args:
        features: Standardised `measurements`, shape (n_records, n_views, n_features).
        has_class: Shape (n_records, n_classes).
    """
    from sklearn.linear_model import LogisticRegression

    _, n_views, n_features = features.shape
    weight = np.zeros((has_class.shape[1], n_features), np.float32)
    bias = np.zeros(has_class.shape[1], np.float32)
    for index, has_this_class in enumerate(has_class.T):
        if has_this_class.any() and not has_this_class.all():
            regression = LogisticRegression(C=_REGRESSION_C / n_views, max_iter=_MAX_ITERATIONS)
            regression.fit(features.reshape(-1, n_features), has_this_class.repeat(n_views))
            weight[index], bias[index] = regression.coef_[0], regression.intercept_[0]
    return {"regression.weight": weight, "regression.bias": bias}


def member_scores(weights: Arrays, beats_mv: Floats, features: Floats) -> Floats:
    """Return the log odds of each class, shape (n, n_classes).

    Args:
        weights: The member's arrays, under PyTorch's names, and those of `fit_regression`.
        beats_mv: Shape (n, 12, n_steps).
        features: Their standardised `measurements`, shape (n, n_features).
    """

    def linear(layer: str, inputs: Floats) -> Floats:
        return np.asarray(inputs @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"])

    activations = _convolve(weights, channels(beats_mv))
    flat = np.hstack([activations.reshape(len(features), -1), features[:, -N_RHYTHM_FEATURES:]])
    convolution_scores = linear("convolution_out", flat)
    perceptron_scores = linear("perceptron_out", np.maximum(linear("perceptron_in", features), 0))
    regression_scores = linear("regression", features)
    return (convolution_scores + perceptron_scores + regression_scores) / 3


def _convolve(weights: Arrays, activations: Floats) -> Floats:
    """Apply each convolution, batch normalisation and ReLU, to shape (n, n_channels, n_steps)."""
    padding = KERNEL_STEPS // 2
    for index, (stride, _) in enumerate(CONVOLUTIONS):
        padded = np.pad(activations, ((0, 0), (0, 0), (padding, padding)))
        windows = sliding_window_view(padded, KERNEL_STEPS, axis=2)[:, :, ::stride]
        # Summing over the input channels and the taps leaves (n, n_steps, n_output_channels).
        sums = np.tensordot(windows, weights[f"convolutions.{index}.weight"], ((1, 3), (1, 2)))
        norm = unprefixed(f"norms.{index}", weights)
        standardised = (sums - norm["running_mean"]) / np.sqrt(norm["running_var"] + NORM_EPSILON)
        activations = np.maximum(standardised * norm["weight"] + norm["bias"], 0).swapaxes(1, 2)
    return activations
