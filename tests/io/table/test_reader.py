import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ectopy import EctopyError, read
from ectopy.datasets.simulated.heart import simulate
from ectopy.io.table import parsing

MV = simulate(3, 6).signal_mv.astype(float).round(3)
UV = np.rint(MV * 1000).astype(int)


@pytest.fixture
def table(tmp_path):
    def run(head, rows, fs=None):
        (tmp_path / "a.csv").write_text(
            head + "".join(f"{row}\n" for row in rows), encoding="utf-8"
        )
        return read(tmp_path / "a.csv", fs=fs)

    return run


@pytest.mark.slow
@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "utf-32"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Langzeit-EKG für Müller", "# 12", "Export 2024-01-02 03:04:05"]),
    fs=st.sampled_from([100, 128, 250, 360, 512.5, 2000]),
    micro=st.booleans(),
    in_ms=st.booleans(),
    quoted=st.booleans(),
    units_row=st.booleans(),
    blanks=st.booleans(),
    footer=st.booleans(),
)
def test_a_table_reads_the_same_however_it_was_saved(
    tmp_path_factory,
    marks,
    encoding,
    end,
    title,
    fs,
    micro,
    in_ms,
    quoted,
    units_row,
    blanks,
    footer,
):
    separator, decimal = marks
    units = ["ms" if in_ms else "s", "µV" if micro else "mV"]
    rows = [["time", "ECG"], units] if units_row else [[f"time_{units[0]}", f"ECG({units[1]})"]]
    for index, value in enumerate(MV):
        numbers = (
            f"{index / fs * (1000 if in_ms else 1):.5f}",
            f"{value * (1000 if micro else 1):g}",
        )
        rows.append([number.replace(".", decimal) for number in numbers])
    quote = '"' if quoted or separator == decimal else ""
    lines = [separator.join(f"{quote}{cell}{quote}" for cell in row) for row in rows]
    if blanks:
        lines[100:100], lines[:0] = ["", separator], [""]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(end.join([title, *lines, *["", "End of export"] * footer]).encode(encoding))

    recording = read(path)
    assert (recording.leads, recording.calibrated) == (("ECG",), True)
    assert recording.fs == pytest.approx(fs, rel=1e-5)
    np.testing.assert_allclose(recording.signal_mv(), MV, atol=1e-6)


@pytest.mark.parametrize(
    ("rate", "mark"), [("Sample Rate,512.5 hertz", "."), ("Частота,512,5\xa0Гц", ",")]
)
def test_a_watchs_export_is_known_by_its_shape_and_its_owner_is_left_out(table, rate, mark):
    head = f'Name,Someone\nBorn,"1 Jan 1901"\nVersion,1.90\n{rate}\n\n\nLead,Lead I\nUnit,µV\n\n'
    recording = table(head, (f"{value * 1000.5:g}".replace(".", mark) for value in MV))
    assert (recording.fs, recording.leads) == (512.5, ("I",))
    np.testing.assert_allclose(recording.signal_mv(), MV * 1.0005, atol=1e-5)


@pytest.mark.parametrize("head", ["ECG of Someone Else\n", "Someone Else\n"])
def test_a_title_is_not_taken_for_a_leads_name(table, head):
    assert table(head, MV, fs=360).leads in (("ECG",), ("channel 1",))


@pytest.mark.parametrize(
    "clock",
    [
        lambda s: f"{s:.3f}",
        lambda s: f"'0:{s:06.3f}'",
        lambda s: str(np.datetime64("2024-01-02T23:59:58") + np.timedelta64(round(s * 1000), "ms")),
    ],
)
@pytest.mark.parametrize("fs", [360, 2000])
def test_times_rounded_to_milliseconds_give_the_true_rate(table, clock, fs):
    rows = (f"{clock(n / fs)},{'-' if n == 9 else value}" for n, value in enumerate(np.tile(MV, 3)))
    recording = table("'Elapsed time','MLII'\n'seconds','mV'\n", rows)
    assert recording.fs == pytest.approx(fs, rel=2e-4)
    assert list(np.flatnonzero(np.isnan(recording.signal_mv()))) == [9]


def test_nanosecond_stamps_with_a_dropout_and_a_step_back_keep_the_beats_in_place(table):
    stamps = 599_626_023_839_800_192 + np.arange(len(UV)) * 7_698_229
    stamps[1500:] -= 3 * 10**9
    stamps[300] -= 20_000_000
    rows = [f"2024-01-02T03:04:05.000;{t};{v}" for t, v in zip(stamps, UV, strict=True)]
    recording = table("Phone timestamp;sensor timestamp [ns];ecg [uV]\n", rows[:700] + rows[773:])
    assert recording.fs == pytest.approx(1e9 / 7_698_229, rel=1e-6)
    expected = np.where((np.arange(len(MV)) >= 700) & (np.arange(len(MV)) < 773), np.nan, MV)
    np.testing.assert_allclose(recording.signal_mv(), expected, atol=1e-6)


def test_a_json_header_names_the_rate_and_the_column(table):
    device = {"sensor": ["EDA", "ECG"], "label": ["A1", "A2"], "sampling rate": 1000}
    head = (
        f"# Text\n# {json.dumps({'id': device | {'column': ['nSeq', 'I1', 'A1', 'A2']}})}\n# End\n"
    )
    recording = table(head, (f"{n % 16}\t1\t{n % 97}\t{value}\t" for n, value in enumerate(UV)))
    assert (recording.fs, recording.calibrated) == (1000, False)
    np.testing.assert_array_equal(recording.signals_mv, UV[:, None])


@pytest.mark.parametrize("head", ["'sample #','MLII'\n", "", "Mains,50 Hz\nindex,ch1\n"])
def test_a_counter_is_no_clock_and_a_rate_is_never_guessed(table, head):
    rows = [f"{n},{value + 2000}" for n, value in enumerate(UV)]
    with pytest.raises(EctopyError, match="Give the rate with --fs"):
        table(head, rows)
    np.testing.assert_array_equal(table(head, rows, fs=360).signals_mv, UV[:, None] + 2000)


def test_two_columns_of_counts_are_not_one_number_with_a_decimal_comma(table):
    recording = table("", (f"{value + 2000},{3000 - value}" for value in UV), fs=360)
    np.testing.assert_array_equal(recording.signals_mv.T, [UV + 2000, 3000 - UV])


def test_a_watchs_decimals_that_a_spreadsheet_split_off_are_no_second_lead(table):
    head = "Name;\nMessrate;511;562 Hertz\n;\nAbleitung;Ableitung I\nEinheit;µV\n;\n"
    recording = table(head, (f"{value};{n * 37 % 1000}" for n, value in enumerate(UV)))
    assert (recording.fs, recording.leads) == (511.562, ("I",))
    np.testing.assert_allclose(recording.signal_mv(), MV, atol=1e-6)


@pytest.mark.parametrize("mark", [".", ","])
def test_thousands_that_first_appear_late_and_a_total_row_change_nothing(table, mark):
    counts = np.concatenate([np.tile(UV // 4 + 400, 2), UV + 900])
    rows = [f"{n % 7};{value:,}".replace(",", mark) for n, value in enumerate(counts)]
    np.testing.assert_array_equal(table("x;ECG\n", rows, fs=360).signal_mv(), counts)
    timed = [*(f"{n / 250};{value}" for n, value in enumerate(MV)), "9324.5;12.5"]
    assert len(table("t;ECG\n", timed).signals_mv) == len(MV)


@pytest.mark.parametrize("names", [["ECG"], ["I", "II"], [0], [0, 1]])
def test_what_pandas_writes_keeps_its_gap_and_its_first_sample(tmp_path, names):
    signal = np.where((np.arange(len(MV)) // 500) == 1, np.nan, MV)
    signal[: 50 * isinstance(names[0], str)] = np.nan
    pd.DataFrame(dict.fromkeys(names, signal)).to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_allclose(read(tmp_path / "a.csv", fs=360).signal_mv(), signal, atol=1e-6)


def test_an_unnamed_lead_that_starts_flat_is_kept_and_a_flag_is_not(table):
    rows = (f"{n % 2},{value}" for n, value in enumerate([0.0] * 3500 + list(MV)))
    assert table("a,b\n", rows, fs=360).leads == ("channel 2",)


def test_a_flat_start_does_not_hide_the_decimal_comma(table):
    signal = np.concatenate([np.zeros(3500), MV])
    rows = (f"{4 * n};{value:g}".replace(".", ",") for n, value in enumerate(signal))
    np.testing.assert_allclose(table("ms;ECG\n", rows).signal_mv(), signal, atol=1e-6)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda n: "" if n % 73 else f"{n / 250}",
        lambda n: f"10:00:{(n + 99) // 250:02}",
        lambda n: f"10:00:{n // 250:02}:{n % 250 * 4:03}",
        lambda n: f"0 days 00:00:{n / 250:09.6f}",
        lambda n: f"02-Jan-2024 10:00:{n / 250:06.3f} PM",
        lambda n: f"{n / 250} sec",
    ],
)
def test_times_are_read_by_packet_and_in_other_spellings(table, stamp):
    recording = table("ecg_time,LeadII,marker\n", (f"{stamp(n)},{v}," for n, v in enumerate(MV)))
    assert (recording.fs, recording.leads) == (250, ("II",))
    np.testing.assert_allclose(recording.signal_mv(), MV, atol=1e-6)


@pytest.mark.parametrize(
    ("head", "fs"),
    [
        ("ACC sample rate: 100 Hz\nECG sample rate: 250 Hz", 250),
        ("Abtastwerte: 7500\nAbtastrate: 250", 250),
        ("Sample Rate,250,16 bit", 250),
        ("Sampling rate: 1,000 Hz", 1000),
        ("fs = 2.5e+02", 250),
        ("Sampling frequency (kHz): 0.5", 500),
        ("Sample rate: 250 Hz, low-pass 0.1 kHz\nInitial: V", 250),
    ],
)
def test_the_rate_is_read_from_the_lines_above(table, head, fs):
    recording = table(f"{head}\ni,Voltage\n", (f"{n},{value}" for n, value in enumerate(MV)))
    assert (recording.fs, recording.calibrated) == (fs, False)
    np.testing.assert_allclose(recording.signals_mv, MV[:, None], atol=1e-6)


def test_chunks_join_up_whatever_each_holds(table, monkeypatch):
    monkeypatch.setattr(parsing, "_CHUNK_CHARACTERS", 5000)
    rows = [f"{10**18 + n * 4_000_000};{value}".replace(".", ",") for n, value in enumerate(MV)]
    rows[900:900] = ["time [ns];II", "# a note", ";"]
    recording = table("time [ns];II\n", rows)
    assert recording.fs == 250
    np.testing.assert_allclose(recording.signal_mv(), MV, atol=1e-6)


@pytest.mark.parametrize(
    ("head", "rows", "cause"),
    [
        ("", [], "it is empty"),
        ("time,ECG\n", [], "no table of numbers"),
        ("Dear reader,\n", ["this is a letter."] * 9, "no table of numbers"),
        ("PK\3\4", ["x"], "Excel workbook"),
        ("\0\1\2\3", ["x"], "no format that ectopy reads"),
        (
            "Phone timestamp;RR-interval [ms]\n",
            [f"03:04:{n:02};800" for n in range(50)],
            "intervals",
        ),
        ("time,x\n", [f"{n}.5,{n % 7}" for n in range(50)], "--fs"),
        ("time (s),x\n", [f"{n},{n % 7}" for n in range(50)], "1 rows a second"),
        ("t,ECG\n0,oops\n", [f"{n / 250},{v}" for n, v in enumerate(MV, 1)], "line 2 has text"),
        ("ECG\n", [*MV[:50], "oops", *MV], "line 52 has text.* column 1: 'oops'"),
        ("", [",".join(["1.5"] * 600)] * 50, "600 channels, and the limit is 512"),
        (
            "t (s),ECG\n",
            [f"{n / 250 + 1e8 * (n > 999)},{v}" for n, v in enumerate(MV)],
            "the limit is",
        ),
    ],
)
def test_what_is_no_ecg_is_refused_with_the_cause(table, head, rows, cause):
    with pytest.raises(EctopyError, match=rf"a\.csv: .*{cause}"):
        table(head, rows)


@pytest.mark.parametrize("untimed_rows", [[500], [len(MV) - 2, len(MV) - 1]])
def test_one_timestamp_on_nearly_every_row_leaves_the_stated_rate(table, untimed_rows):
    rows = (f"{'' if n in untimed_rows else '10:00:00'},{value}" for n, value in enumerate(MV))
    recording = table("Sample rate: 250\ntime,ECG\n", rows)
    assert recording.fs == 250
    np.testing.assert_allclose(recording.signal_mv(), MV, atol=1e-6)
