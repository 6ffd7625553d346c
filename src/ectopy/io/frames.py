"""Read interleaved samples from a binary file, a window at a time.

A frame holds the samples of every channel for one stretch of time. EDF calls it a data record.
"""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: `read(first, end)` returns those frames' integers, shape (end - first, samples in a frame).
FrameReader: TypeAlias = Callable[[int, int], NDArray[Any]]

#: A window of more samples than this is not kept for the next channel.
_MAX_KEPT_SAMPLES = 8_000_000


def read_bytes(path: Path, offset: int, n_bytes: int) -> NDArray[np.uint8]:
    """Return a part of a file, shape (n_bytes,). What lies past the file's end is zero."""
    content = np.zeros(n_bytes, np.uint8)
    with path.open("rb") as file:
        file.seek(offset)
        file.readinto(content.data)
    return content


def decode_24_bit(content: NDArray[np.uint8]) -> NDArray[np.int32]:
    """Decode signed integers of three bytes, the least significant first."""
    low, middle, high = content.reshape(-1, 3).T
    return low | (middle.astype(np.int32) << 8) | (high.view(np.int8).astype(np.int32) << 16)


def cache_last_window(read_frames: FrameReader, frame_samples: int) -> FrameReader:
    """Wrap a reader so that it keeps its last window, which the other channels will ask for."""
    cached = lru_cache(maxsize=1)(read_frames)

    def read(first: int, end: int) -> NDArray[Any]:
        is_small = (end - first) * frame_samples <= _MAX_KEPT_SAMPLES
        return cached(first, end) if is_small else read_frames(first, end)

    return read


def channel_samples(read_frames: FrameReader, place: slice, start: int, stop: int) -> NDArray[Any]:
    """Return one channel's integers, shape (stop - start,).

    Args:
        read_frames: Reads the file.
        place: Where this channel's samples are in a frame.
        start: The first sample to return, counted at the channel's own rate.
        stop: One past the last.
    """
    per_frame = place.stop - place.start
    first_frame = start // per_frame
    end_frame = (stop + per_frame - 1) // per_frame
    samples = read_frames(first_frame, end_frame)[:, place].ravel()
    n_skipped = start - first_frame * per_frame
    return samples[n_skipped : n_skipped + stop - start]
