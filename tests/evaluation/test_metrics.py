import numpy as np
import pytest
from sklearn.metrics import precision_recall_fscore_support

from ectopy.evaluation.aami import aami_metrics, ec57_metrics
from ectopy.evaluation.intervals import bootstrap
from ectopy.evaluation.metrics import class_metrics, confusion_matrix
from ectopy.methods.catalog import method_class

# The counts that Shafaatfar et al. 2022 report on DS2, as reference: predicted N, S, V, F, Q.
WITHOUT_MAPPING = {
    "N": (38546, 3468, 2243, 2, 0),
    "S": (283, 1472, 82, 0, 0),
    "V": (539, 245, 2437, 0, 0),
    "F": (218, 37, 49, 84, 0),
    "Q": (5, 2, 0, 0, 0),
}
WITH_MAPPING = {
    "N": (42161, 1757, 341, 0, 0),
    "S": (174, 1628, 35, 0, 0),
    "V": (293, 52, 2876, 0, 0),
    "F": (81, 11, 97, 199, 0),
    "Q": (4, 0, 2, 0, 1),
}


@pytest.mark.parametrize(
    ("method", "counts", "sensitivities"),
    [("cnn", WITHOUT_MAPPING, (0.801, 0.757)), ("cnn-mapping", WITH_MAPPING, (0.886, 0.893))],
)
def test_the_papers_matrices_give_the_metrics_that_we_quote(method, counts, sensitivities):
    metrics = aami_metrics(np.array(list(counts.values()), dtype=float))
    for name, quoted in method_class(method).published["aami"].main.metrics.items():
        assert round(float(metrics[name]), 3 if name == "accuracy" else 2) == quoted
    computed = (metrics["sensitivity_S"], metrics["sensitivity_V"])
    assert computed == pytest.approx(sensitivities, abs=0.0005)
    assert metrics["f1_SV"] == (metrics["f1_S"] + metrics["f1_V"]) / 2


def test_weighted_metrics_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    truth, predicted, weights = (
        rng.integers(3, size=200),
        rng.integers(3, size=200),
        rng.random(200),
    )
    ours = class_metrics(confusion_matrix(truth, predicted, 3, weights), "abc")
    theirs = precision_recall_fscore_support(truth, predicted, sample_weight=weights)
    for name, values in zip(("ppv", "sensitivity", "f1"), theirs, strict=False):
        assert [ours[f"{name}_{label}"] for label in "abc"] == pytest.approx(values)


def test_calling_every_beat_normal_is_accurate_and_worthless():
    confusion = np.zeros((5, 5))
    confusion[:, 0] = [44259, 1837, 3221, 388, 7]
    metrics = aami_metrics(confusion)
    assert metrics["accuracy"] == pytest.approx(0.89, abs=0.001)
    assert metrics["f1_SV"] == 0
    assert np.isnan(metrics["ppv_S"])


def test_ec57_counts_missed_and_extra_beats_and_excuses_f_and_q_called_v():
    n, s, v, f, q, none = range(6)
    confusion = np.zeros((6, 6))
    confusion[v, v], confusion[v, none], confusion[none, v], confusion[n, v] = 8, 2, 1, 1
    confusion[f, v], confusion[q, v], confusion[f, f], confusion[s, s] = 3, 4, 1, 1
    metrics = ec57_metrics(confusion)
    assert metrics["sensitivity_V"] == metrics["ppv_V"] == 8 / 10
    assert metrics["sensitivity_F"] == 1 / 4
    assert metrics["sensitivity_detection"] == 18 / 20
    assert metrics["ppv_detection"] == 18 / 19
    assert metrics["f1_SV"] == pytest.approx(0.9)


def test_only_bxb_excuses_a_q_beat_that_is_called_s():
    s, q = 1, 4
    confusion = np.zeros((6, 6))
    confusion[s, s], confusion[q, s], confusion[q, q] = 3, 1, 1
    strict, lenient = ec57_metrics(confusion), ec57_metrics(confusion, bxb=True)
    assert (strict["ppv_S"], lenient["ppv_S"]) == (3 / 4, 1)
    assert strict["sensitivity_Q"] == lenient["sensitivity_Q"] == 1 / 2


def summed(confusions):
    return lambda counts: class_metrics(np.tensordot(counts, confusions, 1), "ab")


def test_intervals_resample_patients_and_not_beats():
    right, wrong = np.diag([1000.0, 0]), np.array([[0, 1000.0], [0, 0]])
    records = np.array([right, wrong] * 50)

    def accuracy(patients):
        return bootstrap(patients, summed(records))["accuracy"]

    # 100 patients who are all right or all wrong are 100 coin tosses: 0.5 +- 0.098.
    assert accuracy([str(i) for i in range(100)]) == pytest.approx((0.5, 0.40, 0.60), abs=0.015)
    # With a record of each kind, every patient scores the same.
    assert accuracy([str(i // 2) for i in range(100)]) == (0.5, 0.5, 0.5)


def test_a_class_that_is_absent_has_no_metric():
    estimates = bootstrap(["p"], summed(np.array([np.diag([5.0, 0])])))
    assert "f1_a" in estimates
    assert "f1_b" not in estimates
