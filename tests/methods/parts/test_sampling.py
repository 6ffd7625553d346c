import numpy as np
import pytest

from ectopy.methods.parts.sampling import draw_balanced, thin

LABELS = np.repeat([0, 2], [900, 100])


def test_thinned_beats_are_weighted_back_to_their_full_counts():
    beats, weights = thin(LABELS, 200, np.random.default_rng(0))
    assert np.bincount(LABELS[beats]).tolist() == [200, 0, 100]
    assert np.bincount(LABELS[beats], weights) == pytest.approx([900, 0, 100])


@pytest.mark.parametrize(("balance", "rare_share"), [(0, 0.1), (0.5, 0.25), (1, 0.5)])
def test_balance_sets_the_share_of_a_rare_class(balance, rare_share):
    drawn = LABELS[draw_balanced(LABELS, 20_000, balance, np.random.default_rng(0))]
    assert (drawn == 2).mean() == pytest.approx(rare_share, abs=0.01)
