import numpy as np
import pytest

from ectopy.holter.episodes import episodes, recording_verdict


def rounded(reading):
    return [(kind, round(start, 1), round(end, 1)) for kind, start, end in episodes(reading)]


def verdict(reading):
    return recording_verdict(reading, episodes(reading))


def kinds(reading):
    return [span.kind for span in episodes(reading)]


@pytest.mark.parametrize(
    ("labels", "interval_s", "expected"),
    [("VVV", 0.5, ["vt"]), ("SSS", 0.5, ["svt"]), ("VVV", 0.7, []), ("VVN", 0.5, [])],
)
def test_three_fast_ectopic_beats_are_a_tachycardia(reading_of, labels, interval_s, expected):
    assert kinds(reading_of([1] * 5 + [interval_s] * 3 + [1] * 5, "N" * 5 + labels)) == expected


def test_a_run_joins_the_span_of_its_kind_and_overlaps_others(reading_of):
    intervals_s, labels = [1] * 5 + [0.5] * 6 + [1] * 5, "N" * 5 + "V" * 6
    assert rounded(reading_of(intervals_s, labels, rhythms=[("vt", 6, 8.5)])) == [("vt", 5.5, 8.5)]
    in_af = reading_of(intervals_s, labels, rhythms=[("af", 0, 13)])
    assert rounded(in_af) == [("af", 0, 13), ("vt", 5.5, 8)]


def test_pauses_and_patterns_come_in_time_order(reading_of):
    reading = reading_of([1] * 9 + [2.5] + [1] * 10, "NVNVNVNNNNNSNNSNNSNN")
    assert rounded(reading) == [("bigeminy", 2, 6), ("pause", 9, 11.5), ("trigeminy", 13.5, 19.5)]


def test_a_sustained_rate_starts_and_ends_where_the_rate_changes(reading_of):
    reading = reading_of([1] * 60 + [0.5] * 120 + [1] * 60 + [1.5] * 40 + [1] * 60)
    assert rounded(reading) == [("tachycardia", 60, 120), ("bradycardia", 180, 240)]


@pytest.mark.parametrize(
    ("bpm", "expected"), [(40, ["bradycardia"]), (50, []), (100, []), (110, ["tachycardia"])]
)
def test_ten_seconds_are_enough_for_a_sustained_rate(reading_of, bpm, expected):
    assert kinds(reading_of([60 / bpm] * int(bpm / 6))) == expected


@pytest.mark.parametrize("mean_bpm", [56, 92])
def test_a_swing_with_slow_breathing_is_no_episode(reading_of, intervals_at, mean_bpm):
    intervals_s = intervals_at(lambda t: mean_bpm * (1 + 0.2 * np.sin(2 * np.pi * t / 10)), 300)
    assert kinds(reading_of(intervals_s)) == []


def test_a_rate_that_hovers_at_the_limit_is_one_episode(reading_of, intervals_at):
    intervals_s = intervals_at(lambda t: 101 + 4 * np.sin(2 * np.pi * t / 80), 600)
    assert kinds(reading_of(intervals_s)) == ["tachycardia"]


def test_a_long_pause_is_no_bradycardia(reading_of):
    assert kinds(reading_of([1.1] * 60 + [9] + [1.1] * 60)) == ["pause"]


def test_a_tachycardia_bridges_brief_noise_and_stays_out_of_af(reading_of):
    noise = [("noise", 20.2, 25.2), ("noise", 120.2, 160.2)]
    reading = reading_of([0.5] * 400, rhythms=[("af", 60, 90)], unreadable=noise)
    assert [span[1:] for span in rounded(reading)] == [(0.5, 60), (60, 90), (90, 120), (160.5, 200)]


@pytest.mark.parametrize(
    ("stated", "kind", "expected"),
    [
        *[("sinus", kind, "other") for kind in ("vf", "vt", "svt", "paced")],
        ("noisy", "vf", "other"),
        ("noisy", "paced", "noisy"),
        ("af", "vt", "af"),
    ],
)
def test_the_verdict_never_hides_an_episode(reading_of, stated, kind, expected):
    reading = reading_of([1] * 30, rhythms=[(kind, 10, 20)], verdict=stated)
    assert verdict(reading) == expected


def test_ectopy_and_pauses_change_the_verdict_of_a_long_recording_only(reading_of):
    assert verdict(reading_of([1] * 30 + [2.5], "NVNVNV")) == "sinus"
    assert verdict(reading_of([1] * 200, "NNVNNNNV")) == "sinus"
    assert verdict(reading_of([1] * 200, "NNVNNNNVNNNNS")) == "other"
    assert verdict(reading_of([1] * 400, "NVNVNV")) == "other"
    assert verdict(reading_of([1] * 200 + [2.5])) == "other"
