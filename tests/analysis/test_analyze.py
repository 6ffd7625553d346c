import json
import re

import numpy as np
import pandas as pd
import pytest

import ectopy
from ectopy.evaluation.matching import match_beats

COLUMNS = ["sample", "time_s", "label", "p_N", "p_S", "p_V", "p_F", "p_Q", "qrs_ms"]

# The recording with a gap.
GAP_FS = 250
GAP_RECORDING_S = 200
GAP_START_S = 80
GAP_STOP_S = 100
#: No beat is reported this near to a gap.
GAP_EDGE_S = 0.1
#: The signal this near to a beat counts as readable.
BEAT_MARGIN_S = 0.3


@pytest.mark.parametrize("fs", [128, 360, 977.5])
def test_the_beats_file_is_right_at_any_rate(cli, record, model_folder, tmp_path, fs):
    path, heart = record(fs=fs)
    status, out, err = cli("analyze", path, "--model", model_folder, "--out", tmp_path / "out")
    assert status == 0
    assert "rec.beats.csv" in out
    assert "SIMULATED" in err

    beats = pd.read_csv(tmp_path / "out/rec.beats.csv")
    assert list(beats) == COLUMNS
    np.testing.assert_allclose(beats["time_s"], beats["sample"] / fs, atol=1e-4)
    partner = match_beats(heart.samples, beats["sample"].to_numpy(), fs)
    labels = np.where(partner >= 0, beats["label"].to_numpy()[partner], "missed")
    assert np.mean(labels == [symbol.replace("A", "S") for symbol in heart.symbols]) > 0.85
    assert "V" in labels


def test_a_bad_file_stops_no_other(cli, record, model_folder, tmp_path):
    (bad, _), (good, _) = record("bad"), record("good")
    bad.with_suffix(".dat").write_bytes(b"")
    out = tmp_path / "out"
    status, _, err = cli("analyze", bad, "absent", good, "--model", model_folder, "--out", out)
    assert status == 2
    assert f"ectopy: {bad}: " in err
    assert "ectopy: absent: " in err
    assert {path.name.split(".")[0] for path in out.iterdir()} == {"good", "index"}


def test_a_path_that_the_system_refuses_stops_no_other(cli, record, model_folder, tmp_path):
    (blocked, _), (good, _) = record("blocked"), record("good")
    out = tmp_path / "out"
    (out / "blocked.beats.csv").mkdir(parents=True)
    status, _, err = cli("analyze", "x" * 300, blocked, good, "--model", model_folder, "--out", out)
    assert (status, err.count("ectopy: ")) == (2, 2)
    assert (out / "good.beats.csv").is_file()
    assert len(list(out.glob("*blocked*"))) == 1


def test_a_record_named_twice_is_done_once_and_namesakes_are_not_overwritten(
    cli, record, model_folder, tmp_path
):
    (first, _), (second, _) = record(), record(fs=128, folder=tmp_path / "other")
    names = [first.with_suffix(".hea"), first.with_suffix(".dat"), second]
    status, out, err = cli("analyze", *names, "--model", model_folder, "--out", tmp_path / "out")
    assert (status, out.count(" -> "), "2 analysed" in err) == (0, 2, True)
    assert pd.read_csv(tmp_path / "out/other-rec.beats.csv")["sample"].max() < 40 * 128
    assert pd.read_csv(tmp_path / "out/rec.beats.csv")["sample"].max() > 40 * 128


def test_python_takes_a_path_or_a_recording(record, model, model_folder):
    path, _ = record()
    by_path, in_memory = (
        ectopy.analyze(path, model_folder),
        ectopy.analyze(ectopy.read(path), model),
    )
    pd.testing.assert_frame_equal(by_path.beats, in_memory.beats)
    assert sum(by_path.counts().values()) == len(by_path.beats) > 30


@pytest.mark.parametrize("samples", [100, 450, 5000])
def test_a_flat_line_is_refused(model, samples):
    with pytest.raises(ectopy.EctopyError, match="no beats were found in lead ECG"):
        ectopy.analyze(ectopy.Recording(np.zeros(samples), 250), model)


def test_a_lead_that_cannot_be_read_gives_way_to_one_that_can(model, patient):
    signal = patient(3, 60)[0].signal_mv
    noise = np.random.default_rng(0).normal(size=len(signal))
    for other, chosen in ((noise, "V1"), (signal / 3, "II")):
        recording = ectopy.Recording(np.column_stack([signal, other]), 360, ("V1", "II"))
        assert ectopy.analyze(recording, model).lead == chosen
    assert ectopy.analyze(recording, model, lead="v1").lead == "V1"


def write_with_a_gap(tracing, path):
    """Write a watch's CSV file that names its owner, and has no samples in the gap."""
    rows = np.array([f"{value * 1000:.0f}" for value in tracing.signal_mv], dtype=object)
    rows[GAP_START_S * GAP_FS : GAP_STOP_S * GAP_FS] = "nan"
    owner = ["Name,Someone Else", "Born,1901-01-01"]
    path.write_text("\n".join([*owner, f"Sample Rate,{GAP_FS} Hz", "Lead,I", "Unit,uV", *rows]))
    return path


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="The detector misses this patient's first beat after the gap. See docs/detection.md.",
)
def test_a_gap_costs_little_more_readable_time_than_it_lasts(cli, patient, tmp_path):
    tracing, _ = patient(3, GAP_RECORDING_S, GAP_FS)
    cli("analyze", write_with_a_gap(tracing, tmp_path / "gap.csv"), "--out", tmp_path)
    summary = json.loads((tmp_path / "gap.summary.json").read_text())
    signal_s = GAP_RECORDING_S - (GAP_STOP_S - GAP_START_S)
    assert summary["readable_s"] == pytest.approx(signal_s, abs=2)


def test_the_report_shows_each_finding_and_nothing_of_the_owner(cli, patient, tmp_path):
    tracing, labels = patient(3, GAP_RECORDING_S, GAP_FS)
    write_with_a_gap(tracing, tmp_path / "<b>.csv")
    status, out, _ = cli("analyze", tmp_path / "<b>.csv", "--out", tmp_path / "out")
    assert (status, "lead I " in out, "s unreadable" in out) == (0, True, True)
    for file in (tmp_path / "out").iterdir():
        assert not re.search(b"Someone|1901-", file.read_bytes())

    summary = json.loads((tmp_path / "out/<b>.summary.json").read_text())
    found_s = pd.read_csv(tmp_path / "out/<b>.beats.csv")["time_s"]
    before_s = found_s[found_s < GAP_START_S].max()
    after_s = found_s[found_s > GAP_STOP_S].min()
    unreadable_s = (after_s - BEAT_MARGIN_S) - (before_s + BEAT_MARGIN_S)
    assert summary["readable_s"] == pytest.approx(GAP_RECORDING_S - unreadable_s, abs=0.02)

    true_s = tracing.samples / GAP_FS
    last_before_s = true_s[true_s < GAP_START_S - GAP_EDGE_S].max()
    assert before_s == pytest.approx(last_before_s, abs=0.05)
    # The test above holds the detector to the first of these.
    first_two_after_s = true_s[true_s > GAP_STOP_S + GAP_EDGE_S][:2]
    assert np.abs(first_two_after_s - after_s).min() < 0.05

    assert summary["pauses"]["count"] == 0
    assert summary["counts"]["V"] == pytest.approx(0.9 * np.sum(labels == 2), rel=0.25)
    report = (tmp_path / "out/<b>.report.html").read_text(encoding="utf-8")
    assert "<h1>&lt;b&gt;</h1>" in report
    assert not re.search(r'src=|href="(?!#)|<script|\bnan\b', report)
    for title in (
        "Usual rhythm",
        "Lowest rate",
        "V beat",
        "Least certain",
        "Unreadable",
    ):
        assert f"<b>{title}" in report


def test_three_beats_get_a_report(patient, tmp_path):
    tracing, _ = patient(3, 60)
    analysis = ectopy.analyze(ectopy.Recording(tracing.signal_mv[: tracing.samples[3] - 99], 360))
    assert len(analysis.beats) == 3
    assert len(analysis.write(tmp_path)) == 4


def test_an_input_is_never_overwritten_and_a_failure_leaves_nothing(cli, record, tmp_path):
    path, _ = record()
    (tmp_path / "rec.report.html").write_text("mine")
    before = set(tmp_path.iterdir())
    status, _, err = cli("analyze", path, tmp_path / "rec.report.html", "--out", tmp_path)
    assert status == 2
    assert "would replace the input" in err
    assert {path.name for path in set(tmp_path.iterdir()) - before} == {"index.csv", "index.html"}
    assert (tmp_path / "rec.report.html").read_text() == "mine"
