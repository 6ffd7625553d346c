import numpy as np
import pytest

from ectopy.analysis.rhythm import Rhythm


def summary(labels, intervals_s=None, unreadable=()):
    times_s = np.cumsum([1, *(intervals_s or [1] * (len(labels) - 1))], dtype=float)
    return Rhythm(times_s, labels, np.array(unreadable, float).reshape(-1, 2)).summary()


def test_patterns_are_counted_as_a_holter_reader_would():
    result = summary("NVNVNVNNNVVNNVVVVNSNNSNNSN")["ectopy"]
    assert result["V"] == {
        "beats": 9,
        "burden_percent": 34.62,
        **{"singles": 3, "couplets": 1, "runs": 1, "longest_run": 4, "bigeminy": 1, "trigeminy": 0},
    }
    assert (result["S"]["singles"], result["S"]["trigeminy"], result["S"]["bigeminy"]) == (3, 1, 0)


def test_variability_is_of_successive_normal_intervals_only():
    result = summary("NNNNVNNN", [0.8, 0.9, 0.7, 0.4, 1.3, 1.0, 0.8])
    assert result["sdnn_ms"] == pytest.approx(np.std([800, 900, 700, 1000, 800], ddof=1), abs=0.1)
    assert result["rmssd_ms"] == pytest.approx(np.sqrt((100**2 + 200**2 + 200**2) / 3), abs=0.1)


def test_nothing_is_counted_across_an_unreadable_segment():
    labels, intervals_s = "NNNVVNNN", [1, 1, 1, 6, 1, 1, 1]
    read, lost = summary(labels, intervals_s), summary(labels, intervals_s, [(4.3, 9.7)])
    assert (read["pauses"], read["ectopy"]["V"]["couplets"]) == ({"count": 1, "longest_s": 6}, 1)
    assert (lost["pauses"]["count"], lost["ectopy"]["V"]["couplets"]) == (0, 0)
    assert (read["heart_rate_bpm"]["mean"], lost["heart_rate_bpm"]["mean"]) == (35, 60)


def test_the_extreme_rates_are_over_eight_beats_and_too_few_give_none():
    rates = summary("N" * 20, [1] * 10 + [0.5] * 4 + [1] * 5)["heart_rate_bpm"]
    assert (rates["min"], rates["max"]) == (60, 80)
    few = summary("NVN")
    assert (few["heart_rate_bpm"]["min"], few["sdnn_ms"], few["rmssd_ms"]) == (None, None, None)


def test_fibrillation_is_an_episode_only_if_it_lasts():
    probabilities = np.zeros(200)
    probabilities[:40] = probabilities[100:108] = probabilities[170:] = 0.9
    probabilities[15] = 0.1
    rhythm = Rhythm(np.arange(200.0), "N" * 200, np.empty((0, 2)))
    assert rhythm.af_episodes(probabilities) == [(0, 39), (170, 199)]
    broken = Rhythm(np.arange(30.0), "N" * 30, np.array([[4.2, 4.8], [14.2, 14.8]]))
    assert broken.af_episodes(np.ones(30)) == [(5, 14), (15, 29)]
