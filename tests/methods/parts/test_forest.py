import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier

from ectopy.methods.parts.forest import (
    _bin_features,
    _unbin_thresholds,
    check_forest,
    fit_forest,
    forest_arrays,
    forest_probabilities,
    forest_scores,
)


@pytest.mark.parametrize("present", [[0, 2], [0, 1, 3]])
def test_the_trees_answer_as_scikit_learn_does(present):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(600, 4)).astype(np.float32)
    y = np.array(present)[(x[:, : len(present)] + rng.normal(size=(600, 1))).argmax(axis=1)]
    booster = HistGradientBoostingClassifier(max_iter=10).fit(x, y)
    forest = forest_arrays(booster, 5)
    np.testing.assert_allclose(
        forest_probabilities(forest, x)[:, present], booster.predict_proba(x), atol=1e-6
    )
    check_forest(forest, 4, 5)
    forest["children"][0, 0] = 0
    with pytest.raises(ValueError, match="malformed"):
        check_forest(forest, 4, 5)


def test_trees_that_were_fitted_on_bins_answer_alike_on_the_plain_features():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=900), rng.integers(3, size=900)]).astype(np.float32)
    y = (x.sum(axis=1) + rng.normal(size=900) > 1).astype(int)
    binned, edges = _bin_features(x)
    forest, _ = fit_forest(binned, y, np.ones(900), n_classes=2, rounds=10, seed=0)
    np.testing.assert_array_equal(
        forest_probabilities(_unbin_thresholds(forest, edges), x),
        forest_probabilities(forest, binned),
    )


def test_float32_features_beside_a_threshold_go_the_way_that_float64_ones_do():
    # The nearest float32 to 0.1 lies above it, and the one before that lies below.
    forest = {
        "baseline": np.zeros(1),
        "roots": np.array([0], np.int32),
        "classes": np.array([0], np.int32),
        "features": np.array([0, -1, -1], np.int32),
        "values": np.array([0.1, -1.0, 1.0]),
        "children": np.array([[1, 2], [0, 0], [0, 0]], np.int32),
    }
    x = np.array([[np.float32(0.1)], [np.nextafter(np.float32(0.1), np.float32(0))]])

    assert forest_scores(forest, x).ravel().tolist() == [1, -1]
    assert forest_scores(forest, x.astype(np.float64)).ravel().tolist() == [1, -1]
