"""The layouts of particular programs and devices, and names that stand above the header."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ectopy import EctopyError, read
from ectopy.io.table import parsing


@pytest.fixture
def mv(writers):
    return writers.II_UV / 1000


@pytest.fixture
def text(tmp_path):
    def run(lines, **options):
        (tmp_path / "a.txt").write_text("\n".join(map(str, lines)), encoding="utf-8")
        return read(tmp_path / "a.txt", **options)

    return run


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    name=st.sampled_from(["labchart.txt", "acqknowledge.txt"]),
    marks=st.sampled_from(["\t.", "\t,", ";,", ",."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quote=st.sampled_from(["", '"']),
    padded=st.booleans(),
)
def test_a_labs_export_reads_the_same_however_it_was_saved_again(
    samples, writers, tmp_path_factory, name, marks, encoding, end, quote, padded
):
    separator, decimal = marks
    rows = [line.split("\t") for line in (samples / name).read_text().splitlines()]
    rows = [[*row, "", ""][:3] if padded else row for row in rows]
    cells = [[f"{quote}{cell.replace('.', decimal)}{quote}" for cell in row] for row in rows]
    path = tmp_path_factory.getbasetemp() / "again.txt"
    path.write_bytes(end.join(map(separator.join, cells)).encode(encoding))
    recording = read(path)
    assert (recording.fs, recording.leads, recording.calibrated) == (250, ("ECG",), True)
    np.testing.assert_allclose(recording.signal_mv(), writers.II_UV / 1000, atol=1e-6)


@pytest.mark.parametrize("has_times", [True, False])
def test_blocks_are_joined_in_one_unit_with_a_break_between_them(text, writers, mv, has_times):
    lines = writers.labchart_block(mv[:1250]) + writers.labchart_block(mv[1250:], unit="V")
    if not has_times:
        lines = [line if "=" in line else line.partition("\t")[2] for line in lines]
    lines[9] += "\t#* a comment"
    recording = text(lines)
    mv[1235:1265] = np.nan
    np.testing.assert_allclose(recording.signal_mv(), mv, atol=1e-6)
    assert "2 blocks, with a break at 5.0 s" in recording.warnings[0]


def test_labcharts_one_channel_without_times_keeps_its_name_and_unit(text, mv):
    recording = text(["Interval=\t4 ms", "ChannelTitle=\tECG", "Range=\t2.000 mV", *mv])
    assert (recording.fs, recording.leads, recording.calibrated) == (250, ("ECG",), True)


def test_a_block_at_another_rate_is_not_read_at_the_first_ones(text, writers, mv):
    recording = text(writers.labchart_block(mv) + writers.labchart_block(mv, interval_s=0.001))
    assert (recording.fs, len(recording.signals_mv)) == (250, len(mv))
    assert "Block 2 has another rate" in recording.warnings[0]


def test_a_column_that_was_added_shifts_no_name(text, samples, mv):
    for name in ("labchart.txt", "acqknowledge.txt"):
        lines = (samples / name).read_text().splitlines()
        added = [f"{line.rstrip()}\t{n % 9}" if n > 8 else line for n, line in enumerate(lines)]
        np.testing.assert_allclose(text(added).signals_mv, mv[:, None], atol=1e-6)


def test_times_in_minutes_without_their_unit_do_not_overrule_the_stated_rate(text, mv):
    assert text(["fs = 250", *(f"{n / 15000:.7g};{v}" for n, v in enumerate(mv))]).fs == 250


def test_acqknowledges_times_and_numbers_of_channels_are_read(text, mv):
    head = ["4 msec/sample", "2 channels", "Pulse", "", "ECG, X, RSPEC-R", "mV", "min,CH1,CH9,"]
    lines = [
        *head,
        ",2500 samples,2500 samples,",
        *(f"{n / 15000:.7g},{n % 9},{v}," for n, v in enumerate(mv)),
    ]
    np.testing.assert_allclose(text(lines).signals_mv, mv[:, None], atol=1e-6)
    assert (text(lines).fs, text(lines, lead="CH1").signal_mv().max()) == (250, 8)


@pytest.mark.parametrize(
    "head",
    [
        ["Channels: Trigger, ECG", "Units: V, mV"],
        ["# Labels:= Trigger\tECG", "# Units:= V\tmV"],
        ["Channel 1: Trigger (V)", "Channel 2: ECG (mV)"],
        ["CH1: Trigger (V)", "CH2: ECG (mV)", "CH1\tCH2"],
        ["Trigger (V)\tECG (mV)", "Begin of data"],
        ["Status\tECG", "no_units\tmV"],
    ],
)
def test_names_and_units_are_used_wherever_they_stand(text, mv, head):
    recording = text(
        ["Sample rate: 250", *head, *(f"{n % 13 / 7:.2f}\t{v}" for n, v in enumerate(mv))]
    )
    assert (recording.leads, recording.calibrated) == (("ECG",), True)
    np.testing.assert_allclose(recording.signal_mv(), mv, atol=1e-6)


def test_an_empty_comment_does_not_hide_the_sensors(text, writers):
    device = {"sensor": ["SYNC", "ECG"], "label": ["A1", "A2"], "comments": ""}
    device |= {"column": ["nSeq", "A1", "A2"], "sampling rate": 250}
    rows = (f"{n % 16}\t{n * 37 % 97}\t{uv}" for n, uv in enumerate(writers.II_UV))
    lines = [f"# {json.dumps({'id': device})}", *rows]
    np.testing.assert_array_equal(text(lines).signals_mv, writers.II_UV[:, None])
    assert text(lines, lead="A1").signal_mv().max() == 96


def test_rows_may_be_shorter_than_the_header(text, mv, monkeypatch):
    monkeypatch.setattr(parsing, "_CHUNK_CHARACTERS", 900)
    rows = (f"{10**18 + n * 4_000_000},{v}{',70,857' * (n % 250 == 9)}" for n, v in enumerate(mv))
    recording = text(["time,ecg,hr,rr,marker", *rows])
    assert recording.fs == 250
    np.testing.assert_allclose(recording.signals_mv, mv[:, None], atol=1e-6)


@pytest.mark.parametrize(
    "stamp", [lambda n: 946684800 + n / 40, lambda n: n * 25, lambda n: n / 40]
)
def test_a_slow_logger_is_not_taken_for_a_very_fast_one(text, mv, stamp):
    with pytest.raises(EctopyError, match="give 40 rows a second, too few"):
        text(["Timestamp,Value", *(f"{stamp(n)},{v}" for n, v in enumerate(mv))])


@pytest.mark.parametrize("mark", ["!", "Leads off"])
def test_a_mark_for_a_loose_electrode_is_missing_signal(text, mv, mark):
    signal = text([*mv[:500], *[mark] * 400, *mv[900:]], fs=250).signal_mv()
    mv[500:900] = np.nan
    np.testing.assert_allclose(signal, mv, atol=1e-6)


@pytest.mark.parametrize(
    "line",
    [
        *(lambda cells, mark=mark: mark.join(cells) for mark in (" ", ",", ", ", "\t", ";")),
        lambda cells: ";".join(cells).replace(".", ","),
        lambda cells: " ".join(cells).replace(".", ","),
        lambda cells: f"[{', '.join(cells)}]",
        lambda cells: f"ECG,{','.join(cells)}\nTrigger,{','.join(cells[::-1])}",
    ],
)
def test_samples_may_run_along_a_line(text, mv, line):
    recording = text([line([f"{value:.3f}" for value in mv])], fs=250)
    np.testing.assert_allclose(recording.signals_mv, mv[:, None], atol=1e-6)


def test_a_name_among_the_samples_or_above_them_is_not_quoted(text, mv):
    with pytest.raises(EctopyError, match=r"line 51 has text .* column 1\. Correct"):
        text([*mv[:50], "Someone Else", *mv], fs=250)
    with pytest.raises(EctopyError, match=r"Choose from: channel 1\.$"):
        text(["Someone", *mv], fs=250, lead="V1")


def test_a_workbook_takes_its_rate_from_a_sheet_of_notes(tmp_path, mv):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as workbook:
        pd.DataFrame([["Sampling rate", 250]]).to_excel(
            workbook, sheet_name="Notes", header=False, index=False
        )
        pd.DataFrame({"a": np.tile(mv, 2)}).to_excel(workbook, sheet_name="Other", index=False)
        pd.DataFrame({"ECG (mV)": mv}).to_excel(workbook, sheet_name="Data", index=False)
    recording = read(tmp_path / "a.xlsx")
    assert recording.fs == 250
    np.testing.assert_allclose(recording.signal_mv(), mv, atol=1e-6)


def test_a_workbooks_clock_times_give_the_rate(tmp_path, mv):
    times = pd.date_range("2001-02-03 14:00:00", periods=len(mv), freq="4ms")
    pd.DataFrame({"Time": times, "ECG": mv}).to_excel(tmp_path / "a.xlsx")
    recording = read(tmp_path / "a.xlsx")
    assert (recording.fs, recording.start_time.hour) == (250, 14)


def test_a_stray_cell_far_out_is_refused_before_the_sheet_is_loaded(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save(tmp_path / "a.xlsx")
    with pytest.raises(EctopyError, match="1,048,576 rows and 16,384 columns, and the limit"):
        read(tmp_path / "a.xlsx")
