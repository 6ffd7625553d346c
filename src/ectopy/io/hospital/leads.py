"""Complete the leads of a hospital's ECG, and remove the calibration pulse from their ends."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError
from ectopy.io.channels import Channel, Signal
from ectopy.io.labels import ecg_lead_name
from ectopy.io.units import factor_to_mv, voltage_unit_mv
from ectopy.recording import LIMB_LEADS, Floats

#: Each level of a calibration pulse lasts at least this. No ECG is constant so long in every lead.
_MIN_LEVEL_S = 0.02
_MIN_LEVEL_SAMPLES = 3
#: A longer constant stretch at an end is left to be reported as flat.
_MAX_PULSE_S = 1.5


def with_limb_leads(channels: Sequence[Channel]) -> list[Channel]:
    """Add the limb leads that a file leaves out. Any two of the six give the other four."""
    by_lead = {(ecg_lead_name(channel.label) or "").casefold(): channel for channel in channels}
    present = [lead for lead in LIMB_LEADS if lead.casefold() in by_lead]
    usable = [lead for lead in present if voltage_unit_mv(by_lead[lead.casefold()].unit)][:2]
    if len(usable) < 2:
        return list(channels)

    basis = [by_lead[lead.casefold()] for lead in usable]
    # `LIMB_LEADS` gives each lead as weights of I and II. This turns those into weights of `basis`.
    to_basis = np.linalg.inv([LIMB_LEADS[lead] for lead in usable])
    completed = list(channels)
    for lead, weights in LIMB_LEADS.items():
        if lead not in present:
            opener = partial(_weighted_sum_mv, basis, (np.array(weights) @ to_basis).tolist())
            completed.append(Channel(completed[-1].position + 1, lead, "mV", opener))
    return completed


def _weighted_sum_mv(channels: Sequence[Channel], weights: Sequence[float]) -> Signal:
    first, second = (channel.open() for channel in channels if channel.open)
    if first.fs != second.fs:
        raise EctopyError("the leads that it follows from have different rates.")
    first_weight, second_weight = (
        weight * factor_to_mv(channel.unit)
        for channel, weight in zip(channels, weights, strict=True)
    )

    def read(start: int, stop: int) -> Floats:
        return first_weight * first.read(start, stop) + second_weight * second.read(start, stop)

    return Signal(first.fs, min(first.n_samples, second.n_samples), read)


def without_calibration_pulse(leads: NDArray[Any], fs: float) -> NDArray[np.float64]:
    """Remove the square pulse and the padding that an electrocardiograph adds at either end.

    Args:
        leads: Simultaneous leads, shape (n_samples, n_leads).
        fs: Their rate in Hz.

    Returns:
        The leads without a pulse at their end. One at their start is missing signal, so that the
        beats keep their times.
    """
    trimmed = np.array(leads[: len(leads) - _pulse_samples(leads[::-1], fs)], np.float64)
    trimmed[: _pulse_samples(trimmed, fs)] = np.nan
    return trimmed


def _pulse_samples(leads: NDArray[Any], fs: float) -> int:
    """Return the length of a calibration pulse at the start, or 0 if there is none.

    A pulse is a series of levels. During each, every lead is constant.
    """
    start = leads[: round(_MAX_PULSE_S * fs)]
    edges = np.flatnonzero((start[1:] != start[:-1]).any(axis=1)) + 1
    is_level = np.diff(edges, prepend=0) >= max(_MIN_LEVEL_S * fs, _MIN_LEVEL_SAMPLES)
    n_levels = int(np.cumprod(is_level).sum())
    # A pulse has two levels or more, and the signal must follow it.
    return int(edges[n_levels - 1]) if 2 <= n_levels < len(edges) else 0
