import socket

import numpy as np
import pydicom
import pytest
from pydicom.data import get_testdata_file

from ectopy import EctopyError, read
from ectopy.io.hospital import safe_xml


@pytest.mark.parametrize(
    "name", ["ishne.ecg", "dicom.dcm", "scp.scp", "aecg.xml", "muse.xml", "philips.xml"]
)
def test_the_limb_leads_that_a_file_leaves_out_are_derived(samples, writers, name):
    first, second = writers.I_UV / 1000, writers.II_UV / 1000
    third = second - first
    expected = [third, -(first + second) / 2, (first - third) / 2, (second + third) / 2]
    recording = read(samples / name)
    assert recording.leads == ("I", "II", "III", "aVR", "aVL", "aVF")
    np.testing.assert_allclose(recording.signals_mv[:, 2:].T, expected, atol=1e-5)
    np.testing.assert_allclose(read(samples / name, lead="avf").signal_mv(), expected[3], atol=1e-5)


def test_any_two_limb_leads_give_the_others(writers, tmp_path):
    writers.ishne(tmp_path / "a.ecg", codes=(6, 7))
    expected = (writers.I_UV - writers.II_UV) / 1000
    np.testing.assert_allclose(read(tmp_path / "a.ecg").signal_mv("I"), expected, atol=1e-5)


def test_a_real_dicom_file_has_the_values_that_pydicom_gives():
    path = get_testdata_file("waveform_ecg.dcm", download=False)
    recording = read(path)
    assert (recording.fs, recording.leads[:4]) == (1000, ("I", "II", "III", "aVR"))
    expected_uv = pydicom.dcmread(path).waveform_array(0)
    np.testing.assert_allclose(recording.signals_mv, expected_uv / 1000, atol=1e-6)


def test_a_dicom_file_may_lack_its_preamble(samples, tmp_path):
    (tmp_path / "a.dcm").write_bytes((samples / "dicom.dcm").read_bytes()[132:])
    assert read(tmp_path / "a.dcm").signals_mv.shape == (2500, 6)


def test_a_dicom_file_with_a_document_says_so(writers, tmp_path):
    writers.dicom(tmp_path / "a.dcm", EncapsulatedDocument=b"%PDF-1.4")
    with pytest.raises(EctopyError, match="holds a PDF or another document, and no waveform"):
        read(tmp_path / "a.dcm")


@pytest.mark.parametrize("name", ["ishne.ecg", "dicom.dcm", "biopac.acq", "packed.csv.gz"])
def test_a_file_that_is_cut_short_is_read_with_a_warning(samples, writers, tmp_path, name):
    (tmp_path / name).write_bytes((samples / name).read_bytes()[:-1001])
    recording = read(tmp_path / name)
    signal_mv = recording.signal_mv()
    assert 2000 < len(signal_mv) < 2500
    np.testing.assert_allclose(signal_mv, writers.II_UV[: len(signal_mv)] / 1000, atol=1e-5)
    assert "cut short" in recording.warnings[0]


def test_a_lead_without_samples_costs_no_recording(writers, tmp_path):
    writers.muse(tmp_path / "a.xml", {"V1": np.zeros(0), "II": writers.II_UV})
    recording = read(tmp_path / "a.xml")
    assert (recording.leads, len(recording.warnings)) == (("II",), 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_xml_may_be_saved_in_another_encoding_than_it_declares(samples, tmp_path, encoding):
    (tmp_path / "a.xml").write_text("\n" + (samples / "muse.xml").read_text(), encoding=encoding)
    assert len(read(tmp_path / "a.xml").leads) == 6


def test_entities_are_neither_expanded_nor_fetched(samples, tmp_path):
    muse = (samples / "muse.xml").read_text()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        (tmp_path / "a.xml").write_text(muse.replace("restecg.dtd", url))
        assert read(tmp_path / "a.xml").fs == 250
        for entity in ('"II"', f'SYSTEM "{url}"'):
            text = muse.replace('SYSTEM "restecg.dtd"', f"[<!ENTITY a {entity}>]")
            (tmp_path / "a.xml").write_text(text.replace(">II<", ">&a;<"))
            with pytest.raises(EctopyError, match="XML entities"):
                read(tmp_path / "a.xml")
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("inside", "cause"),
    [
        ("<a>" * 100_000, "deeper than the limit of 100"),
        ("<a/>" * 2000, "more elements than the limit"),
        ("\n<a>", "damaged or cut short at line 2"),
    ],
    ids=["deep", "many", "cut"],
)
def test_xml_past_a_limit_is_refused(tmp_path, monkeypatch, inside, cause):
    monkeypatch.setattr(safe_xml, "MAX_XML_ELEMENTS", 1000)
    (tmp_path / "a.xml").write_text(f"<AnnotatedECG>{inside}</AnnotatedECG>")
    with pytest.raises(EctopyError, match=cause):
        read(tmp_path / "a.xml")


def test_biopacs_segments_have_a_break_between_them(writers, tmp_path):
    writers.biopac(tmp_path / "a.acq", resumed_at=[1000])
    recording = read(tmp_path / "a.acq")
    assert np.flatnonzero(np.isnan(recording.signal_mv())).tolist() == list(range(985, 1015))
    assert "a break at 4.0 s" in recording.warnings[0]
