"""Read an EDF, EDF+ or BDF file.

Such a file is a header followed by data records. Each data record holds the same duration of every
channel, and each channel has its own sampling rate. In a discontinuous file (EDF+D) there may be
gaps between data records, which become missing samples.
"""

import re
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError
from ectopy.io.channels import (
    Channel,
    Contents,
    Request,
    Signal,
    cut_short_warning,
    gaps_warning,
    joined,
    part_of,
    with_warning,
)
from ectopy.io.edf_header import BLOCK_BYTES, EdfChannel, read_edf_header
from ectopy.io.frames import cache_last_window, channel_samples, decode_24_bit, read_bytes
from ectopy.io.source import check_size
from ectopy.recording import Floats

#: In EDF+, each data record's annotations start with its onset in seconds, such as `+12.5`.
_ONSET = re.compile(rb"[+-]\d+(?:[.,]\d*)?")
_MAX_ONSET_BYTES = 40
#: A channel without a range is blank if it is constant in this many data records, evenly spread.
_PROBED_RECORDS = 8


def read_edf(path: Path, request: Request) -> Contents:
    """Open an EDF or BDF file. Its samples are read on demand.

    Raises:
        EctopyError: If its header is faulty, or it holds no whole data record.
    """
    file = _EdfFile(path)
    signal_channels = [channel for channel in file.header.channels if not channel.is_annotations]
    channels = []
    for position, channel in enumerate(signal_channels):
        unit = channel.unit if _gain_and_offset(channel) else ""
        channels.append(Channel(position, channel.label, unit, partial(file.open, channel)))
    return Contents(channels, file.header.start_time, file.length_warnings())


class _EdfFile:
    """The data records of a file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.header = read_edf_header(path)
        record_samples = self.header.channels[-1].place.stop
        self._record_bytes = record_samples * self.header.sample_bytes
        self._header_bytes = BLOCK_BYTES * (1 + len(self.header.channels))
        data_bytes = path.stat().st_size - self._header_bytes
        if not 0 < self._record_bytes <= data_bytes:
            raise EctopyError(
                "it ends before its first whole data record. Copy or export it again."
            )
        self._n_records, self._n_spare_bytes = divmod(data_bytes, self._record_bytes)
        self._read_records = cache_last_window(self._decode_records, record_samples)

    def length_warnings(self) -> list[str]:
        """Compare the data records that there are with the header's count."""
        n_declared = self.header.n_declared_records
        duration_s = self.header.record_duration_s
        if n_declared > self._n_records:
            return [cut_short_warning(self._n_records * duration_s, n_declared * duration_s)]
        if 0 < n_declared < self._n_records:
            return [
                f"The header counts {n_declared:,} data records, and the file holds "
                f"{self._n_records:,}. All were read."
            ]
        if n_declared < 0 and self._n_spare_bytes:
            return ["The file is cut short within its last data record, which was left out."]
        return []

    def open(self, channel: EdfChannel) -> Signal:
        """Return a channel's samples in its unit, or as they are stored if it has no scale."""
        per_record = channel.place.stop - channel.place.start
        calibration = _gain_and_offset(channel)
        if not per_record or (calibration is None and self._is_constant(channel)):
            raise EctopyError("the ECG channel is blank. Check its electrodes.")
        gain, offset = calibration or (1.0, 0.0)

        def read(start: int, stop: int) -> Floats:
            digital = channel_samples(self._read_records, channel.place, start, stop)
            return np.asarray(digital * gain + offset)

        fs = per_record / self.header.record_duration_s
        signal = Signal(fs, self._n_records * per_record, read)
        if calibration is None:
            signal = with_warning(
                signal, "The header gives a channel no physical or no digital range."
            )
        return self._with_gaps(signal, per_record, fs) if self.header.is_discontinuous else signal

    def _decode_records(self, first: int, end: int) -> NDArray[Any]:
        offset = self._header_bytes + first * self._record_bytes
        content = read_bytes(self._path, offset, (end - first) * self._record_bytes)
        samples = decode_24_bit(content) if self.header.sample_bytes == 3 else content.view("<i2")
        return samples.reshape(end - first, -1)

    def _is_constant(self, channel: EdfChannel) -> bool:
        records = np.linspace(0, self._n_records - 1, _PROBED_RECORDS).astype(int).tolist()
        samples = [self._decode_records(record, record + 1)[:, channel.place] for record in records]
        return len(np.unique(samples)) == 1

    def _with_gaps(self, signal: Signal, per_record: int, fs: float) -> Signal:
        """Move each data record of a discontinuous file to its onset."""
        onsets_s = self._onsets_s
        if onsets_s is None:
            return with_warning(
                signal, "The file is marked as having gaps, and does not say where they are."
            )
        check_size(float(np.ptp(onsets_s)) * fs, 1)
        # A data record that would overlap the one before it is moved to that one's end.
        steps = np.maximum(np.rint(np.diff(onsets_s) * fs), per_record)
        record_starts = np.cumulative_sum(steps, dtype=np.int64, include_initial=True)
        records_after_gap = np.flatnonzero(steps > per_record) + 1
        if not len(records_after_gap):
            return signal

        edges = [0, *records_after_gap.tolist(), self._n_records]
        runs = [
            part_of(signal, first * per_record, (end - first) * per_record)
            for first, end in pairwise(edges)
        ]
        n_samples = int(record_starts[-1]) + per_record
        whole = joined(runs, record_starts[edges[:-1]].tolist(), n_samples)
        return with_warning(whole, gaps_warning(len(runs) - 1, (n_samples - signal.n_samples) / fs))

    @cached_property
    def _onsets_s(self) -> NDArray[np.float64] | None:
        """Each data record's onset, shape (n_records,). Without one, it follows the one before."""
        annotation_channels = [
            channel for channel in self.header.channels if channel.is_annotations
        ]
        if not annotation_channels:
            return None
        first_sample = annotation_channels[0].place.start
        first_offset = self._header_bytes + first_sample * self.header.sample_bytes
        onsets_s = np.zeros(self._n_records)
        with self._path.open("rb") as file:
            for record in range(self._n_records):
                file.seek(first_offset + record * self._record_bytes)
                onset = _ONSET.match(file.read(_MAX_ONSET_BYTES))
                if onset:
                    onsets_s[record] = float(onset[0].replace(b",", b"."))
                elif record:
                    onsets_s[record] = onsets_s[record - 1] + self.header.record_duration_s
        return onsets_s


def _gain_and_offset(channel: EdfChannel) -> tuple[float, float] | None:
    """Return the scale for which a value is `digital * gain + offset`, if the header gives one."""
    physical_min, physical_max = channel.physical_range
    digital_min, digital_max = channel.digital_range
    physical_span = physical_max - physical_min
    digital_span = digital_max - digital_min
    # This is false for NaN too.
    if not (abs(physical_span) > 0 and abs(digital_span) > 0):
        return None
    gain = physical_span / digital_span
    return gain, physical_min - gain * digital_min
