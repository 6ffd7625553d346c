import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ectopy.analysis import batch
from ectopy.analysis.output_names import output_names
from ectopy.io.containers.inputs import Input


@pytest.mark.slow
def test_a_folder_of_every_format_is_analysed_and_no_detail_reaches_an_output(
    cli, samples, writers, tmp_path
):
    status, out, err = cli("analyze", samples, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "index.csv")
    assert (status, len(table)) == (0, len(writers.WRITERS))
    assert set(table["beats"]) == {len(writers.HEART.samples)}
    details = re.compile(
        f"{writers.NAME}|{writers.ID}|{writers.YEAR}[-/]?0|[-/]{writers.YEAR}".encode()
    )
    for content in [out.encode(), err.encode(), *map(Path.read_bytes, tmp_path.iterdir())]:
        assert not details.search(content)


def test_the_index_has_a_row_for_each_recording_with_the_most_serious_first(
    cli, samples, writers, tmp_path
):
    study = tmp_path / "study"
    study.mkdir()
    shutil.copy(samples / "edf.edf", study / "a.edf")
    (study / "broken.edf").write_bytes(b"0       ")
    flat_uv = np.concatenate([writers.II_UV, np.zeros(2000), writers.II_UV])
    np.savez(study / "z.npz", ecg=flat_uv, fs=writers.FS)
    for _ in range(2):  # The second run takes none of the first one's outputs for a recording.
        status, _, err = cli("analyze", study, "--out", study)
        table = pd.read_csv(study / "index.csv", keep_default_na=False)
        assert (status, list(table["name"])) == (2, ["z", "a", "broken"])
    assert list(table["status"]) == ["analysed", "analysed", "refused"]
    assert (table["finding"][0], "no unit" in table["warnings"][0]) == ("flat", True)
    assert f"{study / 'broken.edf'}: {table['refusal'][2]}" in err
    links = re.findall(r'href="(.+?)"', (study / "index.html").read_text(encoding="utf-8"))
    assert [(study / link).is_file() for link in links] == [True, True]


def test_text_from_a_file_stays_text(cli, samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["=1+1.edf", "<img src=x onerror=f()>#.edf", "javascript:f().edf"]
    for name in names:
        shutil.copy(samples / "edf.edf", name)
    Path("@a.edf").write_bytes(Path(names[0]).read_bytes().replace(b"ECG II  ", b"<b>EEG  "))
    cli("analyze", *names, "@a.edf", "--out", "out")
    table = pd.read_csv("out/index.csv")
    assert {"'=1+1", "'@a"} < set(table["name"])
    assert not table.astype(str).stack().str.match(r"[=+@]").any()
    page = Path("out/index.html").read_text(encoding="utf-8")
    assert not re.search(r'<img|<b>EEG|href="(?!\./[\w%.]+")', page)
    assert "&lt;b&gt;EEG" in page


def test_someones_own_index_is_kept(cli, samples, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    cli("analyze", samples / "apple.zip", "--out", tmp_path)
    assert (tmp_path / "index.html").read_text() == "mine"
    assert len(pd.read_csv(tmp_path / "index-2.csv")) == 1


@pytest.mark.parametrize(
    ("paths", "are_named", "expected"),
    [
        ("a/ecg.csv b/ECG.csv", True, "ecg b-ECG"),
        ("a/ecg.csv b/ecg.csv b-ecg.csv", False, "a-ecg b-ecg-2 b-ecg"),
        ("a/ecg.csv a/ecg.edf a/ecg.csv.gz", False, "ecg-csv ecg-edf ecg-csv-gz"),
        ("p1/rest/ecg.csv p2/rest/ecg.csv", False, "p1-rest-ecg p2-rest-ecg"),
    ],
)
def test_namesakes_are_told_apart(paths, are_named, expected):
    inputs = [Input(Path(p), Path(p), is_gzipped=p.endswith("gz")) for p in paths.split()]
    assert output_names(inputs, lambda item: are_named) == expected.split()


def test_a_file_that_cannot_be_read_takes_no_namesakes_name(cli, samples, tmp_path):
    (tmp_path / "edf.csv").write_text("nothing")
    cli("analyze", tmp_path / "edf.csv", samples / "edf.edf", "--out", tmp_path / "out")
    assert (tmp_path / "out/edf.report.html").is_file()


def test_what_is_packed_for_a_cluster_gives_the_same_outputs(cli, samples, tmp_path, monkeypatch):
    paths = [samples / name for name in ("wfdb", "packed.csv.gz", "apple.zip")]
    assert cli("analyze", *paths, "--out", tmp_path / "here")[0] == 0
    monkeypatch.setattr(batch, "scheduler_address", lambda: "a cluster")
    assert cli("analyze", *paths, "--out", tmp_path / "there")[0] == 0
    for file in (tmp_path / "here").iterdir():
        assert file.read_bytes() == (tmp_path / "there" / file.name).read_bytes()
