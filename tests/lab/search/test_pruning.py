import pytest

from ectopy.lab.search.pruning import Curve, should_prune

EARLIER = [
    Curve([0.5, 0.6, 0.7, 0.8, 0.9], complete=True),
    Curve([0.7, 0.8, 0.8, 0.9, 0.9], complete=True),
    Curve([0.1], complete=False),
]


@pytest.mark.parametrize(
    ("scores", "is_pruned"),
    [([0.55], True), ([0.61], False), ([0.61, 0.65], True), ([0.8, 0.1], False)],
)
def test_median_sets_the_best_score_so_far_against_the_complete_trials(scores, is_pruned):
    assert should_prune("median", scores, EARLIER) == is_pruned


@pytest.mark.parametrize(
    ("scores", "is_pruned"),
    [
        ([0.45], True),
        ([0.55], False),
        ([0.9, 0.65], True),
        ([0.9, 0.9, 0.0], False),
        ([0.9, 0.9, 0.9, 0.8], True),
    ],
)
def test_halving_keeps_the_better_half_after_steps_1_2_and_4(scores, is_pruned):
    assert should_prune("halving", scores, EARLIER) == is_pruned


def test_no_trial_is_pruned_for_want_of_rivals():
    assert not should_prune("median", [0.0], EARLIER[:1])
    assert not should_prune("halving", [0.0], [])
