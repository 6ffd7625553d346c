"""What every method must do. Each built-in one is tested here, and the examples in the docs.

Rhythm methods learn from other examples, and are tested in `test_rhythm_contract.py`.
"""

from functools import cache

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.metrics import f1_score

from ectopy.methods.catalog import build, built_in_methods, method_class
from ectopy.methods.model import Model, read_model, write_model
from ectopy.methods.user.files import using_method_folder
from ectopy.recording import AAMI_CLASSES, UNLABELLED, Tracing

EXAMPLES = ["logistic", "random-forest", "small-cnn"]
BUILT_IN = sorted(name for name in built_in_methods() if method_class(name).unit != "rhythm")
SLOW_TO_TRAIN = {"every-lead", "median-beats", "patient-context", "se-resnet"}
#: For each unit, the class that it must learn to find: V, HYP and the second label.
SOUGHT = {"beat": 2, "page": 4, "record": 1}


def for_each(methods):
    cases = [pytest.param(m, marks=pytest.mark.slow if m in SLOW_TO_TRAIN else ()) for m in methods]
    return pytest.mark.parametrize("method", cases)


every_method = for_each(BUILT_IN + EXAMPLES)
beat_methods = for_each([name for name in BUILT_IN if method_class(name).unit == "beat"] + EXAMPLES)


@pytest.fixture(scope="module", autouse=True)
def example_methods(examples_in_docs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("methods")
    for name, source in examples_in_docs.items():
        (folder / name).write_text(source, encoding="utf-8")
    with using_method_folder(folder):
        yield


@pytest.fixture(scope="module")
def examples(patient, printed, exams):
    """Return what a unit is fitted on; and unseen inputs, with which answers should be `SOUGHT`."""

    @cache
    def make(unit):
        if unit == "beat":
            tracings, labels = zip(*(patient(seed, 60) for seed in range(1, 15)), strict=True)
            unseen, truth = zip(*map(patient, range(20, 26)), strict=True)
            return (tracings, labels), unseen, np.concatenate(truth) == SOUGHT[unit]
        inputs, _ = (printed if unit == "page" else exams)(range(64))
        odd = np.arange(64) % 2 == 1
        records = [[page] for page in inputs] if unit == "page" else inputs
        return (records[:48], (odd * SOUGHT[unit])[:48, None]), [inputs[48:]], odd[48:]

    return make


@pytest.fixture(scope="module")
def trained(examples, quick_settings):
    @cache
    def fit(method, seed, copy=0):
        longer = {"epochs": 6, "dropout": 0} if method == "se-resnet" else {}
        estimator = build(method, quick_settings(method) | longer | {"seed": seed})
        return estimator.fit(*examples(estimator.unit)[0], 5)

    return fit


@pytest.fixture
def fitted(trained, method):
    return trained(method, 0)


@pytest.fixture
def answers(examples):
    return lambda e: np.concatenate([e.predict_proba(given) for given in examples(e.unit)[1]])


@every_method
def test_it_learns_to_find_a_class_in_patients_that_it_never_saw(method, fitted, examples, answers):
    truth = examples(fitted.unit)[2]
    # Always answering it would score 0.15 on beats, and 0.67 on the others.
    floor = 0.6 if fitted.unit == "beat" else 0.8
    # A prediction error over two seconds cannot say which of their beats is the odd one.
    floor = 0.45 if method == "phase-tdnn" else floor
    assert f1_score(truth, answers(fitted).argmax(axis=1) == SOUGHT[fitted.unit]) > floor
    if losses := fitted.history_.get("train_loss"):
        assert losses[-1] < losses[0]


@every_method
def test_probabilities_cover_every_class_and_sum_to_one_if_only_one_can_hold(
    fitted, examples, answers
):
    probabilities = answers(fitted)
    assert probabilities.shape == (len(examples(fitted.unit)[2]), 5)
    assert ((probabilities >= 0) & (probabilities <= 1 + 1e-6)).all()
    if fitted.unit != "record":
        np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)


@every_method
def test_it_repeats_under_a_seed(method, trained, fitted, answers):
    np.testing.assert_array_equal(answers(trained(method, 0, copy=1)), answers(fitted))
    other, own = trained(method, 1).state(), fitted.state()
    assert any(not np.array_equal(other.get(name), array) for name, array in own.items())


@every_method
def test_it_reloads_from_json_and_arrays_to_the_same_answers(method, fitted, answers, tmp_path):
    write_model(tmp_path, Model("aami", method, AAMI_CLASSES, False, fitted))
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".safetensors"}
    np.testing.assert_array_equal(answers(read_model(tmp_path).estimator), answers(fitted))


@beat_methods
def test_an_unlabelled_beat_is_no_example_of_any_class(method, examples, quick_settings):
    (tracings, labels), (unseen, *_), _ = examples("beat")
    hidden = [np.where(own == SOUGHT["beat"], UNLABELLED, own) for own in labels[:5]]
    hidden[0][:] = UNLABELLED
    estimator = build(method, quick_settings(method)).fit(tracings[:5], hidden, 5)
    # An index of -1 would have made them the last class.
    assert not np.isin(estimator.predict_proba(unseen).argmax(axis=1), [SOUGHT["beat"], 4]).any()


@beat_methods
def test_answers_do_not_depend_on_which_beats_are_asked_for(fitted, patient):
    tracing, labels = patient(20)
    ectopic = np.flatnonzero(labels)
    np.testing.assert_allclose(
        fitted.predict_proba(tracing, ectopic), fitted.predict_proba(tracing)[ectopic], atol=1e-3
    )


@beat_methods
def test_the_rate_and_the_gain_hardly_matter(fitted, patient):
    (usual, _), (other, _) = patient(21), patient(21, fs=1000)
    other = Tracing(other.signal_mv * 1000, other.fs, other.samples)
    agree = fitted.predict_proba(usual).argmax(axis=1) == fitted.predict_proba(other).argmax(axis=1)
    assert agree.mean() > 0.9


@beat_methods
@pytest.mark.parametrize("samples", [[], [0], [0, 399], [10, 200, 390]])
@pytest.mark.parametrize("level", [0.0, np.nan])
def test_a_scrap_of_flat_or_missing_signal_gets_finite_answers(fitted, samples, level):
    tracing = Tracing(np.full(400, level, dtype=np.float32), 250, np.array(samples, dtype=int))
    probabilities = fitted.predict_proba(tracing)
    assert probabilities.shape == (len(samples), 5)
    assert np.isfinite(probabilities).all()


@every_method
def test_scikit_learn_clones_it_unfitted(fitted):
    copy = clone(fitted)
    assert vars(copy) == copy.get_params() == fitted.get_params()


@pytest.mark.parametrize("method", [*built_in_methods(), *EXAMPLES])
def test_its_space_holds_its_published_settings_and_its_docstring_the_differences(method):
    estimator = build(method, {})
    for name, values in estimator.space.items():
        assert values.nearest(getattr(estimator, name)) == getattr(estimator, name)
    assert not estimator.published or "Differences from the paper" in type(estimator).__doc__
    for paper in estimator.published.values():
        assert all(build(method, row.settings) for row in paper.rows.values())
