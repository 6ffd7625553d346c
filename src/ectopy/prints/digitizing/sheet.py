"""What is read off one sheet of paper, before its rows are given lead names and times."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ectopy.prints.digitizing.network import PX_PER_MM
from ectopy.recording import Floats, Pixels

#: The distance between the samples of a row. At 25 mm/s, that is 500 samples a second.
STEP_MM = 0.05
#: A calibration pulse and the lead names fit within this distance of a baseline.
_HEADROOM_MM = 12.0
#: The room that is kept above the highest peak and below the lowest.
_PEAK_MARGIN_MM = 1


class Pulse(NamedTuple):
    """A calibration pulse of 1 mV.

    Attributes:
        height_mm: The height of its first half.
        second_height_mm: That of its second half. A step down says that the chest leads are printed
            at a lower gain.
        width_mm: The width of its top.
    """

    height_mm: float
    second_height_mm: float
    width_mm: float


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows of traces on a flat sheet. Positions count from the top left of `pixels`.

    Attributes:
        pixels: The sheet in RGB at `PX_PER_MM`, shape (height, width, 3).
        left_mm: The position of the rows' first sample.
        rows_mm: Each row's distance from the top, every `STEP_MM`, shape (n_rows, n_samples). It is
            NaN where there is no trace, or none could be read.
        certainty: How clearly each sample was seen, from 0 to 1, in the same shape.
        pulses: The calibration pulses. There may be none.
        has_scale: Whether the millimetres are true. If not, the rows were taken to be 250 mm wide.
        is_cut: Whether the rows run into the picture's edge, and so may go on beyond it.
        is_vector: Whether the traces came from a PDF's paths, and so are exact.
        rulings_mm: How far from the top a vector PDF draws its grid's horizontal lines.
        text: A PDF's text. It may state the speed, the gain and the lead, and reaches no output.
    """

    pixels: Pixels
    left_mm: float
    rows_mm: Floats
    certainty: Floats
    pulses: list[Pulse]
    has_scale: bool = True
    is_cut: bool = False
    is_vector: bool = False
    rulings_mm: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    text: str = field(default="", repr=False)

    def around_traces(self, side_margin_mm: float = 12) -> tuple[Pixels, float, float]:
        """Return the part of `pixels` that holds the traces, and its left and top in mm.

        A header, which may name the patient, is left out unless a trace reaches into it.
        """
        read = np.flatnonzero(np.isfinite(self.rows_mm).any(axis=0))
        first_mm, last_mm = self.left_mm + STEP_MM * read[[0, -1]]
        baselines_mm = np.nanmedian(self.rows_mm[[0, -1]], axis=1)
        top_mm = min(np.nanmin(self.rows_mm) - _PEAK_MARGIN_MM, baselines_mm[0] - _HEADROOM_MM)
        bottom_mm = max(np.nanmax(self.rows_mm) + _PEAK_MARGIN_MM, baselines_mm[1] + _HEADROOM_MM)
        box_mm = [first_mm - side_margin_mm, top_mm, last_mm + side_margin_mm, bottom_mm]
        left, top, right, bottom = np.rint(np.maximum(box_mm, 0) * PX_PER_MM).astype(int).tolist()
        return self.pixels[top:bottom, left:right], left / PX_PER_MM, top / PX_PER_MM

    def extent(self, row: int) -> slice:
        """Return a row's samples from the first that was read to the last."""
        read = np.flatnonzero(np.isfinite(self.rows_mm[row]))
        return slice(int(read[0]), int(read[-1]) + 1)
