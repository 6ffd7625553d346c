from datetime import time

import edfio
import numpy as np
import pytest

import ectopy

SIGNAL_MV = np.sin(np.arange(400) / 5)


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ("", None),
        ("22:15:07.250 02/01/1999", time(22, 15, 7)),
        ("8:05:00", time(8, 5)),
        ("00:00:00 02/01/1999", None),
    ],
)
def test_a_wfdb_record_starts_at_its_base_time(tmp_path, stated, expected):
    (200 * SIGNAL_MV).astype("<i2").tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text(f"a 1 100 400 {stated}\na.dat 16 200/mV 16 0 0 0 0 II\n")
    assert ectopy.read(tmp_path / "a").start_time == expected
    (tmp_path / "b.hea").write_text(f"b/2 1 100 800 {stated}\na 400\na 400\n")
    assert ectopy.read(tmp_path / "b").start_time == expected


@pytest.mark.parametrize(("stated", "expected"), [(time(23, 1, 2),) * 2, (time(0), None)])
def test_an_edf_file_starts_at_its_start_time(tmp_path, stated, expected):
    signal = edfio.EdfSignal(SIGNAL_MV, 100, label="ECG", physical_dimension="mV")
    edfio.Edf([signal], starttime=stated).write(tmp_path / "a.edf")
    assert ectopy.read(tmp_path / "a.edf").start_time == expected


@pytest.mark.parametrize(
    ("label", "stamp", "expected"),
    [
        ("time", "1999-01-02T14:03:{:06.3f}+01:00", time(14, 3)),
        ("time", "1999-01-02 00:03:{:06.3f}", time(0, 3)),
        ("time", "'[09:30:{:06.3f} 02/01/1999]'", time(9, 30)),
        ("time", "2:03:{:06.3f} PM", time(14, 3)),
        ("time", "14:03:{:06.3f}", time(14, 3)),
        ("time", "1999-01-02 00:00:{:06.3f}", None),
        ("time", "00:03:{:06.3f}", None),
        ("time", "14:{:06.3f}", None),
        ("time", "25:03:{:06.3f}", None),
        ("time", "0 days 01:03:{:06.3f}", None),
        ("Elapsed time", "1:03:{:06.3f}", None),
    ],
)
def test_a_table_has_a_time_of_day_unless_its_times_are_durations(tmp_path, label, stamp, expected):
    rows = [f"{stamp.format(row / 100)},{value:.3f}" for row, value in enumerate(SIGNAL_MV)]
    (tmp_path / "a.csv").write_text("\n".join([f"{label},ECG", *rows]))
    assert ectopy.read(tmp_path / "a.csv").start_time == expected


def test_an_apple_export_starts_when_it_was_recorded(tmp_path):
    head = ["Geburtstag,1901-01-01", "Aufzeichnungsdatum,1999-01-02 03:04:05 +0100"]
    head += ["Messrate,100 Hertz", "Ableitung,Ableitung I", "Einheit,µV"]
    rows = [f"{1000 * value:.1f}" for value in SIGNAL_MV]
    (tmp_path / "a.csv").write_text("\n".join(head + rows), encoding="utf-8")
    assert ectopy.read(tmp_path / "a.csv").start_time == time(3, 4, 5)
