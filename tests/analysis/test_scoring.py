import json

import numpy as np
import pytest
import wfdb

RDANN = """\
      Time   Sample #  Type  Sub Chan  Num\tAux\r
    0:00.000        0     +    0    0    0\t(N\r
    0:01.000      360     N    0    0    0\r
    0:01.500      540     "    0    0    0\r
    0:02.000      720     V    0    0    0\r
    0:03.000     1080     A    0    0    0\r
    0:04.000     1440     F    0    0    0\r
    1:00.000    21600     L    0    0    0\r
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "truth.txt").write_text(RDANN, newline="")
    wfdb.wrann("r", "atr", np.array([360, 720, 1080, 1440, 21600]), list("NVAFL"), fs=360)
    # The S beat is 200 ms late, so it is both missed and extra.
    (tmp_path / "r.beats.csv").write_text("time_s;label\n1,1;N\n2;V\n3,2;S\n4;V\n60;N\n")
    (tmp_path / "words.csv").write_text("time_s,label\n1,N\n2,PVC\n")
    (tmp_path / "peaks.csv").write_text("sample\n250\n500\n")


@pytest.mark.parametrize("reference", ["truth.txt", "r.atr", "."])
def test_the_metrics_are_those_worked_by_hand(cli, reference):
    status, out, _ = cli("score", "r.beats.csv", "--reference", reference, "--json")
    gross = json.loads(out)["gross"]
    assert status == 0
    names = ("f1_detection", "f1_N", "f1_S", "ppv_V", "sensitivity_F")
    assert [gross[name] for name in names] == [0.8, 1, 0, 1, 0]


def test_a_given_rate_is_only_for_the_file_that_lacks_one(cli):
    _, out, _ = cli("score", "peaks.csv", "--fs", 250, "--reference", "r.atr", "--json")
    assert json.loads(out)["gross"]["ppv_detection"] == 1


def test_the_table_is_printed_and_the_start_can_be_skipped(cli):
    _, out, _ = cli("score", "r.beats.csv", "--reference", "r.atr", "--skip", 3.5)
    assert "| detection | 1.0000" in out
    assert "| S         | n/a" in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["peaks.csv"], "peaks.csv: it gives its beats in samples"),
        (["words.csv"], "the label 'PVC' is no WFDB symbol"),
        (["absent.csv"], "absent.csv: No such file"),
        (["r.beats.csv", "peaks.csv"], "need a folder"),
        (["r.beats.csv", "--skip", 300], "no beats after 300 s"),
    ],
)
def test_a_refusal_names_the_cause(cli, arguments, cause):
    status, _, err = cli("score", *arguments, "--reference", "r.atr")
    assert status == 2
    assert cause in err


def score_symbols(cli, true, predicted, *options):
    """Score two annotation files, each given as its symbols by their time in ms."""
    for suffix, symbols in (("atr", true), ("test", predicted)):
        wfdb.wrann("s", suffix, np.array(list(symbols)), list(symbols.values()), fs=1000)
    _, out, _ = cli("score", "s.test", "--reference", "s.atr", "--json", *options)
    return json.loads(out)["gross"]


@pytest.mark.parametrize("end", [{6000: "]"}, {}])
def test_what_is_detected_in_the_references_vf_does_not_count(cli, end):
    true = {1000: "N", 2000: "V", 2020: "[", 3000: "!", 4000: "!", **end}
    # The first beat inside the episode is the true V, marked 50 ms late.
    predicted = {1000: "N", 2050: "V", 3000: "V", 4000: "N"}
    gross = score_symbols(cli, true, predicted)
    assert (gross["f1_detection"], gross["f1_V"]) == (1, 1)


def test_an_extra_beat_after_the_references_vf_counts(cli):
    gross = score_symbols(cli, {1000: "N", 2000: "[", 3000: "]"}, {1000: "N", 4000: "N"})
    assert gross["ppv_detection"] == 0.5


def test_claiming_vf_excuses_no_missed_beat(cli):
    gross = score_symbols(cli, {1000: "N", 3000: "N"}, {1000: "N", 2000: "[", 4000: "]"})
    assert gross["sensitivity_detection"] == 0.5


def test_bxb_counts_escape_beats_as_s_and_excuses_a_q_called_s(cli):
    true = {1000: "A", 2000: "j", 3000: "e", 4000: "/"}
    predicted = {1000: "S", 2000: "S", 3000: "N", 4000: "S"}
    ours = score_symbols(cli, true, predicted)
    theirs = score_symbols(cli, true, predicted, "--bxb")
    assert (ours["sensitivity_S"], ours["ppv_S"]) == (1, 0.3333)
    assert (theirs["sensitivity_S"], theirs["ppv_S"]) == (0.6667, 1)
