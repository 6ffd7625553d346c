"""The data types that all of ectopy shares: recordings, beats, leads and beat classes.

Signals are in mV, sampling rates (`fs`) in Hz, and beat positions are sample indices from 0.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import time

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError

#: A NumPy array of floating-point numbers, of any precision and shape.
Floats = NDArray[np.floating]
#: A NumPy array of integers, of any width and shape, such as sample indices or class labels.
Integers = NDArray[np.integer]
#: A NumPy array of booleans, of any shape, such as a mask.
Flags = NDArray[np.bool_]
#: An RGB picture with values from 0 to 255, shape (height, width, 3).
Pixels = NDArray[np.uint8]

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
#: Each limb lead as a weighted sum of I and II, by Einthoven's and Goldberger's equations.
LIMB_LEADS = {
    "I": (1.0, 0.0),
    "II": (0.0, 1.0),
    "III": (-1.0, 1.0),
    "aVR": (-0.5, -0.5),
    "aVL": (1.0, -0.5),
    "aVF": (-0.5, 1.0),
}
#: The lead sets of the PhysioNet/CinC Challenge 2021, by their number of leads.
LEAD_SETS = {
    12: TWELVE_LEADS,
    6: TWELVE_LEADS[:6],
    4: ("I", "II", "III", "V2"),
    3: ("I", "II", "V2"),
    2: ("I", "II"),
}
#: The prefix of the metrics that are measured on each lead set, as in `leads6_f1`. 12 has none.
LEAD_PREFIXES = {
    n_leads: "" if n_leads == len(TWELVE_LEADS) else f"leads{n_leads}_" for n_leads in LEAD_SETS
}

#: The five beat classes of ANSI/AAMI EC57, each with the WFDB beat symbols that it includes.
AAMI_SYMBOLS = {
    "N": "NLRej",  # normal, bundle branch block, and atrial or nodal escape
    "S": "AaJS",  # supraventricular ectopic
    "V": "VE",  # ventricular ectopic
    "F": "F",  # fusion of ventricular and normal
    "Q": "/fQ",  # paced, fusion of paced and normal, and unclassifiable
}
AAMI_CLASSES = tuple(AAMI_SYMBOLS)
#: The label of a beat that only gives context to others: it is neither trained on nor scored.
UNLABELLED = -1

#: The lowest sampling rate. Below it, a QRS complex spans only two or three samples.
MIN_FS_HZ = 50.0
#: The highest sampling rate. No device records an ECG this fast.
MAX_FS_HZ = 50_000.0

#: Matches the name of an ECG lead.
ECG_LEAD = re.compile(
    r"e[ck]g"  # anything with ECG or EKG in it
    r"|^((ml)?i{1,3}|(ml|d)[123]"  # I, II, III, modified as in MLII or ML2, or written D1 to D3
    r"|-?av[rlf]"  # aVR, aVL, aVF
    r"|v\d?|v\dr"  # V1 to V9, and the right chest leads such as V4R
    r"|mcl\d?|mv\d|cm[1-6]|c[bcs]5|nasa"  # the bipolar chest leads of Holters and monitors
    r"|v[xyz]"  # Frank's leads
    r"|e-s|a-[is]"  # the EASI leads
    r"|(ra|la|ll)-(ra|la|ll)"  # two limb electrodes
    r"|lead \d\d?)"
    r"($|-| #\d)",  # a reference may follow, as in V1-V2, or the position of a repeated name
    re.IGNORECASE,
)
#: The leads that the beat models are trained on, in lower case, the preferred one first.
_TRAINING_LEADS = ("mlii", "ii", "ml2", "d2")


def check_rate(fs: float) -> float:
    """Return a sampling rate in Hz as a float. Raise `EctopyError` for one that no ECG has."""
    if not (math.isfinite(fs) and MIN_FS_HZ <= fs <= MAX_FS_HZ):
        raise EctopyError(
            f"a sampling rate of {fs:g} Hz is outside {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz. "
            "Give the true rate, in samples a second."
        )
    return float(fs)


def default_lead(leads: Sequence[str]) -> str:
    """Return the default lead: MLII, else II, else the first with an ECG name, else the first."""
    for training_lead in _TRAINING_LEADS:
        for lead in leads:
            if lead.casefold() == training_lead:
                return lead
    ecg_leads = [lead for lead in leads if ECG_LEAD.search(lead)]
    return ecg_leads[0] if ecg_leads else leads[0]


def find_lead(leads: Sequence[str], name: str) -> str:
    """Return the lead that is called `name`, ignoring case. Raise `EctopyError` if none is."""
    for lead in leads:
        if lead.casefold() == name.casefold():
            return lead
    raise EctopyError(f"it has no lead '{name}'. Choose from: {', '.join(leads)}.")


@dataclass(frozen=True, eq=False)
class Recording:
    """An ECG of one or more leads, in memory.

    `ectopy.read` returns one. To analyse an array of your own, make one directly:
    `Recording(signals_mv, fs=360, leads=("II", "V1"))`.

    Attributes:
        signals_mv: The samples in mV, as float32, shape (n_samples, n_leads). NaN is a missing
            sample. One lead may be given with shape (n_samples,), and is stored as one column.
        fs: The sampling rate in Hz, from 50 to 50,000.
        leads: The name of each column's lead, such as `("MLII", "V5")`.
        name: What the recording is called in reports and in the names of output files.
        calibrated: Whether the samples are known to be in mV. It is false for a file that states no
            unit. The samples are then the file's own numbers, such as ADC counts.
        start_time: The time of day of the first sample, or `None` if it is unknown. A file's date
            is never kept.
        warnings: What was odd about the file and how it was read, a sentence for each. An analysis
            repeats them.

    Raises:
        EctopyError: If there is not one name in `leads` for each column, or `fs` is out of range.
    """

    signals_mv: Floats = field(repr=False)
    fs: float
    leads: tuple[str, ...] = ("ECG",)
    name: str = "recording"
    calibrated: bool = True
    start_time: time | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        signals_mv = np.asarray(self.signals_mv, dtype=np.float32)
        if signals_mv.ndim == 1:
            signals_mv = signals_mv[:, None]
        if signals_mv.ndim != 2 or signals_mv.shape[1] != len(self.leads):
            raise EctopyError(
                f"signals of shape {signals_mv.shape} do not fit {len(self.leads)} lead name(s). "
                "Give one row a sample, and one name in `leads` for each column."
            )
        # The dataclass is frozen, so its converted fields cannot be assigned in the usual way.
        object.__setattr__(self, "signals_mv", signals_mv)
        object.__setattr__(self, "fs", check_rate(self.fs))
        object.__setattr__(self, "leads", tuple(self.leads))
        object.__setattr__(self, "warnings", tuple(self.warnings))

    def choose_lead(self, name: str | None = None) -> str:
        """Choose one of the leads.

        Args:
            name: The lead's name, in upper or lower case. By default the choice is MLII, else II,
                else the first lead with an ECG name such as `V1` or `ECG`, else the first lead.

        Returns:
            The lead's name as it is spelled in `leads`.

        Raises:
            EctopyError: If there is no lead called `name`.
        """
        return default_lead(self.leads) if name is None else find_lead(self.leads, name)

    def columns(self, leads: Sequence[str]) -> list[int]:
        """Find the columns of several leads.

        Args:
            leads: The leads' names, in upper or lower case.

        Returns:
            The index of each lead's column in `signals_mv`, in the order given.

        Raises:
            EctopyError: If the recording lacks any of them.
        """
        column_by_name = {lead.casefold(): column for column, lead in enumerate(self.leads)}
        missing = [lead for lead in leads if lead.casefold() not in column_by_name]
        if missing:
            raise EctopyError(
                f"it has the leads {', '.join(self.leads)}, and lacks {', '.join(missing)}. "
                f"Give a recording with all {len(leads)}."
            )
        return [column_by_name[lead.casefold()] for lead in leads]

    def signal_mv(self, lead: str | None = None) -> Floats:
        """Return the samples of one lead.

        Args:
            lead: The lead's name, in upper or lower case. By default, `choose_lead` picks one.

        Returns:
            The samples in mV, as contiguous float32, shape (n_samples,). NaN is a missing sample.

        Raises:
            EctopyError: If there is no such lead.
        """
        column = self.leads.index(self.choose_lead(lead))
        return np.ascontiguousarray(self.signals_mv[:, column])


@dataclass(frozen=True, eq=False)
class Beats:
    """The labelled beats of one recording, either reference annotations or predictions.

    Attributes:
        samples: Each beat's R peak as a sample index, in ascending order, shape (n_beats,).
        labels: Each beat's index into the task's classes, shape (n_beats,). A beat that is neither
            trained on nor scored has `UNLABELLED`.
    """

    samples: Integers
    labels: Integers


@dataclass(frozen=True, eq=False)
class Tracing:
    """The input of a beat classifier: the leads of one recording, with the positions of its beats.

    It is all that a classifier may see of a patient when it predicts, so it holds no labels.
    `len(tracing)` is the number of beats.

    Attributes:
        signal_mv: The main lead in mV, shape (n_samples,).
        fs: The sampling rate in Hz.
        samples: Each beat's R peak as an index into `signal_mv`, in ascending order,
            shape (n_beats,).
        other_leads_mv: The leads that were recorded with it, each like `signal_mv`. There may be
            none. Most methods read the main lead alone.
    """

    signal_mv: Floats
    fs: float
    samples: Integers
    other_leads_mv: tuple[Floats, ...] = ()

    def each_lead(self) -> list["Tracing"]:
        """Return a tracing of each lead alone, the main one first. All have the same beats."""
        leads_mv = (self.signal_mv, *self.other_leads_mv)
        return [replace(self, signal_mv=lead_mv, other_leads_mv=()) for lead_mv in leads_mv]

    def __len__(self) -> int:
        """Return the number of beats."""
        return len(self.samples)
