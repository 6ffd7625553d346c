import edfio
import numpy as np
import pytest

from ectopy import EctopyError, read
from ectopy.datasets.simulated.heart import simulate
from ectopy.io import source

MV = simulate(3, 8, 256).signal_mv


@pytest.fixture
def edf(tmp_path):
    signals = [
        edfio.EdfSignal(np.sin(np.arange(800.0)), 100, label="EEG C3-M2", physical_dimension="uV"),
        edfio.EdfSignal(MV * 1000.0, 256, label="ECG II", physical_dimension="uV"),
        edfio.EdfSignal(MV[::2].astype(float), 128, label="EKG2", physical_dimension="mV"),
    ]
    edfio.Edf(signals, data_record_duration=2, annotations=()).write(tmp_path / "a.edf")
    return tmp_path / "a.edf"


@pytest.mark.parametrize("chunk", [10**6, 700])
def test_the_ecg_channels_are_read_in_mv_at_their_own_rate(edf, monkeypatch, chunk):
    monkeypatch.setattr(source, "_CHUNK_VALUES", chunk)
    recording = read(edf)
    assert (recording.fs, recording.leads) == (256, ("II", "EKG2"))
    np.testing.assert_allclose(recording.signals_mv.T, [MV, MV[::2].repeat(2)], atol=1e-4)


@pytest.mark.parametrize("chunk", [10**6, 700])
def test_a_gap_between_data_records_is_missing_signal(edf, monkeypatch, chunk):
    monkeypatch.setattr(source, "_CHUNK_VALUES", chunk)
    content = edf.read_bytes().replace(b"EDF+C", b"EDF+D")
    edf.write_bytes(
        content.replace(b"+6\x14\x14", b"+9\x14\x14").replace(b"+4\x14\x14", b"+7\x14\x14")
    )
    np.testing.assert_allclose(
        read(edf).signal_mv(), np.insert(MV, 1024, [np.nan] * 768), atol=1e-4
    )


def test_bdf_is_read_too(tmp_path):
    signal = edfio.BdfSignal(MV.astype(float), 256, label="ECG", physical_dimension="mV")
    edfio.Bdf([signal]).write(tmp_path / "a.bdf")
    np.testing.assert_allclose(read(tmp_path / "a.bdf").signal_mv(), MV, atol=1e-5)


def test_a_count_of_minus_one_means_as_many_as_there_are(edf):
    content = edf.read_bytes()
    edf.write_bytes(content[:236] + b"-1      " + content[244:])
    assert len(read(edf).signals_mv) == len(MV)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content[:-100], "counts 4 data records, and it holds 3"),
        (lambda content: content[:300], "not a whole EDF file"),
        (lambda content: b"", "not a whole EDF file"),
        (
            lambda content: content.replace(b"ECG II", b"EMG 1 ").replace(b"EKG2", b"Flow"),
            "none of its 3",
        ),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(edf, damage, cause):
    edf.write_bytes(damage(edf.read_bytes()))
    with pytest.raises(EctopyError, match=cause):
        read(edf)
