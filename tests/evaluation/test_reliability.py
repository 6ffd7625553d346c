import numpy as np
from sklearn.calibration import calibration_curve

from ectopy.evaluation.reliability import reliability_curves


def test_the_curve_agrees_with_scikit_learn_and_an_unused_class_has_none():
    rng = np.random.default_rng(0)
    stated = rng.random(2000)
    truth = (rng.random(2000) < stated**2).astype(int)
    probabilities = np.column_stack([1 - stated, stated, 0 * stated])
    curves = reliability_curves(truth, probabilities, np.ones(2000), "abc")
    np.testing.assert_allclose(
        curves["b"][1::-1], calibration_curve(truth, stated, n_bins=10), atol=1e-4
    )
    assert list(curves) == ["a", "b"]
