import numpy as np

from ectopy.methods.parts.calibration import apply_calibration, fit_calibration


def test_calibration_recovers_true_probabilities_from_overconfident_ones():
    rng = np.random.default_rng(0)
    true = rng.dirichlet([3, 1, 1], 20_000)
    labels = (rng.random((len(true), 1)) > true.cumsum(axis=1)).sum(axis=1)
    overconfident = 2 * np.log(true) + [0, 1, 0]
    calibrated = apply_calibration(overconfident, fit_calibration(overconfident, labels))
    assert np.abs(calibrated - true).max() < 0.03
