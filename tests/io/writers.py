"""Write one simulated ECG in every format that ectopy reads.

    python tests/io/writers.py FOLDER

The tests, the fuzzer and the check of the light install all start from these files. Each format
that has room for a patient's details gets `NAME`, `ID` and the year `YEAR`.
"""

import base64
import binascii
import gzip
import struct
import sys
import zipfile
from datetime import date, time
from pathlib import Path

import edfio
import h5py
import numpy as np
import pandas as pd
import scipy.io
from pydicom.dataset import Dataset, FileMetaDataset

from ectopy.datasets.simulated.heart import simulate
from ectopy.io.wfdb import write_signals
from ectopy.recording import Recording

FS = 250
HEART = simulate(3, 10, FS)
#: Lead II and lead I, in µV.
II_UV = np.rint(HEART.signal_mv * 1000).astype(np.int16)
I_UV = np.roll(II_UV, 1) // 2
LEADS_UV = {"I": I_UV, "II": II_UV}
TRIGGER = 5.0 * (np.arange(len(II_UV)) % 200 < 10)
NAME, ID, YEAR = "PLACEHOLDER", "ID4711X", 1987
START = time(9, 10, 11)


def wfdb(path):
    write_signals(path.parent, Recording(II_UV / 1000, FS, ("II",), path.stem), f"{NAME} {ID}")


def edf(path):
    signals = [
        edfio.EdfSignal(TRIGGER, FS, label="Trigger", physical_dimension="V"),
        edfio.EdfSignal(II_UV.astype(float), FS, label="ECG II", physical_dimension="uV"),
    ]
    details = {"patient": edfio.Patient(code=ID, name=NAME), "starttime": START, "annotations": ()}
    edfio.Edf(signals, recording=edfio.Recording(startdate=date(YEAR, 2, 3)), **details).write(path)


def table():
    return pd.DataFrame({"time_s": np.arange(len(II_UV)) / FS, "sync": TRIGGER, "II (uV)": II_UV})


def csv(path):
    text = f"Patient: {NAME} {ID} {YEAR}-02-03\n{table().to_csv(index=False)}"
    path.write_bytes(gzip.compress(text.encode()) if path.suffix == ".gz" else text.encode())


def labchart_block(samples_mv, unit="mV", interval_s=1 / FS):
    header = [
        f"Interval=\t{interval_s} s",
        f"ExcelDateTime=\t3.18e+04\t02/03/{YEAR} {START}.000000",
        "ChannelTitle=\tTrigger\tECG",
        f"Range=\t10.000 V\t5.000 {unit}",
    ]
    values = samples_mv / (1000 if unit == "V" else 1)
    return header + [f"{n * interval_s:g}\t{TRIGGER[n]}\t{v:g}" for n, v in enumerate(values)]


def labchart(path):
    path.write_text("\n".join(labchart_block(II_UV / 1000)))


def acqknowledge(path):
    header = [f"{NAME}.acq", "4 msec/sample", "2 channels", "Digital input", "Volts", "ECG100C"]
    header += ["mV", "CH1\tCH2\t", f"{len(II_UV)}\t{len(II_UV)}\t"]
    rows = [f"{trigger}\t{uv / 1000}\t" for trigger, uv in zip(TRIGGER, II_UV, strict=True)]
    path.write_text("\n".join(header + rows))


def withings(path, n_rows=1):
    row = f'"{YEAR}-02-03 {START}",ECG,{FS},10,1,"{str(II_UV.tolist()).replace(" ", "")}",{NAME}'
    header = "date,type,frequency,duration,wearposition,signal,doctor_name"
    path.write_text("\n".join([header, *[row] * n_rows]))


def apple_text():
    header = [
        f"Name,{NAME}",
        f"Recorded Date,{YEAR}-02-03 {START} +0100",
        f"Sample Rate,{FS} hertz",
    ]
    return "\n".join([*header, "Lead,Lead I", "Unit,µV", *map(str, II_UV)])


def apple_zip(path, names=("apple",)):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/export.xml", f'<?xml version="1.0"?><HealthData me="{NAME}"/>')
        for name in names:
            archive.writestr(f"export/electrocardiograms/{name}.csv", apple_text())


def excel(path):
    with pd.ExcelWriter(path) as workbook:
        pd.DataFrame({"Name": [NAME], "Id": [ID]}).to_excel(workbook, sheet_name="About")
        table().to_excel(workbook, sheet_name=NAME, startrow=2, startcol=1, index=False)


def parquet(path):
    times = pd.date_range(f"{YEAR}-02-03 {START}", periods=len(II_UV), freq="4ms", tz="Etc/GMT-2")
    table().drop(columns="time_s").assign(patient=NAME).set_index(times).to_parquet(path)


def npy(path):
    np.save(path, table().to_records(index=False))


def npz(path):
    np.savez_compressed(path, ecg=II_UV, trigger=TRIGGER, fs=FS, units="uV", patient=NAME)


def matlab(path):
    labels = np.array(["Trigger", "ECG II"], object)
    variables = {"data": np.column_stack([TRIGGER, II_UV]), "labels": labels, "units": ["V", "uV"]}
    variables |= {"isi": 1000 / FS, "isi_units": "ms", "patient": {"name": NAME, "id": ID}}
    scipy.io.savemat(path, variables, do_compression=True)


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["exam/ecg"], file["exam/Fs"] = II_UV[None].astype(float), [[float(FS)]]
        file["exam/unit"] = np.array([[ord(letter)] for letter in "uV"], np.uint16)
        file["exam/unit"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def ishne(path, codes=(5, 6)):
    header = bytearray(522)
    header[:8] = b"ISHNE1.0"
    struct.pack_into("<4i", header, 10, 0, len(II_UV), 522, 522)
    struct.pack_into("40s40s20s", header, 28, NAME.encode(), NAME.encode(), ID.encode())
    struct.pack_into("<10h", header, 138, 3, 2, YEAR, 3, 2, YEAR, 9, 10, 11, 2)
    struct.pack_into("<2h", header, 158, *codes)
    struct.pack_into("<2h", header, 206, 1000, 1000)
    struct.pack_into("<h", header, 272, FS)
    path.write_bytes(header + np.column_stack([I_UV, II_UV]).astype("<i2").tobytes())


def _dataset(**elements):
    dataset = Dataset()
    dataset.update(elements)
    return dataset


def _dicom_group(label, n_samples):
    channels = [
        _dataset(
            ChannelSourceSequence=[_dataset(CodeValue=f"2:{number}", CodeMeaning="Ableitung")],
            ChannelSensitivity="0.5",
            ChannelSensitivityCorrectionFactor="2",
            ChannelSensitivityUnitsSequence=[_dataset(CodeValue="uV")],
        )
        for number in (1, 2)
    ]
    group = _dataset(
        MultiplexGroupLabel=label,
        NumberOfWaveformChannels=2,
        NumberOfWaveformSamples=n_samples,
        SamplingFrequency=str(FS),
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
    )
    samples = np.column_stack([I_UV, II_UV])[:n_samples]
    group.add_new("WaveformData", "OW", samples.astype("<i2").tobytes())
    return group


def dicom(path, **elements):
    groups = [_dicom_group("MEDIAN BEAT", FS), _dicom_group("RHYTHM", len(II_UV))]
    dataset = _dataset(
        SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.2",
        SOPInstanceUID="1.2.3",
        PatientName=NAME,
        PatientID=ID,
        AcquisitionDateTime=f"{YEAR}0203091011",
        **(elements or {"WaveformSequence": groups}),
    )
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2.1"
    dataset.save_as(path, enforce_file_format=True)


def _with_crc(content):
    return struct.pack("<H", binascii.crc_hqx(content, 0xFFFF)) + content


def _scp_section(number, body):
    body += b"\0" * (len(body) % 2)
    reserved = b"SCPECG" if number == 0 else b""
    return _with_crc(struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, reserved) + body)


def scp(path):
    tags = {
        0: NAME.encode() + b"\0",
        25: struct.pack("<HBB", YEAR, 2, 3),
        26: b"\x09\x0a\x0b",
        255: b"",
    }
    leads = b"".join(struct.pack("<IIB", 1, len(II_UV), number) for number in (1, 2))
    bodies = {
        1: b"".join(struct.pack("<BH", tag, len(value)) + value for tag, value in tags.items()),
        3: b"\x02\x14" + leads,
        6: struct.pack("<HHBBHH", 1000, 10**6 // FS, 0, 0, *[II_UV.nbytes] * 2)
        + np.concatenate([I_UV, II_UV]).astype("<i2").tobytes(),
    }
    sections = {number: _scp_section(number, body) for number, body in bodies.items()}
    pointers, start = b"", 7
    for number in range(12):
        length = len(sections.get(number, b"")) if number else 16 + 12 * 10
        pointers += struct.pack("<HII", number, length, start if length else 0)
        start += length
    content = _scp_section(0, pointers) + b"".join(sections.values())
    path.write_bytes(_with_crc(struct.pack("<I", 6 + len(content)) + content))


def aecg(path):
    sequences = [
        f'<code code="TIME_ABSOLUTE"/><value><head value="{YEAR}0203091011"/>'
        f'<increment value="{1 / FS}" unit="s"/></value>',
        *(
            f'<code code="MDC_ECG_LEAD_{lead}"/><value><origin value="0" unit="uV"/>'
            f'<scale value="1" unit="uV"/><digits>{" ".join(map(str, uv))}</digits></value>'
            for lead, uv in LEADS_UV.items()
        ),
    ]
    components = "".join(
        f"<component><sequence>{each}</sequence></component>" for each in sequences
    )
    path.write_text(
        f'<?xml version="1.0"?><!-- {NAME} --><AnnotatedECG xmlns="urn:hl7-org:v3">'
        f'<id root="{ID}"/><effectiveTime><low value="{YEAR}0203091011"/></effectiveTime>'
        f'<component><series><code code="RHYTHM"/><component><sequenceSet>{components}'
        "</sequenceSet></component></series></component></AnnotatedECG>"
    )


def muse(path, leads_uv=LEADS_UV):
    leads = "".join(
        f"<LeadData><LeadID>{lead}</LeadID><LeadAmplitudeUnitsPerBit>1</LeadAmplitudeUnitsPerBit>"
        "<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><WaveFormData>"
        f"{base64.b64encode(uv.astype('<i2').tobytes()).decode()}</WaveFormData></LeadData>"
        for lead, uv in leads_uv.items()
    )
    path.write_text(
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        f"<RestingECG><PatientDemographics><PatientID>{ID}</PatientID>"
        f"<PatientLastName>{NAME}</PatientLastName></PatientDemographics><TestDemographics>"
        f"<AcquisitionTime>{START}</AcquisitionTime><AcquisitionDate>02-03-{YEAR}</AcquisitionDate>"
        "</TestDemographics><Waveform><WaveformType>Rhythm</WaveformType>"
        f"<SampleBase>{FS}</SampleBase><SampleExponent>0</SampleExponent>{leads}</Waveform>"
        "</RestingECG>"
    )


def philips(path):
    """Each lead ends with a second that holds the calibration pulse."""
    pulse_uv = np.repeat([0, 1000, 0], [100, 50, 100])
    samples = np.concatenate([I_UV, pulse_uv, II_UV, pulse_uv]).astype("<i2")
    path.write_text(
        '<?xml version="1.0" encoding="utf-16"?><restingecgdata><documentinfo>'
        "<documenttype>PhilipsECG</documenttype><documentversion>1.04</documentversion>"
        f'</documentinfo><dataacquisition date="{YEAR}-02-03" time="{START}"/><patient>'
        f"<generalpatientdata><patientid>{ID}</patientid><name><lastname>{NAME}</lastname></name>"
        '</generalpatientdata></patient><waveforms><parsedwaveforms dataencoding="Base64" '
        f'leadlabels="I II" durationperchannel="11000" samplespersecond="{FS}" resolution="1">'
        f"{base64.b64encode(samples.tobytes()).decode()}</parsedwaveforms></waveforms>"
        "</restingecgdata>",
        encoding="utf-16",
    )


def biopac(path, resumed_at=()):
    """Write the format of AcqKnowledge 3.7."""
    content = struct.pack("<hiihhhd", 0, 38, 2976, 2, 0, 0, 1000 / FS).ljust(2976, b"\0")
    for number, (label, unit, gain) in enumerate(
        [(b"Digital input", b"V", 1), (b"ECG100C", b"mV", 1e-3)]
    ):
        fields = (262, number, label, 0, 0, 0, 1, unit, len(II_UV), gain, 0, number)
        content += struct.pack("<ih40sihdd20siddh", *fields).ljust(250, b"\0") + b"\1".ljust(
            12, b"\0"
        )
    content += struct.pack("<6h", 4, 0, 2, 2, 2, 2)
    content += np.column_stack([TRIGGER, II_UV]).astype("<i2").tobytes()
    markers = b"".join(struct.pack("<i4h10s", at, 0, 0, 0, 9, b"Segment 2") for at in resumed_at)
    path.write_bytes(content + struct.pack("<ii", len(markers), len(resumed_at)) + markers)


WRITERS = {
    "wfdb.hea": wfdb,
    "edf.edf": edf,
    "table.csv": csv,
    "packed.csv.gz": csv,
    "labchart.txt": labchart,
    "acqknowledge.txt": acqknowledge,
    "withings.csv": withings,
    "apple.zip": apple_zip,
    "excel.xlsx": excel,
    "parquet.parquet": parquet,
    "npy.npy": npy,
    "npz.npz": npz,
    "matlab.mat": matlab,
    "matlab73.mat": matlab_73,
    "ishne.ecg": ishne,
    "dicom.dcm": dicom,
    "scp.scp": scp,
    "aecg.xml": aecg,
    "muse.xml": muse,
    "philips.xml": philips,
    "biopac.acq": biopac,
}


def write_all(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, write in WRITERS.items():
        write(folder / name)


if __name__ == "__main__":
    write_all(Path(sys.argv[1]))
