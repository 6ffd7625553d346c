"""Read a Biopac AcqKnowledge file (`.acq`), with bioread."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from io import BufferedReader
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.errors import translate_parser_errors
from ectopy.io.archives import check_unpacked_size
from ectopy.io.channels import Channel, Contents, Request, Signal, cut_short_warning
from ectopy.io.source import check_size

_FORMAT_NAME = "Biopac file"
#: Recording was resumed at a marker of this type. Old files know it only by its default text.
_APPEND_TYPE = "apnd"
_APPEND_TEXT = re.compile(r"Segment \d+")


def read_biopac(path: Path, request: Request) -> Contents:
    """Open a Biopac file. A channel is read whole when it is opened.

    Raises:
        EctopyError: If it is damaged or too large.
    """
    import bioread

    with _opened(path) as file:
        datafile = bioread.read_headers(file)
        channels = [
            Channel(position, channel.name, channel.units, partial(_open_channel, path, position))
            for position, channel in enumerate(datafile.channels)
        ]
    return Contents(channels)


@contextmanager
def _opened(path: Path) -> Iterator[BufferedReader]:
    """Open a file for bioread, which would otherwise log what it finds odd on standard error."""
    logger = logging.getLogger("bioread")
    was_disabled = logger.disabled
    logger.disabled = True
    try:
        with path.open("rb") as file, translate_parser_errors(_FORMAT_NAME):
            yield file
    finally:
        logger.disabled = was_disabled


def _open_channel(path: Path, position: int) -> Signal:
    import bioread

    with _opened(path) as file:
        reader = bioread.reader_for_streaming(file)
        channel = reader.datafile.channels[position]
        n_declared = int(channel.point_count)
        fs = float(channel.samples_per_second)
        check_size(n_declared, 0)
        if reader.is_compressed:
            check_unpacked_size(channel.data_length, path.stat().st_size)
            counts = bioread.read(file, [position]).channels[position].raw_data
        else:
            _shorten_to_fit(reader, path.stat().st_size)
            counts = np.concatenate([chunk[position].buffer for chunk in reader.stream([position])])
        gain, offset = float(channel.raw_scale_factor), float(channel.raw_offset)
        breaks = [sample // channel.frequency_divider for sample in _append_samples(reader)]
        is_cut = len(counts) < n_declared
        warnings = (cut_short_warning(len(counts) / fs, n_declared / fs),) if is_cut else ()

    return Signal(
        fs=fs,
        n_samples=len(counts),
        read=lambda start, stop: counts[start:stop] * gain + offset,
        warnings=warnings,
        breaks=tuple(sample for sample in breaks if 0 < sample < len(counts)),
    )


def _shorten_to_fit(reader: Any, n_file_bytes: int) -> None:
    """Tell the reader of a file that is cut short to stop at its last whole frame."""
    n_present_bytes = n_file_bytes - reader.data_start_offset
    if n_present_bytes >= reader.data_length:
        return
    channels = reader.datafile.channels
    dividers = [channel.frequency_divider for channel in channels]
    frame_samples = np.lcm.reduce(dividers) // np.array(dividers)
    frame_bytes = frame_samples @ [channel.sample_size for channel in channels]
    for channel, n_samples in zip(channels, frame_samples, strict=True):
        channel.point_count = min(channel.point_count, n_present_bytes // frame_bytes * n_samples)


def _append_samples(reader: Any) -> list[int]:
    """Return where recording was resumed, counted at the rate of the fastest channel."""
    return [
        int(marker.sample_index)
        for marker in reader.event_markers or []
        if marker.type_code == _APPEND_TYPE
        or (marker.type_code is None and _APPEND_TEXT.match(marker.text))
    ]
