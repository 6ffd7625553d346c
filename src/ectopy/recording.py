"""Recordings, beats and label sets."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError

Floats = NDArray[np.floating]
Integers = NDArray[np.integer]
Flags = NDArray[np.bool_]
#: A picture: rows, columns, and red, green and blue.
Pixels = NDArray[np.uint8]

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
#: The lead sets of the PhysioNet/CinC Challenge 2021, by size.
LEAD_SETS = {
    12: TWELVE_LEADS,
    6: TWELVE_LEADS[:6],
    4: ("I", "II", "III", "V2"),
    3: ("I", "II", "V2"),
    2: ("I", "II"),
}
#: What the names of the metrics that were measured with each start with.
LEAD_PREFIXES = {size: "" if size == len(TWELVE_LEADS) else f"leads{size}_" for size in LEAD_SETS}

#: The WFDB beat symbols in each ANSI/AAMI EC57 class.
AAMI_SYMBOLS = {"N": "NLRej", "S": "AaJS", "V": "VE", "F": "F", "Q": "/fQ"}
AAMI_CLASSES = tuple(AAMI_SYMBOLS)
#: The label of a beat that is only context: it is neither learned from nor scored.
UNLABELLED = -1

#: Below the first a QRS complex spans two or three samples; nothing records an ECG at the second.
MIN_FS_HZ, MAX_FS_HZ = 50.0, 50_000.0

ECG_LEAD = re.compile(r"e[ck]g|^(ml)?i{1,3}$|^av[rlf]$|^(mcl|m?v)\d?$", re.IGNORECASE)
_TRAINING_LEADS = ("mlii", "ii")


def check_rate(fs: float) -> float:
    """Return the sampling rate as a float, or refuse one that no ECG has."""
    if not (math.isfinite(fs) and MIN_FS_HZ <= fs <= MAX_FS_HZ):
        raise EctopyError(
            f"a sampling rate of {fs:g} Hz is outside {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz. "
            "Give the true rate, in samples a second."
        )
    return float(fs)


def usual_lead(leads: Sequence[str]) -> str:
    trained_on = [lead for name in _TRAINING_LEADS for lead in leads if lead.casefold() == name]
    return next(iter([*trained_on, *filter(ECG_LEAD.search, leads), *leads]))


def named_lead(leads: Sequence[str], name: str) -> str:
    for lead in leads:
        if lead.casefold() == name.casefold():
            return lead
    raise EctopyError(f"it has no lead '{name}'. Choose from: {', '.join(leads)}.")


@dataclass(frozen=True, eq=False)
class Recording:
    """An ECG: `signals_mv` has one column for each of `leads`, and NaN for a missing sample."""

    signals_mv: Floats = field(repr=False)
    fs: float
    leads: tuple[str, ...] = ("ECG",)
    name: str = "recording"
    #: False if its file states no unit. The numbers are then the file's own, and need not be mV.
    calibrated: bool = True

    def __post_init__(self) -> None:
        signals = np.asarray(self.signals_mv, dtype=np.float32)
        if signals.ndim == 1:
            signals = signals[:, None]
        if signals.ndim != 2 or signals.shape[1] != len(self.leads):
            raise EctopyError(
                f"signals of shape {signals.shape} do not fit {len(self.leads)} lead name(s). "
                "Give one row a sample, and one name in `leads` for each column."
            )
        object.__setattr__(self, "signals_mv", signals)
        object.__setattr__(self, "fs", check_rate(self.fs))
        object.__setattr__(self, "leads", tuple(self.leads))

    def choose_lead(self, name: str | None = None) -> str:
        """Return the lead called `name`; by default lead II, else the first ECG lead."""
        return usual_lead(self.leads) if name is None else named_lead(self.leads, name)

    def columns(self, leads: Sequence[str]) -> list[int]:
        """Return the column of each of these leads, whatever the case of its name."""
        by_name = {lead.casefold(): column for column, lead in enumerate(self.leads)}
        if missing := [lead for lead in leads if lead.casefold() not in by_name]:
            raise EctopyError(
                f"it has the leads {', '.join(self.leads)}, and lacks {', '.join(missing)}. "
                f"Give a recording with all {len(leads)}."
            )
        return [by_name[lead.casefold()] for lead in leads]

    def signal_mv(self, lead: str | None = None) -> Floats:
        """Return the samples of the lead that `choose_lead` picks."""
        return np.ascontiguousarray(self.signals_mv[:, self.leads.index(self.choose_lead(lead))])


@dataclass(frozen=True, eq=False)
class Beats:
    """R positions in ascending order, each with an index into the task's classes."""

    samples: Integers
    labels: Integers


@dataclass(frozen=True, eq=False)
class Tracing:
    """All that a beat classifier may see of a patient: one lead and its R positions, no labels."""

    signal_mv: Floats
    fs: float
    samples: Integers

    def __len__(self) -> int:
        return len(self.samples)
