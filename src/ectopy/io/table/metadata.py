"""Step 2 of the table reader: read the sampling rate, unit, leads and start time from the preamble.

The preamble is the lines above the header. It may also hold a person's name and date of birth, so
nothing else is taken from it.

A rate or a unit may stand on any line, as in `Sample rate: 250 Hz` and `Unit,µV`. Two exports also
label their columns in the preamble, and each has a function here: Apple Health and OpenSignals.
"""

import json
import re
from collections.abc import Sequence
from datetime import time
from typing import NamedTuple

from ectopy.io.labels import MICROVOLT_IN_MV, ecg_lead_name, is_other_sensor, voltage_unit_mv
from ectopy.io.time_of_day import find_time_of_day

#: The label of a column that, according to the preamble, holds no signal.
NO_SIGNAL = "(no signal)"

_HZ_PER_KHZ = 1000
_UNIT_KEY = re.compile("unit|einheit|unidad", re.IGNORECASE)
#: A spreadsheet may have split a number into two cells at its decimal comma, as in `511;562`.
_DECIMAL_NUMBER = r"\d+(?:[\" ]*[.,;\t][\" ]*\d+)?"
_RATE_STATEMENT = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|\bfs\b|\bsrate"  # the key, in English
    r"|(?:abtast|mess)(?:rate|frequenz)|chantillonnage|muestreo)"  # or German, French or Spanish
    r"\W*(?P<unit_before>k?hz\W*)?"
    r"(?P<number>\d[ ,]000(?!\d)"  # 1,000
    r"|[\d.]+e[+]?\d+"  # 2.5e+02
    rf"|{_DECIMAL_NUMBER}(?! ?bit|\d))"  # 512,5, but only the 250 of `250,16 bit`
    r"\s*(?P<unit_after>khz)?",
    re.IGNORECASE,
)

#: Apple's preamble ends with three lines: the rate, the lead and the unit.
_APPLE_LINES = 3
#: A key, a number and a word in any language, as in `Sample Rate,512.5 hertz`.
_APPLE_RATE_LINE = re.compile(rf"[^\d]+[,;\t]\W*(?P<number>{_DECIMAL_NUMBER})\s*[^\W\d]+\W*")
#: When it was recorded, as in `Recorded Date,2024-01-02 03:04:05 +0100`. A birth date has no time.
_APPLE_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d?:\d\d:\d\d(?:\s?[AP]M)?")


class Metadata(NamedTuple):
    """What a preamble states. Whatever it does not state is `None`.

    Attributes:
        fs: The sampling rate in Hz.
        unit_mv: The size of the samples' unit in mV, such as 0.001 for µV.
        labels: A label for each column, to use instead of the header's.
        start_time: The time of day at which the recording starts.
    """

    fs: float | None
    unit_mv: float | None
    labels: list[str] | None
    start_time: time | None


def read_metadata(preamble: Sequence[str], header_labels: Sequence[str]) -> Metadata:
    """Return what the preamble states about the signal.

    Args:
        preamble: The lines above the header, without the blank ones.
        header_labels: Each column's label from the header, or "" if it has none.
    """
    n_columns = len(header_labels)
    unit_mv = _stated_unit_mv(preamble)
    rates_hz = _stated_rates_hz(preamble)

    labels: list[str] | None
    start_time = None
    if _is_apple_export(preamble, header_labels, unit_mv):
        rate_line, lead_line, _ = preamble[-_APPLE_LINES:]
        lead = ecg_lead_name(_value_of(lead_line)) or "ECG"
        labels = [lead] + [NO_SIGNAL] * (n_columns - 1)
        rate_match = _APPLE_RATE_LINE.fullmatch(rate_line)
        if rate_match:
            rates_hz.append(_parse_rate_hz(rate_match["number"], is_khz=False))
        timestamps = _APPLE_TIMESTAMP.findall("\n".join(preamble))
        start_time = find_time_of_day(timestamps[-1]) if timestamps else None
    else:
        labels = _opensignals_labels(preamble)

    # If the preamble gives rates that disagree, none of them is trusted.
    fs = rates_hz[0] if len(set(rates_hz)) == 1 else None
    if not labels or len(labels) < n_columns:
        labels = None
    return Metadata(fs, unit_mv, labels, start_time)


def _value_of(line: str) -> str:
    """Return the last field of a line such as `Unit,µV` or `Unit: µV`."""
    return re.split("[,;:=\t]", line.rstrip(',;\t "'))[-1]


def _stated_unit_mv(preamble: Sequence[str]) -> float | None:
    """Return the size in mV of the first unit of voltage that is a line's whole value."""
    for line in preamble:
        value = _value_of(line)
        if len(value.split()) != 1:
            continue
        # A lone V may be anything, such as someone's initial. It counts only after a key like Unit.
        if value.strip() == "V" and not _UNIT_KEY.search(line):
            continue
        unit_mv = voltage_unit_mv(value)
        if unit_mv:
            return unit_mv
    return None


def _stated_rates_hz(preamble: Sequence[str]) -> list[float]:
    """Return every sampling rate that is stated, except those of other sensors."""
    rates_hz = []
    for line in preamble:
        # A line of JSON lists all the sensors, together with the rate that they share.
        is_json = "{" in line
        if is_other_sensor(line) and not is_json:
            continue
        match = _RATE_STATEMENT.search(line)
        if match:
            unit = (match["unit_before"] or "") + (match["unit_after"] or "")
            rates_hz.append(_parse_rate_hz(match["number"], is_khz="k" in unit.lower()))
    return rates_hz


def _parse_rate_hz(number: str, is_khz: bool) -> float:
    """Convert a rate as it is written, such as `512,5` or `1,000`, to Hz."""
    if not is_khz:
        # In `1,000 Hz` the comma separates thousands. In `1,000 kHz` it is a decimal mark.
        number = re.sub(r"^(\d)[ ,](?=000$)", r"\1", number)
    rate = float(re.sub(r"[^\deE+]+", ".", number))
    return rate * _HZ_PER_KHZ if is_khz else rate


def _is_apple_export(
    preamble: Sequence[str], header_labels: Sequence[str], unit_mv: float | None
) -> bool:
    """Return whether this is an ECG that was exported from Apple Health.

    Its keys come in every language, so it is recognised by its structure: a preamble that ends with
    the rate, the lead and the unit, above one column of samples.
    """
    if len(preamble) < _APPLE_LINES:
        return False
    _, lead_line, unit_line = preamble[-_APPLE_LINES:]
    if not voltage_unit_mv(_value_of(unit_line)):
        return False
    if len(header_labels) == 1:
        return True
    # A spreadsheet may have split the decimals off into a second, unnamed column. They are worth
    # less than 1 µV, so that column can be ignored.
    has_lead = bool(ecg_lead_name(_value_of(lead_line)))
    return has_lead and unit_mv == MICROVOLT_IN_MV and not any(header_labels)


def _opensignals_labels(preamble: Sequence[str]) -> list[str] | None:
    """Return the column labels of an OpenSignals (BITalino) file, or `None` for another file."""
    for line in preamble:
        # A spreadsheet doubles the quotes when it saves the line as a cell.
        json_object = re.search(r"\{.*\}", line.replace('""', '"'))
        if json_object:
            try:
                return _labels_of_devices(json_object[0])
            except (ValueError, KeyError, TypeError, AttributeError):
                continue  # The braces hold something else.
    return None


def _labels_of_devices(devices_json: str) -> list[str]:
    """Label each column with its sensor and channel, such as `ECG A2`, from OpenSignals' JSON."""
    labels = []
    for device in json.loads(devices_json).values():
        sensor_by_channel = dict(zip(device["label"], device["sensor"], strict=True))
        for channel in device["column"]:
            if channel in sensor_by_channel:
                labels.append(f"{sensor_by_channel[channel]} {channel}".replace("RAW ", ""))
            else:
                # The other columns are a counter and digital lines, one of which is called I1.
                labels.append(NO_SIGNAL)
    return labels
