import numpy as np
import pytest
from sklearn import metrics as sklearn

from ectopy.evaluation.pages import page_curves, page_metrics

RNG = np.random.default_rng(0)
TRUTH = RNG.integers(3, size=200)
# Sixteenths, so that many scores tie.
PROBABILITIES = np.array([RNG.multinomial(16, (1 + 0.5 * np.eye(3)[y]) / 3.5) / 16 for y in TRUTH])


def test_the_metrics_are_scikit_learns_for_any_counts():
    counts = np.vstack([np.ones(200), RNG.integers(3, size=200)])
    ours, predicted = (
        page_metrics(TRUTH, PROBABILITIES, "abc", counts),
        PROBABILITIES.argmax(axis=1),
    )
    for row, weights in enumerate(counts):
        options = {"average": "macro", "sample_weight": weights}
        theirs = {
            "auroc": sklearn.roc_auc_score(TRUTH, PROBABILITIES, multi_class="ovr", **options),
            "auroc_b": sklearn.roc_auc_score(
                TRUTH == 1, PROBABILITIES[:, 1], sample_weight=weights
            ),
            "f1": sklearn.f1_score(TRUTH, predicted, **options),
            "ppv": sklearn.precision_score(TRUTH, predicted, **options),
            "sensitivity": sklearn.recall_score(TRUTH, predicted, **options),
            "accuracy": sklearn.accuracy_score(TRUTH, predicted, sample_weight=weights),
        }
        assert {name: ours[name][row] for name in theirs} == pytest.approx(theirs)


def test_the_curve_is_scikit_learns():
    false, true, _ = sklearn.roc_curve(TRUTH == 2, PROBABILITIES[:, 2], drop_intermediate=False)
    np.testing.assert_allclose(
        page_curves(TRUTH, PROBABILITIES, "abc")["c"], [false, true], atol=1e-4
    )


def test_a_refused_page_counts_against_the_model():
    truth, probabilities = (
        np.array([0, 0, 1, 1]),
        np.array([[1, 0], [np.nan] * 2, [np.nan] * 2, [0, 1]]),
    )
    metrics = page_metrics(truth, probabilities, "ab")
    # Of the four pairs of an a and a b, three are in order and one is a tie.
    assert (metrics["accuracy"], metrics["refused"], metrics["auroc"]) == (0.5, 0.5, 3.5 / 4)


def test_an_absent_class_has_no_metric_and_no_curve():
    truth = TRUTH % 2
    assert np.isnan(page_metrics(truth, PROBABILITIES, "abc")["auroc"])
    assert list(page_curves(truth, PROBABILITIES, "abc")) == ["a", "b"]
