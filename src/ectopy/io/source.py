"""A recording's file, known by its header, from which any leads and stretch can be read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ectopy.console import tracked
from ectopy.errors import EctopyError
from ectopy.recording import Floats, Recording, check_rate

#: Over 23 days at 1 kHz, and twice the channels of a body-surface map.
MAX_SAMPLES, MAX_CHANNELS = 2_000_000_000, 512
#: The values read at a time, counting every channel of the file.
_CHUNK_VALUES = 4_000_000
_SHOWN_FROM_CHUNKS = 16


def check_size(samples: float, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise EctopyError(
            f"it has {channels:,} channels, and the limit is {MAX_CHANNELS}. "
            "Export the ECG alone, with one sample a row."
        )
    if samples > MAX_SAMPLES:
        raise EctopyError(
            f"it spans {samples:,.0f} samples, and the limit is {MAX_SAMPLES:,}. "
            "Check its header and times, or split it."
        )


@dataclass(frozen=True, eq=False)
class Source:
    """Lets a long recording be analysed with only one lead of it in memory."""

    name: str
    fs: float
    leads: tuple[str, ...]
    length: int
    #: Whether the file states the unit of its leads.
    calibrated: bool
    #: Returns samples `start` up to `stop` of the given columns, in mV.
    window: Callable[[int, int, Sequence[int]], Floats] = field(repr=False)
    #: Whether `window` only slices an array, so that the whole costs no more than a part.
    in_memory: bool = False
    #: The file's other channels, which a reader may have to go through too.
    others: int = 0

    def __post_init__(self) -> None:
        check_size(self.length, len(self.leads))
        check_rate(self.fs)
        if not self.length:
            raise EctopyError("it holds no samples. Copy or export it again.")

    @classmethod
    def of(cls, recording: Recording) -> Self:
        def window(start: int, stop: int, columns: Sequence[int]) -> Floats:
            rows = recording.signals_mv[start:stop]
            return rows if list(columns) == list(range(rows.shape[1])) else rows[:, columns]

        shape = (recording.leads, len(recording.signals_mv), recording.calibrated)
        return cls(recording.name, recording.fs, *shape, window, in_memory=True)

    def load(self, columns: Sequence[int] | None = None) -> Recording:
        columns = range(len(self.leads)) if columns is None else columns
        if self.in_memory:
            signals_mv = self.window(0, self.length, columns)
        else:
            signals_mv = np.empty((self.length, len(columns)), np.float32)
            starts = range(0, self.length, _CHUNK_VALUES // (len(self.leads) + self.others))
            for start in tracked(starts, f"Reading {self.name}", len(starts) >= _SHOWN_FROM_CHUNKS):
                stop = min(start + starts.step, self.length)
                signals_mv[start:stop] = self.window(start, stop, columns)
        leads = tuple(self.leads[column] for column in columns)
        return Recording(signals_mv, self.fs, leads, self.name, self.calibrated)
