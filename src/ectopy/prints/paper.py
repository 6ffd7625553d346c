"""The geometry and colours of a printed 12-lead ECG.

Lengths are in millimetres. Positions count rightwards and downwards from the sheet's top left.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ectopy.recording import TWELVE_LEADS

#: The standard paper speed and gain.
MM_PER_S = 25.0
MM_PER_MV = 10.0
#: The spacing of the grid's heavy lines, and of its light ones.
MAJOR_GRID_MM = 5
MINOR_GRID_MM = 1
#: The time that one row of traces spans.
DURATION_S = 10.0

#: The size of the sheet.
WIDTH_MM = 280.0
HEIGHT_MM = 210.0
TRACES_LEFT_MM = 15.0
TRACES_WIDTH_MM = MM_PER_S * DURATION_S
#: A page reaches at least this far above the first baseline and below the last.
HEADROOM_MM = 15.0

#: Red, green and blue, each from 0 to 255.
Colour = tuple[int, int, int]


class Layout(NamedTuple):
    """How the leads are arranged on the sheet.

    Attributes:
        rows: The leads of each row, from left to right. They share the ten seconds equally.
        pitch_mm: The standard distance between the baselines of two rows.
    """

    rows: tuple[tuple[str, ...], ...]
    pitch_mm: float


_THREE_ROWS = tuple(TWELVE_LEADS[row::3] for row in range(3))
_SIX_ROWS = tuple(TWELVE_LEADS[row::6] for row in range(6))
_TWELVE_ROWS = tuple((lead,) for lead in TWELVE_LEADS)
#: Each name gives rows x columns, plus the number of full-width rhythm strips below them.
LAYOUTS = {
    "3x4": Layout(_THREE_ROWS, pitch_mm=38.0),
    "3x4+1": Layout((*_THREE_ROWS, ("II",)), pitch_mm=35.0),
    "3x4+3": Layout((*_THREE_ROWS, ("V1",), ("II",), ("V5",)), pitch_mm=27.0),
    "6x2": Layout(_SIX_ROWS, pitch_mm=27.0),
    "12x1": Layout(_TWELVE_ROWS, pitch_mm=14.0),
}
STANDARD_LAYOUT = "3x4+1"


class _PaperColours(NamedTuple):
    paper: Colour
    grid: Colour


_PINK_PAPER = _PaperColours(paper=(255, 244, 246), grid=(240, 150, 170))
_PAPER_TYPES = (
    _PINK_PAPER,
    _PaperColours(paper=(255, 255, 255), grid=(235, 110, 110)),  # Red.
    _PaperColours(paper=(255, 228, 220), grid=(245, 150, 110)),  # Orange.
    _PaperColours(paper=(245, 235, 215), grid=(215, 140, 120)),  # Cream.
    _PaperColours(paper=(248, 255, 248), grid=(130, 195, 150)),  # Green.
    _PaperColours(paper=(250, 252, 255), grid=(140, 175, 220)),  # Blue.
    _PaperColours(paper=(250, 250, 250), grid=(165, 165, 165)),  # A light photocopy.
    _PaperColours(paper=(235, 235, 235), grid=(115, 115, 115)),  # A dark photocopy.
)

# A random style: the standard deviation of each colour's channels, out of 255.
_PAPER_COLOUR_SD = 4
_GRID_COLOUR_SD = 12
_INK_COLOUR_SD = 6
# A random style: the range of each uniform draw.
_INK_GREY_LEVEL_RANGE = (0, 80)
_PEN_RANGE_MM = (0.18, 0.42)
_RULE_RANGE_MM = (0.15, 0.35)
_SPACING_RANGE = (0.88, 1.12)
_LABEL_RANGE_MM = (2.8, 4.8)
_LABEL_DISTANCE_RANGE_MM = (4, 9)
_DIVIDER_RANGE_MM = (3, 10)


@dataclass(frozen=True)
class Style:
    """How an ECG machine prints. The paper speed and the gain are always the standard ones.

    Attributes:
        layout: A key of `LAYOUTS`.
        paper: The paper's colour.
        grid: The grid's colour.
        ink: The colour of the traces and the text.
        pen_mm: The width of a trace.
        rule_mm: The width of the 5 mm grid's lines. Those of the 1 mm grid are half as wide.
        spacing: The distance between rows, as a multiple of the layout's standard one.
        label_mm: The font size of the leads' names.
        label_rise_mm: How far a lead's name is above its baseline. It is below if this is negative.
        divider_mm: The height of the vertical mark between two leads in a row, or 0 for none.
    """

    layout: str = STANDARD_LAYOUT
    paper: Colour = _PINK_PAPER.paper
    grid: Colour = _PINK_PAPER.grid
    ink: Colour = (20, 20, 25)
    pen_mm: float = 0.3
    rule_mm: float = 0.2
    spacing: float = 1.0
    label_mm: float = 3.6
    label_rise_mm: float = 7.0
    divider_mm: float = 5.0

    @classmethod
    def draw_random(cls, layout: str, rng: np.random.Generator) -> Self:
        """Return a random style with the given layout, as some clinic's machine might print."""
        colours = _PAPER_TYPES[rng.integers(len(_PAPER_TYPES))]
        ink_grey = int(rng.integers(*_INK_GREY_LEVEL_RANGE))
        return cls(
            layout,
            paper=_jitter_colour(colours.paper, _PAPER_COLOUR_SD, rng),
            grid=_jitter_colour(colours.grid, _GRID_COLOUR_SD, rng),
            ink=_jitter_colour((ink_grey, ink_grey, ink_grey), _INK_COLOUR_SD, rng),
            pen_mm=rng.uniform(*_PEN_RANGE_MM),
            rule_mm=rng.uniform(*_RULE_RANGE_MM),
            spacing=rng.uniform(*_SPACING_RANGE),
            label_mm=rng.uniform(*_LABEL_RANGE_MM),
            # Half of the machines print the names below the baseline, and half print no dividers.
            label_rise_mm=rng.choice([-1, 1]) * rng.uniform(*_LABEL_DISTANCE_RANGE_MM),
            divider_mm=rng.choice([0, 1]) * rng.uniform(*_DIVIDER_RANGE_MM),
        )

    @property
    def pitch_mm(self) -> float:
        """The distance between the baselines of two rows."""
        return LAYOUTS[self.layout].pitch_mm * self.spacing

    def baselines_mm(self) -> list[float]:
        """Return each baseline's distance from the top of the sheet, on which they are centred."""
        n_rows = len(LAYOUTS[self.layout].rows)
        middle_row = (n_rows - 1) / 2
        return [HEIGHT_MM / 2 + (row - middle_row) * self.pitch_mm for row in range(n_rows)]

    def traces_box_mm(self) -> tuple[float, float, float, float]:
        """Return the left, top, right and bottom of the page: the part that a classifier sees."""
        baselines_mm = self.baselines_mm()
        headroom_mm = max(self.pitch_mm / 2, HEADROOM_MM)
        top_mm = baselines_mm[0] - headroom_mm
        bottom_mm = baselines_mm[-1] + headroom_mm
        return TRACES_LEFT_MM, top_mm, TRACES_LEFT_MM + TRACES_WIDTH_MM, bottom_mm


def _jitter_colour(colour: Colour, deviation: float, rng: np.random.Generator) -> Colour:
    """Add Gaussian noise to each channel."""
    red, green, blue = np.clip(rng.normal(colour, deviation), 0, 255).astype(int).tolist()
    return red, green, blue
