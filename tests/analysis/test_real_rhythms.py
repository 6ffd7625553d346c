"""The bundled models together, on each kind of recording that people have been misled by.

The signals are from development records, on which the models were trained. So these tests guard
against a regression, and are no evidence of how well a new patient is read.
"""

import numpy as np
import pytest

import ectopy
from ectopy.dsp.filters import resample
from ectopy.dsp.noise import add_noise
from ectopy.dsp.replay import replay
from ectopy.io.wfdb import read_beats
from ectopy.recording import Tracing

STRAP_HZ = 130.0
ARRHYTHMIAS = {"af", "svt", "vt", "vf", "paced", "bigeminy", "trigeminy", "pause"}


@pytest.fixture(scope="module")
def excerpt(mirror):
    """Return part of a record's first lead, with its sampling rate."""

    def read(name, start_s=0, end_s=120):
        database, number = name.split("/")
        recording = ectopy.read(mirror / database / "1.0.0" / number)
        part = slice(round(start_s * recording.fs), round(end_s * recording.fs))
        return recording.signals_mv[part, 0].copy(), recording.fs

    return read


@pytest.fixture(scope="module", params=["115", "122"])
def on_a_strap(request, mirror, excerpt):
    """Analyse a healthy record's beats at other intervals, as a chest strap would record them."""
    signal_mv, fs = excerpt(f"mitdb/{request.param}")
    samples = read_beats(mirror / f"mitdb/1.0.0/{request.param}.hea").samples
    donor = Tracing(signal_mv, fs, samples[samples < len(signal_mv)])

    def analyse(rr_s, p_gain=1.0):
        tracing = replay(donor, np.cumsum(rr_s), np.random.default_rng(0))
        for sample in tracing.samples:
            tracing.signal_mv[sample - round(0.25 * fs) : sample - round(0.06 * fs)] *= p_gain
        return summary_of(resample(tracing.signal_mv, fs, STRAP_HZ)[0], STRAP_HZ)

    return analyse


def analysis_of(signal_mv, fs):
    return ectopy.analyze(ectopy.Recording(signal_mv, fs))


def summary_of(signal_mv, fs):
    return analysis_of(signal_mv, fs).summary()


def seconds_of(summary, kind):
    return sum(e["end_s"] - e["start_s"] for e in summary["episodes"] if e["kind"] == kind)


def assert_healthy(summary, n_beats):
    assert summary["counts"]["N"] == summary["beats"] == pytest.approx(n_beats, abs=1)
    assert not ARRHYTHMIAS & {episode["kind"] for episode in summary["episodes"]}
    assert summary["rhythm"] != "af"


def test_exercise_is_sinus_tachycardia(on_a_strap):
    summary = on_a_strap(60 / np.linspace(75, 165, 500))
    assert_healthy(summary, 500)
    assert seconds_of(summary, "tachycardia") > 100


def test_a_tachycardia_whose_onset_was_not_recorded_says_so(on_a_strap):
    summary = on_a_strap(60 / 150 + np.random.default_rng(0).normal(0, 0.003, 75))
    assert_healthy(summary, 75)
    assert summary["findings"][0]["kind"] == "tachycardia"
    assert "cannot be told" in summary["findings"][0]["text"]


def test_a_tachycardia_that_starts_at_once_is_supraventricular(on_a_strap):
    summary = on_a_strap([0.85] * 60 + [0.36] * 100 + [0.85] * 60)
    assert seconds_of(summary, "svt") == pytest.approx(36, abs=4)


@pytest.mark.parametrize("p_gain", [1.0, 0.2], ids=["with P waves", "with small P waves"])
@pytest.mark.parametrize(("beats_a_breath", "n_beats"), [(10, 150), (5, 150), (4.3, 33)])
def test_a_rate_that_swings_with_breathing_is_sinus(on_a_strap, p_gain, beats_a_breath, n_beats):
    breaths = np.sin(2 * np.pi * np.arange(n_beats) / beats_a_breath)
    jitter = np.random.default_rng(0).normal(0, 0.012, n_beats)
    assert_healthy(on_a_strap(0.92 + 0.15 * breaths + jitter, p_gain), n_beats)


@pytest.mark.parametrize("noise_from_s", [1500, 1600, 1700])
def test_settling_electrodes_are_marked_and_make_no_ectopy(excerpt, noise_from_s):
    signal_mv, fs = excerpt("mitdb/115", 0, 30)
    noise, _ = excerpt("nstdb/em", noise_from_s, noise_from_s + 30)
    noisy_mv = add_noise(signal_mv, fs, ectopy.detect_beats(signal_mv, fs), noise, snr_db=-6)
    signal_mv[: round(6 * fs)] = noisy_mv[: round(6 * fs)]
    summary = summary_of(signal_mv, fs)
    assert summary["counts"]["N"] == summary["beats"] > 20
    assert 22 <= summary["readable_s"] < 28


def test_equal_r_and_s_waves_add_no_variability(excerpt):
    signal_mv, fs = excerpt("mitdb/122", 0, 60)
    # Less a delayed copy of itself, each R wave is followed by an S wave of its own size.
    delay = round(0.045 * fs)
    swing = 1 + 0.15 * np.sin(np.arange(len(signal_mv) - delay) / fs)
    biphasic = summary_of(signal_mv[delay:] - swing * signal_mv[:-delay], fs)
    assert biphasic["rmssd_ms"] == pytest.approx(summary_of(signal_mv, fs)["rmssd_ms"], abs=4)


@pytest.mark.parametrize("with_dropouts", [False, True])
def test_vf_leads_the_findings_and_is_neither_unreadable_nor_beats(excerpt, with_dropouts):
    signal_mv, fs = excerpt("vfdb/422", 1700, 1820)
    if with_dropouts:
        signal_mv.reshape(-1, round(15 * fs))[:, 1000:1200] = np.nan
    summary = summary_of(signal_mv, fs)
    assert summary["findings"][0]["kind"] == "vf"
    assert seconds_of(summary, "vf") > 110
    assert (summary["beats"], summary["unreadable"]) == (0, [])


@pytest.mark.parametrize("kind", ["movement", "hum", "hiss"])
def test_noise_between_beats_is_unreadable_and_never_vf(excerpt, kind):
    signal_mv, fs = excerpt("mitdb/115", 0, 360)
    n_samples = round(300 * fs)
    signal_mv[round(30 * fs) :][:n_samples] = {
        "movement": excerpt("nstdb/em", 1450, 1750)[0],
        "hum": np.sin(2 * np.pi * 50 * np.arange(n_samples) / fs),
        "hiss": np.random.default_rng(0).normal(0, 0.005, n_samples),
    }[kind]
    summary = summary_of(signal_mv, fs)
    assert seconds_of(summary, "vf") == seconds_of(summary, "vt") == 0
    assert summary["readable_s"] == pytest.approx(60, abs=15)


def test_paroxysmal_af_is_found_in_its_place_and_holds_no_s_beat(excerpt):
    # Record 201 is in AF for its first six minutes, and in sinus rhythm from ten to twenty.
    analysis = analysis_of(*excerpt("mitdb/201", 0, 1200))
    in_af = [episode for episode in analysis.summary()["episodes"] if episode["kind"] == "af"]
    assert in_af[0]["start_s"] < 10
    assert in_af[0]["end_s"] > 360
    assert in_af[-1]["end_s"] < 600
    for episode in in_af:
        is_inside = analysis.beats["time_s"].between(episode["start_s"], episode["end_s"])
        assert "S" not in set(analysis.beats["label"][is_inside])


def test_paced_beats_are_q(excerpt):
    summary = summary_of(*excerpt("mitdb/107"))
    assert seconds_of(summary, "paced") > 110
    assert summary["counts"]["Q"] > 0.95 * summary["beats"]
