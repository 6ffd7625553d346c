import numpy as np

from ectopy.datasets.simulated.heart import simulate


def test_a_seed_gives_the_same_heart_at_any_rate():
    slow, fast = simulate(5, 60, 128), simulate(5, 60, 1000)
    assert slow.symbols == fast.symbols
    np.testing.assert_allclose(slow.samples / 128, fast.samples / 1000, atol=0.005)


def test_patients_differ_in_rate_height_and_ectopy():
    hearts = [simulate(seed, 120) for seed in range(12)]
    beats = [len(heart.samples) for heart in hearts]
    heights = [np.median(heart.signal_mv[heart.samples]) for heart in hearts]
    ventricular = [heart.symbols.count("V") for heart in hearts]
    for spread in (beats, heights, ventricular):
        assert max(spread) > 1.4 * min(spread)


def test_ectopic_beats_come_early():
    heart = simulate(2, 600)
    before, symbols = np.diff(heart.samples), np.array(heart.symbols[1:])
    for ectopic in "AV":
        assert before[symbols == ectopic].mean() < 0.85 * np.median(before[symbols == "N"])
