"""Turn the ECG channels of any file into a `Source`: leads in mV, at one rate and of one length."""

from collections.abc import Sequence

import numpy as np

from ectopy.errors import NoRateError, abbreviate_list
from ectopy.io.channels import Channel, Contents, Request, Signal, at_rate, open_channels, scaled
from ectopy.io.labels import ecg_lead_name
from ectopy.io.selection import choose_channels, lead_names, shown_names
from ectopy.io.source import Source, check_size
from ectopy.io.text import printable
from ectopy.io.units import factor_to_mv, voltage_unit_mv
from ectopy.recording import MIN_FS_HZ, Floats

#: This much is blanked on either side of a break between blocks. The detector then reports missing
#: signal, so no interval is measured across the break, and the step there is not taken for a beat.
_BREAK_MARGIN_S = 0.06


def make_source(contents: Contents, name: str, request: Request) -> Source:
    """Open the channels that are an ECG, or the one that is requested.

    A slower lead repeats its samples, and a shorter one is missing at its end. A lead that cannot
    be read is left out with a warning, if there is another.

    Raises:
        NoRateError: If neither the request nor the file gives a sampling rate.
        EctopyError: If there is no such channel, none can be read, or they are too large.
    """
    check_size(0, len(contents.channels))
    names = lead_names(contents.channels)
    chosen = choose_channels(contents.channels, request.lead)
    if request.lead is not None:
        names[chosen[0].position] = _requested_name(chosen[0], names, request.lead)
    opened, errors = open_channels(chosen)

    file_fs = max((signal.fs for signal in opened.values() if signal.fs), default=None)
    fs = file_fs if request.fs is None else request.fs
    if fs is None:
        raise NoRateError("it states no sampling rate and has no times. Give the rate with --fs.")
    opened = _without_slow_channels(opened, file_fs)
    signals = [
        scaled(at_rate(signal, file_fs), factor_to_mv(channel.unit))
        for channel, signal in opened.items()
    ]
    breaks = np.unique([sample for signal in signals for sample in signal.breaks]).astype(np.int64)

    def read_window(start: int, stop: int, columns: Sequence[int]) -> Floats:
        signals_mv = _read_leads([signals[column] for column in columns], start, stop)
        _blank_breaks(signals_mv, breaks - start, round(_BREAK_MARGIN_S * fs))
        return signals_mv

    uncalibrated = [channel for channel in opened if not voltage_unit_mv(channel.unit)]
    warnings = [
        *contents.warnings,
        *(warning for signal in signals for warning in signal.warnings),
        *(f"{names[channel.position]} was left out: {error}" for channel, error in errors.items()),
        *_unit_warnings(uncalibrated, names, n_leads=len(opened)),
        *_break_warnings((breaks / fs).tolist() if fs > 0 else []),
    ]
    return Source(
        name=name,
        fs=fs,
        leads=tuple(names[channel.position] for channel in opened),
        n_samples=max(signal.n_samples for signal in signals),
        read_window=read_window,
        start_time=contents.start_time,
        uncalibrated_leads=frozenset(names[channel.position] for channel in uncalibrated),
        warnings=tuple(dict.fromkeys(warnings)),
        channels=shown_names(contents.channels),
    )


def _requested_name(channel: Channel, names: dict[int, str], requested: str) -> str:
    """Return a lead's usual name. Any other channel is called what the user called it."""
    usual = names[channel.position]
    if ecg_lead_name(channel.label) or usual.casefold() == requested.casefold():
        return usual
    return printable(requested)


def _without_slow_channels(
    opened: dict[Channel, Signal], fastest_fs: float | None
) -> dict[Channel, Signal]:
    """Drop the unnamed channels that are too slow for a waveform, if another is faster."""
    min_fs = min(MIN_FS_HZ, fastest_fs or 0)
    return {
        channel: signal
        for channel, signal in opened.items()
        if ecg_lead_name(channel.label) or (signal.fs or min_fs) >= min_fs
    }


def _read_leads(signals: Sequence[Signal], start: int, stop: int) -> Floats:
    """Return a window of some signals as float32, shape (stop - start, n_signals)."""
    window = np.empty((stop - start, len(signals)), np.float32)
    for index, signal in enumerate(signals):
        n_present = max(min(stop, signal.n_samples) - start, 0)
        if n_present:
            # A number that is too large for float32 becomes infinite, and then missing.
            with np.errstate(over="ignore", invalid="ignore"):
                window[:n_present, index] = signal.read(start, start + n_present)
        window[n_present:, index] = np.nan
    window[np.isinf(window)] = np.nan
    return window


def _blank_breaks(window: Floats, break_rows: np.ndarray, margin: int) -> None:
    """Set `margin` rows on either side of each break to NaN, in place."""
    is_near = (break_rows > -margin) & (break_rows < len(window) + margin)
    for row in break_rows[is_near].tolist():
        window[max(row - margin, 0) : row + margin] = np.nan


def _unit_warnings(
    uncalibrated: Sequence[Channel], names: dict[int, str], n_leads: int
) -> list[str]:
    """Return a warning for each unit that is no known voltage, and one for having none."""
    warnings = []
    for unit in dict.fromkeys(channel.unit for channel in uncalibrated):
        leads = [names[channel.position] for channel in uncalibrated if channel.unit == unit]
        subject = "the signal" if len(leads) == n_leads else abbreviate_list(leads)
        if unit:
            cause = f"The unit of {subject}, '{printable(unit)}', is unknown"
        else:
            cause = f"The file states no unit for {subject}"
        warnings.append(f"{cause}, so there is no mV scale.")
    return warnings


def _break_warnings(breaks_s: Sequence[float]) -> list[str]:
    if not breaks_s:
        return []
    times = abbreviate_list([f"{break_s:,.1f} s" for break_s in breaks_s])
    return [
        f"The file has {len(breaks_s) + 1:,} blocks, with a break at {times}. They were joined, so "
        "later times leave out the pause. No interval is measured across a break."
    ]
