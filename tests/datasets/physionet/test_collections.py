import functools
import json
import shutil
import threading
from collections import Counter
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ectopy.datasets.collection import Exam, read_exams, write_exams
from ectopy.datasets.physionet.chapman import Chapman, fetch_records
from ectopy.datasets.physionet.database import Database
from ectopy.datasets.physionet.ptbxl import PtbXl, top_up_validation
from ectopy.errors import EctopyError, UnreachableError
from ectopy.lab.workspace.scaffold import create_workspace


@pytest.fixture
def fetch(mirror, tmp_path, monkeypatch):
    monkeypatch.setenv("ECTOPY_MIRROR", str(mirror))
    return lambda collection: collection.fetch(tmp_path / "records", tmp_path / "scratch")


def test_ptbxl_keeps_its_folds_and_scores_single_labels_only(fetch, tmp_path, capsys):
    exams = fetch(PtbXl(300, 20, None, multilabel=True))
    assert Counter(e.split for e in exams) == {"training": 300, "validation": 20, "test": 1650}
    assert {exam.split for exam in exams if len(exam.labels) > 1} == {"training"}
    assert "holds only 3,930 of 21,799" in capsys.readouterr().err
    # From the database's first rows: ids 1 and 8 are in fold 3 and 9, and 9 is in fold 10.
    firsts = {exam.name[-8:-3]: (exam.split, *exam.labels) for exam in exams}
    assert [firsts[number] for number in ("00001", "00008", "00009")] == [
        ("training", "NORM"),
        ("validation", "MI"),
        ("test", "NORM"),
    ]
    write_exams(tmp_path, exams, {})
    assert read_exams(tmp_path) == exams


@pytest.mark.slow
def test_only_the_subset_is_downloaded_and_kept(fetch, mirror, tmp_path, monkeypatch):
    handler = functools.partial(SimpleHTTPRequestHandler, directory=mirror)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("ECTOPY_MIRROR", f"http://127.0.0.1:{server.server_port}")
        fetch(PtbXl(5, 2, 2, multilabel=False))
        server.shutdown()
    assert len(list(tmp_path.rglob("*.dat"))) == 9
    assert len(fetch(PtbXl(2, 1, 1, multilabel=False))) == 4, "a smaller one needs no source"
    assert len(list(tmp_path.rglob("*.dat"))) == 4
    with pytest.raises(UnreachableError):
        fetch(PtbXl(9, 1, 1, multilabel=False))
    assert len(list(tmp_path.rglob("*.dat"))) == 4


def test_a_chapman_patient_keeps_their_split_as_the_subset_grows(fetch):
    few, many = fetch(Chapman(50)), fetch(Chapman(1000))
    assert many[:50] == few
    assert Counter(e.labels[0] for e in many) == {"SB": 460, "AFIB": 223, "SR": 174, "GSVT": 143}
    shares = {split: n / 1000 for split, n in Counter(e.split for e in many).items()}
    assert shares == pytest.approx({"training": 0.7, "validation": 0.1, "test": 0.2}, abs=0.03)


@pytest.mark.slow
def test_unreadable_records_are_reported_and_skipped(cli, mirror, tmp_path, monkeypatch):
    source = shutil.copytree(mirror / "ecg-arrhythmia", tmp_path / "mirror/ecg-arrhythmia")
    damaged, lost = (next(source.rglob(name)) for name in ("JS00002.mat", "JS00004.hea"))
    damaged.write_bytes(b"damage")
    lost.unlink()
    monkeypatch.setenv("ECTOPY_MIRROR", str(source.parent))
    workspace = create_workspace(tmp_path / "work", "prints")
    monkeypatch.chdir(workspace.root)
    status, _, err = cli("stage", "fetch", "chapman")
    assert status == 0
    for name in ("JS00002", "JS00004", "JS01052"):
        assert f"{name}: " in err
    index = json.loads((workspace.records("chapman") / "index.json").read_text())
    assert len(index["records"]) == 997
    assert str(tmp_path) not in str(index["skipped"])

    workspace.params.write_text(workspace.params.read_text().replace("count: 1000", "count: 5"))
    status, _, err = cli("stage", "fetch", "chapman")
    assert status == 2
    assert "Ask for more under prints.chapman.records" in err


def test_a_patient_in_two_splits_stops_the_run(tmp_path):
    exams = [Exam("a", "p", "training", ["SB"]), Exam("b", "p", "test", ["SB"])]
    with pytest.raises(EctopyError, match="patient p is on both sides"):
        write_exams(tmp_path, exams, {})


def test_the_list_must_hold_checksums_and_cannot_lead_out_of_the_folder(tmp_path, monkeypatch):
    (tmp_path / "db").mkdir()
    names = ["../a", "/b", " *./c d"]
    (tmp_path / "db/SHA256SUMS.txt").write_text(
        "".join(f"{'AB' * 32} {name}\r\n" for name in names)
    )
    monkeypatch.setenv("ECTOPY_MIRROR", str(tmp_path))
    assert Database("db", tmp_path / "copy", tmp_path / "scratch").checksums == {"c d": "ab" * 32}

    (tmp_path / "db/SHA256SUMS.txt").write_text("<html>Sign in to continue</html>")
    with pytest.raises(EctopyError, match="lists no checksums"):
        Database("db", tmp_path / "copy", tmp_path / "scratch")


@pytest.mark.parametrize(("n_records", "warns"), [(10_247, False), (10_246, True)])
def test_all_of_physionets_chapman_records_are_no_shortfall(
    tmp_path, monkeypatch, capsys, n_records, warns
):
    listing = tmp_path / "ecg-arrhythmia/1.0.0/SHA256SUMS.txt"
    listing.parent.mkdir(parents=True)
    lines = (f"{'0' * 64} WFDBRecords/01/JS{n + 1:05}.hea\n" for n in range(n_records))
    listing.write_text("".join(lines))
    monkeypatch.setenv("ECTOPY_MIRROR", str(tmp_path))
    monkeypatch.setattr(Database, "get_records", lambda *arguments, needed: None)
    assert len(fetch_records(None, tmp_path / "copy", tmp_path / "scratch")) == n_records
    assert ("holds only" in capsys.readouterr().err) == warns


def test_whole_training_patients_top_up_a_rare_class_in_validation():
    rows = [("v", "validation", "HYP"), ("v", "validation", "NORM"), ("v", "validation", "NORM")]
    rows += [("mixed", "training", "HYP"), ("mixed", "training", "HYP MI")]
    rows += [("a", "training", "HYP"), ("a", "training", "MI"), ("t", "test", "HYP")]
    rows += [(patient, "training", label) for patient in "bcd" for label in ("HYP", "NORM")]
    exams = [Exam(str(n), row[0], row[1], row[2].split()) for n, row in enumerate(rows)]

    def held_out(per_class):
        moved = top_up_validation(exams, ["HYP", "NORM"], per_class)
        return "".join(exam.patient for exam in moved if exam.split == "validation")

    assert [held_out(per_class) for per_class in (0, 2, 99)] == ["vvv", "vvvaa", "vvvaabb"]
