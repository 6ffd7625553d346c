import io
import json
from dataclasses import dataclass
from zipfile import ZipFile

import numpy as np
import pytest
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import (
    BaseEnsemble,
    RandomForestClassifier,
    StackingClassifier,
    VotingClassifier,
)
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OutputCodeClassifier
from sklearn.neighbors import KNeighborsClassifier, RadiusNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.semi_supervised import LabelPropagation, LabelSpreading
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import all_estimators

from ectopy import EctopyError
from ectopy.methods import FEATURE_NAMES, UNLABELLED, SklearnMethod, beat_features
from ectopy.methods.catalog import build

# Small fits, on purpose, do not converge.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")

TREE = DecisionTreeClassifier(max_depth=3)
#: Classifiers that need arguments, and ways of combining them.
CONFIGURED = [
    CalibratedClassifierCV(TREE, cv=2),
    GridSearchCV(TREE, {"max_depth": [1, 2]}, cv=2),
    LabelPropagation(kernel="knn"),
    LabelSpreading(kernel="knn"),
    OutputCodeClassifier(TREE),
    QuadraticDiscriminantAnalysis(solver="eigen", shrinkage=0.5),
    RadiusNeighborsClassifier(radius=1e9),
    StackingClassifier([("tree", TREE)], cv=2),
    SVC(decision_function_shape="ovo"),
    VotingClassifier([("tree", TREE), ("neighbours", KNeighborsClassifier())], voting="soft"),
    make_pipeline(StandardScaler(), SelectKBest(k=5), KNeighborsClassifier(algorithm="kd_tree")),
    make_pipeline(FunctionTransformer(np.arcsinh), LogisticRegression()),
]
#: These take counts or categories, which the features are not.
FOR_COUNTS = {"CategoricalNB", "ComplementNB", "MultinomialNB"}
DEPRECATED = {"PassiveAggressiveClassifier"}


def every_classifier():
    taken = {type(classifier).__name__ for classifier in CONFIGURED} | FOR_COUNTS
    classifiers = list(CONFIGURED)
    for name, classifier_class in all_estimators("classifier"):
        is_ensemble = issubclass(classifier_class, BaseEnsemble)
        wraps_another = issubclass(classifier_class, MetaEstimatorMixin) and not is_ensemble
        if name in taken or name in DEPRECATED or wraps_another:
            continue
        classifier = classifier_class()
        few = {"n_estimators": 3, "max_iter": 5, "Cs": 2, "cv": 2}
        settings = classifier.get_params()
        classifiers.append(classifier.set_params(**{k: few[k] for k in few if k in settings}))
    return classifiers


def method_of(classifier, **attributes):
    """Return the class that a user would write around this classifier."""
    body = {"classifier": lambda self: clone(classifier), **attributes}
    return dataclass(type("Mine", (SklearnMethod,), body))


@pytest.mark.parametrize("classifier", every_classifier(), ids=lambda c: type(c).__name__)
def test_any_classifier_gives_probabilities_and_reloads_to_the_same(classifier, annotated_beats):
    tracings, labels = annotated_beats
    method = method_of(classifier)
    fitted = method(record_beats=10, balance=1).fit(tracings, labels, 5)
    probabilities = fitted.predict_proba(tracings[0])
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)
    assert (probabilities >= 0).all()
    restored = method().restore(fitted.state(), 5)
    np.testing.assert_array_equal(restored.predict_proba(tracings[0]), probabilities)


def test_the_features_are_named(annotated_beats):
    features = beat_features(annotated_beats[0][0], np.arange(3))
    assert features.shape == (3, len(set(FEATURE_NAMES))) == (3, 52)


@pytest.mark.parametrize("classifier", [LogisticRegression(), RidgeClassifier(), SVC()])
def test_two_classes_keep_their_own_columns(classifier, annotated_beats):
    tracings, labels = annotated_beats
    only_n_and_v = [np.where(np.isin(y, [0, 2]), y, UNLABELLED) for y in labels]
    method = method_of(make_pipeline(StandardScaler(), classifier))
    fitted = method().fit(tracings, only_n_and_v, 5)
    probabilities = np.concatenate([fitted.predict_proba(tracing) for tracing in tracings])
    assert not probabilities[:, [1, 3, 4]].any()
    is_v = np.concatenate(labels) == 2
    assert (probabilities[is_v].argmax(axis=1) == 2).mean() > 0.8


@pytest.mark.parametrize(
    "classifier",
    [
        DummyClassifier(),
        make_pipeline(StandardScaler(), DummyClassifier()),
        # It takes no weights, and with every beat as a neighbour it also gives the priors.
        RadiusNeighborsClassifier(radius=1e9),
    ],
)
def test_balance_weights_the_classes_whether_or_not_the_classifier_takes_weights(
    classifier, annotated_beats
):
    tracings, labels = annotated_beats
    counts = np.bincount(np.concatenate(labels), minlength=5)
    for balance, expected in [(0, counts), (1, counts > 0)]:
        fitted = method_of(classifier)(balance=balance, record_beats=30).fit(tracings, labels, 5)
        priors = fitted.predict_proba(tracings[0])[0]
        np.testing.assert_allclose(priors, expected / expected.sum(), atol=0.08)


def test_the_same_seed_stores_the_same_bytes_and_they_are_no_pickle(annotated_beats):
    method = method_of(make_pipeline(StandardScaler(), RandomForestClassifier(3)))
    first, again, other = (
        method(seed=seed).fit(*annotated_beats, 5).state()["skops"].tobytes() for seed in (1, 1, 2)
    )
    assert first == again != other
    with ZipFile(io.BytesIO(first)) as archive:
        assert "_skops_version" in json.loads(archive.read("schema.json"))
        assert {name.rpartition(".")[2] for name in archive.namelist()} == {"json", "npy"}


def test_a_stored_model_cannot_bring_a_function_that_the_method_lacks(annotated_beats):
    with_function = make_pipeline(FunctionTransformer(np.sort), TREE)
    state = method_of(with_function)().fit(*annotated_beats, 5).state()
    assert method_of(with_function)().restore(state, 5).classifier_[0].func is np.sort
    with pytest.raises(ValueError, match=r"does not trust the types numpy\.sort"):
        method_of(TREE)().restore(state, 5)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_probabilities_that_are_no_numbers_are_refused(annotated_beats):
    tracings, labels = annotated_beats
    fitted = method_of(LabelPropagation(gamma=1e6))(record_beats=10).fit(tracings, labels, 5)
    with pytest.raises(EctopyError, match="gives probabilities that are not numbers"):
        fitted.predict_proba(tracings[0])


OWN_CLASSIFIER = """\
    from dataclasses import dataclass

    from sklearn.dummy import DummyClassifier

    from ectopy.methods import SklearnMethod


    class Notes:
        pass


    class Noting(DummyClassifier):
        def fit(self, X, y):
            self.notes_ = Notes()
            return super().fit(X, y)


    @dataclass
    class Mine(SklearnMethod):
        def classifier(self):
            return Noting()
"""


def test_a_type_that_only_fitting_makes_is_trusted_once_the_file_says_so(save, annotated_beats):
    save("mine.py", OWN_CLASSIFIER)
    with pytest.raises(EctopyError, match="add this line") as refusal:
        build("mine", {}).fit(*annotated_beats, 5).state()
    line = str(refusal.value).partition("class: ")[2]
    assert line == "trusted_types = ('ectopy_methods.mine.Notes',)"

    save("mine.py", f"{OWN_CLASSIFIER}        {line}\n")
    state = build("mine", {}).fit(*annotated_beats, 5).state()
    assert type(build("mine", {}).restore(state, 5).classifier_.notes_).__name__ == "Notes"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: None, "returned None. Return an unfitted"),
        (lambda: LogisticRegression, "Return an unfitted"),
        (lambda: LogisticRegression(C=-1), "cannot be fitted: The 'C' parameter"),
        (lambda: make_pipeline(FunctionTransformer(lambda x: x), clone(TREE)), "not lambdas"),
    ],
)
def test_a_classifier_that_cannot_be_used_is_refused(make, cause, annotated_beats):
    method = dataclass(type("Mine", (SklearnMethod,), {"classifier": lambda self: make()}))
    with pytest.raises(EctopyError, match=cause):
        method().fit(*annotated_beats, 5).state()
