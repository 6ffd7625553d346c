"""LUDB (Kalyakulina et al. 2020), in which cardiologists marked where each wave begins and ends."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy.datasets.physionet.database import Database
from ectopy.io.wfdb import read_marks
from ectopy.recording import Floats, Integers

REMOTE = "ludb/1.0.1"
#: The wave networks learn from the first, and are scored on the second. The rest is never fetched.
TRAINING, HELD_OUT = range(1, 200, 2), range(2, 200, 4)
#: Each wave's symbol, and the side of its R peak on which it lies.
_SYMBOLS = {"p": ("p", -1), "qrs": ("N", 0), "t": ("t", 1)}


class Marked(NamedTuple):
    """The beats of one lead. Its first lacks a P mark and its last a T mark, whatever is there."""

    samples: Integers
    #: By wave, each beat's onset and end in samples; NaN if it has none.
    waves: dict[str, Floats]

    def judged(self, wave: str) -> slice:
        """Return the beats in which a missing mark means a missing wave."""
        return {"p": slice(1, None), "t": slice(-1)}.get(wave, slice(None))


def fetch_ludb(
    numbers: Sequence[int], leads: Sequence[str], folder: Path, scratch: Path
) -> list[Path]:
    """Fetch the records with the marks of those leads, and return their headers."""
    endings = ("hea", "dat", *(lead.lower() for lead in leads))
    names = (f"data/{number}.{ending}" for number in numbers for ending in endings)
    Database(REMOTE, folder, scratch).get(names, needed=True)
    return [folder / f"data/{number}.hea" for number in numbers]


def read_waves(header: Path, lead: str) -> Marked:
    samples, symbols, _ = read_marks(header, lead.lower())
    beats = samples[symbols == "N"]
    bracketed = np.flatnonzero((symbols[:-2] == "(") & (symbols[2:] == ")")) + 1
    waves = {name: np.full((len(beats), 2), np.nan) for name in _SYMBOLS}
    for name, (symbol, side) in _SYMBOLS.items():
        for peak in bracketed[symbols[bracketed] == symbol]:
            beat = np.searchsorted(beats, samples[peak]) - (side > 0)
            if 0 <= beat < len(beats):
                waves[name][beat] = samples[[peak - 1, peak + 1]]
    return Marked(beats, waves)
