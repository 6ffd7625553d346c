"""Step 2 of the table reader: read the sampling rate, unit, leads and start time from the preamble.

The preamble is the lines above the header. It may also hold a person's name and date of birth, so
nothing else is taken from it.

A rate or a unit may stand on any line, as in `Sample rate: 250 Hz` and `Unit,µV`. So may the
columns' names and units, which `column_names` finds. Apple Health's export is recognised here.
"""

import re
from collections.abc import Sequence
from datetime import time
from typing import NamedTuple

from ectopy.io.channels import RATE_DECIMALS
from ectopy.io.labels import ecg_lead_name, is_not_ecg, names_other_sensor
from ectopy.io.table.column_names import ColumnNames, find_column_names
from ectopy.io.table.layout import ACQKNOWLEDGE_INTERVAL, Layout
from ectopy.io.time_of_day import find_time_of_day
from ectopy.io.units import MICROVOLT_IN_MV, voltage_unit_mv

#: The label of a column that, according to the preamble, holds no signal.
NO_SIGNAL = "(no signal)"

_HZ_PER_KHZ = 1000
#: The time between samples, as in LabChart's `Interval= 0.005 s`.
_INTERVAL_STATEMENT = re.compile(
    r"(?:^\W*interval=|sampl\w*[ _-]?(?:interval|period))[\s\"=:;,]*"
    r"(?P<number>\d[\d.,]*(?:e-?\d+)?)[\s\";,]*(?P<unit>[muµμ]?s)(?:ec)?\b",
    re.IGNORECASE,
)
#: The size in seconds of a unit of that time, by its first letter.
_INTERVAL_UNITS_S = {"s": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}
#: The line with the start of the recording, in LabChart and in AcqKnowledge.
_START_STATEMENT = re.compile(r"\W*(ExcelDateTime=|Recording on:)")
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
    """What a table states about its signals.

    Attributes:
        fs: The sampling rate in Hz, or `None` if it states none.
        unit: The unit of the columns that have none of their own, or "".
        columns: Each column's name and unit, from the header or the preamble.
        start_time: The time of day at which the recording starts, or `None`.
    """

    fs: float | None
    unit: str
    columns: ColumnNames
    start_time: time | None


def read_metadata(layout: Layout) -> Metadata:
    """Return what the lines above the data rows state about the signal."""
    preamble = layout.preamble
    # Above one column, a line such as `5 msec/sample` passes for the header.
    rates_hz = _stated_rates_hz(preamble + layout.names if layout.n_columns == 1 else preamble)
    unit = _stated_unit(preamble)

    if _is_apple_export(preamble, layout.labels, unit):
        rate_line, lead_line, _ = preamble[-_APPLE_LINES:]
        lead = ecg_lead_name(_value_of(lead_line)) or "ECG"
        names = [lead] + [NO_SIGNAL] * (layout.n_columns - 1)
        columns = ColumnNames(names, [""] * len(names), [""] * len(names))
        rate_match = _APPLE_RATE_LINE.fullmatch(rate_line)
        if rate_match:
            rates_hz.append(_parse_rate_hz(rate_match["number"], is_khz=False))
        start_lines = _APPLE_TIMESTAMP.findall("\n".join(preamble))[-1:]
    else:
        columns = find_column_names(layout)
        start_lines = list(filter(_START_STATEMENT.match, preamble))

    start_time = find_time_of_day(start_lines[0]) if start_lines else None
    # The last column's unit ends a line that lists them all, and is not that of the others.
    return Metadata(_agreed(rates_hz), "" if any(columns.units) else unit, columns, start_time)


def stated_rate_hz(lines: Sequence[str]) -> float | None:
    """Return the sampling rate that some lines of text state, if they do."""
    return _agreed(_stated_rates_hz(lines))


def _agreed(rates_hz: Sequence[float]) -> float | None:
    """Return the one rate. If the preamble gives rates that disagree, none of them is trusted."""
    return (rates_hz[0] or None) if len(set(rates_hz)) == 1 else None


def _value_of(line: str) -> str:
    """Return the last field of a line such as `Unit,µV` or `Unit: µV`."""
    return re.split("[,;:=\t]", line.rstrip(',;\t "'))[-1]


def _stated_unit(preamble: Sequence[str]) -> str:
    """Return the first unit of voltage that is a line's whole value, or else ""."""
    for line in preamble:
        value = _value_of(line)
        if len(value.split()) != 1:
            continue
        # A lone V may be anything, such as someone's initial. It counts only after a key like Unit.
        if value.strip() == "V" and not _UNIT_KEY.search(line):
            continue
        if voltage_unit_mv(value):
            return value.strip()
    return ""


def _stated_rates_hz(preamble: Sequence[str]) -> list[float]:
    """Return every sampling rate that is stated, except those of other sensors."""
    rates_hz = []
    for line in preamble:
        # A line of JSON lists all the sensors, together with the rate that they share.
        is_json = "{" in line
        if names_other_sensor(line) and not is_json:
            continue
        match = _RATE_STATEMENT.search(line)
        if match:
            unit = (match["unit_before"] or "") + (match["unit_after"] or "")
            rates_hz.append(_parse_rate_hz(match["number"], is_khz="k" in unit.lower()))
        elif interval := _INTERVAL_STATEMENT.search(line) or ACQKNOWLEDGE_INTERVAL.search(line):
            interval_s = _parse_decimal(interval["number"])
            interval_s *= _INTERVAL_UNITS_S[interval["unit"][0].lower()]
            rates_hz.append(round(1 / interval_s, RATE_DECIMALS) if interval_s else 0.0)
    return rates_hz


def _parse_decimal(number: str) -> float:
    """Convert a number with any decimal mark. One that has several is none, and gives 0."""
    try:
        return float(re.sub(r"[^\deE+-]+", ".", number).rstrip("."))
    except ValueError:
        return 0.0


def _parse_rate_hz(number: str, is_khz: bool) -> float:
    """Convert a rate as it is written, such as `512,5` or `1,000`, to Hz."""
    if not is_khz:
        # In `1,000 Hz` the comma separates thousands. In `1,000 kHz` it is a decimal mark.
        number = re.sub(r"^(\d)[ ,](?=000$)", r"\1", number)
    rate = _parse_decimal(number)
    return rate * _HZ_PER_KHZ if is_khz else rate


def _is_apple_export(preamble: Sequence[str], header_labels: Sequence[str], unit: str) -> bool:
    """Return whether this is an ECG that was exported from Apple Health.

    Its keys come in every language, so it is recognised by its structure: a preamble that ends with
    the rate, the lead and the unit, above one column of samples.
    """
    if len(preamble) < _APPLE_LINES:
        return False
    _, lead_line, unit_line = preamble[-_APPLE_LINES:]
    if not voltage_unit_mv(_value_of(unit_line)) or is_not_ecg(_value_of(lead_line)):
        return False
    if any(ACQKNOWLEDGE_INTERVAL.search(line) or "ChannelTitle=" in line for line in preamble):
        return False
    if len(header_labels) == 1:
        return True
    # A spreadsheet may have split the decimals off into a second, unnamed column. They are worth
    # less than 1 µV, so that column can be ignored.
    has_lead = bool(ecg_lead_name(_value_of(lead_line)))
    return has_lead and voltage_unit_mv(unit) == MICROVOLT_IN_MV and not any(header_labels)
