"""Read and write WFDB records, PhysioNet's format, and their reference annotations.

A record is a text header (`100.hea`), the signal files that it names (`100.dat`), and any
annotation files (`100.atr`). The wfdb library decodes them. This module chooses the ECG leads,
scales them to mV, and refuses what the library would misread.

WFDB counts time in frames. A frame holds one sample of most signals, and several of a signal that
is sampled faster. All leads are brought to the rate of the fastest.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError, NoRateError
from ectopy.io.labels import ecg_lead_name, is_other_sensor, lead_names, voltage_unit_mv
from ectopy.io.source import Source, check_size
from ectopy.io.time_of_day import known_time
from ectopy.recording import AAMI_SYMBOLS, UNLABELLED, Beats, Floats, Integers, Recording

#: The unit µV in UTF-8 or Latin-1. wfdb drops what is not ASCII, and so reads it as V.
_MICROVOLT_UNIT = re.compile(rb"/(\xc2?\xb5|\xce\xbc)V")
#: In a multi-segment record, a segment of this name is a gap.
_GAP_SEGMENT = "~"
#: A record with more samples than this is checked against its header's length when it is opened...
_LENGTH_CHECK_MIN_SAMPLES = 1_000_000
#: ...by reading this many samples at its end.
_LENGTH_CHECK_SAMPLES = 12
#: The gain of a 16-bit record that we write, in ADC counts per mV. One count is 1 µV.
_ADC_GAIN_PER_MV = 1000.0
#: A 32-bit record is scaled so that its largest sample takes this many bits.
_EXACT_MAGNITUDE_BITS = 30


class _NoEcgError(EctopyError):
    """A record, or one segment of it, holds other signals only."""


def find_header(path: Path) -> Path | None:
    """Return the header of the record that `path` names, with or without a suffix, if it exists."""
    for stem in (path.name, path.stem):
        header = path.parent / f"{stem}.hea"
        if header.is_file():
            return header
    return None


def record_files(header: Path) -> list[Path]:
    """Return a record's headers and signal files, including those of its segments.

    Files that are missing or damaged raise nothing here. `open_record` reports them.
    """
    import wfdb

    files: list[Path] = []
    pending_headers = [header]
    while pending_headers:
        current = pending_headers.pop()
        if current in files or not current.is_file():
            continue
        files.append(current)
        with suppress(EctopyError), _translate_wfdb_errors():
            folder = current.resolve().parent
            fields = wfdb.rdheader(_record_path(current))
            if isinstance(fields, wfdb.MultiRecord):
                pending_headers += [current.with_name(f"{name}.hea") for name in fields.seg_name]
            else:
                files += [folder / name for name in dict.fromkeys(fields.file_name)]
    return [file for file in files if file.is_file()]


def open_record(header: Path, fs: float | None = None) -> Source:
    """Open the ECG leads of a record.

    Args:
        header: The record's `.hea` file.
        fs: The sampling rate in Hz, which overrides the header's.

    Raises:
        NoRateError: If neither `fs` nor the header gives a sampling rate.
        EctopyError: If the record is damaged, incomplete or too large, or holds no ECG.
    """
    import wfdb

    _check_header(header, needs_rate=fs is None)
    with _translate_wfdb_errors():
        fields = wfdb.rdheader(_record_path(header))
    if isinstance(fields, wfdb.MultiRecord):
        return _open_multi_segment(header, fields, fs)
    return _open_single_segment(header, fields, fs)


def _record_path(header: Path) -> str:
    """Return a record's path as the wfdb library takes it: absolute, and without a suffix."""
    return str(header.resolve().parent / header.stem)


def _check_header(header: Path, needs_rate: bool) -> None:
    """Refuse a header that wfdb would misread. It assumes 250 Hz for one that states no rate."""
    text = header.read_bytes().decode("ascii", errors="ignore")
    if "\0" in text:
        raise EctopyError(f"{header.name} is UTF-16, or no text at all. Save it as ASCII or UTF-8.")
    # The first line that is neither blank nor a comment reads: name, number of signals, rate.
    lines = (line.split() for line in text.splitlines() if not line.lstrip().startswith("#"))
    record_line = next((words for words in lines if words), [])
    has_signal_count = len(record_line) >= 2 and record_line[1].isdigit()
    has_rate = len(record_line) >= 3 and record_line[2][0].isdigit()
    if not has_signal_count:
        raise EctopyError(
            f"{header.name} is not a WFDB header: its first line should give the name, the "
            "number of signals and the rate. Copy or download the record again."
        )
    if needs_rate and not has_rate:
        raise NoRateError("its header states no sampling rate. Give the rate with --fs.")


def _open_single_segment(header: Path, fields: Any, fs: float | None) -> Source:
    """Open an ordinary record. `fields` is its header as `wfdb.rdheader` reads it."""
    import wfdb

    record_path = _record_path(header)
    labels = [label or "" for label in fields.sig_name or []]
    units_mv = _signal_units_mv(header, fields)
    ecg_channels = _ecg_channels(labels, units_mv)
    samples_per_frame = max(fields.samps_per_frame[channel] or 1 for channel in ecg_channels)
    check_size((fields.sig_len or 0) * samples_per_frame, len(labels))

    n_frames = fields.sig_len
    if not n_frames:  # A header need not state the length.
        with _translate_wfdb_errors():
            n_frames = wfdb.rdrecord(record_path, channels=ecg_channels[:1], physical=False).sig_len

    def read_window(start: int, stop: int, columns: Sequence[int]) -> Floats:
        channels = [ecg_channels[column] for column in columns]
        first_frame = start // samples_per_frame
        end_frame = (stop + samples_per_frame - 1) // samples_per_frame
        with _translate_wfdb_errors():
            record = wfdb.rdrecord(
                record_path,
                sampfrom=first_frame,
                sampto=end_frame if fields.sig_len else None,
                channels=channels,
                # Smoothing would average a fast ECG down to the rate of the slowest signal.
                smooth_frames=False,
                return_res=32,
            )
        n_read = (end_frame - first_frame) * samples_per_frame
        n_before_start = start - first_frame * samples_per_frame
        window = slice(n_before_start, n_before_start + stop - start)

        signals_mv = np.empty((stop - start, len(columns)), np.float32)
        for index, (channel, signal) in enumerate(zip(channels, record.e_p_signal, strict=True)):
            lead_samples_per_frame = fields.samps_per_frame[channel] or 1
            if lead_samples_per_frame != samples_per_frame:
                # A slower lead repeats its samples.
                signal = signal[np.arange(n_read) * lead_samples_per_frame // samples_per_frame]
            signals_mv[:, index] = signal[window] * (units_mv[channel] or 1)
        return signals_mv

    source = Source(
        name=header.stem,
        fs=fields.fs * samples_per_frame if fs is None else fs,
        leads=lead_names([labels[channel] for channel in ecg_channels], ecg_channels),
        n_samples=n_frames * samples_per_frame,
        calibrated=all(units_mv[channel] for channel in ecg_channels),
        read_window=read_window,
        n_other_channels=len(labels) - len(ecg_channels),
        start_time=known_time(fields.base_time),
    )
    # Refuse a header that claims more samples than there are, before memory is allocated for them.
    if source.n_samples > _LENGTH_CHECK_MIN_SAMPLES:
        read_window(source.n_samples - _LENGTH_CHECK_SAMPLES, source.n_samples, [0])
    return source


def _signal_units_mv(header: Path, fields: Any) -> list[float | None]:
    """Return the size in mV of each signal's unit, or `None` for a unit that is no voltage."""
    units = [unit or "mV" for unit in fields.units or []]
    if _MICROVOLT_UNIT.search(header.read_bytes()):
        units = ["uV" if unit == "V" else unit for unit in units]
    return [voltage_unit_mv(unit) for unit in units]


def _ecg_channels(labels: Sequence[str], units_mv: Sequence[float | None]) -> list[int]:
    """Return the channels that are labelled as ECG, or else the voltages of no other sensor."""
    named_channels = [channel for channel, label in enumerate(labels) if ecg_lead_name(label)]
    if named_channels:
        return named_channels
    voltage_channels = [
        channel
        for channel, label in enumerate(labels)
        if units_mv[channel] and not is_other_sensor(label)
    ]
    if voltage_channels:
        return voltage_channels
    raise _NoEcgError(
        f"none of its {len(labels)} signals is an ECG. Give a record with a lead in volts."
    )


class _Segment(NamedTuple):
    """One part of a multi-segment record."""

    source: Source
    first_frame: int
    n_frames: int


def _open_multi_segment(header: Path, fields: Any, fs: float | None) -> Source:
    """Open a record that is a series of segments, each with its own header, leads and units.

    A lead is NaN in the gaps, and in the segments that lack it.
    """
    segments = _open_segments(header, fields)
    segment_leads = [lead for segment in segments for lead in segment.source.leads]
    leads = tuple(dict.fromkeys(segment_leads))
    samples_per_frame = max(segment.source.n_samples // segment.n_frames for segment in segments)

    def read_window(start: int, stop: int, columns: Sequence[int]) -> Floats:
        signals_mv = np.full((stop - start, len(columns)), np.nan, np.float32)
        wanted_leads = [leads[column] for column in columns]
        for source, first_frame, n_frames in segments:
            segment_start = first_frame * samples_per_frame
            overlap_start = max(start, segment_start)
            overlap_stop = min(stop, segment_start + n_frames * samples_per_frame)
            present = [index for index, lead in enumerate(wanted_leads) if lead in source.leads]
            if overlap_start >= overlap_stop or not present:
                continue
            segment_columns = [source.leads.index(wanted_leads[index]) for index in present]
            signals_mv[overlap_start - start : overlap_stop - start, present] = source.read_window(
                overlap_start - segment_start, overlap_stop - segment_start, segment_columns
            )
        return signals_mv

    return Source(
        name=header.stem,
        fs=fields.fs * samples_per_frame if fs is None else fs,
        leads=leads,
        n_samples=int(sum(fields.seg_len)) * samples_per_frame,
        calibrated=all(segment.source.calibrated for segment in segments),
        read_window=read_window,
        start_time=known_time(fields.base_time),
    )


def _open_segments(header: Path, fields: Any) -> list[_Segment]:
    """Open those segments of a multi-segment record that hold an ECG."""
    segments = []
    first_frame = 0
    for name, n_frames in zip(fields.seg_name, fields.seg_len, strict=False):
        if name != _GAP_SEGMENT and n_frames:
            with _translate_wfdb_errors():
                segment_header = header.with_name(f"{name}.hea")
                segment_header.stat()  # If it is missing, the error names it.
            with suppress(_NoEcgError):
                segments.append(_Segment(open_record(segment_header), first_frame, n_frames))
        first_frame += n_frames
    if not segments:
        raise EctopyError("none of its segments holds an ECG. Give a record with a lead in volts.")
    return segments


@contextmanager
def _translate_wfdb_errors() -> Iterator[None]:
    """Turn whatever the wfdb library raises into an `EctopyError` that says what to do."""
    try:
        yield
    except FileNotFoundError as error:
        raise EctopyError(
            f"its file {Path(error.filename).name} is missing. Put it beside the header."
        ) from error
    except Exception as error:  # wfdb raises anything from IndexError to a bare Exception.
        raise EctopyError(
            "the record is damaged, or shorter than its header says. Copy or download it again."
        ) from error


class WfdbAnnotations(NamedTuple):
    """All the annotations of a WFDB annotation file: beats, rhythm changes, noise and so on.

    Attributes:
        samples: Each annotation's position as a sample index, shape (n_annotations,).
        symbols: Its WFDB symbol, such as `N`, `V` or `+`, shape (n_annotations,).
        rhythms: The rhythm at that point, such as `(AFIB`, shape (n_annotations,). It is "" before
            the first rhythm annotation.
    """

    samples: Integers
    symbols: NDArray[np.str_]
    rhythms: NDArray[np.str_]

    @classmethod
    def empty(cls) -> "WfdbAnnotations":
        """Return an empty set of annotations."""
        return cls(np.empty(0, np.int64), np.empty(0, str), np.empty(0, str))

    def labels(self, symbols: Mapping[str, str]) -> Integers:
        """Assign each annotation to a class.

        Args:
            symbols: For each class in order, its WFDB symbols as one string, as in `AAMI_SYMBOLS`.

        Returns:
            Each annotation's class index, or `UNLABELLED` if it has none, shape (n_annotations,).
        """
        labels = np.full(len(self.samples), UNLABELLED)
        for label, class_symbols in enumerate(symbols.values()):
            labels[np.isin(self.symbols, list(class_symbols))] = label
        return labels

    def beats(self) -> "WfdbAnnotations":
        """Return only the beats: the annotations that have an AAMI class."""
        is_beat = self.labels(AAMI_SYMBOLS) != UNLABELLED
        return WfdbAnnotations(self.samples[is_beat], self.symbols[is_beat], self.rhythms[is_beat])


def read_wfdb_annotations(header: Path, annotator: str = "atr") -> WfdbAnnotations:
    """Read all the annotations of a record.

    Args:
        header: The record's `.hea` file.
        annotator: The suffix of the annotation file, without its dot.
    """
    import wfdb

    annotations = wfdb.rdann(_record_path(header), annotator)
    # A note that starts with a bracket names a rhythm, which lasts until the next such note.
    rhythms = []
    rhythm = ""
    for note in annotations.aux_note:
        if note.startswith("("):
            rhythm = note.strip("\0 ")
        rhythms.append(rhythm)
    samples = annotations.sample.astype(np.int64)
    return WfdbAnnotations(samples, np.array(annotations.symbol, str), np.array(rhythms, str))


def read_sampling_rate(header: Path) -> float:
    """Return the rate in Hz that a `.hea` file states. The signal files need not exist."""
    import wfdb

    with _translate_wfdb_errors():
        return float(wfdb.rdheader(_record_path(header)).fs)


def read_beats(header: Path) -> Beats:
    """Read the reference beats of the record with this `.hea` file, with their AAMI classes."""
    beats = read_wfdb_annotations(header).beats()
    return Beats(beats.samples, beats.labels(AAMI_SYMBOLS))


def write_record(
    folder: Path, recording: Recording, samples: Integers, symbols: Sequence[str], comment: str
) -> None:
    """Write a 16-bit record together with its reference annotations (`.atr`).

    Args:
        folder: An existing folder. The files in it are named after the recording.
        recording: The signals.
        samples: Each annotation's position as a sample index, shape (n_annotations,).
        symbols: Each annotation's WFDB symbol.
        comment: A line for the header.
    """
    import wfdb

    write_signals(folder, recording, comment)
    wfdb.wrann(recording.name, "atr", samples, symbol=list(symbols), write_dir=str(folder))


def write_signals(folder: Path, recording: Recording, comment: str, exact: bool = False) -> None:
    """Write a record's header and signal file.

    Args:
        folder: An existing folder. The files in it are named after the recording.
        recording: The signals.
        comment: A line for the header.
        exact: Whether to write 32 bits that are scaled to the largest sample, which suits signals
            in any unit. The default is 16 bits at 1 µV a step.
    """
    import wfdb

    n_leads = len(recording.leads)
    gain = _exact_gain(recording.signals_mv) if exact else _ADC_GAIN_PER_MV
    wfdb.wrsamp(
        recording.name,
        fs=recording.fs,
        units=["mV"] * n_leads,
        sig_name=list(recording.leads),
        p_signal=recording.signals_mv.astype(np.float64),
        fmt=["32" if exact else "16"] * n_leads,
        adc_gain=[gain] * n_leads,
        baseline=[0] * n_leads,
        comments=[comment],
        write_dir=str(folder),
    )


def _exact_gain(signals: Floats) -> float:
    """Return the power of two that scales the largest sample to `_EXACT_MAGNITUDE_BITS` bits."""
    largest = np.abs(np.nan_to_num(signals)).max()
    _, exponent = np.frexp(largest)
    return 2.0 ** (_EXACT_MAGNITUDE_BITS - int(exponent))
