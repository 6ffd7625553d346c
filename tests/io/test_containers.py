import gzip
import shutil
import tempfile
import zipfile

import pytest
from PIL import Image

import ectopy
from ectopy import EctopyError, read
from ectopy.io import archives
from ectopy.io.containers.listing import list_inputs


def make_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_folder_and_its_zip_hold_the_same_recordings(samples, writers, tmp_path):
    study = tmp_path / "study"
    shutil.copytree(samples, study / "RECORDS", ignore=shutil.ignore_patterns("*.zip"))
    for name in (
        "README.txt",
        "SHA256SUMS.txt",
        "RECORDS/wfdb.atr",
        "RECORDS/._edf.edf",
        "a.beats.csv",
    ):
        (study / name).write_text("Words about the study.")
    expected = sorted(name.split(".")[0] for name in writers.WRITERS if name != "apple.zip")
    for path in (study, tmp_path / shutil.make_archive(study, "zip", study)):
        inputs, passed_over = list_inputs(path)
        assert sorted(item.name for item in inputs) == expected
        assert [file.name for file in passed_over] == ["README.txt"]
        assert {len(read(item.path).signals_mv) for item in inputs} == {2500}


def test_the_segments_of_a_record_are_no_recordings_of_their_own(record, tmp_path):
    record("a", folder=tmp_path / "study")
    (tmp_path / "study/all.hea").write_text("all/2 1 360 28800\na 14400\na 14400\n")
    archive = shutil.make_archive(tmp_path / "packed", "zip", tmp_path / "study")
    assert len(read(tmp_path / "study").signals_mv) == len(read(archive).signals_mv) == 28800


def test_one_of_several_recordings_is_named_through_its_archive(writers, tmp_path):
    writers.apple_zip(tmp_path / "a.zip", ["first", "second"])
    with pytest.raises(EctopyError, match=r"holds 2 recordings. Name one, such as .*first\.csv"):
        read(tmp_path / "a.zip")
    assert read(tmp_path / "a.zip/export/electrocardiograms/second.csv").name == "second"


def test_each_row_of_a_table_of_recordings_is_one(writers, tmp_path):
    writers.withings(tmp_path / "signal.csv", n_rows=3)
    names = [item.name for item in list_inputs(tmp_path / "signal.csv").inputs]
    assert names == ["signal-1", "signal-2", "signal-3"]


def test_nothing_is_written_outside_a_temporary_folder_or_left_in_it(
    cli, writers, tmp_path, monkeypatch
):
    scratch = tmp_path / "deep/down/scratch"
    scratch.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    names = ["../../up.csv", "up.csv", f"{tmp_path}/absolute.csv", "..\\..\\windows.csv"]
    archive = make_zip(tmp_path / "a.zip", dict.fromkeys(names, writers.apple_text()))
    assert cli("analyze", archive, "--out", tmp_path / "out")[0] == 0
    assert {path.parent.name for path in tmp_path.rglob("*.*") if path != archive} == {"out"}
    assert len(list(tmp_path.glob("out/*.report.html"))) == 4


def oversized_picture(path):
    Image.new("1", (12_000, 12_000)).save(path)


def oversized_xml(path):
    with path.open("wb") as file:
        file.write(b"<RestingECG>".ljust(10**5))
        file.truncate(300 * 10**6)


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.zip", lambda path: make_zip(path, {"a.csv": "1\n" * 10**6}), "unpacks to more than"),
        ("a.zip", lambda path: make_zip(path, {f"{n}.csv": "" for n in range(11)}), "11 members"),
        ("a.zip", lambda path: make_zip(path, {"a.xml": "<RestingECG>" * 200}), "deeper"),
        ("a.zip", lambda path: make_zip(path, {"b.zip": "PK\3\4"}), "archive within an archive"),
        ("a.zip", lambda path: make_zip(path, {"a.html": "Words"}), "no recording, only a.html"),
        (
            "a.csv.gz",
            lambda path: path.write_bytes(gzip.compress(b"1\n" * 10**4) * 100),
            "unpacks to",
        ),
        ("a.xml", oversized_xml, "the limit for XML"),
        ("a.png", oversized_picture, "the limit is 120 million"),
    ],
)
def test_what_is_past_a_limit_is_refused_before_any_model_is_loaded(
    cli, tmp_path, monkeypatch, name, write, cause
):
    monkeypatch.setattr(archives, "FREELY_UNPACKED_BYTES", 10**6)
    monkeypatch.setattr(archives, "MAX_MEMBERS", 10)
    write(tmp_path / name)
    status, _, err = cli("analyze", tmp_path / name, "--model", "absent", "--out", tmp_path / "out")
    assert (status, cause in err, "absent" in err.replace(str(tmp_path), "")) == (2, True, False)
    with pytest.raises(EctopyError, match=cause):
        ectopy.analyze(tmp_path / name, "absent")
