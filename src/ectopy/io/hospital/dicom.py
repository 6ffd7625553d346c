"""Read the waveforms of a DICOM file, with pydicom.

The channels come in multiplex groups, each with its own rate and length. A resting ECG usually has
two: the rhythm and the median beat. The longest group with an ECG lead is read.
"""

import re
from datetime import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError, translate_parser_errors
from ectopy.io.channels import Channel, Contents, Request, array_signal, cut_short_warning
from ectopy.io.hospital.leads import with_limb_leads, without_calibration_pulse
from ectopy.io.labels import ecg_lead_name
from ectopy.io.source import check_size
from ectopy.io.time_of_day import time_of_day
from ectopy.recording import TWELVE_LEADS

#: SCP-ECG and MDC number the leads alike, and DICOM writes `5.6.3-9-2` or `2:2` for lead II.
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,4})")
_LEAD_BY_NUMBER = dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), TWELVE_LEADS, strict=True))
#: The type of a sample, by the group's Waveform Sample Interpretation.
_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_MEDIAN_GROUP = re.compile(r"median|average|representative", re.IGNORECASE)
#: The length of `YYYYMMDD`.
_DATE_CHARACTERS = 8


def read_dicom(path: Path, request: Request) -> Contents:
    """Read the ECG of a DICOM file.

    Raises:
        EctopyError: If it is damaged, or holds an image or a document in place of a waveform.
    """
    import pydicom

    with translate_parser_errors("DICOM file"):
        # Some devices leave out the preamble, which `force` allows.
        dataset = pydicom.dcmread(path, stop_before_pixels=True, force=True)
        if "SOPClassUID" not in dataset and "WaveformSequence" not in dataset:
            raise ValueError("it has none of DICOM's elements")
        groups = [group for group in dataset.get("WaveformSequence", []) if "WaveformData" in group]
        if not groups:
            raise _no_waveform_error(dataset)
        ecg_groups = [group for group in groups if _is_rhythm_ecg(group)]
        group = max(ecg_groups or groups, key=_duration_s)
        _, is_little_endian = dataset.original_encoding  # `None` if it is unknown.
        byte_order = ">" if is_little_endian is False else "<"
        channels, warnings = _read_group(group, byte_order)
        start_time = _start_time(dataset)
    if len(ecg_groups) > 1:
        warnings.append(f"Only the longest of its {len(ecg_groups)} groups of leads was read.")
    return Contents(with_limb_leads(channels), start_time, warnings)


def _no_waveform_error(dataset: Any) -> EctopyError:
    if "EncapsulatedDocument" in dataset:
        held = "a PDF or another document, and no waveform"
    elif "Rows" in dataset:
        held = "an image, and no waveform"
    else:
        held = "no waveform"
    return EctopyError(
        f"this DICOM file holds {held}. Export the ECG as a waveform, or its page as PDF or PNG."
    )


def _is_rhythm_ecg(group: Any) -> bool:
    has_lead = any(ecg_lead_name(_label(channel)) for channel in group.ChannelDefinitionSequence)
    return has_lead and not _MEDIAN_GROUP.search(str(group.get("MultiplexGroupLabel", "")))


def _duration_s(group: Any) -> float:
    return int(group.NumberOfWaveformSamples) / float(group.get("SamplingFrequency") or 1)


def _read_group(group: Any, byte_order: str) -> tuple[list[Channel], list[str]]:
    """Return a group's channels, and a warning if it holds fewer samples than it counts."""
    fs = float(group.get("SamplingFrequency") or 0) or None
    counts = _read_counts(group, byte_order)
    warnings = []
    if fs:
        if len(counts) < group.NumberOfWaveformSamples:
            warnings.append(cut_short_warning(len(counts) / fs, _duration_s(group)))
        counts = without_calibration_pulse(counts, fs)

    channels = []
    definitions = zip(group.ChannelDefinitionSequence, counts.T, strict=False)
    for position, (definition, channel_counts) in enumerate(definitions):
        sensitivity = float(definition.get("ChannelSensitivity") or 0)
        gain = (sensitivity or 1) * float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
        values = channel_counts * gain + float(definition.get("ChannelBaseline") or 0)
        unit, _ = _code(definition, "ChannelSensitivityUnitsSequence")
        channel = Channel(position, _label(definition), unit if sensitivity else "")
        channels.append(channel.with_signal(array_signal(values, fs)))
    return channels, warnings


def _read_counts(group: Any, byte_order: str) -> NDArray[np.float64]:
    """Return a group's samples, shape (n_samples, n_channels). Padding is NaN."""
    n_channels = int(group.NumberOfWaveformChannels)
    check_size(0, n_channels)
    interpretation = group.get("WaveformSampleInterpretation") or "SS"
    if interpretation not in _SAMPLE_TYPES:
        raise EctopyError(
            "its samples are coded as audio or in 64 bits, as no ECG's are. Export it again."
        )
    sample_type = np.dtype(byte_order + _SAMPLE_TYPES[interpretation])
    n_present = len(group.WaveformData) // (sample_type.itemsize * n_channels)
    n_samples = min(n_present, int(group.NumberOfWaveformSamples))
    stored = np.frombuffer(group.WaveformData, sample_type, n_samples * n_channels)

    counts = stored.astype(np.float64)
    if padding := group.get("WaveformPaddingValue"):
        counts[stored == np.frombuffer(padding, sample_type, 1)] = np.nan
    return counts.reshape(n_samples, n_channels)


def _label(definition: Any) -> str:
    """Name a channel by its lead's code, which holds in any language, or else by its text."""
    value, meaning = _code(definition, "ChannelSourceSequence")
    code = _LEAD_CODE.fullmatch(value)
    if code and int(code[1]) in _LEAD_BY_NUMBER:
        return _LEAD_BY_NUMBER[int(code[1])]
    label = str(definition.get("ChannelLabel") or "")
    for text in (meaning, label):
        if ecg_lead_name(text):
            return text
    return "ECG" if code else label or meaning


def _code(item: Any, sequence: str) -> tuple[str, str]:
    """Return the value and the meaning of the code in a sequence, or two empty strings."""
    code = (item.get(sequence) or [{}])[0]
    return str(code.get("CodeValue", "")), str(code.get("CodeMeaning", ""))


def _start_time(dataset: Any) -> time | None:
    """Return the time of day, which DICOM writes as `hhmmss` after a date or alone."""
    stated = str(dataset.get("AcquisitionDateTime") or "")[_DATE_CHARACTERS:]
    clock = re.match(r"(\d\d)(\d\d)(\d\d)?", stated or str(dataset.get("ContentTime") or ""))
    return time_of_day(*(int(part or 0) for part in clock.groups())) if clock else None
