"""The signal of a printed ECG, and its WFDB record."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ectopy.errors import EctopyError
from ectopy.io.atomic import write_outputs
from ectopy.io.wfdb import write_signals
from ectopy.prints.digitizing.layout import Panel
from ectopy.prints.digitizing.sheet import Sheet
from ectopy.recording import Recording

DIGITIZED_HZ = 500.0
#: The layout of leads that run on from row to row, or from sheet to sheet.
STRIP = "strip"
#: A lead with a lower quality is named in a warning.
LOW_QUALITY = 0.7

#: The header of every record that `write` makes says this.
_MARK = "Digitized by ectopy"


class PlacedSheet(NamedTuple):
    """A sheet with its leads, and its number in the file, counted from 1."""

    sheet: Sheet
    panels: list[Panel]
    number: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Digitized(Recording):
    """The signal of a printed ECG, as `digitize` returns it. It is a `Recording` at 500 Hz.

    Time 0 is where the first column's trace starts. What the paper does not show, and what could
    not be read, is NaN. Paper has no zero, so each lead's median is subtracted.
    Its `warnings` say what a reader should check.

    Attributes:
        layout: The rows and columns of the leads, and the number of rhythm strips, as in `3x4+1`.
            It is `strip` for leads that run on from row to row, or from sheet to sheet.
        mm_per_s: The paper speed at which it was read.
        mm_per_mv: The gain at which each lead was read.
        quality: Each lead's quality, from 0 to 1. It is the share of its trace that was clearly
            seen, lowered if the limb leads do not fit together or a rhythm strip disagrees.
    """

    layout: str
    mm_per_s: float
    mm_per_mv: dict[str, float]
    quality: dict[str, float]
    _sheets: Sequence[PlacedSheet] = field(repr=False)

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the WFDB record `NAME.hea` and `NAME.dat`: both files, or neither.

        Args:
            folder: Where to write. It is created if needed. In the record's name, an underscore
                stands for whatever is no ASCII letter, digit or hyphen.

        Returns:
            The paths of the two files.

        Raises:
            EctopyError: If that would replace a record that was not digitized.
            OSError: If a file cannot be written.
        """
        record = replace(self, name=record_name(self.name))
        header, samples = (Path(folder) / f"{record.name}.{suffix}" for suffix in ("hea", "dat"))
        is_ours = header.is_file() and _MARK.encode() in header.read_bytes()
        if not is_ours and (header.exists() or samples.exists()):
            raise EctopyError(
                f"its record would replace {header.with_suffix('')}. Choose another folder."
            )
        return write_outputs(folder, record.name, record._record_files(), inputs=())

    def _summary(self) -> dict[str, Any]:
        """Return what an analysis's summary says of the paper."""
        return {
            "layout": self.layout,
            "mm_per_s": self.mm_per_s,
            "mm_per_mv": self.mm_per_mv,
            "quality": self.quality,
            "exact": all(placed.sheet.is_vector for placed in self._sheets),
        }

    def _record_files(self) -> dict[str, bytes]:
        """Return the contents of the WFDB record's files, by suffix."""
        qualities = ", ".join(f"{lead} {value:.2f}" for lead, value in self.quality.items())
        comment = f"{_MARK} from the layout {self.layout}. Quality: {qualities}."
        with TemporaryDirectory() as scratch:
            write_signals(Path(scratch), self, comment)
            return {
                suffix: (Path(scratch) / f"{self.name}.{suffix}").read_bytes()
                for suffix in ("hea", "dat")
            }


def record_name(name: str) -> str:
    """Return a name with an underscore for each character that a WFDB record's may not hold."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", name) or "_"
