import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ectopy import EctopyError, detect_beats, read
from ectopy.datasets.physionet.mitbih import SVDB
from ectopy.datasets.simulated.heart import simulate
from ectopy.dsp.detection.detect import scan
from ectopy.evaluation.matching import match_beats
from ectopy.io.wfdb import read_beats


def f1(reference, detected, fs):
    return 2 * (match_beats(reference, detected, fs) >= 0).sum() / (len(reference) + len(detected))


@pytest.mark.parametrize("fs", [100, 128, 257.3, 360, 1000, 2000])
def test_beats_are_found_in_the_inputs_own_samples_at_any_rate(patient, fs):
    tracing, _ = patient(3, 60, fs)
    detected = detect_beats(tracing.signal_mv, fs)
    assert f1(tracing.samples, detected, fs) > 0.98
    assert np.abs(detected[-1] - tracing.samples).min() / fs < 0.03


def test_a_gap_holds_no_beats_and_spoils_none_around_it(patient):
    tracing, _ = patient(3, 60)
    signal = tracing.signal_mv.copy()
    signal[7200:10800] = signal[tracing.samples[5]] = np.nan
    outside = tracing.samples[(tracing.samples < 7200) | (tracing.samples >= 10800)]
    detected = detect_beats(signal, 360)
    assert f1(outside, detected, 360) > 0.97
    assert not ((detected > 7200) & (detected < 10799)).any()


@pytest.mark.parametrize("height_mv", [20, -500])
def test_a_huge_artefact_does_not_hide_the_beats_after_it(patient, height_mv):
    tracing, _ = patient(3, 60)
    signal = tracing.signal_mv.copy()
    signal[3600:3630] += height_mv
    assert f1(tracing.samples, detect_beats(signal, 360), 360) > 0.95


@pytest.mark.parametrize("signal", [[], [1, 2], np.ones(5000), np.full(5000, np.nan)])
def test_nothing_is_found_where_there_is_nothing(signal):
    assert len(detect_beats(signal, 360)) == 0


def test_several_leads_are_refused():
    with pytest.raises(EctopyError, match="one lead"):
        detect_beats(np.zeros((5000, 2)), 360)


@pytest.mark.parametrize("name", ["mitdb/1.0.0/114", "svdb/1.0.0/800"])
def test_detection_holds_a_floor_on_real_development_records(mirror, name):
    recording, reference = read(mirror / name), read_beats(mirror / f"{name}.hea").samples
    end = round(300 * recording.fs)
    detected = detect_beats(recording.signal_mv()[:end], recording.fs)
    assert f1(reference[reference < end], detected, recording.fs) > 0.99


def tall_t_waves(signal, samples):
    wave = 2.5 * np.exp(-0.5 * ((np.arange(250) - 100) / 20) ** 2)
    return signal + np.convolve(np.bincount(samples, minlength=len(signal)), wave)[: len(signal)]


TIME_S = np.arange(21_600) / 360
DISTORTIONS = {
    "inverted": lambda signal, _: -signal,
    "T waves taller than R": tall_t_waves,
    "very low voltage": lambda signal, _: np.round(signal * 0.05 / 0.005) * 0.005,
    "whole microvolts on an offset": lambda signal, _: (signal * 1000 + 20_000).astype(np.int16),
    "the gain drops to a tenth": lambda signal, _: signal * np.where(TIME_S < 30, 1, 0.1),
    "50 Hz hum": lambda signal, _: signal + np.sin(2 * np.pi * 50 * TIME_S),
    "60 Hz hum": lambda signal, _: signal + np.sin(2 * np.pi * 60 * TIME_S),
    "wander of 5 mV": lambda signal, _: signal + 5 * np.sin(2 * TIME_S),
}


@pytest.mark.parametrize("name", DISTORTIONS)
@pytest.mark.parametrize("seed", [3, 4])
def test_what_breaks_other_detectors_costs_two_beats_at_most(patient, name, seed):
    tracing, _ = patient(seed, 60)
    result = scan(DISTORTIONS[name](tracing.signal_mv, tracing.samples), 360)
    assert f1(tracing.samples, result.samples, 360) > 0.98
    assert not result.unreadable


def test_fine_noise_at_2000_hz_is_no_obstacle(patient):
    tracing, _ = patient(3, 60, 2000)
    noisy = tracing.signal_mv + np.random.default_rng(0).normal(0, 0.3, len(tracing.signal_mv))
    assert f1(tracing.samples, detect_beats(noisy, 2000), 2000) == 1


@pytest.mark.parametrize("start_s", [0, 270, 340])
@pytest.mark.parametrize("reason", ["missing", "flat", "clipped", "noise"])
def test_a_lost_minute_is_named_holds_no_beats_and_is_recovered_from(patient, reason, start_s):
    tracing, _ = patient(3, 400)
    signal, lost = tracing.signal_mv.copy(), slice(start_s * 360, (start_s + 60) * 360)
    noise = np.random.default_rng(0).normal(0, 1, 21_600)
    signal[lost] = {"missing": np.nan, "flat": 0.1, "clipped": 5, "noise": noise}[reason]
    result = scan(signal, 360)
    (segment,) = result.unreadable
    assert segment.reason == reason
    assert segment[:2] == pytest.approx((lost.start, lost.stop), abs=2 * 360)
    # At the very edge of noise, a peak may pass for a beat.
    edge = 360 * (reason == "noise")
    assert not ((result.samples > lost.start + edge) & (result.samples < lost.stop - edge)).any()
    clear = tracing.samples[
        (tracing.samples < lost.start - 360) | (tracing.samples > lost.stop + 360)
    ]
    assert (match_beats(clear, result.samples, 360) >= 0).all()


@pytest.mark.parametrize(
    ("quiet_s", "swing_mv", "reasons"), [(5, 0, []), (20, 0, ["flat"]), (5, 3, ["noise"])]
)
def test_a_quiet_interval_is_a_pause_unless_long_or_off_scale(patient, quiet_s, swing_mv, reasons):
    tracing, _ = patient(3, 60)
    cut = tracing.samples[20] + 200
    quiet = tracing.signal_mv[cut] + np.random.default_rng(0).normal(0, 0.02, quiet_s * 360)
    quiet += swing_mv * np.hanning(len(quiet))
    result = scan(np.insert(tracing.signal_mv, cut, quiet), 360)
    assert [segment.reason for segment in result.unreadable] == reasons
    assert len(result.samples) == len(tracing.samples)


@pytest.mark.parametrize(("level", "lost", "reason"), [(np.nan, 30, "missing"), (0, 400, "flat")])
def test_an_interval_with_a_short_dropout_is_no_pause(patient, level, lost, reason):
    tracing, _ = patient(3, 60)
    cut, quiet = tracing.samples[20] + 200, np.random.default_rng(0).normal(0, 0.02, 700)
    quiet[150 : 150 + lost] = level
    result = scan(np.insert(tracing.signal_mv, cut, tracing.signal_mv[cut] + quiet), 360)
    assert [segment.reason for segment in result.unreadable] == [reason]


def test_three_beats_are_enough(patient):
    tracing, _ = patient(3, 60)
    end = (tracing.samples[2] + tracing.samples[3]) // 2
    assert f1(tracing.samples[:3], detect_beats(tracing.signal_mv[:end], 360), 360) == 1


@pytest.mark.parametrize("colour", [lambda white: white, np.cumsum, np.sign])
def test_pure_noise_has_no_beats(colour):
    result = scan(colour(np.random.default_rng(1).normal(size=360 * 1200)), 360)
    assert len(result.samples) == 0
    assert result.unreadable == [(0, 360 * 1200, "noise")]


def test_eight_noisy_hours_take_less_memory_than_one_copy_of_them(patient):
    tracing, _ = patient(3, 600, 128)
    hours = np.tile(tracing.signal_mv, 48)
    hours += np.random.default_rng(0).normal(0, 0.15, len(hours)).astype(np.float32)
    detect_beats(hours[:9999], 128)
    tracemalloc.start()
    count = len(detect_beats(hours, 128))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == pytest.approx(48 * len(tracing), rel=0.01)
    assert peak < hours.nbytes


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 99), st.floats(90, 2000), st.floats(-8, 8), st.booleans(), st.floats(-50, 50))
def test_the_beats_do_not_depend_on_rate_scale_polarity_or_offset(seed, fs, power, flip, offset):
    plain, other = simulate(seed, 20), simulate(seed, 20, fs)
    changed = (other.signal_mv + offset) * (-1) ** flip * 10.0**power
    np.testing.assert_allclose(
        detect_beats(changed, fs) / fs, detect_beats(plain.signal_mv, 360) / 360, atol=0.06
    )


def test_the_first_beat_after_missing_signal_is_nearly_always_found(mirror):
    gap_s = 20
    whole_beat_after_s = 0.3  # An earlier beat has lost its start to the gap.
    rng = np.random.default_rng(0)
    is_found = []
    for name in SVDB[1::2]:  # The detector's validation records.
        header = mirror / f"svdb/1.0.0/{name}.hea"
        recording = read(header)
        signal_mv, fs = recording.signal_mv().copy(), recording.fs
        earliest_ends_s = np.arange(50, 1750, 60)  # One gap in each minute.
        gap_ends_s = earliest_ends_s + rng.random(len(earliest_ends_s))
        for end_s in gap_ends_s:
            signal_mv[int((end_s - gap_s) * fs) : int(end_s * fs)] = np.nan

        reference = read_beats(header).samples
        first_beats = reference[np.searchsorted(reference / fs, gap_ends_s + whole_beat_after_s)]
        is_found.extend(match_beats(first_beats, detect_beats(signal_mv, fs), fs) >= 0)
    assert np.mean(is_found) > 0.95
