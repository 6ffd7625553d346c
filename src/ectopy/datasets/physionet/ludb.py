"""LUDB (Kalyakulina et al. 2020), in which cardiologists marked where each wave begins and ends."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy.datasets.physionet.database import Database
from ectopy.io.wfdb import read_wfdb_annotations
from ectopy.recording import Floats, Integers

CREDIT = "LUDB (Kalyakulina et al. 2020)"
REMOTE = "ludb/1.0.1"
#: The records from which the wave delineation networks learn.
TRAINING = range(1, 200, 2)
#: The records on which they are scored. The remaining quarter of LUDB is never fetched.
HELD_OUT = range(2, 200, 4)
#: The annotation symbol at each wave's peak.
_PEAK_SYMBOLS = {"p": "p", "qrs": "N", "t": "t"}


class WaveMarks(NamedTuple):
    """The annotated beats of one lead.

    Attributes:
        samples: The R positions, shape (n_beats,).
        waves: For `p`, `qrs` and `t`, each beat's onset and end in samples, shape (n_beats, 2).
            Both are NaN if the wave is not marked.
    """

    samples: Integers
    waves: dict[str, Floats]

    def annotated_beats(self, wave: str) -> slice:
        """Return the beats in which a missing mark of this wave means that the wave is absent.

        LUDB never marks the first beat's P wave or the last beat's T wave, whatever is there.
        """
        if wave == "p":
            return slice(1, None)
        if wave == "t":
            return slice(-1)
        return slice(None)


def fetch_ludb(
    numbers: Sequence[int], leads: Sequence[str], folder: Path, scratch: Path
) -> list[Path]:
    """Download some of LUDB's records.

    Args:
        numbers: The records' numbers.
        leads: The leads whose annotations are wanted. The signals of all leads come in any case.
        folder: The local copy of the database.
        scratch: Where unfinished files are kept.

    Returns:
        The path of each record's header.
    """
    names = [f"data/{number}" for number in numbers]
    annotation_suffixes = [f".{lead.lower()}" for lead in leads]
    database = Database(REMOTE, folder, scratch)
    database.get_records(names, (".hea", ".dat", *annotation_suffixes), needed=True)
    return [folder / f"{name}.hea" for name in names]


def read_waves(header: Path, lead: str) -> WaveMarks:
    """Read the onsets and ends of the waves in one lead of the record with this header."""
    samples, symbols, _ = read_wfdb_annotations(header, lead.lower())
    r_samples = samples[symbols == _PEAK_SYMBOLS["qrs"]]
    # A wave is three marks in a row: "(" at its onset, its own symbol at its peak, ")" at its end.
    peaks = np.flatnonzero((symbols[:-2] == "(") & (symbols[2:] == ")")) + 1

    waves = {}
    for wave, symbol in _PEAK_SYMBOLS.items():
        bounds = np.full((len(r_samples), 2), np.nan)
        for peak in peaks[symbols[peaks] == symbol]:
            # A T wave belongs to the last R peak before it, and any other to the first at or after.
            next_beat = np.searchsorted(r_samples, samples[peak])
            beat = next_beat - 1 if wave == "t" else next_beat
            if 0 <= beat < len(r_samples):
                bounds[beat] = samples[[peak - 1, peak + 1]]
        waves[wave] = bounds
    return WaveMarks(r_samples, waves)
