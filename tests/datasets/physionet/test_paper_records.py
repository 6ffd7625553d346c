from collections import Counter
from pathlib import Path

import pytest

from ectopy.datasets.collection import Exam
from ectopy.datasets.physionet import ptbxl
from ectopy.datasets.physionet.challenge import WEIGHTS_FILE, Challenge
from ectopy.datasets.physionet.conditions import ConditionsCohort
from ectopy.datasets.physionet.database import Database
from ectopy.errors import EctopyError


@pytest.fixture
def true_copy(mirror, tmp_path, monkeypatch):
    """A mirror that holds nothing but PhysioNet's own databases."""
    folder = tmp_path / "mirror"
    folder.mkdir()
    for database in ("challenge-2021", "ecg-arrhythmia", "ptb-xl"):
        (folder / database).symlink_to(mirror / database)
    monkeypatch.setenv("ECTOPY_MIRROR", str(folder))
    return folder


def test_the_weight_matrix_needs_no_source(true_copy, mirror, tmp_path):
    assert len(Challenge(chapman=2, others=2).fetch(tmp_path / "copy", tmp_path / "scratch")) == 4
    published = mirror / "challenge-2021-scoring" / WEIGHTS_FILE
    assert (tmp_path / "copy" / WEIGHTS_FILE).read_bytes() == published.read_bytes()


@pytest.fixture
def ptbxl_table(mirror, monkeypatch):
    """The records that PTB-XL lists, for a test to change. No signal is downloaded."""
    monkeypatch.setenv("ECTOPY_MIRROR", str(mirror))
    monkeypatch.setattr(Database, "get_records", lambda *arguments, needed: None)
    list_exams, changes = ptbxl.list_exams, {}

    def changed(database):
        exams = list_exams(database) | changes
        return {number: exams[number] for number in sorted(exams) if exams[number]}

    monkeypatch.setattr(ptbxl, "list_exams", changed)
    return changes


def test_a_fuller_ptbxl_gives_conditions_the_same_records(ptbxl_table, tmp_path):
    development, test = ConditionsCohort().download(tmp_path / "copy", tmp_path / "scratch")
    assert Counter(r.condition for r in development if r.condition) == {"CHB": 4, "ISCH": 100}
    assert Counter(r.condition for r in test if r.condition) == {"CHB": 2, "ISCH": 50}
    exams = ptbxl.list_exams(Database(ptbxl.REMOTE, tmp_path / "table", tmp_path / "scratch"))
    by_name = {f"ptb-xl/{exam.name}": exam for exam in exams.values()}
    for record in development + test:
        if exam := by_name.get(record.name):
            assert (exam.split == "test") == (record in test)
            prefix = {"CHB": "3AVB", "ISCH": "ISC"}[record.condition]
            assert any(statement.startswith(prefix) for statement in exam.labels)

    ptbxl_table[137] = Exam("records100/00137_lr", "a", "training", ["ISCAL"])
    ptbxl_table[30_000] = Exam("records100/30000_lr", "b", "training", ["3AVB"])
    fuller = ConditionsCohort().download(tmp_path / "copy", tmp_path / "scratch")
    assert fuller == (development, test)

    ptbxl_table[959] = None
    with pytest.raises(EctopyError, match=r"lacks records .*: 959\. Use a source"):
        ConditionsCohort().download(tmp_path / "copy", tmp_path / "scratch")


def test_fuller_databases_give_cinc2021_the_same_records(ptbxl_table, tmp_path, monkeypatch):
    def chosen(count):
        exams = Challenge(chapman=0, others=count).fetch(tmp_path / "copy", tmp_path / "scratch")
        return [Path(exam.name).name for exam in exams]

    reported = chosen(50)
    assert Counter(name[0] for name in reported) == {"E": 20, "J": 20, "H": 2}

    ptbxl_table[6001] = Exam("records100/06001_lr", "a", "training", ["NORM"])
    more = {f"training/{name}.hea": "" for name in ("cpsc_2018/g1/A0001", "georgia/g1/E00001")}
    read_checksums = Database._read_checksums
    monkeypatch.setattr(Database, "_read_checksums", lambda self: read_checksums(self) | more)
    assert chosen(50) == reported
    assert set(chosen(52)) == {*reported, "HR06001", "A0001", "E00001"}
