import edfio
import numpy as np
import pytest

from ectopy import EctopyError, read
from ectopy.datasets.simulated.heart import simulate
from ectopy.io import source

MV = simulate(3, 8, 256).signal_mv

#: Where the second channel's fields are, in the header of four channels that `edf` writes.
UNIT, PHYSICAL_MIN, PHYSICAL_MAX, DIGITAL_MIN, DIGITAL_MAX = range(648, 777, 32)


def put(content, offset, field):
    return content[:offset] + field + content[offset + len(field) :]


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


@pytest.mark.parametrize("reserved", [b"EDF+D", b"EDF+D by recorder 2"])
@pytest.mark.parametrize("chunk", [10**6, 700])
def test_a_gap_between_data_records_is_missing_signal(edf, monkeypatch, chunk, reserved):
    monkeypatch.setattr(source, "_CHUNK_VALUES", chunk)
    content = put(edf.read_bytes(), 192, reserved)
    edf.write_bytes(
        content.replace(b"+6\x14\x14", b"+9\x14\x14").replace(b"+4\x14\x14", b"+7\x14\x14")
    )
    np.testing.assert_allclose(
        read(edf).signal_mv(), np.insert(MV, 1024, [np.nan] * 768), atol=1e-4
    )
    assert "a gap, 3 s in all" in read(edf).warnings[0]


@pytest.mark.parametrize(
    "bend",
    [
        lambda header: header.replace(b".", b","),
        lambda header: (
            header.replace(b" ", b"\0").replace(b"ECG\0", b"ECG ").replace(b"F\0A", b"F A")
        ),
        lambda header: put(header, 168, b"31.02.yy25.61.00"),
        lambda header: put(header, 184, b"0       "),
        lambda header: put(header, 20, "Müller\n".encode()),
    ],
)
def test_a_header_that_bends_the_specification_costs_no_recording(edf, bend):
    content = edf.read_bytes()
    edf.write_bytes(bend(content[:1280]) + content[1280:])
    recording = read(edf)
    assert (recording.calibrated, recording.warnings) == (True, ())
    np.testing.assert_allclose(recording.signal_mv(), MV, atol=1e-4)


def test_a_cut_last_record_is_left_out_with_a_warning(edf):
    edf.write_bytes(edf.read_bytes()[:-100])
    recording = read(edf)
    np.testing.assert_allclose(recording.signal_mv(), MV[: 6 * 256], atol=1e-4)
    assert "holds 6 s of the 8 s" in recording.warnings[0]


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({UNIT: b".V"}, "'.V', is unknown"),
        ({PHYSICAL_MIN: b"0       ", PHYSICAL_MAX: b"0       "}, "no physical"),
        ({DIGITAL_MAX: b"        "}, "no digital"),
    ],
)
def test_a_channel_without_a_scale_keeps_its_shape_and_has_no_mv(edf, fields, warning):
    content = edf.read_bytes()
    for offset, field in fields.items():
        content = put(content, offset, field)
    edf.write_bytes(content)
    recording = read(edf)
    assert not recording.calibrated
    assert read(edf, lead="EKG2").calibrated
    assert warning in " ".join(recording.warnings)
    assert np.corrcoef(recording.signal_mv("II"), MV)[0, 1] > 0.9999


def test_a_blank_channel_is_left_out(tmp_path):
    signals = [
        edfio.EdfSignal(values, 256, label=label, physical_dimension="mV", physical_range=(-5, 5))
        for label, values in (("ECG1", np.zeros(len(MV))), ("ECG2", MV.astype(float)))
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    content = put((tmp_path / "a.edf").read_bytes(), 496, b"32767   ")
    (tmp_path / "a.edf").write_bytes(content)
    recording = read(tmp_path / "a.edf")
    assert (recording.leads, recording.calibrated) == (("ECG2",), True)
    assert recording.warnings[0].startswith("ECG1 was left out")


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
        (lambda content: content[:1500], "ends before its first whole data record"),
        (lambda content: put(content, 244, b"two     "), "duration of a data record as 'two'"),
        (lambda content: put(content, 252, b"x   "), "number of signals as 'x'"),
        (lambda content: content[:300], "not a whole EDF file"),
        (lambda content: b"", "not a whole EDF file"),
        (
            lambda content: content.replace(b"ECG II", b"EMG 1 ").replace(b"EKG2", b"Flow"),
            "Its channels are: EEG C3-M2, EMG 1, Flow",
        ),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(edf, damage, cause):
    edf.write_bytes(damage(edf.read_bytes()))
    with pytest.raises(EctopyError, match=cause):
        read(edf)
