r"""Finding the calibration pulses: the 1 mV rectangles at one end of each row of traces.

A pulse shows which way is up, and must be cropped off the traces. It is found by template matching.
At the left end of a row, the template is:

       top
      ______ . . .  <- nothing beyond the corner
            |
     empty  |  inner edge
            |____/\__  trace
            ^ foot

The outer edge is not part of it, because scans often cut that off. The template is tried in several
sizes with its foot at every position near the end of each row, and the rows' scores are averaged.
The right end is searched in the mirrored picture.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from ectopy.prints.paper import MM_PER_MV
from ectopy.prints.reading.rows import Rows
from ectopy.recording import Floats, Pixels

#: A pulse counts as present from this score on.
MIN_PULSE_SCORE = 0.55

#: A pulse is searched for this far to each side of an end of the traces.
_SEARCH_RADIUS_MM = 14.0
#: The foot of a pulse may lie this far above or below the baseline of a trace that wanders.
_FOOT_TOLERANCE_MM = 3.0
#: Within that tolerance, the foot is tried at every other pixel.
_FOOT_STEP_PX = 2
#: The room around a baseline and the searched columns, which holds the largest template.
_PADDING_MM = 2 * MM_PER_MV

_TEMPLATE_WIDTHS_MM = (2.5, 3.5, 4.6)
_TEMPLATE_HEIGHTS_MM = MM_PER_MV * np.linspace(0.85, 1.2, 6)
#: The boxes that must be empty keep this far from the pulse's outline.
_CLEARANCE_MM = 1
#: The penalties for ink inside the pulse, and for ink beyond its corner.
_INSIDE_PENALTY = 3
_BEYOND_PENALTY = 0.5

#: The rows' pulses may lie anywhere in a range of columns this wide.
_COLUMN_TOLERANCE_MM = 1.5
#: The score is mostly the best in that range. The exact column's small weight breaks ties.
_NEARBY_WEIGHT = 0.95
_EXACT_WEIGHT = 0.05
#: The trace starts about this far after the pulse's inner edge.
_PULSE_TO_TRACE_MM = 1.5


class Pulse(NamedTuple):
    """The best match for upright calibration pulses at one end of the rows.

    Attributes:
        score: How well the template fits, from 0 to 1.
        traces_edge: The column at which the traces start or end, if those are pulses.
    """

    score: float
    traces_edge: int


@dataclass(frozen=True, eq=False)
class _IntegralImage:
    """The summed-area table of a mask around each baseline. Any box takes four look-ups in it.

    Attributes:
        sums: Shape (2 * padding, n_rows, n_columns + 2 * padding + 1). On the first axis, index
            `padding` is each row's baseline.
        padding: The room above and below the baselines, and beside the columns, in pixels.
        foot_tolerance: How far above and below a baseline the foot is tried, in pixels.
    """

    sums: Floats
    padding: int
    foot_tolerance: int

    def ink_fraction(self, top: int, bottom: int, left: int, right: int) -> Floats:
        """Return the fraction of a box that is ink, for every position of the foot.

        The box's edges are inclusive, and in pixels from the foot. The result has shape
        (n_foot_heights, n_rows, n_columns).
        """
        total = self._sum_up_to(bottom + 1, right + 1) - self._sum_up_to(top, right + 1)
        total -= self._sum_up_to(bottom + 1, left) - self._sum_up_to(top, left)
        return total / ((bottom - top + 1) * (right - left + 1))

    def _sum_up_to(self, y: int, x: int) -> Floats:
        """Return the ink above and left of the point (x, y) from every position of the foot."""
        highest = self.padding + y - self.foot_tolerance
        lowest = self.padding + y + self.foot_tolerance
        columns = slice(self.padding + x, x - self.padding - 1)
        return self.sums[highest : lowest + 1 : _FOOT_STEP_PX, :, columns]


def find_pulses(ink: Pixels, rows: Rows) -> tuple[Pulse, Pulse]:
    """Return the best upright calibration pulses at the rows' left end, and at their right end.

    Args:
        ink: A mask that is 1 for ink and 0 for paper, shape (height, width).
        rows: The rows of traces in it.
    """
    width = ink.shape[1]
    left = _find_left_pulse(ink, rows.baselines, rows.left, rows.px_per_mm)
    mirrored = _find_left_pulse(ink[:, ::-1], rows.baselines, width - rows.right, rows.px_per_mm)
    return left, Pulse(mirrored.score, traces_edge=width - mirrored.traces_edge)


def _find_left_pulse(ink: Pixels, baselines: Floats, left: int, px_per_mm: float) -> Pulse:
    """Fit one size of template to all rows, near the column `left`."""
    search_radius = _to_px(_SEARCH_RADIUS_MM, px_per_mm)
    first_column = max(left - search_radius, 0)
    strip = ink[:, first_column : left + search_radius]

    exact = _template_scores(strip, baselines, px_per_mm)
    nearby = ndimage.maximum_filter1d(exact, _to_px(_COLUMN_TOLERANCE_MM, px_per_mm))
    scores = _NEARBY_WEIGHT * nearby + _EXACT_WEIGHT * exact
    # The mean over the rows, for the best size of template.
    column_scores = scores.mean(axis=1).max(axis=0)

    inner_edge = first_column + int(column_scores.argmax())
    return Pulse(float(column_scores.max()), inner_edge + _to_px(_PULSE_TO_TRACE_MM, px_per_mm))


def _template_scores(strip: Pixels, baselines: Floats, px_per_mm: float) -> Floats:
    """Score each template with its foot in each column, shape (n_sizes, n_rows, n_columns)."""
    padding = _to_px(_PADDING_MM, px_per_mm)
    foot_tolerance = _to_px(_FOOT_TOLERANCE_MM, px_per_mm)
    clearance = _to_px(_CLEARANCE_MM, px_per_mm)
    padded = np.pad(strip, padding)
    # The outline is looked for in thickened ink, so that it may be off by a pixel.
    thickened = np.asarray(cv2.dilate(padded, np.ones((3, 3), np.uint8)), np.uint8)
    thin = _integral_image(padded, baselines, padding, foot_tolerance)
    thick = _integral_image(thickened, baselines, padding, foot_tolerance)

    scores = []
    for height_mm in _TEMPLATE_HEIGHTS_MM:
        top = -_to_px(height_mm, px_per_mm)
        # From 1/3 to 1, so that a pulse whose edge is faint still scores.
        edge_score = (1 + 2 * thick.ink_fraction(top, 0, 0, 0)) / 3
        # A line that goes on beyond the corner is another row's trace.
        beyond = thin.ink_fraction(top - 1, top + 1, clearance, 2 * clearance)
        for width_mm in _TEMPLATE_WIDTHS_MM:
            left = -_to_px(width_mm, px_per_mm)
            top_score = thick.ink_fraction(top, top, left, -clearance)
            # This box reaches below the foot: under a pulse, the baseline is not drawn.
            inside_left = min(left + clearance, -clearance)
            inside = thin.ink_fraction(top + clearance, clearance, inside_left, -clearance)
            score = top_score * edge_score - _INSIDE_PENALTY * inside - _BEYOND_PENALTY * beyond
            scores.append(score.max(axis=0))  # At the best height of the foot.
    return np.asarray(np.maximum(scores, 0))


def _integral_image(
    padded: Pixels, baselines: Floats, padding: int, foot_tolerance: int
) -> _IntegralImage:
    sums = np.asarray(cv2.integral(padded, sdepth=cv2.CV_32F), np.float32)
    around_baselines = np.arange(2 * padding)[:, None] + baselines.astype(int)
    return _IntegralImage(sums[around_baselines], padding, foot_tolerance)


def _to_px(length_mm: float, px_per_mm: float) -> int:
    """Convert a length to whole pixels, and to at least one."""
    return max(round(length_mm * px_per_mm), 1)
