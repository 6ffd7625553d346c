"""An opened recording whose samples are read on demand, and the limits on a recording's size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import time
from typing import Self

import numpy as np

from ectopy.console import with_progress
from ectopy.errors import EctopyError
from ectopy.recording import Floats, Recording, check_rate

#: The most samples in one lead. This is over 23 days at 1 kHz.
MAX_SAMPLES = 2_000_000_000
#: The most channels in a file. This is twice as many as a body-surface map has.
MAX_CHANNELS = 512
#: The largest text table, and the most that an archive may unpack to. Two weeks of one lead at
#: 512 Hz, as text with timestamps, take under half of this.
MAX_FILE_BYTES = 64 * 10**9
#: The number of values that are read at a time, counting every channel of the file.
_CHUNK_VALUES = 4_000_000
#: A recording of this many chunks or more takes long enough to need a progress bar.
_PROGRESS_MIN_CHUNKS = 16


def check_size(n_samples: float, n_channels: int) -> None:
    """Raise `EctopyError` if a recording is too long or too wide. Pass 0 for an unknown length."""
    if n_channels > MAX_CHANNELS:
        raise too_many_channels_error(n_channels)
    if n_samples > MAX_SAMPLES:
        raise EctopyError(
            f"it spans {n_samples:,.0f} samples, and the limit is {MAX_SAMPLES:,}. "
            "Check its header and times, or split it."
        )


def too_many_channels_error(n_channels: int) -> EctopyError:
    """Return the error for a file that has more than `MAX_CHANNELS`."""
    return EctopyError(
        f"it has {n_channels:,} channels, and the limit is {MAX_CHANNELS}. "
        "Export the ECG alone, with one sample a row."
    )


@dataclass(frozen=True, eq=False)
class Source:
    """An opened recording, from which any segment of any leads can be read.

    It lets a long recording be analysed with only one lead in memory.

    Attributes:
        name: The recording's name.
        fs: The sampling rate in Hz.
        leads: The names of the ECG leads.
        n_samples: The number of samples in each lead.
        read_window: `read_window(start, stop, columns)` reads the samples from `start` up to
            `stop`, of the leads at these indices into `leads`. They are in mV, with NaN for a
            missing sample, shape (stop - start, len(columns)).
        in_memory: Whether `read_window` only slices an array, so that the whole costs no more
            than a part.
        start_time: The time of day of the first sample, if the file states it.
        uncalibrated_leads: The leads whose unit is unknown. They need not be in mV.
        warnings: What was odd about the file and how it was read, a sentence for each.
        channels: What to call each of the file's channels in a message, whether an ECG or not.

    Raises:
        EctopyError: If the recording is empty or too large, or its rate is impossible.
    """

    name: str
    fs: float
    leads: tuple[str, ...]
    n_samples: int
    read_window: Callable[[int, int, Sequence[int]], Floats] = field(repr=False)
    in_memory: bool = False
    start_time: time | None = None
    uncalibrated_leads: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_size(self.n_samples, len(self.leads))
        check_rate(self.fs)
        if not self.n_samples:
            raise EctopyError("it holds no samples. Copy or export it again.")

    @property
    def calibrated(self) -> bool:
        """Whether every lead is known to be in mV."""
        return not self.uncalibrated_leads

    @classmethod
    def from_recording(cls, recording: Recording) -> Self:
        """Wrap a recording that is already in memory."""
        n_samples, n_leads = recording.signals_mv.shape

        def read_window(start: int, stop: int, columns: Sequence[int]) -> Floats:
            segment_mv = recording.signals_mv[start:stop]
            # Selecting columns makes a copy, which is needless when all of them are wanted.
            wants_all_leads = list(columns) == list(range(n_leads))
            return segment_mv if wants_all_leads else segment_mv[:, columns]

        return cls(
            recording.name,
            recording.fs,
            recording.leads,
            n_samples,
            read_window,
            in_memory=True,
            start_time=recording.start_time,
            uncalibrated_leads=frozenset(() if recording.calibrated else recording.leads),
            warnings=recording.warnings,
            channels=recording.leads,
        )

    def load(self, columns: Sequence[int] | None = None) -> Recording:
        """Read the whole of the leads at these indices into `leads`; by default, of all leads."""
        if columns is None:
            columns = range(len(self.leads))
        if self.in_memory:
            signals_mv = self.read_window(0, self.n_samples, columns)
        else:
            signals_mv = self._read_in_chunks(columns)
        leads = tuple(self.leads[column] for column in columns)
        calibrated = self.uncalibrated_leads.isdisjoint(leads)
        return Recording(
            signals_mv, self.fs, leads, self.name, calibrated, self.start_time, self.warnings
        )

    def _read_in_chunks(self, columns: Sequence[int]) -> Floats:
        signals_mv = np.empty((self.n_samples, len(columns)), np.float32)
        chunk_samples = _CHUNK_VALUES // max(len(self.leads), len(self.channels))
        starts = range(0, self.n_samples, chunk_samples)
        show_progress = len(starts) >= _PROGRESS_MIN_CHUNKS
        for start in with_progress(starts, f"Reading {self.name}", show_progress):
            stop = min(start + chunk_samples, self.n_samples)
            signals_mv[start:stop] = self.read_window(start, stop, columns)
        return signals_mv
