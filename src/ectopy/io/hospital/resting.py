"""Read a resting ECG as SCP-ECG, HL7 aECG, GE MUSE XML or Philips XML, with ecgdatakit.

The library's warnings quote the file, so they are put in our own words.
"""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.errors import EctopyError, translate_parser_errors
from ectopy.io.channels import RATE_DECIMALS, Channel, Contents, Request, array_signal, joined
from ectopy.io.hospital.leads import with_limb_leads, without_calibration_pulse
from ectopy.io.hospital.safe_xml import check_xml, xml_text
from ectopy.io.labels import ecg_lead_name
from ectopy.io.source import check_size
from ectopy.io.time_of_day import time_of_day

_MICROSECONDS_PER_S = 1e6
#: Our warning for each of the library's that the user must know of, by a pattern for its text.
_WARNINGS = {
    r"CRC|checksum": "A checksum in the file does not match, so it may be damaged.",
    r"only the first|not loaded": "The file holds more signal than its first set of leads, "
    "which alone was read.",
}
#: The XML element of one lead, in GE MUSE and in HL7 aECG.
_LEAD_ELEMENTS = (
    r"<LeadData>(?:(?!</?LeadData>).)*+</LeadData>",
    r"<sequence\b(?:(?!</?sequence\b).)*+</sequence>",
)
_NO_SAMPLES = re.compile(r"<(WaveFormData|digits)\s*(/>|>\s*</)")
#: The library's message is shown up to this length.
_MAX_CAUSE_CHARACTERS = 120


def read_scp(path: Path, request: Request) -> Contents:
    """Read an SCP-ECG file."""
    from ecgdatakit.parsing.parsers.scp_ecg import SCPECGParser

    return _read(path, SCPECGParser(), "SCP-ECG file")


def read_aecg(path: Path, request: Request) -> Contents:
    """Read an HL7 annotated ECG."""
    from ecgdatakit.parsing.parsers.hl7_aecg import HL7aECGParser

    return _read_xml(path, HL7aECGParser(), "HL7 aECG file")


def read_muse(path: Path, request: Request) -> Contents:
    """Read a resting ECG that was exported from GE's MUSE."""
    from ecgdatakit.parsing.parsers.ge_muse_xml import GEMuseXMLParser

    return _read_xml(path, GEMuseXMLParser(), "GE MUSE file")


def read_philips(path: Path, request: Request) -> Contents:
    """Read a resting ECG in Philips' Sierra format."""
    from ecgdatakit.parsing.parsers.sierra_xml import SierraXMLParser

    return _read_xml(path, SierraXMLParser(), "Philips XML file")


def _read_xml(path: Path, parser: Any, format_name: str) -> Contents:
    """Check a document, and give the library a copy of the very text that was checked."""
    check_xml(path)
    text = "".join(xml_text(path))
    # The library would refuse the whole file for one lead without samples.
    has_empty_leads = bool(_NO_SAMPLES.search(text))
    if has_empty_leads:
        for element in _LEAD_ELEMENTS:
            text = re.sub(element, _unless_empty, text, flags=re.DOTALL)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "copy.xml")
        copy.write_text(text, encoding="utf-8")
        contents = _read(copy, parser, format_name)
    left_out = ["A lead has no samples, and was left out."] if has_empty_leads else []
    return contents._replace(warnings=[*contents.warnings, *left_out])


def _unless_empty(lead: re.Match[str]) -> str:
    return "" if _NO_SAMPLES.search(lead[0]) else lead[0]


def _read(path: Path, parser: Any, format_name: str) -> Contents:
    """Read a file with one of the library's parsers."""
    from ecgdatakit import ECGDataKitError

    with translate_parser_errors(format_name), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            record = parser.parse(path)
        except ECGDataKitError as error:
            # These name the element or the section at fault, and none of its contents.
            cause = re.split(rf" (?:in|of) {re.escape(str(path))}", str(error))[0]
            raise EctopyError(
                f"this {format_name} cannot be read ({cause[:_MAX_CAUSE_CHARACTERS]}). "
                "Export it again, or in another format."
            ) from error
        channels = _channels(record)

    library_text = " ".join(str(warning.message) for warning in caught)
    our_warnings = [text for pattern, text in _WARNINGS.items() if re.search(pattern, library_text)]
    start = record.recording.date
    start_time = time_of_day(start.hour, start.minute, start.second) if start else None
    return Contents(with_limb_leads(channels), start_time, our_warnings)


def _channels(record: Any) -> list[Channel]:
    """Return the rhythm leads. The median beats are left out."""
    leads = [lead.to_physical() if lead.resolution_unit else lead for lead in record.leads]
    rates_hz = [_exact_rate_hz(record) or float(lead.sampling_rate) for lead in leads]
    samples = [lead.samples for lead in leads]
    # SCP-ECG may record groups of leads one after another, and counts their start from 1.
    starts = [max(int(lead.annotations.get("start_sample", 1)) - 1, 0) for lead in leads]
    are_simultaneous = len(set(zip(map(len, samples), rates_hz, starts, strict=True))) == 1
    if are_simultaneous:
        samples = list(without_calibration_pulse(np.column_stack(samples), rates_hz[0]).T)

    channels = []
    for position, lead in enumerate(leads):
        start = starts[position] - min(starts)
        check_size(start, len(leads))
        piece = array_signal(samples[position], rates_hz[position] or None)
        signal = joined([piece], [start], start + piece.n_samples)
        # Every channel of these formats is an ECG, whatever it is called.
        label = lead.label if ecg_lead_name(lead.label) else f"ECG {position + 1}"
        channel = Channel(position, label, lead.units, alias=lead.label)
        channels.append(channel.with_signal(signal))
    return channels


def _exact_rate_hz(record: Any) -> float | None:
    """Return the rate of HL7 aECG or SCP-ECG, which the library rounds to a whole number."""
    interval_us = record.raw_metadata.get("rhythm_sample_interval_us")
    if interval_us:
        return float(_MICROSECONDS_PER_S / interval_us)
    exact = record.raw_metadata.get("rhythm_time", {}).get("sampling_rate_exact")
    return round(float(exact), RATE_DECIMALS) if exact else None
