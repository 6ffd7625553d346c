"""Parse the header of an EDF, EDF+ or BDF file.

The header is text in fields of fixed width. Recorders bend the specification with decimal commas,
NUL padding and impossible dates. None of these touches the samples, so all are accepted.
"""

import math
import re
from datetime import time
from pathlib import Path
from typing import NamedTuple

from ectopy.errors import EctopyError
from ectopy.io.source import check_size
from ectopy.io.text import decode_text, printable
from ectopy.io.time_of_day import find_time_of_day

#: The size of the header's first part, and of each channel's share of the rest.
BLOCK_BYTES = 256
_EDF_MAGIC = re.compile(rb"0[ \0]{7}")
_BDF_MAGIC = b"\xffBIOSEMI"

#: The start time, written as `hh.mm.ss`.
_START_TIME_FIELD = slice(176, 184)
#: In EDF+, this starts with `EDF+C` for a continuous recording, or `EDF+D` for one with gaps.
_RESERVED_FIELD = slice(192, 236)
_N_RECORDS_FIELD = slice(236, 244)
_RECORD_DURATION_FIELD = slice(244, 252)
_N_CHANNELS_FIELD = slice(252, 256)
#: The width in bytes of each field about a channel. The header has every channel's label, then
#: every channel's transducer, and so on.
_CHANNEL_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "prefiltering": 80,
    "samples_per_record": 8,
}
#: The field holds no shorter or longer duration, unless it is written with an exponent.
_MIN_RECORD_DURATION_S = 1e-7
_MAX_RECORD_DURATION_S = 1e8
_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")


class EdfChannel(NamedTuple):
    """A channel's part of the header. A limit that is no number is NaN.

    Attributes:
        label: Its name.
        unit: The unit of the physical limits.
        physical_range: What the digital minimum and maximum stand for.
        digital_range: The lowest and the highest integer that it may hold.
        place: Where its samples are in a data record.
    """

    label: str
    unit: str
    physical_range: tuple[float, float]
    digital_range: tuple[float, float]
    place: slice

    @property
    def is_annotations(self) -> bool:
        """Whether it holds the text of EDF+, and no signal."""
        return self.label.casefold() in _ANNOTATION_LABELS


class EdfHeader(NamedTuple):
    """What the samples' reader needs of a header. Nothing about the patient is kept.

    Attributes:
        sample_bytes: 2 in EDF, and 3 in BDF.
        n_declared_records: The number of data records, or -1 if the recorder did not write it.
        record_duration_s: The duration of one.
        is_discontinuous: Whether there may be gaps between them.
        start_time: The time of day at the start, if it is known.
        channels: Every channel, with those of annotations.
    """

    sample_bytes: int
    n_declared_records: int
    record_duration_s: float
    is_discontinuous: bool
    start_time: time | None
    channels: list[EdfChannel]


def is_edf(head: bytes) -> bool:
    """Return whether a file that starts with these bytes is EDF or BDF."""
    # A text table may start with a zero and spaces too, but its rows end in line breaks.
    has_lines = len(re.findall(b"\r\n|[\r\n]", head[:BLOCK_BYTES])) > 1
    return head.startswith(_BDF_MAGIC) or (bool(_EDF_MAGIC.match(head)) and not has_lines)


def read_edf_header(path: Path) -> EdfHeader:
    """Read a file's header.

    Raises:
        EctopyError: If it is cut short, or a field without which no sample can be found is faulty.
    """
    with path.open("rb") as file:
        fixed = _whole(file.read(BLOCK_BYTES), BLOCK_BYTES)
        n_channels = _count(fixed[_N_CHANNELS_FIELD], "number of signals")
        check_size(0, n_channels)
        n_bytes = n_channels * BLOCK_BYTES
        channels = _parse_channels(_whole(file.read(n_bytes), n_bytes), n_channels)

    record_duration_s = _number(fixed[_RECORD_DURATION_FIELD])
    has_signals = not all(channel.is_annotations for channel in channels)
    if not has_signals:
        raise EctopyError("it holds annotations, and no ECG. Give the file with the signals.")
    if not _MIN_RECORD_DURATION_S <= record_duration_s <= _MAX_RECORD_DURATION_S:
        raise _faulty_field("duration of a data record", fixed[_RECORD_DURATION_FIELD])
    n_records = _number(fixed[_N_RECORDS_FIELD])
    return EdfHeader(
        sample_bytes=3 if fixed.startswith(_BDF_MAGIC) else 2,
        n_declared_records=int(n_records) if n_records > 0 else -1,
        record_duration_s=record_duration_s,
        is_discontinuous=_text(fixed[_RESERVED_FIELD]).upper().startswith(("EDF+D", "BDF+D")),
        start_time=find_time_of_day(_text(fixed[_START_TIME_FIELD]).replace(".", ":")),
        channels=channels,
    )


def _parse_channels(content: bytes, n_channels: int) -> list[EdfChannel]:
    fields: list[dict[str, bytes]] = [{} for _ in range(n_channels)]
    offset = 0
    for name, width in _CHANNEL_FIELD_BYTES.items():
        for channel_fields in fields:
            channel_fields[name] = content[offset : offset + width]
            offset += width

    channels = []
    first_sample = 0
    for number, field in enumerate(fields, start=1):
        n_samples = _count(field["samples_per_record"], f"number of samples of signal {number}")
        channel = EdfChannel(
            label=_text(field["label"]),
            unit=_text(field["unit"]),
            physical_range=(_number(field["physical_min"]), _number(field["physical_max"])),
            digital_range=(_number(field["digital_min"]), _number(field["digital_max"])),
            place=slice(first_sample, first_sample + n_samples),
        )
        channels.append(channel)
        first_sample += n_samples
    return channels


def _whole(content: bytes, n_bytes: int) -> bytes:
    """Return what was read of the header, unless it is shorter than `n_bytes`."""
    if len(content) < n_bytes:
        raise EctopyError(
            "it is not a whole EDF file: it ends within its header. Copy or export it again."
        )
    return content


def _text(field: bytes) -> str:
    """Decode a field. As in C, a NUL ends its text."""
    return decode_text(field.lstrip(b"\0 ").partition(b"\0")[0]).strip()


def _number(field: bytes) -> float:
    """Return a field's finite number, with either decimal mark, or else NaN."""
    try:
        number = float(_text(field).replace(",", "."))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def _count(field: bytes, name: str) -> int:
    number = _number(field)
    if not (number >= 0 and number.is_integer()):
        raise _faulty_field(name, field)
    return int(number)


def _faulty_field(name: str, field: bytes) -> EctopyError:
    return EctopyError(
        f"its EDF header gives the {name} as '{printable(_text(field))}'. "
        "Correct that field, or export the file again."
    )
