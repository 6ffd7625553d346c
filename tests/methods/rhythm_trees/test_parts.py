from itertools import product

import numpy as np
import pytest

from ectopy.datasets.simulated.heart import simulate
from ectopy.dsp.detection.scanned import scan_lead
from ectopy.dsp.replay import replay
from ectopy.methods.rhythm_trees.features import block_features, lead_features
from ectopy.methods.rhythm_trees.smoothing import best_episodes
from ectopy.methods.rhythm_trees.svt import svt_steps
from ectopy.methods.rhythm_trees.tables import Table, covered_share, window_means
from ectopy.methods.rhythm_trees.timing import timing_measurements
from ectopy.methods.rhythm_trees.training_sets import ExampleRows, Sampling, training_set
from ectopy.recording import Tracing


@pytest.mark.parametrize("seed", range(5))
def test_smoothing_finds_the_best_of_all_possible_paths(seed):
    log_odds = np.random.default_rng(seed).normal(0, 3, 9)
    paths = np.array(list(product((0, 1), repeat=9)))
    scores = paths @ log_odds - 2.0 * np.abs(np.diff(paths)).sum(axis=1)
    np.testing.assert_array_equal(best_episodes(log_odds, 2.0), paths[scores.argmax()])


def test_a_window_leaves_out_nan_and_moves_inwards_at_the_ends():
    values = {"x": np.array([1, np.nan, 3, 5, 7])}
    means = window_means(np.arange(5) + 0.5, values, np.array([0, 2.5, 5]), 3, duration_s=5)
    assert means["x_3s"].tolist() == [2, 4, 5]
    assert means["x_count_3s"].tolist() == [2, 2, 3]


def test_the_covered_share_of_each_step_is_that_worked_by_hand():
    shares = covered_share(np.array([[1, 2.5], [3.5, 6]]), np.array([1, 3, 5, 7]))
    assert shares.tolist() == [0.5, 0.5, 1, 0]


@pytest.mark.parametrize(
    ("rr_s", "low", "high"),
    [
        (1 + 0.2 * np.sin(np.arange(400) * 0.8), 0.95, 1),
        (1 + 0.2 * np.sin(np.arange(400) * 2.4), -1, -0.95),
        (np.random.default_rng(0).uniform(0.8, 1.2, 400), -0.3, 0.1),
    ],
    ids=["slow breathing", "fast breathing", "fibrillation"],
)
def test_oscillation_tells_breathing_from_fibrillation(rr_s, low, high):
    assert low < np.nanmean(timing_measurements(np.cumsum(rr_s))["oscillation"]) <= high


def test_the_features_do_not_depend_on_gain_offset_or_polarity():
    signal_mv = simulate(1, 40, 250).signal_mv
    plain, turned = (block_features(scan_lead(x, 250), 0) for x in (signal_mv, 9 - 200 * signal_mv))
    for one, other in zip(plain, turned, strict=True):
        assert np.isclose(one.values, other.values, rtol=0.01, atol=0.01).mean() > 0.995


def test_a_long_lead_has_a_row_for_every_step_and_beat_even_where_a_block_has_no_beats():
    beating = simulate(1, 30, 100).signal_mv
    lead = scan_lead(np.concatenate([beating, np.zeros(370_000, np.float32), beating]), 100)
    features = lead_features(lead)
    assert (len(features.steps.values), features.recording) == (lead.n_steps, None)
    assert len(features.beats.values) == len(lead.tracing) > 40


@pytest.mark.parametrize(
    ("rr_s", "is_svt"),
    [
        ([0.9] * 20 + [0.35] * 60, True),
        ([0.35] * 60 + [0.9] * 20, True),
        (np.linspace(0.9, 0.35, 80), False),
        ([0.35] * 80, False),
        ([0.8] * 20 + [0.4] * 60, False),
    ],
    ids=["starts", "stops", "climbs", "onset unseen", "every other beat was missed"],
)
def test_a_tachycardia_is_svt_only_if_its_abrupt_start_or_end_is_seen(rr_s, is_svt):
    heart = simulate(2, 60, 250)
    normal = heart.samples[np.array(heart.symbols) == "N"]
    tracing = replay(
        Tracing(heart.signal_mv, 250, normal), np.cumsum(rr_s), np.random.default_rng(0)
    )
    n_steps = svt_steps(scan_lead(tracing.signal_mv, 250)).sum()
    assert n_steps == (pytest.approx(10.5, abs=1) if is_svt else 0)


def test_a_large_database_outweighs_a_small_one_by_the_root_of_its_size():
    def example(database, answer):
        return ExampleRows(database, Table.of({"x": np.zeros(2)}), np.array([answer, -1]))

    examples = [example("large", 0)] * 100 + [example("small", 0), example("small", 1)]
    rows = training_set(examples, Sampling(1, 9, positive_share=0.12), np.random.default_rng(0))
    assert rows.answers.tolist() == [0] * 101 + [1]
    assert [rows.weights[:100].sum(), *rows.weights[100:]] == pytest.approx([0.8, 0.08, 0.12])
