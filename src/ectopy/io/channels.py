"""What every reader returns: a file's channels, as the file describes them.

A reader only decodes its format. `selection` then decides which channels are an ECG, and
`assembly` turns those into leads in mV.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import time
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError
from ectopy.recording import Floats

#: A rate in Hz that is computed from a sampling interval is rounded to this many decimals.
RATE_DECIMALS = 6
#: The ratio of two channels' rates is a fraction whose denominator is at most this.
_MAX_RATIO_DENOMINATOR = 10**6


class Request(NamedTuple):
    """What the user asks of a reader.

    Attributes:
        fs: The sampling rate in Hz, which overrides the file's.
        lead: The one channel to read. By default, every ECG lead is read.
        part: Which recording to read from a file that holds several, counted from 0.
    """

    fs: float | None = None
    lead: str | None = None
    part: int | None = None


@dataclass(frozen=True, eq=False)
class Signal:
    """The samples of one channel, which are read on demand.

    Attributes:
        fs: The sampling rate in Hz, or `None` if the file states none.
        n_samples: The number of samples.
        read: `read(start, stop)` returns those samples in the channel's unit, shape
            (stop - start,), with NaN for a missing one. 0 <= start < stop <= `n_samples`.
        warnings: What is odd about this signal, a sentence for each.
        breaks: The first sample of each block that follows a pause of unknown length.
    """

    fs: float | None
    n_samples: int
    read: Callable[[int, int], Floats] = field(repr=False)
    warnings: tuple[str, ...] = ()
    breaks: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel of a file.

    Attributes:
        position: Its place in the file, counted from 0.
        label: Its name in the file.
        unit: Its unit as the file writes it, or "" if the file states none.
        open: Returns its samples, or raises `EctopyError` if this channel cannot be read. A reader
            that has to load whole channels leaves it `None` for those that were not chosen.
        alias: Another name that the file gives it, such as `CH2`.
        is_private: Whether the label may be a title with someone's name, and so is never shown.
    """

    position: int
    label: str
    unit: str = ""
    open: Callable[[], Signal] | None = field(default=None, repr=False)
    alias: str = ""
    is_private: bool = False

    def with_signal(self, signal: Signal) -> "Channel":
        """Return this channel with samples that are already open."""
        return replace(self, open=lambda: signal)


class Contents(NamedTuple):
    """What a file holds.

    Attributes:
        channels: All of its channels, ECG or not.
        start_time: The time of day of the first sample, if the file states it.
        warnings: What is odd about the file as a whole, a sentence for each.
    """

    channels: Sequence[Channel]
    start_time: time | None = None
    warnings: Sequence[str] = ()


def open_channels(
    channels: Iterable[Channel],
) -> tuple[dict[Channel, Signal], dict[Channel, EctopyError]]:
    """Return the signal of each channel that can be read, and the error of each that cannot.

    Raises:
        EctopyError: If none can be read. It is the first channel's error.
    """
    signals = {}
    errors = {}
    for channel in channels:
        try:
            if channel.open:
                signals[channel] = channel.open()
        except EctopyError as error:
            errors[channel] = error
    if not signals:
        raise next(iter(errors.values()), EctopyError("it holds no samples. Export it again."))
    return signals, errors


def array_signal(samples: NDArray[Any], fs: float | None) -> Signal:
    """Return the signal of an array of numbers, shape (n_samples,). It is not copied."""
    return Signal(fs, len(samples), lambda start, stop: samples[start:stop])


def part_of(signal: Signal, first_sample: int, n_samples: int) -> Signal:
    """Return `n_samples` of a signal, from `first_sample` on."""

    def read(start: int, stop: int) -> Floats:
        return signal.read(first_sample + start, first_sample + stop)

    return Signal(signal.fs, n_samples, read, signal.warnings)


def scaled(signal: Signal, factor: float) -> Signal:
    """Return a signal that is multiplied by `factor`."""
    if factor == 1:
        return signal
    return replace(signal, read=lambda start, stop: signal.read(start, stop) * factor)


def at_rate(signal: Signal, fs: float | None) -> Signal:
    """Bring a signal to a rate that is at least its own, by repeating its samples."""
    if not fs or not signal.fs or signal.fs == fs:
        return signal
    ratio = Fraction(signal.fs / fs).limit_denominator(_MAX_RATIO_DENOMINATOR)
    ratio = max(ratio, Fraction(1, _MAX_RATIO_DENOMINATOR))

    def read(start: int, stop: int) -> Floats:
        source_samples = np.arange(start, stop) * ratio.numerator // ratio.denominator
        first, last = int(source_samples[0]), int(source_samples[-1])
        return signal.read(first, last + 1)[source_samples - first]

    breaks = tuple(int(sample / ratio) for sample in signal.breaks)
    return Signal(fs, int(signal.n_samples / ratio), read, signal.warnings, breaks)


def joined(pieces: Sequence[Signal], starts: Sequence[int], n_samples: int) -> Signal:
    """Join signals of one rate, each at its own start. The samples between them are missing.

    Args:
        pieces: At least one signal. They are in time order, and do not overlap.
        starts: The sample at which each piece starts.
        n_samples: The length of the whole.
    """

    def read(start: int, stop: int) -> Floats:
        samples = np.full(stop - start, np.nan, np.float32)
        for index in range(max(bisect_right(starts, start) - 1, 0), bisect_left(starts, stop)):
            offset = starts[index]
            first = max(start, offset)
            end = min(stop, offset + pieces[index].n_samples)
            if first < end:
                piece = pieces[index].read(first - offset, end - offset)
                samples[first - start : end - start] = piece
        return samples

    warnings = dict.fromkeys(warning for piece in pieces for warning in piece.warnings)
    return Signal(pieces[0].fs, n_samples, read, tuple(warnings))


def with_warning(signal: Signal, warning: str) -> Signal:
    """Return the signal with one more warning."""
    return replace(signal, warnings=(*signal.warnings, warning))


def cut_short_warning(read_s: float, declared_s: float) -> str:
    """Say that a file holds less signal than its header counts."""
    return (
        f"The file is cut short: it holds {_seconds(read_s)} of the {_seconds(declared_s)} that "
        "its header counts. What is there was read."
    )


def gaps_warning(n_gaps: int, missing_s: float) -> str:
    """Say that a recording was interrupted for a known time."""
    gaps = "a gap" if n_gaps == 1 else f"{n_gaps:,} gaps"
    return f"The recording has {gaps}, {_seconds(missing_s)} in all, which count as missing signal."


def _seconds(duration_s: float) -> str:
    return f"{round(duration_s, 3):,.10g} s"
