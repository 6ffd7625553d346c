"""EDF, EDF+ and BDF, whose data records may have gaps between them."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.errors import EctopyError
from ectopy.io.labels import ecg_name, is_other_sensor, lead_names, millivolts
from ectopy.io.source import Source, check_size
from ectopy.recording import Floats, Integers

EDF_MAGIC, BDF_MAGIC = b"0       ", b"\xffBIOSEMI"
_ONSET = re.compile(rb"[+-][\d.]+")
_DAMAGED = "it is not a whole EDF file. Copy or export it again."


def is_edf(head: bytes) -> bool:
    """A text table may start with a zero and spaces too, but has no header on a single line."""
    return head.startswith((EDF_MAGIC, BDF_MAGIC)) and not re.search(b"[\r\n]", head[:256])


def open_edf(path: Path, head: bytes, fs: float | None) -> Source:
    edf = _opened(path, head)
    try:
        kept = _ecg_channels(edf.signals)
        signals = [edf.signals[index] for index in kept]
        per_record = max(signal.samples_per_data_record for signal in signals)
        own_fs = per_record / edf.data_record_duration
        starts = _record_starts(edf, per_record, own_fs)
        scales = [_scale(signal) for signal in signals]
    except (ValueError, ZeroDivisionError, TypeError, StopIteration) as error:
        raise EctopyError(_DAMAGED) from error
    duration_s = edf.data_record_duration

    def window(start: int, stop: int, columns: Sequence[int]) -> Floats:
        first = int(np.searchsorted(starts, start - per_record, side="right"))
        last = int(np.searchsorted(starts, stop))
        places = (starts[first:last, None] - start + np.arange(per_record)).ravel()
        inside = (places >= 0) & (places < stop - start)
        signals_mv = np.full((stop - start, len(columns)), np.nan, np.float32)
        # Opened anew, so that the pages of the file that were read are let go.
        mapped = edf if head.startswith(BDF_MAGIC) else _opened(path, head)
        for index, column in enumerate(columns if last > first else ()):
            signal, (gain, offset) = mapped.signals[kept[column]], scales[column]
            end_s = min(last * duration_s, mapped.duration)
            digital = signal.get_digital_slice(first * duration_s, end_s)
            if signal.samples_per_data_record != per_record:
                digital = digital[np.arange(len(places)) * len(digital) // len(places)]
            signals_mv[places[inside], index] = digital[inside] * gain + offset
        return signals_mv

    leads = lead_names([signal.label for signal in signals], [index + 1 for index in kept])
    calibrated = all(millivolts(signal.physical_dimension) for signal in signals)
    length = int(starts[-1]) + per_record if len(starts) else 0
    return Source(path.stem, own_fs if fs is None else fs, leads, length, calibrated, window)


def _opened(path: Path, head: bytes) -> Any:
    import edfio

    read = edfio.read_bdf if head.startswith(BDF_MAGIC) else edfio.read_edf
    try:
        claimed = int(head[236:244])
        check_size(0, int(head[252:256]))
        # edfio warns of a wrong count, and takes the true one. A running recorder writes -1.
        with warnings.catch_warnings(action="ignore"):
            edf = read(path, header_encoding="latin-1")
    except (ValueError, ZeroDivisionError, IndexError, OverflowError) as error:
        raise EctopyError(_DAMAGED) from error
    if edf.num_data_records < claimed:
        raise EctopyError(
            f"it is cut short: its header counts {claimed:,} data records, and it holds "
            f"{edf.num_data_records:,}. Copy or export it again."
        )
    return edf


def _ecg_channels(signals: Sequence[Any]) -> list[int]:
    named = [index for index, signal in enumerate(signals) if ecg_name(signal.label)]
    if named or (len(signals) == 1 and not is_other_sensor(signals[0].label)):
        return named or [0]
    # Unnamed channels are worth a try only in a file that has no other sensor.
    if signals and not any(is_other_sensor(signal.label) for signal in signals):
        return list(range(len(signals)))
    raise EctopyError(
        f"none of its {len(signals)} channels is labelled as an ECG. "
        "Export the ECG, with ECG or the lead's name in its label."
    )


def _record_starts(edf: Any, per_record: int, fs: float) -> Integers:
    """Return the sample at which each data record begins."""
    count = edf.num_data_records
    if not edf.reserved.endswith("+D") or not count:
        return np.arange(count) * per_record
    # edfio reads these onsets to say whether a file has gaps, and has no public way to get them.
    stamps = edf._timekeeping_signal.digital.reshape(count, -1)
    onsets_s = np.array(
        [float(m[0] if (m := _ONSET.match(row.tobytes())) else "") for row in stamps]
    )
    check_size(np.ptp(onsets_s) * fs, 1)
    steps = np.maximum(np.diff(np.rint((onsets_s - onsets_s[0]) * fs)), per_record)
    return np.cumulative_sum(steps, dtype=np.int64, include_initial=True)


def _scale(signal: Any) -> tuple[np.float32, np.float32]:
    """Return the gain and offset from stored numbers to mV."""
    gain = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
    unit_mv = millivolts(signal.physical_dimension) or 1.0
    offset = signal.physical_min - gain * signal.digital_min
    return np.float32(gain * unit_mv), np.float32(offset * unit_mv)
