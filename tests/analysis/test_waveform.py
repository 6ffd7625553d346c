import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal as dsp

import ectopy
from ectopy import EctopyError, Recording
from ectopy.analysis.waveform import look_at
from ectopy.datasets.rhythm.holter import VFDB_DEVELOPMENT
from ectopy.datasets.simulated.heart import simulate

FS = 250
HEART = simulate(3, 30, FS)
ECG_MV = HEART.signal_mv
NOISE = np.random.default_rng(0).normal(size=len(ECG_MV))


def pulses(width):
    """A pulse on each of the heart's beats, so that its rhythm is an ECG's."""
    return np.convolve(np.isin(np.arange(len(ECG_MV)), HEART.samples), np.ones(width), "same")


def pulse_wave(width=120):
    return np.roll(np.convolve(pulses(1), np.hanning(width), "same"), 10) + NOISE / 500


def unnamed(*signals):
    names = [f"channel {number}" for number in range(1, len(signals) + 1)]
    return Recording(np.column_stack(signals), FS, names)


@pytest.mark.parametrize("width", [1, 6, 60])
@pytest.mark.parametrize("noise", [0, 0.001, 0.02])
def test_a_trigger_is_no_ecg_whatever_its_rhythm_or_its_label(width, noise):
    trigger = pulses(width) + noise * NOISE
    with pytest.raises(EctopyError, match=r"ECG switches between levels.*channels are: ECG"):
        ectopy.analyze(trigger, fs=FS)


@pytest.mark.parametrize(
    "other",
    [pulses(6), dsp.lfilter(*dsp.butter(4, 40, fs=FS), pulses(25)), pulse_wave(), NOISE.cumsum()],
    ids=["trigger", "filtered trigger", "pulse wave", "EEG"],
)
def test_the_ecg_is_found_among_unnamed_channels_and_the_guess_is_said(other):
    analysis = ectopy.analyze(unnamed(other, ECG_MV))
    assert (analysis.lead, analysis.other_leads) == ("channel 2", ())
    assert "channel 2 was guessed" in analysis.warnings[0]
    assert ectopy.analyze(np.array([other, ECG_MV]), fs=FS).lead == "ECG 2"


def test_a_doubt_is_a_warning_and_a_channel_that_is_asked_for_is_analysed():
    # In a wider pulse the detector finds no beats, and the lead is refused.
    assert "no sharp QRS" in ectopy.analyze(pulse_wave(width=60), fs=FS).warnings[0]
    asked = ectopy.analyze(unnamed(pulses(6) + NOISE / 500, ECG_MV), lead="channel 1")
    assert "as a trigger does" in asked.warnings[0]


def test_pacing_spikes_or_a_rail_that_dwarf_an_ecg_do_not_rule_it_out():
    seconds = np.arange(len(ECG_MV)) / FS
    for signal in (ECG_MV + 60 * np.roll(pulses(1), -12), np.where(seconds % 8 < 1, 400, ECG_MV)):
        assert not look_at([signal], FS).objection


def test_a_rate_outside_a_humans_is_said_to_be_that():
    signal_mv = simulate(3, 60, 500).signal_mv
    with pytest.raises(EctopyError, match="outside a human's heart rate: it is an animal's"):
        ectopy.analyze(signal_mv, fs=3500)
    # Beats that are found are never refused for being slow.
    assert "outside a human's heart rate" in ectopy.analyze(signal_mv, fs=170).warnings[-1]
    with pytest.raises(EctopyError, match=r"no beats .* outside a human's heart rate"):
        ectopy.analyze(signal_mv, fs=80)


def test_no_real_ill_or_paced_ecg_is_ruled_out(mirror):
    names = [f"vfdb/1.0.0/{number}" for number in VFDB_DEVELOPMENT[:6]]
    for name in [*names, "mitdb/1.0.0/107", "mitdb/1.0.0/207"]:
        recording = ectopy.read(mirror / name)
        for window in np.array_split(recording.signal_mv(), 120)[::8]:
            assert not look_at([window], recording.fs).objection, name


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_an_impossible_amplitude_reaches_every_output_and_loses_its_scale(cli, tmp_path, factor):
    pd.DataFrame({"ECG (mV)": ECG_MV * factor}).to_csv(tmp_path / "a.csv", index=False)
    status, out, err = cli("analyze", tmp_path / "a.csv", "--fs", FS, "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out/a.summary.json").read_text())
    (warning,) = summary["warnings"]
    assert (status, summary["calibrated"], summary["intervals"]["st_mv"]) == (0, False, None)
    assert ("impossible" in warning, warning in err, warning in out) == (True, True, False)
    report = (tmp_path / "out/a.report.html").read_text(encoding="utf-8")
    assert report.index(warning) < report.index(">Findings<")


def test_no_interval_is_measured_across_a_break(writers, tmp_path):
    steady_mv = np.tile(ECG_MV[HEART.samples[2] - 100 : HEART.samples[2] + 100], 12)
    lines = writers.labchart_block(steady_mv) + writers.labchart_block(steady_mv[40:])
    (tmp_path / "a.txt").write_text("\n".join(lines))
    summary = ectopy.analyze(tmp_path / "a.txt").summary()
    assert (summary["beats"], summary["counts"]["N"]) == (24, 24)
    assert summary["rmssd_ms"] < 3


@pytest.mark.parametrize(
    "wrap",
    [
        np.asarray,
        list,
        pd.Series,
        lambda x: np.array([x, -x]),
        lambda x: pd.DataFrame({"hr": x * 0, "II": x}),
    ],
)
def test_python_takes_an_array_with_its_rate(wrap):
    analysis = ectopy.analyze(wrap(ECG_MV), fs=FS)
    np.testing.assert_allclose(analysis.beats["sample"], HEART.samples, atol=0.05 * FS)
    assert (analysis.warnings, analysis.summary()["calibrated"]) == ((), True)


@pytest.mark.parametrize(
    ("data", "fs", "cause"),
    [
        (ECG_MV, None, "as in fs=360"),
        (["a"] * 99, FS, "is no recording"),
        (np.zeros((99, 9, 9)), FS, "shape"),
        (ECG_MV, 0, "0 Hz is outside"),
    ],
)
def test_what_is_no_array_of_samples_is_refused(data, fs, cause):
    with pytest.raises(EctopyError, match=cause):
        ectopy.analyze(data, fs=fs)
