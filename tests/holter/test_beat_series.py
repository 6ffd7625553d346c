import numpy as np
import pytest

from ectopy.holter.beat_series import BeatSeries


def summary(labels, intervals_s=None, unreadable=()):
    times_s = np.cumsum([1, *(intervals_s or [1] * (len(labels) - 1))], dtype=float)
    return BeatSeries(times_s, labels, np.array(unreadable, float).reshape(-1, 2)).summary()


def test_patterns_are_counted_as_a_holter_reader_would():
    result = summary("NVNVNVNNNVVNNVVVVNSNNSNNSN")["ectopy"]
    assert result["V"] == {
        "beats": 9,
        "burden_percent": 34.62,
        **{"singles": 3, "couplets": 1, "runs": 1, "longest_run": 4, "bigeminy": 1, "trigeminy": 0},
    }
    assert (result["S"]["singles"], result["S"]["trigeminy"], result["S"]["bigeminy"]) == (3, 1, 0)


def test_nothing_is_counted_across_an_unreadable_segment():
    labels, intervals_s = "NNNVVNNN", [1, 1, 1, 6, 1, 1, 1]
    read, lost = summary(labels, intervals_s), summary(labels, intervals_s, [(4.3, 9.7)])
    assert (read["pauses"], read["ectopy"]["V"]["couplets"]) == ({"count": 1, "longest_s": 6}, 1)
    assert (lost["pauses"]["count"], lost["ectopy"]["V"]["couplets"]) == (0, 0)
    assert (read["heart_rate_bpm"]["mean"], lost["heart_rate_bpm"]["mean"]) == (35, 60)


def test_the_extreme_rates_are_over_eight_beats_and_too_few_give_none():
    rates = summary("N" * 20, [1] * 10 + [0.5] * 4 + [1] * 5)["heart_rate_bpm"]
    assert (rates["min"], rates["max"]) == (60, 80)
    assert summary("NVN")["heart_rate_bpm"] == {"mean": 60, "min": None, "max": None}


def test_no_beats_have_no_rate_and_no_ectopy(reading_of):
    result = reading_of([], rhythms=[("vf", 0, 10)], tail_s=10).series.summary()
    assert set(result["heart_rate_bpm"].values()) == {None}
    assert set(result["ectopy"]["V"].values()) == {0}


@pytest.mark.parametrize(("kind", "n_pauses"), [("vf", 0), ("vt", 0), ("af", 1)])
def test_a_ventricular_rhythm_without_beats_is_no_pause(reading_of, kind, n_pauses):
    reading = reading_of([1, 1, 1, 7, 1, 1], rhythms=[(kind, 3.5, 9.5)])
    assert len(reading.series.pauses()) == n_pauses


def test_a_vt_is_measured_only_where_its_beats_were_found(reading_of):
    reading = reading_of([1, 1, 0.4, 0.4, 0.4, 5, 0.4, 1], "NNVVVVVN", rhythms=[("vt", 2.2, 8.8)])
    series = reading.series
    assert series.mean_rate_bpm(2.2, 8.8) == pytest.approx(150)
    assert series.find_pattern("V", "runs") == [(2, 4)]
