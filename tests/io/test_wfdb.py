import numpy as np
import pytest
import wfdb

from ectopy import EctopyError, read
from ectopy.io import source
from ectopy.io.wfdb import read_beats


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat", ".atr"])
def test_a_record_is_named_with_or_without_its_extension(record, suffix):
    path, heart = record()
    recording = read(f"{path}{suffix}")
    assert (recording.name, recording.fs, recording.leads) == ("rec", 360, ("II",))
    np.testing.assert_allclose(recording.signal_mv(), heart.signal_mv, atol=0.00051)


def test_units_become_millivolts_and_other_signals_are_left_out(tmp_path):
    signals = np.column_stack([np.linspace(80, 120, 500), np.linspace(-1000, 1000, 500)])
    wfdb.wrsamp("r", 250, ["mmHg", "uV"], ["ABP", "V1"], signals, write_dir=str(tmp_path))
    recording = read(tmp_path / "r")
    assert recording.leads == ("V1",)
    np.testing.assert_allclose(recording.signal_mv()[[0, -1]], [-1, 1], atol=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_a_micro_sign_is_not_dropped(record, encoding):
    path, heart = record()
    header = path.with_suffix(".hea")
    header.write_text(header.read_text().replace("/mV", "/µV"), encoding=encoding)
    np.testing.assert_allclose(read(path).signal_mv(), heart.signal_mv / 1000, atol=1e-6)


def test_an_ecg_with_several_samples_a_frame_keeps_its_own_rate(tmp_path):
    (tmp_path / "r.hea").write_text(
        "r 2 45 10\nr.dat 16x8 1/mV 16 0 0 0 0 II\nr.dat 16 1/mV 16 0 0 0 0 V\n"
    )
    frames = np.column_stack([np.arange(80).reshape(10, 8), np.arange(10)])
    frames.astype("<i2").tofile(tmp_path / "r.dat")
    recording = read(tmp_path / "r")
    assert recording.fs == 360
    assert recording.signals_mv.tolist() == [[i, i // 8] for i in range(80)]


def test_the_segments_of_a_record_are_joined(record, tmp_path):
    (_, heart), _ = record("a"), record("b")
    length = len(heart.signal_mv)
    (tmp_path / "all.hea").write_text(f"all/2 1 360 {2 * length}\na {length}\nb {length}\n")
    joined = read(tmp_path / "all").signal_mv()
    np.testing.assert_allclose(joined, np.tile(heart.signal_mv, 2), atol=0.00051)


def test_a_header_without_a_rate_needs_one_given(record):
    path, _ = record()
    header = path.with_suffix(".hea")
    header.write_text("rec 1\n" + header.read_text().split("\n", 1)[1])
    with pytest.raises(EctopyError, match=r"no sampling rate.*--fs"):
        read(path)
    assert read(path, fs=360).fs == 360


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda p: p.with_suffix(".dat").unlink(), r"rec\.dat is missing"),
        (lambda p: p.with_suffix(".dat").write_bytes(b"\0" * 100), "shorter than its header"),
        (lambda p: p.with_suffix(".hea").write_text(""), "not a WFDB header"),
        (lambda p: p.with_suffix(".hea").write_text("Dear reader,\n"), "not a WFDB header"),
        (lambda p: p.with_suffix(".hea").write_text("rec 1 360", "utf-16"), "is UTF-16"),
        (lambda p: p.with_suffix(".hea").unlink(), "no such file"),
    ],
)
def test_a_damaged_record_is_refused_by_name(record, damage, cause):
    path, _ = record()
    damage(path)
    with pytest.raises(EctopyError, match=cause) as refusal:
        read(path)
    assert str(path) in str(refusal.value)


def test_another_file_is_not_taken_for_the_record_beside_it(record):
    path, _ = record()
    path.with_suffix(".csv").write_text("1\n2\n")
    with pytest.raises(EctopyError, match="states no sampling rate"):
        read(path.with_suffix(".csv"))


def test_symbols_fall_into_the_aami_classes_and_other_marks_are_dropped(tmp_path):
    symbols = list("NLRej+AaJS~VE|F/fQ")
    wfdb.wrann("r", "atr", np.arange(1, 19), symbols, write_dir=str(tmp_path))
    beats = read_beats(tmp_path / "r.hea")
    assert "".join("NSVFQ"[label] for label in beats.labels) == "NNNNNSSSSVVFQQQ"
    assert set(range(1, 19)) - set(beats.samples) == {6, 11, 14}


def test_a_long_record_is_read_in_chunks_that_join_up(record, monkeypatch):
    path, heart = record()
    monkeypatch.setattr(source, "_CHUNK_VALUES", 1001)
    np.testing.assert_allclose(read(path).signal_mv(), heart.signal_mv, atol=1e-3)


@pytest.mark.parametrize(("claimed", "cause"), [(10**9, "shorter than"), (10**10, "the limit is")])
def test_a_header_that_claims_too_much_is_refused_at_once(record, claimed, cause):
    header = record()[0].with_suffix(".hea")
    header.write_text(header.read_text().replace("14400", str(claimed), 1))
    with pytest.raises(EctopyError, match=cause):
        read(header)


def test_the_challenges_mat_files_are_read(mirror):
    header = next((mirror / "challenge-2021").rglob("*.hea"))
    expected = wfdb.rdrecord(str(header.with_suffix(""))).p_signal
    np.testing.assert_allclose(read(header.with_suffix(".mat")).signals_mv, expected, atol=1e-6)


def test_segments_keep_their_own_units_and_a_gap_is_missing(record, tmp_path):
    (_, heart), (second, _) = record("a"), record("b")
    header = second.with_suffix(".hea")
    header.write_text(header.read_text().replace("1000.0(0)/mV", "1(0)/uV"))
    length = len(heart.signal_mv)
    (tmp_path / "all.hea").write_text(
        f"all/3 1 360 {2 * length + 50}\na {length}\n~ 50\nb {length}\n"
    )
    expected = np.concatenate([heart.signal_mv, np.full(50, np.nan), heart.signal_mv])
    np.testing.assert_allclose(read(tmp_path / "all").signal_mv(), expected, atol=1e-3)
