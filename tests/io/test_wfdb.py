import numpy as np
import pytest
import wfdb

from ectopy import EctopyError, Recording, read
from ectopy.io import source, wfdb_record
from ectopy.io.wfdb import read_beats, write_signals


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
        (
            lambda p: p.with_suffix(".hea").write_text("rec 2 360"),
            "counts 2 signals, and describes 0",
        ),
        (lambda p: p.with_suffix(".hea").write_text("rec 0 fast"), "sampling rate as 'fast'"),
        (lambda p: p.with_suffix(".hea").write_text("rec 1 360\nrec.dat 17"), "as 17"),
        (lambda p: p.with_suffix(".hea").write_text("rec 1 360\n../rec.dat 16"), "another folder"),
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


@pytest.mark.parametrize(
    "header",
    [
        "r 1 2.5e2 500\nr.dat 16 2E2/mV 16 0 0 0 0 II",
        "r 1 250 0\nr.dat 16 200/mV 16 0 0 0 0 II",
        "r 1 250/1000(0)\nr.dat 16 .2e3(0) 16 0 0 0 0 II",
        "r 1 250,0 500 2000-13-45 25:00:00\r\n\r\n# note\r\nr.dat 16 200,0/mV 16 0 0 0 0 II\0\0\0",
        "r 2 250 500\n~ 0 200/mV 16 0 0 0 0 ABP\nr.dat 16 200/mV 16 0 0 0 0 II",
        "r 2 250 500\nabsent.dat 16 200/mmHg 16 0 0 0 0 ABP\nr.dat 16 200 16 0 II",
    ],
)
@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_a_header_is_read_as_the_c_library_reads_it_or_more_kindly(tmp_path, header, encoding):
    np.arange(500, dtype="<i2").tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_bytes(header.encode(encoding))
    recording = read(tmp_path / "r")
    assert (recording.fs, recording.leads, recording.warnings) == (250, ("II",), ())
    np.testing.assert_allclose(recording.signal_mv(), np.arange(500) / 200, rtol=1e-6)


def test_a_null_lead_and_a_cut_end_cost_no_recording(tmp_path):
    np.arange(500, dtype="<i2").tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 2 250 750\n~ 0 1 16 0 0 0 0 II\nr.dat 16 1 16 0 0 0 0 V1")
    recording = read(tmp_path / "r")
    assert (recording.leads, recording.signal_mv().tolist()) == (("V1",), list(range(500)))
    assert "holds 2 s of the 3 s" in recording.warnings[0]
    assert recording.warnings[1].startswith("II was left out")


@pytest.mark.parametrize("storage", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_what_the_wfdb_package_writes_is_read_in_any_window(tmp_path, monkeypatch, storage):
    counts = np.random.default_rng(0).integers(-127, 128, (1001, 3))
    scale = {"adc_gain": [10] * 3, "baseline": [3] * 3, "write_dir": str(tmp_path)}
    names = ["I", "II", "V1"]
    wfdb.wrsamp("r", 250, ["mV"] * 3, names, d_signal=counts, fmt=[storage] * 3, **scale)
    monkeypatch.setattr(source, "_CHUNK_VALUES", 3 * 77)
    np.testing.assert_allclose(read(tmp_path / "r").signals_mv, (counts - 3) / 10, atol=1e-5)


@pytest.mark.parametrize("storage", [61, 80, 160, 212, 310, 311])
def test_any_bytes_are_decoded_as_the_wfdb_package_decodes_them(tmp_path, monkeypatch, storage):
    content = np.random.default_rng(0).integers(0, 256, 12_000, np.uint8)
    content[3::4] &= 0x3F if storage == 311 else 0xFF  # Format 311 leaves two bits unused.
    content.tofile(tmp_path / "r.dat")
    lines = [f"r.dat {storage} 1 16 0 0 0 0 {lead}" for lead in ("I", "II")]
    (tmp_path / "r.hea").write_text("\n".join(["r 2 250 3000", *lines]))
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal
    monkeypatch.setattr(source, "_CHUNK_VALUES", 2 * 101)
    np.testing.assert_array_equal(read(tmp_path / "r").signals_mv, expected)


def test_format_8_adds_up_its_differences_across_blocks(tmp_path, monkeypatch):
    differences = np.random.default_rng(0).integers(-128, 128, (1000, 2), np.int8)
    differences.tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 2 250 1000\nr.dat 8 1 8 0 50 0 0 I\nr.dat 8 1 8 0 -7 0 0 II")
    monkeypatch.setattr(source, "_CHUNK_VALUES", 2 * 170)
    monkeypatch.setattr(wfdb_record, "_CHECKPOINT_SAMPLES", 100)
    expected = differences.astype(int).cumsum(axis=0) + np.array([50, -7])
    np.testing.assert_array_equal(read(tmp_path / "r").signals_mv, expected)


@pytest.mark.parametrize(("skew", "n_skipped"), [(8, 8), (5, 4), (6, 8)])
def test_a_skew_counts_samples_and_is_rounded_to_frames(tmp_path, skew, n_skipped):
    np.arange(400, dtype="<i2").tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text(f"r 1 50 100\nr.dat 16x4:{skew} 1 16 0 0 0 0 II")
    expected = [*range(n_skipped, 400), *[np.nan] * n_skipped]
    np.testing.assert_array_equal(read(tmp_path / "r").signal_mv(), expected)


@pytest.mark.parametrize(("fs", "exact"), [(360, False), (977.5, False), (500, True)])
def test_a_record_is_written_as_the_wfdb_package_writes_it(tmp_path, fs, exact):
    signals_mv = np.random.default_rng(0).normal(size=(300, 2)).astype(np.float32)
    signals_mv[:9, 1] = np.nan
    write_signals(tmp_path, Recording(signals_mv, fs, ("I", "aVR"), "r"), "A note.", exact)
    ours = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    scale = {"adc_gain": [2.0**28 if exact else 1000.0] * 2, "baseline": [0, 0]}
    scale |= {"fmt": ["32" if exact else "16"] * 2, "write_dir": str(tmp_path)}
    wfdb.wrsamp(
        "r", fs, ["mV"] * 2, ["I", "aVR"], signals_mv.astype(float), comments=["A note."], **scale
    )
    assert ours == {path.name: path.read_bytes() for path in tmp_path.iterdir()}
