import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

from ectopy import EctopyError, read
from ectopy.io import archives
from ectopy.io.formats import open_array


@pytest.fixture
def mv(writers):
    return writers.II_UV / 1000


@pytest.mark.parametrize(
    "variables",
    [
        lambda mv: {"ecg": mv, "fs": 250},
        lambda mv: {"x": mv[:, None], "SamplingRate": 250.0, "peaks": np.arange(9)},
        lambda mv: {"t": np.arange(len(mv)) / 250, "signal": mv},
        lambda mv: {"data": np.array([np.arange(len(mv)) / 250, mv])},
        lambda mv: {"ECG": {"data": mv, "fs": 250}, "EEG": {"data": mv[::2], "fs": 125}},
        lambda mv: {"resp": mv[::5], "fs_resp": 50, "ecg": mv, "fs_ecg": 250, "heart_rate": 70},
        lambda mv: {"data": np.array([mv[::-1], mv]), "labels": ["EMG", "ECG"], "dt": 0.004},
    ],
)
def test_the_ecg_and_its_rate_are_found_among_matlabs_variables(tmp_path, mv, variables):
    scipy.io.savemat(tmp_path / "a.mat", variables(mv))
    recording = read(tmp_path / "a.mat")
    assert recording.fs == 250
    np.testing.assert_allclose(recording.signals_mv, mv[:, None], atol=1e-6)


def test_labcharts_one_vector_is_cut_into_channels_and_blocks(tmp_path, mv):
    data = np.concatenate([np.ones(1000), mv[:1000], np.ones(1500), mv[1000:]]) / 1000
    variables = {"datastart": [[1, 2001], [1001, 3501]], "dataend": [[1000, 3500], [2000, 5000]]}
    variables |= {"titles": ["Trigger", "ECG"], "samplerate": np.full((2, 2), 250.0)}
    variables |= {"data": data, "unittext": ["V"], "unittextmap": np.ones((2, 2))}
    scipy.io.savemat(tmp_path / "a.mat", variables)
    mv[985:1015] = np.nan
    np.testing.assert_allclose(read(tmp_path / "a.mat").signal_mv(), mv, atol=1e-6)


def test_physionets_matlab_file_asks_for_its_header_or_the_rate(tmp_path, writers):
    scipy.io.savemat(tmp_path / "a.mat", {"val": writers.II_UV}, format="4")
    with pytest.raises(EctopyError, match=r"a\.hea is missing.*--fs"):
        read(tmp_path / "a.mat")
    np.testing.assert_array_equal(read(tmp_path / "a.mat", fs=250).signal_mv(), writers.II_UV)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize(("name", "save"), [("a.npy", np.save), ("a.npz", np.savez)])
def test_no_pickle_is_loaded(tmp_path, name, save):
    save(tmp_path / name, np.array([Trap(tmp_path / "ran")] * 99))
    with pytest.raises(EctopyError, match="pickle"):
        read(tmp_path / name, fs=250)
    assert not (tmp_path / "ran").exists()


def test_an_array_that_claims_more_than_it_holds_is_refused(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(EctopyError, match="cut short"):
        read(tmp_path / "a.npy", fs=250)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npz", lambda path, zeros: np.savez_compressed(path, ecg=zeros)),
        (
            "a.mat",
            lambda path, zeros: scipy.io.savemat(path, {"s": {"ecg": zeros}}, do_compression=True),
        ),
        ("a.parquet", lambda path, zeros: pd.DataFrame({"ecg": zeros}).to_parquet(path)),
    ],
)
def test_compressed_arrays_have_the_limit_of_an_archive(tmp_path, monkeypatch, name, save):
    monkeypatch.setattr(archives, "FREELY_UNPACKED_BYTES", 10**6)
    save(tmp_path / name, np.zeros(10**6))
    with pytest.raises(EctopyError, match="unpacks to more than"):
        read(tmp_path / name, fs=250)


def test_matlabs_hdf5_follows_no_link_to_another_file(samples, tmp_path):
    (tmp_path / "other.bin").write_bytes(bytes(range(200)))
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["ecg"] = h5py.ExternalLink(str(samples / "matlab73.mat"), "exam/ecg")
        file.create_dataset("ecg2", (200,), "u1", external=[(str(tmp_path / "other.bin"), 0, 200)])
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    with pytest.raises(EctopyError, match="no vector or matrix"):
        read(tmp_path / "a.mat", fs=250)


def test_parquets_nulls_are_missing_and_its_rate_may_be_an_attribute(tmp_path, mv):
    mv[100:200] = np.nan
    table = pd.DataFrame({"ecg": mv, "note": "text", "flag": True})
    table.attrs["fs"] = 250
    table.to_parquet(tmp_path / "a.parquet")
    recording = read(tmp_path / "a.parquet")
    assert recording.fs == 250
    np.testing.assert_allclose(recording.signals_mv, mv[:, None], atol=1e-6)


def test_two_columns_of_a_dataframe_with_one_name_are_both_read(mv):
    table = pd.DataFrame(np.column_stack([mv, -mv]), columns=["ECG", "ECG"])
    recording = open_array(table, fs=250, lead=None).load()
    assert recording.leads == ("ECG", "ECG #2")
    np.testing.assert_allclose(recording.signals_mv.T, [mv, -mv], atol=1e-6)


def test_a_parquet_file_that_is_cut_short_is_refused_quietly(samples, tmp_path, capfd):
    (tmp_path / "a.parquet").write_bytes((samples / "parquet.parquet").read_bytes()[:-100])
    with pytest.raises(EctopyError, match="cut short"):
        read(tmp_path / "a.parquet")
    assert not capfd.readouterr().err


def test_masked_samples_are_missing_like_nan():
    counts = np.arange(5000) % 100
    is_masked = (np.arange(5000) // 500) == 4

    def read_mv(samples):
        return open_array(samples, fs=250, lead=None).load().signals_mv

    masked_mv = read_mv(np.ma.masked_array(counts, is_masked))
    np.testing.assert_array_equal(masked_mv, read_mv(np.where(is_masked, np.nan, counts)))
    assert not np.array_equal(masked_mv, read_mv(counts))
