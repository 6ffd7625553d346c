import numpy as np
import pandas as pd
import pytest

import ectopy
from ectopy.evaluation.matching import match_beats

COLUMNS = ["sample", "time_s", "label", "p_N", "p_S", "p_V", "p_F", "p_Q", "qrs_ms"]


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
    assert [path.name for path in out.iterdir()] == ["good.beats.csv"]


def test_a_path_that_the_system_refuses_stops_no_other(cli, record, model_folder, tmp_path):
    (blocked, _), (good, _) = record("blocked"), record("good")
    out = tmp_path / "out"
    (out / "blocked.beats.csv").mkdir(parents=True)
    status, _, err = cli("analyze", "x" * 300, blocked, good, "--model", model_folder, "--out", out)
    assert (status, err.count("ectopy: ")) == (2, 2)
    assert (out / "good.beats.csv").is_file()


def test_a_record_named_twice_is_done_once_and_namesakes_are_not_overwritten(
    cli, record, model_folder, tmp_path
):
    (first, _), (second, _) = record(), record(fs=128, folder=tmp_path / "other")
    names = [first.with_suffix(".hea"), first.with_suffix(".dat"), second]
    status, out, err = cli("analyze", *names, "--model", model_folder, "--out", tmp_path / "out")
    assert (status, out.count("\n")) == (2, 1)
    assert f"{second}: its output would replace" in err
    assert pd.read_csv(tmp_path / "out/rec.beats.csv")["sample"].max() > 40 * 128


def test_python_takes_a_path_or_a_recording(record, model, model_folder):
    path, _ = record()
    by_path, in_memory = (
        ectopy.analyze(path, model_folder),
        ectopy.analyze(ectopy.read(path), model),
    )
    pd.testing.assert_frame_equal(by_path.beats, in_memory.beats)
    assert sum(by_path.counts().values()) == len(by_path.beats) > 30


def test_a_flat_line_is_refused(model):
    with pytest.raises(ectopy.EctopyError, match="no beats were found in lead ECG"):
        ectopy.analyze(ectopy.Recording(np.zeros(5000), 250), model)
