import edfio
import numpy as np
import pytest

from ectopy import EctopyError, read
from ectopy.io.labels import ecg_lead_name


@pytest.fixture
def edf(tmp_path):
    """Write channels that are each a constant: their position."""

    def write(*labels, unit="mV"):
        signals = [
            edfio.EdfSignal(
                np.full(100, float(n)),
                100,
                label=label,
                physical_dimension=unit,
                physical_range=(0, 9),
            )
            for n, label in enumerate(labels)
        ]
        edfio.Edf(signals).write(tmp_path / "a.edf")
        return tmp_path / "a.edf"

    return write


@pytest.mark.parametrize(
    "label",
    ["ML2", "MV2", "D3", "CM5", "CC5", "E-S", "A-I", "A-S", "MCL1", "V4R", "vx", "V", "-aVR"],
)
def test_the_leads_of_databases_and_devices_keep_their_names(edf, tmp_path, label):
    assert read(edf("Resp", label, "ECG")).leads == (label, "ECG")
    rows = [f"{n / 100},{n % 7},{n % 5}" for n in range(200)]
    (tmp_path / "a.csv").write_text("\n".join([f"t,ECG,{label}", *rows]))
    recording = read(tmp_path / "a.csv")
    assert (recording.leads, recording.signals_mv[:, 1].max()) == (("ECG", label), 4)


@pytest.mark.parametrize(
    ("label", "lead"),
    [
        ("Shimmer_ECG_LL-RA_24BIT_CAL", "II"),
        ("ECG LA-RA", "I"),
        ("LL-LA", "III"),
        ("EEG EKG1-REF", "EKG1"),
        ("ECG_Raw", "ECG"),
        ("ECG100C", "ECG"),
        *((label, None) for label in ("ECG_RR", "ECG_Rate", "ECG R-peaks", "ECG_EMG_Status1_CAL")),
        *((label, None) for label in ("ECG trigger", "Trigger V", "Channel 1 V", "mV", "Lara")),
    ],
)
def test_a_label_names_a_lead_or_none(label, lead):
    assert ecg_lead_name(label) == lead


@pytest.mark.parametrize(
    "labels",
    [("F4", "C4", "Trig"), ("Fp1-A2", "C3-M2", "Status"), ("SYNC", "TTL 1", "Pleth", "ECG_RR")],
)
def test_without_an_ecg_the_refusal_lists_the_channels(edf, labels):
    with pytest.raises(EctopyError, match=f"no ECG. Its channels are: {', '.join(labels)}\\."):
        read(edf(*labels))


def test_a_unit_rules_out_a_channel_that_has_no_name(edf):
    with pytest.raises(EctopyError, match="no ECG"):
        read(edf("ch1", unit="mmHg"))


def test_digital_lines_are_no_limb_leads(edf):
    assert read(edf("D0", "D1", "D2", "ECG")).leads == ("ECG",)


@pytest.mark.parametrize(
    ("asked", "position", "name"),
    [
        ("eeg fpz", 0, "eeg fpz"),
        ("ECG LL-RA", 1, "II"),
        ("LL-RA", 1, "II"),
        ("ii", 1, "II"),
        ("channel 3", 2, "channel 3"),
        ("Belt", 2, "Belt"),
    ],
)
def test_any_channel_is_taken_by_the_name_that_the_file_gives_it(edf, asked, position, name):
    recording = read(edf("EEG Fpz", "ECG LL-RA", "Belt (upper)"), lead=asked)
    assert recording.leads == (name,)
    assert recording.signal_mv()[0] == pytest.approx(position, abs=1e-3)


@pytest.mark.parametrize("asked", ["I", "ECG"])
def test_a_part_of_another_name_is_not_taken(edf, asked):
    with pytest.raises(EctopyError, match="Choose from: A-I, ECG_RR"):
        read(edf("A-I", "ECG_RR"), lead=asked)
