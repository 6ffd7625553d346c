"""The geometry and colours of a printed 12-lead ECG. Lengths are in millimetres."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ectopy.recording import TWELVE_LEADS

MM_PER_S, MM_PER_MV = 25.0, 10.0
DURATION_S = 10.0
WIDTH_MM, HEIGHT_MM = 280.0, 210.0
TRACES_LEFT_MM, TRACES_WIDTH_MM = 15.0, MM_PER_S * DURATION_S
#: The least room above the first baseline and below the last that counts as part of the traces.
HEADROOM_MM = 15.0

Colour = tuple[int, int, int]


class Layout(NamedTuple):
    """Rows of leads, which share the ten seconds equally, and the usual distance between rows."""

    rows: tuple[tuple[str, ...], ...]
    pitch_mm: float


_THREE_ROWS = tuple(TWELVE_LEADS[row::3] for row in range(3))
LAYOUTS = {
    "3x4": Layout(_THREE_ROWS, 38.0),
    "3x4+1": Layout((*_THREE_ROWS, ("II",)), 35.0),
    "3x4+3": Layout((*_THREE_ROWS, ("V1",), ("II",), ("V5",)), 27.0),
    "6x2": Layout(tuple(TWELVE_LEADS[row::6] for row in range(6)), 27.0),
    "12x1": Layout(tuple((lead,) for lead in TWELVE_LEADS), 14.0),
}
STANDARD_LAYOUT = "3x4+1"

#: Paper, and the grid on it: pink, red, orange, cream, green, blue, and two photocopies.
_STOCKS = (
    ((255, 244, 246), (240, 150, 170)),
    ((255, 255, 255), (235, 110, 110)),
    ((255, 228, 220), (245, 150, 110)),
    ((245, 235, 215), (215, 140, 120)),
    ((248, 255, 248), (130, 195, 150)),
    ((250, 252, 255), (140, 175, 220)),
    ((250, 250, 250), (165, 165, 165)),
    ((235, 235, 235), (115, 115, 115)),
)


@dataclass(frozen=True)
class Style:
    """How a machine prints. Speed and gain are not among the choices."""

    layout: str = STANDARD_LAYOUT
    paper: Colour = _STOCKS[0][0]
    grid: Colour = _STOCKS[0][1]
    ink: Colour = (20, 20, 25)
    pen_mm: float = 0.3
    #: The width of the 5 mm grid's lines. Those of the 1 mm grid are half as wide.
    rule_mm: float = 0.2
    #: The distance between rows, as a share of the layout's usual one.
    spacing: float = 1.0
    label_mm: float = 3.6
    #: How far a lead's name is above its baseline; below, if negative.
    label_rise_mm: float = 7.0
    #: The height of the mark between two leads in a row.
    divider_mm: float = 5.0

    @classmethod
    def drawn(cls, layout: str, rng: np.random.Generator) -> Self:
        """Return the style of some clinic's machine."""

        def near(colour: Colour, spread: float) -> Colour:
            red, green, blue = np.clip(rng.normal(colour, spread), 0, 255).astype(int).tolist()
            return red, green, blue

        paper, grid = _STOCKS[rng.integers(len(_STOCKS))]
        shade = int(rng.integers(0, 80))
        return cls(
            layout,
            paper=near(paper, 4),
            grid=near(grid, 12),
            ink=near((shade, shade, shade), 6),
            pen_mm=rng.uniform(0.18, 0.42),
            rule_mm=rng.uniform(0.15, 0.35),
            spacing=rng.uniform(0.88, 1.12),
            label_mm=rng.uniform(2.8, 4.8),
            label_rise_mm=rng.choice([-1, 1]) * rng.uniform(4, 9),
            divider_mm=rng.choice([0, 1]) * rng.uniform(3, 10),
        )

    @property
    def pitch_mm(self) -> float:
        return LAYOUTS[self.layout].pitch_mm * self.spacing

    def baselines_mm(self) -> list[float]:
        """Return each row's distance from the top of the sheet."""
        rows = len(LAYOUTS[self.layout].rows)
        return [HEIGHT_MM / 2 + (row - (rows - 1) / 2) * self.pitch_mm for row in range(rows)]

    def traces_box_mm(self) -> tuple[float, float, float, float]:
        """Return the left, top, right and bottom of the part that a classifier is shown."""
        first, *_, last = self.baselines_mm()
        room = max(self.pitch_mm / 2, HEADROOM_MM)
        return TRACES_LEFT_MM, first - room, TRACES_LEFT_MM + TRACES_WIDTH_MM, last + room
