"""Read the signals of a WFDB record, PhysioNet's format.

A record is a text header (`100.hea`) and the signal files that it names (`100.dat`). WFDB counts
time in frames. A frame holds one sample of most signals, and several of a faster signal. A
multi-segment record is a series of ordinary ones, with gaps between them.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError, NoRateError
from ectopy.io.channels import (
    Channel,
    Contents,
    Request,
    Signal,
    at_rate,
    cut_short_warning,
    gaps_warning,
    joined,
    open_channels,
    part_of,
    scaled,
    with_warning,
)
from ectopy.io.frames import channel_samples
from ectopy.io.labels import ecg_lead_name
from ectopy.io.source import check_size
from ectopy.io.units import factor_to_mv, voltage_unit_mv
from ectopy.io.wfdb_header import (
    NULL_NAME,
    SignalLine,
    WfdbHeader,
    check_named_file,
    read_wfdb_header,
)
from ectopy.io.wfdb_samples import DIFFERENCE_FORMAT, SignalFile, open_signal_file
from ectopy.recording import Floats

#: The gain that WFDB assumes if a header gives none, in ADC counts per mV.
_DEFAULT_GAIN = 200.0
#: The storage format of a signal that has no samples.
_NULL_FORMAT = 0
#: A signal file that is cut to less than this time, or this share of its length, is refused.
_MIN_REMAINING_S = 1.0
_MIN_REMAINING_SHARE = 0.001
#: The running total of format 8 is kept for every so many samples, so that any window can be read.
_CHECKPOINT_SAMPLES = 100_000


def find_header(path: Path) -> Path | None:
    """Return the header of the record that `path` names, with or without a suffix, if it exists."""
    for stem in (path.name, path.stem):
        header = path.parent / f"{stem}.hea"
        if header.is_file():
            return header
    return None


def record_files(header: Path) -> list[Path]:
    """Return a record's headers and signal files, including those of its segments.

    Files that are missing or damaged raise nothing here. `read_record` reports them.
    """
    files: dict[Path, None] = {}
    pending = [header]
    while pending:
        file = pending.pop()
        if file in files or not file.is_file():
            continue
        files[file] = None
        if file.suffix == ".hea":
            with suppress(EctopyError, OSError):
                pending += [_beside(file, name) for name in read_wfdb_header(file).named_files()]
    return list(files)


def read_record(path: Path, request: Request) -> Contents:
    """Open a record by its `.hea` file. Its samples are read on demand.

    Raises:
        NoRateError: If neither the request nor the header gives a sampling rate.
        EctopyError: If a header is missing or faulty.
    """
    header = read_wfdb_header(path)
    frame_rate_hz = header.frame_rate_hz or request.fs
    if not frame_rate_hz:
        # The C library would assume 250 Hz.
        raise NoRateError("its header states no sampling rate. Give the rate with --fs.")
    check_size(header.n_frames, 0)
    find_channels = _multi_segment_channels if header.segments else _ordinary_channels
    return Contents(find_channels(path, header, frame_rate_hz), header.start_time)


def _beside(header: Path, name: str) -> Path:
    """Return the file of this name beside a header, or else beside what the header links to."""
    file = header.parent / name
    return file if file.exists() else header.resolve().parent / name


def _ordinary_channels(path: Path, header: WfdbHeader, frame_rate_hz: float) -> list[Channel]:
    channels: list[Channel] = []
    for file_name, group in groupby(header.signals, key=lambda signal: signal.file_name):
        signals = list(group)
        open_file = cache(partial(open_signal_file, _beside(path, file_name), signals))
        first_sample = 0
        for signal in signals:
            place = slice(first_sample, first_sample + signal.samples_per_frame)
            first_sample = place.stop
            opener = partial(_open_signal, signal, open_file, place, header.n_frames, frame_rate_hz)
            channels.append(Channel(len(channels), signal.label, signal.unit, opener))
    return channels


def _open_signal(
    line: SignalLine,
    open_file: Callable[[], SignalFile],
    place: slice,
    n_declared_frames: int,
    frame_rate_hz: float,
) -> Signal:
    """Open one signal of an ordinary record, which lies at `place` in each frame of its file."""
    if line.file_name == NULL_NAME or line.format == _NULL_FORMAT:
        raise EctopyError("the header declares a null signal, which has no samples.")
    file = open_file()
    n_frames = min(n_declared_frames or file.n_frames, file.n_frames)
    is_cut = n_frames < n_declared_frames
    min_frames = max(_MIN_REMAINING_S * frame_rate_hz, _MIN_REMAINING_SHARE * n_declared_frames)
    if is_cut and n_frames < min_frames:
        raise EctopyError(
            f"{line.file_name} is far shorter than its header says. Copy or download it again."
        )

    per_frame = line.samples_per_frame
    read = _physical_reader(line, file, place)
    stored = Signal(frame_rate_hz * per_frame, file.n_frames * per_frame, read)
    # A skewed signal starts later in the file, and so may end before the others do.
    n_skipped = min(line.skew_frames * per_frame, stored.n_samples)
    unskewed = part_of(stored, n_skipped, stored.n_samples - n_skipped)
    signal = joined([unskewed], [0], n_frames * per_frame)
    if is_cut:
        durations_s = (n_frames / frame_rate_hz, n_declared_frames / frame_rate_hz)
        signal = with_warning(signal, cut_short_warning(*durations_s))
    if not line.gain and line.unit:
        signal = with_warning(
            signal, f"The header gives no gain, so WFDB's default of {_DEFAULT_GAIN:g} was assumed."
        )
    return signal


def _physical_reader(
    line: SignalLine, file: SignalFile, place: slice
) -> Callable[[int, int], Floats]:
    """Return a function that reads a window of a signal, in its unit and as it is stored."""
    read_counts: Callable[[int, int], NDArray[Any]]
    read_counts = partial(channel_samples, file.read_frames, place)
    has_differences = line.format == DIFFERENCE_FORMAT
    if has_differences:
        n_samples = file.n_frames * line.samples_per_frame
        read_counts = _summing_reader(read_counts, n_samples, line.initial_value)

    def read(start: int, stop: int) -> Floats:
        counts = read_counts(start, stop)
        with np.errstate(divide="ignore"):  # An absurd gain is zero in float32.
            values = (counts.astype(np.float32) - line.baseline) / (line.gain or _DEFAULT_GAIN)
        if not has_differences:
            values[counts == file.missing_value] = np.nan
        return values

    return read


def _summing_reader(
    read_differences: Callable[[int, int], NDArray[Any]], n_samples: int, initial_value: int
) -> Callable[[int, int], NDArray[Any]]:
    """Return a function that reads the running total of a signal's differences."""
    totals = [initial_value]
    for start in range(0, n_samples - _CHECKPOINT_SAMPLES, _CHECKPOINT_SAMPLES):
        totals.append(totals[-1] + int(read_differences(start, start + _CHECKPOINT_SAMPLES).sum()))

    def read(start: int, stop: int) -> NDArray[Any]:
        checkpoint, n_skipped = divmod(start, _CHECKPOINT_SAMPLES)
        differences = read_differences(start - n_skipped, stop)
        return (totals[checkpoint] + np.cumsum(differences, dtype=np.int64))[n_skipped:]

    return read


class _Piece(NamedTuple):
    """One segment's share of a channel."""

    channel: Channel
    first_frame: int
    n_frames: int


def _multi_segment_channels(path: Path, header: WfdbHeader, frame_rate_hz: float) -> list[Channel]:
    """Match the segments' channels by name. Each segment has its own order, gains and units."""
    pieces_by_name: dict[tuple[str, int], list[_Piece]] = {}
    first_frame = 0
    for segment_name, n_frames in header.segments:
        # A first segment of length 0 only lists the signals.
        if segment_name != NULL_NAME and n_frames:
            n_seen: Counter[str] = Counter()
            for channel in _segment_channels(_beside(path, f"{segment_name}.hea"), frame_rate_hz):
                name = ecg_lead_name(channel.label) or channel.label
                n_seen[name] += 1
                piece = _Piece(channel, first_frame, n_frames)
                pieces_by_name.setdefault((name, n_seen[name]), []).append(piece)
        first_frame += n_frames
    check_size(first_frame, len(pieces_by_name))

    channels = []
    for position, pieces in enumerate(pieces_by_name.values()):
        units = [piece.channel.unit for piece in pieces]
        unit = next((unit for unit in units if not voltage_unit_mv(unit)), "mV")
        opener = partial(_join_segments, pieces, first_frame, frame_rate_hz)
        channels.append(Channel(position, pieces[0].channel.label, unit, opener))
    return channels


def _segment_channels(path: Path, frame_rate_hz: float) -> list[Channel]:
    check_named_file(path)
    header = read_wfdb_header(path)
    if header.segments:
        raise EctopyError(f"its segment {path.name} has segments of its own. Name that record.")
    return _ordinary_channels(path, header, frame_rate_hz)


def _join_segments(pieces: Sequence[_Piece], n_frames: int, frame_rate_hz: float) -> Signal:
    """Join a channel's pieces, in mV. It is missing in the segments that lack it."""
    signals, errors = open_channels(piece.channel for piece in pieces)
    opened = {piece: signals[piece.channel] for piece in pieces if piece.channel in signals}

    fs = max(signal.fs or frame_rate_hz for signal in opened.values())
    per_frame = round(fs / frame_rate_hz)
    parts = []
    for piece, signal in opened.items():
        part = scaled(at_rate(signal, fs), factor_to_mv(piece.channel.unit))
        parts.append(replace(part, n_samples=min(part.n_samples, piece.n_frames * per_frame)))
    starts = [piece.first_frame * per_frame for piece in opened]
    whole = joined(parts, starts, n_frames * per_frame)

    ends = [start + part.n_samples for start, part in zip(starts, parts, strict=True)]
    gaps = np.subtract([*starts, whole.n_samples], [0, *ends])
    if gaps.any():
        whole = with_warning(whole, gaps_warning(int(np.count_nonzero(gaps)), gaps.sum() / fs))
    if errors:
        first_error = next(iter(errors.values()))
        whole = with_warning(whole, f"A segment was left out: {first_error}")
    return whole
