"""Decode the signal files of a WFDB record, in every storage format, as the C library does."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError, translate_parser_errors
from ectopy.io.frames import FrameReader, cache_last_window, decode_24_bit, read_bytes
from ectopy.io.wfdb_header import SignalLine, check_named_file

#: This format stores each sample's difference from the one before it.
DIFFERENCE_FORMAT = 8
#: The formats that are compressed with FLAC, and their bits a sample.
_FLAC_BITS = {508: 8, 516: 16, 524: 24}

_Bytes = NDArray[np.uint8]


class _Packing(NamedTuple):
    """A format: each group of `n_bytes` holds `n_samples` integers of `n_bits`."""

    n_bytes: int
    n_samples: int
    n_bits: int
    decode: Callable[[_Bytes], NDArray[Any]]


def _signed(values: Sequence[NDArray[Any]], n_bits: int) -> NDArray[Any]:
    """Interleave the samples of each group, and read their lowest bits as two's complement."""
    sign_bit = 1 << (n_bits - 1)
    unsigned = np.column_stack(values).ravel() & (2 * sign_bit - 1)
    return np.asarray((unsigned ^ sign_bit) - sign_bit)


def _decode_212(content: _Bytes) -> NDArray[Any]:
    """The middle byte of three holds the high four bits of both samples."""
    first, middle, last = content.reshape(-1, 3).astype(np.int16).T
    return _signed([first | ((middle & 0x0F) << 8), last | ((middle & 0xF0) << 4)], 12)


def _decode_310(content: _Bytes) -> NDArray[Any]:
    """Two 16-bit words hold a sample each from bit 1 on, and half of a third from bit 11 on."""
    first, second = content.view("<u2").reshape(-1, 2).astype(np.int32).T
    return _signed([first >> 1, second >> 1, (first >> 11) | ((second >> 11) << 5)], 10)


def _decode_311(content: _Bytes) -> NDArray[Any]:
    """A 32-bit word holds three samples, from its lowest bit up."""
    words = content.view("<i4")
    return _signed([words, words >> 10, words >> 20], 10)


_PACKINGS = {
    DIFFERENCE_FORMAT: _Packing(1, 1, 8, lambda content: content.view(np.int8)),
    16: _Packing(2, 1, 16, lambda content: content.view("<i2")),
    24: _Packing(3, 1, 24, decode_24_bit),
    32: _Packing(4, 1, 32, lambda content: content.view("<i4")),
    61: _Packing(2, 1, 16, lambda content: content.view(">i2")),
    80: _Packing(1, 1, 8, lambda content: content.astype(np.int16) - 2**7),
    160: _Packing(2, 1, 16, lambda content: content.view("<u2").astype(np.int32) - 2**15),
    212: _Packing(3, 2, 12, _decode_212),
    310: _Packing(4, 3, 10, _decode_310),
    311: _Packing(4, 3, 10, _decode_311),
}


class SignalFile(NamedTuple):
    """An opened signal file.

    Attributes:
        n_frames: The number of whole frames in it.
        read_frames: Reads some of them.
        missing_value: The integer that marks a missing sample: the lowest that the format holds.
    """

    n_frames: int
    read_frames: FrameReader
    missing_value: int


def open_signal_file(path: Path, signals: Sequence[SignalLine]) -> SignalFile:
    """Open the file that these signals share.

    Raises:
        EctopyError: If it is missing, or its format is unknown.
    """
    check_named_file(path)
    storage_format = signals[0].format
    frame_samples = sum(signal.samples_per_frame for signal in signals)
    if any(signal.format != storage_format for signal in signals):
        raise EctopyError(f"its header gives {path.name} several formats. Correct the header.")
    if storage_format in _FLAC_BITS:
        return _open_flac(path, signals)
    if storage_format not in _PACKINGS:
        raise EctopyError(
            f"its header gives the format of a signal as {storage_format}, which WFDB does not "
            "have. Correct that field."
        )

    packing = _PACKINGS[storage_format]
    offset = signals[0].byte_offset
    n_samples = max(path.stat().st_size - offset, 0) * packing.n_samples // packing.n_bytes
    read_frames = partial(_read_packed_frames, path, offset, packing, frame_samples)
    return SignalFile(
        n_frames=n_samples // frame_samples,
        read_frames=cache_last_window(read_frames, frame_samples),
        missing_value=-(2 ** (packing.n_bits - 1)),
    )


def _read_packed_frames(
    path: Path, offset: int, packing: _Packing, frame_samples: int, first: int, end: int
) -> NDArray[Any]:
    """Return the frames from `first` up to `end`, shape (end - first, frame_samples)."""
    # A frame may start in the middle of a group of packed samples.
    first_group, n_skipped = divmod(first * frame_samples, packing.n_samples)
    n_wanted = (end - first) * frame_samples
    n_groups = (n_skipped + n_wanted + packing.n_samples - 1) // packing.n_samples
    content = read_bytes(path, offset + first_group * packing.n_bytes, n_groups * packing.n_bytes)
    return packing.decode(content)[n_skipped : n_skipped + n_wanted].reshape(-1, frame_samples)


def _open_flac(path: Path, signals: Sequence[SignalLine]) -> SignalFile:
    """Open a FLAC stream, which has a channel for each signal. Its offset counts samples."""
    import soundfile

    per_frame = signals[0].samples_per_frame
    offset = signals[0].byte_offset
    with translate_parser_errors("FLAC signal file"):
        stream = soundfile.info(path)
        # soundfile shifts the samples to the top of 32 bits.
        shift = 32 - {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}[stream.subtype]
    has_one_rate = all(signal.samples_per_frame == per_frame for signal in signals)
    if stream.channels != len(signals) or not has_one_rate:
        raise EctopyError(f"{path.name} has other signals than its header says. Copy it again.")

    def read_frames(first: int, end: int) -> NDArray[Any]:
        start, stop = offset + first * per_frame, offset + end * per_frame
        with translate_parser_errors("FLAC signal file"):
            samples, _ = soundfile.read(path, start=start, stop=stop, dtype="int32")
            by_signal = samples.reshape(end - first, per_frame, len(signals)).swapaxes(1, 2)
        return np.asarray(by_signal.reshape(end - first, -1) >> shift)

    return SignalFile(
        n_frames=max(stream.frames - offset, 0) // per_frame,
        read_frames=cache_last_window(read_frames, per_frame * len(signals)),
        missing_value=-(2 ** (_FLAC_BITS[signals[0].format] - 1)),
    )
