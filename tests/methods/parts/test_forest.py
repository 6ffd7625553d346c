import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier

from ectopy.methods.parts.forest import check_forest, forest_arrays, forest_probabilities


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
