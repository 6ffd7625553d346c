"""Read the ECG channels of an EDF, EDF+ or BDF file, with edfio.

Such a file is a header followed by data records. Each data record holds the same duration of every
channel, and each channel has its own sampling rate. All leads are brought to the rate of the
fastest. In a discontinuous file (EDF+D) there may be gaps between data records, which become NaN.
"""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.errors import EctopyError
from ectopy.io.labels import ecg_lead_name, is_other_sensor, lead_names, voltage_unit_mv
from ectopy.io.source import Source, check_size
from ectopy.io.time_of_day import find_time_of_day
from ectopy.recording import Floats, Integers

#: The size of the part of the header that comes before the channels' descriptions.
FIXED_HEADER_BYTES = 256
_EDF_MAGIC = b"0       "
_BDF_MAGIC = b"\xffBIOSEMI"
#: The start time, written as `hh.mm.ss`.
_START_TIME_FIELD = slice(176, 184)
_N_DATA_RECORDS_FIELD = slice(236, 244)
_N_CHANNELS_FIELD = slice(252, 256)
#: In EDF+, each data record's annotations start with its onset in seconds, such as `+12.5`.
_ONSET = re.compile(rb"[+-][\d.]+")
_DAMAGED_MESSAGE = "it is not a whole EDF file. Copy or export it again."


def is_edf(head: bytes) -> bool:
    """Return whether a file that starts with these bytes is EDF or BDF."""
    # A text table may start with a zero and spaces too, but an EDF header has no line break.
    has_line_break = re.search(b"[\r\n]", head[:FIXED_HEADER_BYTES])
    return head.startswith((_EDF_MAGIC, _BDF_MAGIC)) and not has_line_break


def open_edf(path: Path, head: bytes, fs: float | None) -> Source:
    """Open the ECG channels of an EDF or BDF file.

    Args:
        path: The file.
        head: Its first `FIXED_HEADER_BYTES` bytes.
        fs: The sampling rate in Hz, which overrides the file's. `None` takes it from the file.

    Raises:
        EctopyError: If the file is damaged, cut short or too large, or holds no ECG.
    """
    edf = _open_with_edfio(path, head)
    try:
        channels = _ecg_channels([signal.label for signal in edf.signals])
        signals = [edf.signals[channel] for channel in channels]
        samples_per_record = max(signal.samples_per_data_record for signal in signals)
        record_duration_s = edf.data_record_duration
        file_fs = samples_per_record / record_duration_s
        record_starts = _data_record_starts(edf, samples_per_record, file_fs)
        calibrations = [_gain_and_offset_mv(signal) for signal in signals]
    except (ValueError, ZeroDivisionError, TypeError, StopIteration) as error:
        raise EctopyError(_DAMAGED_MESSAGE) from error

    def read_window(start: int, stop: int, columns: Sequence[int]) -> Floats:
        signals_mv = np.full((stop - start, len(columns)), np.nan, np.float32)
        # These data records overlap the window. None does if the window lies within a gap.
        first_record = int(np.searchsorted(record_starts, start - samples_per_record, side="right"))
        end_record = int(np.searchsorted(record_starts, stop))
        if end_record <= first_record:
            return signals_mv
        # The row of the window on which each of their samples falls.
        first_rows = record_starts[first_record:end_record, None] - start
        rows = (first_rows + np.arange(samples_per_record)).ravel()
        in_window = (rows >= 0) & (rows < stop - start)

        # An EDF file is memory-mapped. Opening it anew lets go of the pages that were read before.
        opened = edf if head.startswith(_BDF_MAGIC) else _open_with_edfio(path, head)
        start_s = first_record * record_duration_s
        end_s = min(end_record * record_duration_s, opened.duration)
        for index, column in enumerate(columns):
            signal = opened.signals[channels[column]]
            digital = signal.get_digital_slice(start_s, end_s)
            if signal.samples_per_data_record != samples_per_record:
                # A slower lead repeats its samples.
                digital = digital[np.arange(len(rows)) * len(digital) // len(rows)]
            gain_mv, offset_mv = calibrations[column]
            signals_mv[rows[in_window], index] = digital[in_window] * gain_mv + offset_mv
        return signals_mv

    return Source(
        name=path.stem,
        fs=file_fs if fs is None else fs,
        leads=lead_names([signal.label for signal in signals], channels),
        n_samples=int(record_starts[-1]) + samples_per_record if len(record_starts) else 0,
        calibrated=all(voltage_unit_mv(signal.physical_dimension) for signal in signals),
        read_window=read_window,
        start_time=find_time_of_day(head[_START_TIME_FIELD].decode("latin-1").replace(".", ":")),
    )


def _open_with_edfio(path: Path, head: bytes) -> Any:
    """Return edfio's object for a file. Refuse one with fewer data records than its header says."""
    import edfio

    read_file = edfio.read_bdf if head.startswith(_BDF_MAGIC) else edfio.read_edf
    try:
        n_declared_records = int(head[_N_DATA_RECORDS_FIELD])
        check_size(0, int(head[_N_CHANNELS_FIELD]))
        # edfio warns of a wrong count, and takes the true one. A running recorder writes -1.
        with warnings.catch_warnings(action="ignore"):
            edf = read_file(path, header_encoding="latin-1")
    except (ValueError, ZeroDivisionError, IndexError, OverflowError) as error:
        raise EctopyError(_DAMAGED_MESSAGE) from error
    if edf.num_data_records < n_declared_records:
        raise EctopyError(
            f"it is cut short: its header counts {n_declared_records:,} data records, and it holds "
            f"{edf.num_data_records:,}. Copy or export it again."
        )
    return edf


def _ecg_channels(labels: Sequence[str]) -> list[int]:
    """Return the channels that are labelled as ECG, or else all, if none is another sensor."""
    named_channels = [channel for channel, label in enumerate(labels) if ecg_lead_name(label)]
    if named_channels:
        return named_channels
    # Unnamed channels are worth a try only in a file that has no other sensor.
    if labels and not any(is_other_sensor(label) for label in labels):
        return list(range(len(labels)))
    raise EctopyError(
        f"none of its {len(labels)} channels is labelled as an ECG. "
        "Export the ECG, with ECG or the lead's name in its label."
    )


def _data_record_starts(edf: Any, samples_per_record: int, fs: float) -> Integers:
    """Return the sample at which each data record begins, shape (n_records,)."""
    n_records = edf.num_data_records
    is_discontinuous = edf.reserved.endswith("+D")
    if not is_discontinuous or not n_records:
        return np.arange(n_records) * samples_per_record

    # edfio reads these onsets to say whether a file has gaps, and has no public way to get them.
    annotations = edf._timekeeping_signal.digital.reshape(n_records, -1)
    onsets_s = np.array([_parse_onset_s(row.tobytes()) for row in annotations])
    check_size(np.ptp(onsets_s) * fs, 1)
    onset_samples = np.rint((onsets_s - onsets_s[0]) * fs)
    # A data record that would overlap the one before it is moved to that one's end.
    steps = np.maximum(np.diff(onset_samples), samples_per_record)
    return np.cumulative_sum(steps, dtype=np.int64, include_initial=True)


def _parse_onset_s(annotations: bytes) -> float:
    onset = _ONSET.match(annotations)
    if onset is None:
        raise ValueError("a data record has no onset")
    return float(onset[0])


def _gain_and_offset_mv(signal: Any) -> tuple[np.float32, np.float32]:
    """Return the gain and offset for which a channel's value in mV is `digital * gain + offset`."""
    gain = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
    offset = signal.physical_min - gain * signal.digital_min
    unit_mv = voltage_unit_mv(signal.physical_dimension) or 1.0
    return np.float32(gain * unit_mv), np.float32(offset * unit_mv)
