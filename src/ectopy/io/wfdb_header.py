"""Parse a WFDB header as WFDB's C library does, which is the format's reference.

The wfdb package for Python differs from it: it misreads numbers with an exponent, and refuses a
record for its date. A header has a line about the record, and then one for each signal or segment:

    100 2 360 650000 10:30:00        name, signals, frames a second, frames, start
    100.dat 212 200(1024)/mV 11 1024 995 -22131 0 MLII
"""

import math
import re
from datetime import time
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from ectopy.errors import EctopyError
from ectopy.io.source import check_size
from ectopy.io.text import decode_text, detect_encoding, printable
from ectopy.io.time_of_day import time_of_day

#: In place of a file's name, this marks a signal without samples, or a gap between segments.
NULL_NAME = "~"
#: A header is at most this large. One of a hundred thousand segments takes 2 MB.
MAX_HEADER_BYTES = 20_000_000

_DECIMAL = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
_INTEGER = r"\d{1,18}"
#: The rate may be followed by that of a counter, as in `360/1000(0)`.
_RATE_FIELD = re.compile(rf"(?P<rate>{_DECIMAL})(/.*)?")
_FORMAT_FIELD = re.compile(rf"(?P<format>{_INTEGER})([x:+]{_INTEGER})*")
_GAIN_FIELD = re.compile(
    rf"(?P<gain>{_DECIMAL})?(?:\((?P<baseline>{_DECIMAL})\))?(?:/(?P<unit>.*))?"
)
_START_TIME = re.compile(r"(?<![\d:])(?:(\d\d?):)?(\d\d?):(\d\d?)(?![\d:])")
#: A higher rate is a faulty field, and would overflow when multiplied.
_MAX_RATE_HZ = 1e12
#: The integers after the gain: resolution, ADC zero, initial value, checksum and block size.
_N_INTEGER_FIELDS = 5


class SignalLine(NamedTuple):
    """What a header says about one signal.

    Attributes:
        file_name: The file that holds it, with the signals next to it that name the same file.
        format: The number of the format in which its samples are stored, such as 16 or 212.
        samples_per_frame: More than 1 for a signal that is faster than the record's frames.
        skew_frames: The number of its stored frames that come before the record's start.
        byte_offset: Where the samples start in the file.
        gain: ADC counts for each unit, or 0 if the header gives none.
        baseline: The count that stands for zero.
        unit: The unit, or "" if the gain cannot be read.
        initial_value: The value to which format 8 adds its differences.
        label: Its description.
    """

    file_name: str
    format: int
    samples_per_frame: int
    skew_frames: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    initial_value: int
    label: str


class WfdbHeader(NamedTuple):
    """A record's header. Its comments and its date, which may identify a patient, are not kept.

    Attributes:
        frame_rate_hz: Frames a second, or `None` if it is not stated.
        n_frames: The record's length, or 0 if it is not stated.
        start_time: The time of day at the start, if it is known.
        signals: Each signal of an ordinary record.
        segments: The name and the number of frames of each part of a multi-segment record.
    """

    frame_rate_hz: float | None
    n_frames: int
    start_time: time | None
    signals: list[SignalLine]
    segments: list[tuple[str, int]]

    def named_files(self) -> list[str]:
        """Return the names of the signal files, or of the segments' headers."""
        names = [signal.file_name for signal in self.signals if signal.file_name != NULL_NAME]
        names += [f"{name}.hea" for name, _ in self.segments if name != NULL_NAME]
        return list(dict.fromkeys(names))


def check_named_file(path: Path) -> None:
    """Raise `EctopyError` if a file that a header names is missing."""
    if not path.is_file():
        raise EctopyError(f"its file {path.name} is missing. Put it beside the header.")


def read_wfdb_header(path: Path) -> WfdbHeader:
    """Read a `.hea` file. See `parse_wfdb_header`."""
    with path.open("rb") as file:
        return parse_wfdb_header(file.read(MAX_HEADER_BYTES), path.name)


def parse_wfdb_header(content: bytes, file_name: str) -> WfdbHeader:
    """Parse a header.

    Raises:
        EctopyError: If it is none, or a field that the samples depend on is faulty.
    """
    lines = _split_lines(content)
    if not lines or len(lines[0]) < 2 or not re.fullmatch(_INTEGER, lines[0][1]):
        raise EctopyError(
            f"{file_name} is not a WFDB header: its first line should give the name, the "
            "number of signals and the rate. Copy or download the record again."
        )
    record_line, *other_lines = lines
    _, is_multi_segment, n_segments = record_line[0].partition("/")
    frame_rate_hz = _parse_rate(record_line[2]) if len(record_line) > 2 else None
    n_frames = _count(record_line[3], "number of samples") if len(record_line) > 3 else 0
    start_time = _parse_start_time(" ".join(record_line[4:]))

    if is_multi_segment:
        segment_lines = _declared_lines(
            other_lines, _count(n_segments, "number of segments"), "segments"
        )
        segments = [_parse_segment(line) for line in segment_lines]
        return WfdbHeader(frame_rate_hz, n_frames, start_time, [], segments)
    n_signals = int(record_line[1])
    check_size(0, n_signals)
    signals = [_parse_signal(line) for line in _declared_lines(other_lines, n_signals, "signals")]
    return WfdbHeader(frame_rate_hz, n_frames, start_time, signals, [])


def _split_lines(content: bytes) -> list[list[str]]:
    """Return the fields of each line that is neither blank nor a comment."""
    encoding = detect_encoding(content)
    text = decode_text(content) if encoding == "cp1252" else content.decode(encoding, "replace")
    text = re.sub("[\0\x1a]", " ", text)  # Padding, and the end-of-file mark of DOS.
    stripped = (line.strip() for line in re.split(r"[\r\n]", text))
    return [line.split() for line in stripped if line and not line.startswith("#")]


def _declared_lines(lines: list[list[str]], n_declared: int, what: str) -> list[list[str]]:
    """Return as many lines as the header counts. `what` is "signals" or "segments"."""
    if len(lines) < n_declared:
        raise EctopyError(
            f"its header counts {n_declared:,} {what}, and describes {len(lines):,}. "
            "Copy or download the record again."
        )
    return lines[:n_declared]


def _parse_rate(field: str) -> float | None:
    rate = _RATE_FIELD.fullmatch(field)
    if rate is None or not 0 <= _decimal(rate["rate"]) < _MAX_RATE_HZ:
        raise _faulty_field("sampling rate", field)
    return _decimal(rate["rate"]) or None


def _parse_start_time(text: str) -> time | None:
    clock = _START_TIME.search(text)
    return time_of_day(*(int(part or 0) for part in clock.groups())) if clock else None


def _parse_segment(fields: list[str]) -> tuple[str, int]:
    return _plain_name(fields[0]), _count("".join(fields[1:2]), "length of a segment")


def _parse_signal(fields: list[str]) -> SignalLine:
    file_name, format_field, gain_field = (*fields, "", "")[:3]
    storage = _FORMAT_FIELD.fullmatch(format_field)
    if storage is None:
        raise _faulty_field("format of a signal", format_field)
    # As in `16x4:8+512`: the samples in a frame, the skew and the byte offset.
    modifiers = {mark: int(number) for mark, number in re.findall(r"([x:+])(\d+)", format_field)}
    samples_per_frame = max(modifiers.get("x", 1), 1)

    later_fields = fields[3:]
    numbers = list(takewhile(re.compile(_DECIMAL).fullmatch, later_fields[:_N_INTEGER_FIELDS]))
    adc_zero = _integer(numbers[1]) if len(numbers) > 1 else 0
    scale = _GAIN_FIELD.fullmatch(gain_field)
    return SignalLine(
        file_name=_plain_name(file_name),
        format=int(storage["format"]),
        samples_per_frame=samples_per_frame,
        # The header counts a skew in samples, and the C library rounds it to whole frames.
        skew_frames=int(modifiers.get(":", 0) / samples_per_frame + 0.5),
        byte_offset=modifiers.get("+", 0),
        gain=_decimal(scale["gain"]) if scale and scale["gain"] else 0.0,
        baseline=_integer(scale["baseline"]) if scale and scale["baseline"] else adc_zero,
        unit=(scale["unit"] or "mV") if scale else "",
        initial_value=_integer(numbers[2]) if len(numbers) > 2 else adc_zero,
        label=" ".join(later_fields[len(numbers) :]),
    )


def _plain_name(name: str) -> str:
    """Refuse a name that leads out of the header's folder."""
    if re.search(r"[/\\:]", name) or name == "..":
        raise EctopyError(
            "its header names a file in another folder. Put the file beside the header, and name "
            "it without a folder."
        )
    return name


def _decimal(field: str) -> float:
    number = float(field.replace(",", "."))
    if not math.isfinite(number):
        raise _faulty_field("value of a field", field)
    return number


def _integer(field: str) -> int:
    """Return a count of the ADC, which has at most 32 bits."""
    number = _decimal(field)
    if abs(number) > 2**32:
        raise _faulty_field("baseline, ADC zero or initial value", field)
    return int(number)


def _count(field: str, name: str) -> int:
    count = re.fullmatch(rf"({_INTEGER})(\.0*)?", field)
    if count is None:
        raise _faulty_field(name, field)
    return int(count[1])


def _faulty_field(name: str, field: str) -> EctopyError:
    return EctopyError(
        f"its header gives the {name} as '{printable(field)}'. "
        "Correct that field, or download the record again."
    )
