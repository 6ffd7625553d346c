from collections import Counter
from itertools import islice
from zipfile import ZipFile

import numpy as np
import pytest
from scipy.io import savemat

from ectopy.datasets.physionet import chapman, vfdb
from ectopy.datasets.physionet.mitbih import DS2, PACED_TEST
from ectopy.datasets.rhythm.handheld import read_handheld
from ectopy.datasets.rhythm.holter import VFDB_DEVELOPMENT, read_vfdb
from ectopy.datasets.rhythm.resting import read_chapman, read_ptbxl
from ectopy.datasets.rhythm.sources import COHORT, with_folds
from ectopy.datasets.simulated.heart import simulate
from ectopy.io.documents import file_sha256
from ectopy.io.wfdb import write_signals
from ectopy.recording import Recording
from ectopy.rhythm import NO, STEP_S, UNKNOWN, VF, VT, YES


@pytest.fixture
def folders(mirror, tmp_path, monkeypatch):
    monkeypatch.setenv("ECTOPY_MIRROR", str(mirror))
    return tmp_path / "downloads", tmp_path / "scratch"


def test_no_long_test_record_of_any_task_is_developed_on():
    developed = {record.name for record in COHORT.development()}
    assert {"mitdb/102", "mitdb/107", "mitdb/207"} <= developed
    assert not developed & {f"mitdb/{number}" for number in (*DS2, *PACED_TEST)}
    assert len({*VFDB_DEVELOPMENT} - {*vfdb.TEST}) == len(VFDB_DEVELOPMENT) == 19


def test_a_handheld_record_whose_number_divides_by_four_is_never_read(tmp_path, monkeypatch):
    source = tmp_path / "mirror/challenge-2017/1.0.0"
    source.mkdir(parents=True)
    names = [f"A{number:05}" for number in range(1, 10)]
    savemat(tmp_path / "one.mat", {"val": np.zeros((1, 3000), np.int16)}, format="4")
    with ZipFile(source / "training2017.zip", "w") as archive:
        for name in names:
            archive.write(tmp_path / "one.mat", f"training2017/{name}.mat")
    (source / "REFERENCE-v3.csv").write_text("".join(f"{name},N\n" for name in names))
    checksums = "".join(f"{file_sha256(file)} {file.name}\n" for file in source.iterdir())
    (source / "SHA256SUMS.txt").write_text(checksums)
    monkeypatch.setenv("ECTOPY_MIRROR", str(tmp_path / "mirror"))

    examples = read_handheld(tmp_path / "downloads", tmp_path / "scratch")
    assert [int(example.name[-1]) for example in examples] == [1, 2, 3, 5, 6, 7, 9]


@pytest.mark.parametrize("read", [read_ptbxl, read_chapman])
def test_resting_ecgs_are_split_by_patient_and_lead_two_is_scored(read, folders):
    development = list(islice(read(25, *folders, test=False), 30))
    test = list(islice(read(25, *folders, test=True), 30))
    assert test
    assert not {example.patient for example in development} & {e.patient for e in test}
    assert {e.name.endswith("/II") == e.is_scored for e in development} == {True}
    assert not all(example.is_scored for example in development)


def test_a_resting_ecg_that_lacks_a_lead_is_skipped_by_name(tmp_path, monkeypatch, capsys):
    (tmp_path / "chapman").mkdir()
    recording = Recording(simulate(1, 10).signal_mv, 360, ("II",), "JS00001")
    write_signals(tmp_path / "chapman", recording, "Dx: 426783006")
    monkeypatch.setattr(chapman, "fetch_records", lambda *arguments: ["JS00001"])
    is_test = chapman.split_of("JS00001") == "test"

    assert not list(read_chapman(1, tmp_path, tmp_path / "scratch", test=is_test))
    assert "JS00001.hea: it has the leads II" in " ".join(capsys.readouterr().err.split())


def test_vfdb_has_its_annotated_seconds_of_vf_and_leaves_vf_open_during_vt(folders):
    first, second = read_vfdb([422], *folders)
    assert (first.is_scored, second.is_scored) == (True, False)
    assert np.sum(first.rhythms[:, VF] == YES) * STEP_S == pytest.approx(520, abs=4)
    assert set(first.rhythms[first.rhythms[:, VT] == YES, VF]) == {UNKNOWN}
    assert first.rhythms[100, VF] == NO


def test_the_few_patients_with_vf_are_spread_over_the_folds(rhythm_data):
    examples = with_folds(rhythm_data.examples, 3)
    assert len({(e.patient, e.fold) for e in examples}) == len({e.patient for e in examples})
    with_vf = {(e.patient, e.fold) for e in examples if np.any(e.rhythms[:, VF] == YES)}
    sizes = Counter(fold for _, fold in with_vf)
    assert len(sizes) == 3
    assert max(sizes.values()) - min(sizes.values()) <= 1
