import numpy as np
import pytest
from sklearn.metrics import f1_score, roc_auc_score

from ectopy.datasets.physionet.challenge import LABELS, SINUS_LABEL, read_weights
from ectopy.evaluation.challenge import challenge_score, has_enough_records, label_metrics


def test_the_score_matches_a_case_worked_by_hand():
    weights = np.array([[1, 0.2, 0.4], [0.2, 1, 0.5], [0.4, 0.5, 1]])
    truth = np.array([[1, 0, 0], [0, 1, 1], [0, 0, 1]], bool)
    predicted = np.array([[1, 1, 0], [0, 1, 0], [0, 0, 0]], bool)
    ours, best, baseline = 1.2 / 2 + 1.5 / 2, 1 + 3 / 2 + 1, 1 + 0.6 / 3 + 0.4 / 2
    scores = challenge_score(truth, predicted, weights, 0, np.array([[1.0, 1, 1], [0, 2, 0]]))
    assert scores == pytest.approx(
        [(ours - baseline) / (best - baseline), (0.75 - 0.2) / (1.5 - 0.2)]
    )


def test_with_the_challenges_matrix_the_truth_scores_1_and_always_sinus_0(mirror):
    weights, names = read_weights(mirror / "challenge-2021-scoring/weights.csv"), list(LABELS)
    assert weights[names.index("AF"), [names.index(n) for n in ("AFL", SINUS_LABEL)]].tolist() == [
        0.5,
        0.25,
    ]
    truth, sinus = np.random.default_rng(0).random((50, 26)) < 0.1, names.index(SINUS_LABEL)
    always_sinus = np.tile(np.arange(26) == sinus, (50, 1))
    assert challenge_score(truth, truth, weights, sinus, np.ones(50)) == 1
    assert challenge_score(truth, always_sinus, weights, sinus, np.ones(50)) == 0


def test_label_metrics_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    truth, probabilities, counts = (
        rng.random((80, 3)) < 0.3,
        rng.random((80, 3)),
        rng.integers(3, size=80),
    )
    ours = label_metrics(truth, probabilities, probabilities > 0.5, "abc", counts.astype(float))
    assert ours["auroc"] == pytest.approx(roc_auc_score(truth, probabilities, sample_weight=counts))
    theirs = f1_score(truth, probabilities > 0.5, average=None, sample_weight=counts)
    assert [ours[f"f1_{name}"] for name in "abc"] == pytest.approx(theirs)


def test_a_label_needs_five_records_with_it_and_five_without():
    assert has_enough_records(np.arange(20)[:, None] < [4, 5, 15, 16]).tolist() == [
        False,
        True,
        True,
        False,
    ]
