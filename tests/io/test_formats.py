import pickle
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ectopy import EctopyError, read

NAMES = list(runpy.run_path(str(Path(__file__).with_name("writers.py")))["WRITERS"])
TIMED = (
    "edf",
    "labchart",
    "withings",
    "apple",
    "parquet",
    "ishne",
    "dicom",
    "scp",
    "aecg",
    "muse",
    "philips",
)


@pytest.mark.parametrize("name", NAMES)
def test_every_format_gives_the_same_lead_in_mv_whatever_it_is_called(
    samples, writers, tmp_path, name
):
    paths = [samples / name]
    if name != "wfdb.hea":
        paths.append(shutil.copy(samples / name, tmp_path / "no_suffix"))
    for path in paths:
        recording = read(path)
        assert (recording.fs, recording.calibrated, recording.warnings) == (250, True, ())
        assert recording.start_time == (writers.START if name.split(".")[0] in TIMED else None)
        np.testing.assert_allclose(recording.signal_mv(), writers.II_UV / 1000, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.xml", b'<?xml version="1.0"?><svg/>', "XML or HTML, but not"),
        ("a.txt", b'{"ecg": [1, 2, 3]}', "it is JSON"),
        ("a.npy", pickle.dumps([1.0] * 99, protocol=4), "pickle"),
        ("a.bin", b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5"),
        ("a.7z", b"7z\xbc\xaf\x27\x1c" + bytes(99), "Unpack it"),
        ("a.wav", b"RIFF\0\1\0\0WAVEfmt " + bytes(99), "sound"),
        ("a.dat", bytes(range(256)) * 9, r"a\.hea is missing"),
        ("a.mat", bytes(range(256)) * 9, "MATLAB file is damaged"),
        ("a.dcm", bytes(range(256)) * 9, "DICOM file is damaged"),
    ],
)
def test_a_refusal_names_the_kind_of_file(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(EctopyError, match=cause):
        read(tmp_path / name)


@pytest.mark.slow
@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(
    name=st.sampled_from(NAMES),
    kept_share=st.sampled_from([1.0, 1.0, 0.97, 0.5, 0.02]),
    edits=st.lists(st.tuples(st.integers(0, 900), st.binary(min_size=1, max_size=4)), max_size=3),
)
def test_a_damaged_file_is_read_or_refused_and_tells_nothing_of_the_patient(
    samples, writers, tmp_path_factory, name, kept_share, edits
):
    content = bytearray((samples / name).read_bytes())
    for offset, replacement in edits:
        content[offset : offset + len(replacement)] = replacement
    folder = tmp_path_factory.getbasetemp() / "damaged"
    folder.mkdir(exist_ok=True)
    shutil.copy(samples / "wfdb.dat", folder)
    (folder / name).write_bytes(content[: round(kept_share * len(content))])
    try:
        recording = read(folder / name)
        said = " ".join([*recording.leads, *recording.warnings])
    except EctopyError as error:
        said = str(error)
    assert writers.NAME not in said
    assert writers.ID not in said


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"t,ECG\n" + b"".join(b"%de-320,%d\n" % (n, n % 7) for n in range(99)), "--fs"),
        ("a.hea", b"a/1 1 1e308 9\nb 9", "sampling rate as '1e308'"),
    ],
    ids=["tiny times", "huge rate"],
)
def test_absurd_numbers_are_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(EctopyError, match=cause):
        read(tmp_path / name)
