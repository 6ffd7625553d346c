import shutil

import numpy as np
import pytest

from ectopy import EctopyError, Recording, read
from ectopy.datasets.own.cohort import OwnCohort
from ectopy.io.wfdb import read_beats, write_signals

COHORT = OwnCohort("mine")
ROWS = ["record,patient,split", "r1,ann,", "r2,bo,", "r3,cy,test"]


@pytest.fixture
def mine(annotated, tmp_path):
    """A folder with a WFDB record, r1, and two as CSV with `rdann` tables."""
    hearts = [annotated(tmp_path / "mine", f"r{n}", n, as_csv=n > 1) for n in (1, 2, 3)]
    (tmp_path / "mine/patients.csv").write_text("\n".join(ROWS))
    return hearts


@pytest.fixture
def fetch(mine, tmp_path):
    def run(*rows, encoding="utf-8"):
        if rows:
            (tmp_path / "mine/patients.csv").write_text("\n".join(rows), encoding)
        COHORT.fetch(tmp_path / "data", tmp_path / "scratch")
        return COHORT.verified(tmp_path / "data")

    return run


def splits(cohort):
    return [[(r.name, r.patient) for r in side] for side in (cohort.development(), cohort.test())]


def test_either_format_gives_the_very_samples_and_beats(mine, fetch, tmp_path):
    cohort = fetch()
    assert splits(cohort) == [[("own/r1", "ann"), ("own/r2", "bo")], [("own/r3", "cy")]]
    originals = [
        read(tmp_path / "mine/r1"),
        *(read(tmp_path / f"mine/r{n}.csv", fs=250) for n in "23"),
    ]
    for record, heart, original in zip(
        cohort.development() + cohort.test(), mine, originals, strict=True
    ):
        header = record.header(tmp_path / "data")
        copy, beats = read(header), read_beats(header)
        assert copy.fs == heart.fs, "that of a CSV follows from its annotations"
        np.testing.assert_allclose(copy.signals_mv, original.signals_mv, rtol=1e-6, atol=1e-8)
        np.testing.assert_array_equal(beats.samples, heart.samples)
        assert list(beats.labels) == ["NAVF".index(symbol) for symbol in heart.symbols]
    assert "Simulated" not in (tmp_path / "data/own/r1.hea").read_text(), "no comment goes along"


@pytest.mark.parametrize(
    ("rows", "encoding"),
    [
        (
            [
                "Record and patient list",
                "",
                "Patient ID;File;Split;Notes",
                " Ann ;r1.hea;train;a,b",
                ";;;",
                "BO;r2.csv;;",
                "cy;r3;Test;",
            ],
            "utf-8-sig",
        ),
        (
            [
                "record\tsubject\tsplit\tfs",
                "r3\tcy\ttest\t250,0",
                "# r4\tdi",
                "r2\tbo\t\t250 Hz",
                "r1\tann",
            ],
            "utf-16",
        ),
        (
            [
                '"","record","patient","split","lead","fs","annotations"',
                '"1","r1","ann",NA,NA,NA,NA',
                '"2","r2","bo",NA,NA,250,NA',
                '"3","r3","cy","test",NA,NaN,NA',
            ],
            "utf-8",
        ),
    ],
)
def test_the_table_reads_as_people_save_it(fetch, rows, encoding):
    assert splits(fetch(*rows, encoding=encoding)) == splits(fetch(*ROWS))


def test_without_a_split_a_patient_keeps_their_side_as_the_cohort_grows(annotated, fetch, tmp_path):
    for number in range(4, 21):
        annotated(tmp_path / "mine", f"r{number}", number, duration_s=8)
    rows = ["record,patient", *(f"r{n},p{n // 2}" for n in range(1, 21))]
    few, many = (
        [{r.patient for r in side} for side in (c.development(), c.test())]
        for c in (fetch(*rows[:13]), fetch(*rows))
    )
    assert few[0] < many[0]
    assert set() < few[1] <= many[1]
    assert not many[0] & many[1]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["record", "r1"], "lacks the columns record and patient"),
        (ROWS[:1], "lists no recording"),
        ([*ROWS, "r4,,"], "line 5 has no patient"),
        ([*ROWS, "r4,NA,"], "line 5 has no patient"),
        ([*ROWS[:3], "r3,cy,maybe"], "line 4 has the split 'maybe'"),
        ([ROWS[0], "r1,Ann,development", "r2,bo,", "r3,ann ,test"], "patient ann is on both sides"),
        (["record,patient", "r1,ann", "r2,ann"], "patients to develop on and others to test on"),
        ([*ROWS, "r1.hea,di,"], "it repeats line 2, r1"),
        (
            [*ROWS, "r4,di,", "r5,di,"],
            "2 recordings cannot be used.*line 5, r4: there is no such.*line 6",
        ),
        (["record,patient,split,fs", "r1,a,test,", "r2,b,,fast"], "the fs 'fast'"),
        (
            ["record,patient,split,fs", "r1,a,test,", "r2,b,,500"],
            "r2annotations.txt: its beats run from",
        ),
        (["record,patient,split,lead", "r1,a,test,V9", "r2,b"], "r1: it has no lead 'V9'"),
        (["record,patient,split,annotations", "r1,a,test,r1.qrs", "r2,b"], "no file r1.qrs"),
    ],
)
def test_a_fault_is_named_and_the_last_good_copy_is_kept(fetch, tmp_path, rows, cause):
    fetch()
    before = {path: path.read_bytes() for path in (tmp_path / "data/own").iterdir()}
    with pytest.raises(EctopyError, match=f"(?s)patients.csv: .*{cause}"):
        fetch(*rows)
    assert {path: path.read_bytes() for path in (tmp_path / "data/own").iterdir()} == before


def test_missing_annotations_and_a_missing_rate_say_what_to_add(fetch, tmp_path):
    (tmp_path / "mine/r2annotations.txt").unlink()
    with pytest.raises(EctopyError, match=r"no annotations. Put r2\.atr"):
        fetch()
    (tmp_path / "mine/r2_annotations.csv").write_text("sample,label\n125,N\n")
    with pytest.raises(EctopyError, match=r"no sampling rate\. Give it in a column `fs`"):
        fetch()


def test_another_records_annotations_are_pointed_out_and_a_bare_end_is_cut(fetch, tmp_path, capsys):
    lines = (tmp_path / "mine/r3annotations.txt").read_text().splitlines()
    (tmp_path / "mine/r2annotations.txt").write_text("\n".join(lines[: len(lines) // 2]))
    fetch()
    said = capsys.readouterr().err
    assert said.count("of its annotations lie on a beat") == said.count("r2: only 0 to ") == 1
    assert len(read(tmp_path / "data/own/r2").signals_mv) < 0.6 * 250 * 40


def test_any_channel_can_be_named_and_a_files_warnings_are_shown(mine, fetch, tmp_path, capsys):
    table = tmp_path / "mine/r2.csv"
    rows = (f"{row},0" for row in table.read_text().splitlines()[1:])
    table.write_text("\n".join(["'sample #','EMG','MLII'", *rows]))
    samples = tmp_path / "mine/r1.dat"
    samples.write_bytes(samples.read_bytes()[:-20])

    fetch("record,patient,split,lead", "r1,a,test,", "r2,b,,EMG")
    assert read(tmp_path / "data/own/r2").signals_mv.std() > 0
    assert "r1: The file is cut short" in capsys.readouterr().err


def test_a_change_is_noticed_and_the_copy_does_without_the_folder(annotated, fetch, tmp_path):
    before = splits(fetch())
    annotated(tmp_path / "mine", "r1", 9)
    with pytest.raises(EctopyError, match="Run `ectopy fetch`"):
        COHORT.verified(tmp_path / "data")
    fetch()
    shutil.rmtree(tmp_path / "mine")
    assert splits(fetch()) == before
    (tmp_path / "data/own/r1.dat").write_text("damage")
    with pytest.raises(EctopyError, match="which is no folder"):
        fetch()


def test_any_file_name_becomes_a_plain_and_distinct_one(annotated, fetch, tmp_path):
    names = ["ward 1/=Zoë (1)", "ward 1/=Zoë [1]"]
    for number, name in enumerate(names, 4):
        annotated(tmp_path / "mine/ward 1", name.split("/")[1], number, as_csv=True)
    cohort = fetch(*ROWS, *(f"{name},di," for name in names))
    assert [r.name for r in cohort.development()][2:] == ["own/ward_1_Zo_1", "own/ward_1_Zo_1_2"]


@pytest.mark.parametrize(("named_lead", "gains"), [("", [1, 2]), ("V1", [2])])
def test_every_ecg_lead_is_copied_unless_one_is_named(mine, fetch, tmp_path, named_lead, gains):
    signal_mv = mine[0].signal_mv
    channels = np.column_stack([2 * signal_mv, 0 * signal_mv + 1, signal_mv])
    recording = Recording(channels, mine[0].fs, ("V1", "Resp", "II"), "r1")
    write_signals(tmp_path / "mine", recording, "Simulated.", exact=True)

    fetch("record,patient,split,lead", f"r1,ann,,{named_lead}", "r2,bo,,", "r3,cy,test,")
    copy = read(tmp_path / "data/own/r1")
    np.testing.assert_allclose(copy.signals_mv, np.outer(signal_mv, gains), atol=1e-5)
