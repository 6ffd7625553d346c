"""The feature importances of the methods that have named features."""

from dataclasses import dataclass

import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier

from ectopy.methods import FEATURE_NAMES, SklearnMethod, beat_features
from ectopy.methods.catalog import build
from ectopy.methods.parts.forest import gain_shares
from ectopy.methods.patient_context import features as context


def test_a_features_importance_is_its_share_of_the_gain():
    forest = {"features": np.array([2, 0, 2, -1, -1]), "gains": np.array([1.0, 6, 1, 0, 0])}
    assert gain_shares(forest, "abcd") == {"a": 0.75, "b": 0, "c": 0.25, "d": 0}
    assert gain_shares({"features": np.array([-1]), "gains": np.zeros(1)}, "ab") == {}


@pytest.fixture(scope="module")
def labelled_by(patient):
    """Return tracings, and labels that one feature decides."""

    def label(feature):
        tracings = [patient(seed)[0] for seed in range(1, 7)]
        column = FEATURE_NAMES.index(feature)
        values = [beat_features(own, np.arange(len(own.samples)))[:, column] for own in tracings]
        median = np.median(np.concatenate(values))
        return tracings, [(own > median).astype(int) for own in values]

    return label


def test_boosted_trees_name_the_feature_that_decides(labelled_by):
    estimator = build("boosted-trees", {"rounds": 20})
    importances = estimator.fit(*labelled_by(FEATURE_NAMES[-1]), 2).feature_importances()
    assert max(importances, key=importances.get) == FEATURE_NAMES[-1]
    assert "gains" not in estimator.state()


def test_a_scikit_learn_classifier_gives_its_own_or_none(labelled_by):
    def importances(classifier):
        @dataclass(eq=False, kw_only=True)
        class Own(SklearnMethod):
            def classifier(self):
                return classifier

        return Own().fit(*labelled_by(FEATURE_NAMES[-1]), 2).feature_importances()

    assert importances(DecisionTreeClassifier())[FEATURE_NAMES[-1]] == 1
    assert importances(KNeighborsClassifier()) == {}


def test_patient_context_names_the_features_that_its_trees_read(labelled_by):
    # Without the rate features, the trees' columns are not numbered as all the features are.
    settings = {"rates": False, "networks": 0, "spliced": 0, "varied": 0, "rounds": 10}
    estimator = build("patient-context", settings).fit(*labelled_by(FEATURE_NAMES[-1]), 5)
    unread = {*context.RATE_NAMES, *context.WAVEFORM_NAMES}
    assert estimator.feature_importances().keys() == set(context.FEATURE_NAMES) - unread
    assert "forest.gains" not in estimator.state()
