"""What every beat method must do. A new file in `methods/` is tested here without being listed."""

import numpy as np
import pytest
from sklearn.base import clone

from ectopy.evaluation.aami import aami_metrics
from ectopy.evaluation.metrics import confusion_matrix
from ectopy.methods.catalog import build, method_class, method_names
from ectopy.methods.model import Model, read_model, write_model
from ectopy.recording import AAMI_CLASSES, Tracing

BEAT_METHODS = [name for name in method_names() if method_class(name).unit == "beat"]
pytestmark = pytest.mark.parametrize("method", BEAT_METHODS, scope="module")
UNSEEN = range(20, 26)


@pytest.fixture(scope="module")
def fit(method, patient, quick_settings):
    tracings, labels = zip(*(patient(seed, 60) for seed in range(1, 15)), strict=True)
    return lambda seed: build(method, quick_settings(method) | {"seed": seed}).fit(
        tracings, labels, 5
    )


@pytest.fixture(scope="module")
def fitted(fit):
    return fit(0)


def test_it_learns_to_find_v_in_patients_that_it_never_saw(fitted, patient):
    confusion = np.zeros((5, 5))
    for tracing, labels in map(patient, UNSEEN):
        confusion += confusion_matrix(labels, fitted.predict_proba(tracing).argmax(axis=1), 5)
    # Calling every beat V would score 0.15.
    assert aami_metrics(confusion)["f1_V"] > 0.6
    assert fitted.history_["train_loss"][-1] < fitted.history_["train_loss"][0]


def test_probabilities_cover_every_class_and_sum_to_one(fitted, patient):
    tracing, _ = patient(20)
    probabilities = fitted.predict_proba(tracing)
    assert probabilities.shape == (len(tracing), 5)
    assert (probabilities >= 0).all()
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)


def test_answers_do_not_depend_on_which_beats_are_asked_for(fitted, patient):
    tracing, labels = patient(20)
    ectopic = np.flatnonzero(labels)
    np.testing.assert_allclose(
        fitted.predict_proba(tracing, ectopic), fitted.predict_proba(tracing)[ectopic], atol=1e-3
    )


def test_it_repeats_under_a_seed(fit, fitted, patient):
    tracing, _ = patient(20)
    np.testing.assert_array_equal(fit(0).predict_proba(tracing), fitted.predict_proba(tracing))
    assert fit(1).history_ != fitted.history_


def test_it_reloads_from_json_and_arrays_to_the_same_answers(method, fitted, patient, tmp_path):
    write_model(tmp_path, Model("aami", method, AAMI_CLASSES, False, fitted))
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".safetensors"}
    tracing, _ = patient(20)
    reloaded = read_model(tmp_path).estimator
    np.testing.assert_array_equal(reloaded.predict_proba(tracing), fitted.predict_proba(tracing))


def test_the_rate_and_the_gain_hardly_matter(fitted, patient):
    (usual, _), (other, _) = patient(21), patient(21, fs=1000)
    other = Tracing(other.signal_mv * 1000, other.fs, other.samples)
    agree = fitted.predict_proba(usual).argmax(axis=1) == fitted.predict_proba(other).argmax(axis=1)
    assert agree.mean() > 0.9


@pytest.mark.parametrize("samples", [[], [0], [0, 399], [10, 200, 390]])
@pytest.mark.parametrize("level", [0.0, np.nan])
def test_a_scrap_of_flat_or_missing_signal_gets_finite_answers(fitted, samples, level):
    tracing = Tracing(np.full(400, level, dtype=np.float32), 250, np.array(samples, dtype=int))
    probabilities = fitted.predict_proba(tracing)
    assert probabilities.shape == (len(samples), 5)
    assert np.isfinite(probabilities).all()


def test_scikit_learn_clones_it_unfitted(fitted):
    copy = clone(fitted)
    assert vars(copy) == copy.get_params() == fitted.get_params()


def test_its_space_holds_its_published_settings_and_its_docstring_the_differences(method):
    estimator = build(method, {})
    for name, values in estimator.space.items():
        assert values.nearest(getattr(estimator, name)) == getattr(estimator, name)
    assert not estimator.published or "Differences from the paper" in type(estimator).__doc__
