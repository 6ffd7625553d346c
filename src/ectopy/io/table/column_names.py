"""Part of step 2 of the table reader: find each column's name and unit, wherever they stand.

Most tables have them in the header. LabChart, AcqKnowledge and OpenSignals each list them in the
preamble in their own way. Any other preamble may have a line such as `Channels: Trigger, ECG`, or
one for each channel, such as `Channel 2: ECG (mV)`.
"""

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

from ectopy.io.labels import (
    ecg_lead_name,
    is_known_label,
    is_not_ecg,
    mentions_ecg,
    unit_in_label,
    without_unit,
)
from ectopy.io.table.cells import PADDING, is_number, padded
from ectopy.io.table.layout import ACQKNOWLEDGE_INTERVAL, Layout, Row
from ectopy.io.table.timing import is_time_label

_CHANNEL_COUNT = re.compile(r"(\d{1,3}) channels?")
_CHANNEL_HEADING = re.compile(r"CH\d", re.IGNORECASE)
_NAMES_KEY = re.compile(
    r"\W*((channel|signal|column|lead)[ _]?(name|label|title)?|label|sensor|kan[aä]l)[se]?\W*",
    re.IGNORECASE,
)
_UNITS_KEY = re.compile(
    r"\W*((channel|signal|physical)[ _]?)?(units?|einheit(en)?)\W*", re.IGNORECASE
)
_CHANNEL_STATEMENT = re.compile(
    r"\W*(?:ch|chan|channel|kanal|signal|col|column)[ _]?(?P<number>\d{1,3})"
    r"(?: ?(?:name|label|title))?[\s\"]*[:=,;\t][\s\"]*(?P<label>[^\W\d].*?)[\s,;\"]*",
    re.IGNORECASE,
)
#: A row with one of these words, above the samples, may be about the patient and no header.
_PERSONAL_KEY = re.compile(r"name|patient|subject|proband|birth|\bid\b", re.IGNORECASE)
#: Above a single column, a line with this many words is a title.
_MIN_TITLE_WORDS = 3


class ColumnNames(NamedTuple):
    """Each column's name and unit, or "" where it has none.

    Attributes:
        names: The names.
        units: The units.
        aliases: Other names, such as `CH2`.
        may_be_personal: Whether the names are free text, which may hold a person's name.
    """

    names: list[str]
    units: list[str]
    aliases: list[str]
    may_be_personal: bool = False

    def is_private(self, column: int) -> bool:
        """Return whether a column's name must not be shown, as it may be a person's."""
        if not self.may_be_personal:
            return False
        name = without_unit(self.names[column])
        n_words = len(name.split())
        names_other_signal = is_not_ecg(name)
        has_personal_key = any(_PERSONAL_KEY.search(other) for other in self.names)
        if has_personal_key or len(self.names) == 1:
            # The row may be no header at all, so only a short name of a known signal is shown.
            return not (names_other_signal and n_words < _MIN_TITLE_WORDS)
        # In a header, only a long name is hidden. That of a known signal may have one word more.
        return n_words >= _MIN_TITLE_WORDS + (1 if names_other_signal else 0)


def find_column_names(layout: Layout) -> ColumnNames:
    """Return the names and units of a table's columns."""
    return (
        labchart_names(layout.rows_above, layout)
        or _acqknowledge_names(layout)
        or _opensignals_names(layout)
        or _header_names(layout)
    )


def labchart_names(rows: Sequence[Row], layout: Layout) -> ColumnNames | None:
    """Read the header of one of LabChart's blocks, or return `None` for other lines.

    A channel is in the unit of its `Range=`, unless `UnitName=` gives one that it was converted to.
    """
    # If the data rows have one cell, they show no separator, and the header is not split yet.
    split_rows = (row[0].split("\t") if len(row) == 1 else row for row in rows if row)
    values = {row[0]: row[1:] for row in split_rows}
    titles = values.get("ChannelTitle=")
    if not titles:
        return None
    ranges = padded(values.get("Range=", []), len(titles))
    converted_units = padded(values.get("UnitName=", []), len(titles))
    units = [
        converted.strip("*") or stated_range.lstrip("0123456789.,+-± ")
        for stated_range, converted in zip(ranges, converted_units, strict=True)
    ]
    # Each row may start with its time, and then with its date.
    has_date = any(re.search(r"\d[/.-]\d+[/.-]\d+$", cell) for cell in layout.first_row[:2])
    n_leading = min(max(layout.n_usual_columns - len(titles), 0), 1 + has_date)
    return _names_after_times(["time (s)"] * n_leading, titles, units, layout)


def _acqknowledge_names(layout: Layout) -> ColumnNames | None:
    """Read AcqKnowledge's list: a count of channels, a name and a unit for each, and the header."""
    lines = [layout.separator.join(row) for row in layout.rows_above]
    if not any(map(ACQKNOWLEDGE_INTERVAL.search, lines)):
        return None
    for index, line in enumerate(lines):
        if count := _CHANNEL_COUNT.fullmatch(line):
            n_channels = int(count[1])
            listed = padded(lines[index + 1 :], 2 * n_channels)
            below = [row for row in layout.rows_above[index + 1 + 2 * n_channels :] if row]
            header = next((row for row in below if any(map(_CHANNEL_HEADING.match, row))), [])
            # A column of times may come before the first channel.
            headed = [column for column, cell in enumerate(header) if _CHANNEL_HEADING.match(cell)]
            n_leading = headed[0] if headed else int(layout.n_usual_columns > n_channels)
            names = _names_after_times(padded(header, n_leading), listed[::2], listed[1::2], layout)
            return names._replace(aliases=padded(header, layout.n_columns))
    return None


def _opensignals_names(layout: Layout) -> ColumnNames | None:
    """Read the line of JSON in which OpenSignals (BITalino) lists its sensors."""
    for line in layout.preamble:
        found = re.search(r"\{.*\}", line)
        if found is None:
            continue
        # A spreadsheet doubles the quotes when it saves the line as a cell.
        for text in (found[0], found[0].replace('""', '"')):
            try:
                sensors, inputs = _sensors_and_inputs(text)
            except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
                continue  # The braces hold something else.
            if len(sensors) >= layout.n_columns:
                n_columns = layout.n_columns
                return ColumnNames(sensors[:n_columns], [""] * n_columns, inputs[:n_columns])
    return None


def _sensors_and_inputs(devices_json: str) -> tuple[list[str], list[str]]:
    """Return each column's sensor with its input, such as `ECG A2`, and its input alone."""
    sensors = []
    inputs = []
    for device in json.loads(devices_json).values():
        sensor_by_input = dict(zip(device["label"], device["sensor"], strict=True))
        for name in device["column"]:
            # The other columns are a counter and digital lines, one of which is called I1.
            sensor = sensor_by_input.get(name, "digital")
            sensors.append(f"{sensor} {name}".replace("RAW ", ""))
            inputs.append(str(name))
    return sensors, inputs


def _header_names(layout: Layout) -> ColumnNames:
    """Return the header's names and units. The preamble may supply what it lacks."""
    names = list(layout.names)
    if layout.n_columns == 1 and mentions_ecg(names[0]):
        names = [_without_title_words(names[0])]
    if not any(map(is_known_label, names)):
        names = _names_in_one_line(layout) or _names_line_by_line(layout) or names

    listed_units = _listed_values(layout, _UNITS_KEY) or [""] * layout.n_columns
    units = [
        unit.strip("()[]-") or unit_in_label(name) or listed_unit
        for name, unit, listed_unit in zip(names, layout.units, listed_units, strict=True)
    ]
    return ColumnNames(names, units, layout.names, may_be_personal=True)


def _without_title_words(name: str) -> str:
    """Reduce a title such as `ECG of event 3 (mV)` to the words that name a lead or a unit."""
    words = name.split()
    if len(words) < _MIN_TITLE_WORDS or not is_not_ecg(name):
        return name
    return " ".join(word for word in words if ecg_lead_name(word) or unit_in_label(word))


def _names_in_one_line(layout: Layout) -> list[str] | None:
    """Find a list such as `Channels: Trigger, ECG`, or a header higher up in the preamble."""
    listed = _listed_values(layout, _NAMES_KEY)
    if listed and any(map(is_known_label, listed)):
        return [name or heading for name, heading in zip(listed, layout.names, strict=True)]
    for row in reversed(layout.rows_above):
        is_as_wide = len(row) == layout.n_columns > 1 and not any(map(is_number, row))
        # Two cells may be a key and its value, such as `Device,ECG recorder`.
        n_known = sum(is_known_label(cell) or is_time_label(cell) for cell in row)
        if is_as_wide and n_known > 1 and any(map(ecg_lead_name, row)):
            return row
    return None


def _listed_values(layout: Layout, key: re.Pattern[str]) -> list[str] | None:
    """Return the values after a key, if there is one for each column or for all but the first."""
    for row in layout.rows_above:
        line = re.sub(r"[:=]+", "\t", "\t".join(row), count=1)
        cells = [cell.strip(PADDING + "[]") for cell in re.split(r"[\t,;|]", line)]
        stated_key, *values = [cell for cell in cells if cell.strip("#%")] or [""]
        if key.fullmatch(stated_key) and values and layout.n_columns - len(values) in (0, 1):
            return [""] * (layout.n_columns - len(values)) + values
    return None


def _names_line_by_line(layout: Layout) -> list[str] | None:
    """Find the names in lines such as `Channel 2: ECG`.

    Each names the column whose heading has its number, such as `CH2`. Without such headings they
    name the last columns in order, if there is a line for each column or for all but the first.
    """
    statements = list(filter(None, map(_CHANNEL_STATEMENT.fullmatch, layout.preamble)))
    labels = {int(statement["number"]): statement["label"] for statement in statements}
    if not any(map(is_known_label, labels.values())):
        return None
    names = list(layout.names)
    header_numbers = [re.findall(r"\d+", name)[:1] for name in names]
    lists_all = len(labels) > 1 or layout.n_columns == 1
    for rank, (number, label) in enumerate(sorted(labels.items(), reverse=True), start=1):
        if [str(number)] in header_numbers:
            names[header_numbers.index([str(number)])] = label
        elif lists_all and layout.n_columns - len(labels) in (0, 1):
            names[-rank] = label
    return names


def _names_after_times(
    leading: Sequence[str], names: Sequence[str], units: Sequence[str], layout: Layout
) -> ColumnNames:
    """Name the channels that follow some columns of times. Any columns after them hold notes."""
    return ColumnNames(
        names=padded([*leading, *names], layout.n_columns, "annotation"),
        units=padded([*[""] * len(leading), *units], layout.n_columns),
        aliases=[""] * layout.n_columns,
    )
