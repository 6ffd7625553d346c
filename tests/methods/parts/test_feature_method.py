import numpy as np
import pytest

from ectopy.methods.catalog import build


@pytest.mark.parametrize(
    ("method", "n_features"), [("evidence", 4), ("experts", 30), ("wavelet-mlp", 31)]
)
def test_every_feature_has_a_name_of_its_own(patient, method, n_features):
    estimator = build(method, {})
    tracing, _ = patient(1, 20)
    features = estimator.compute_features(tracing, np.array([3, 8]))
    assert features.shape == (2, n_features)
    assert len(estimator.feature_names) == len(set(estimator.feature_names)) == n_features
