"""Cutting a sheet's rows into columns, each of which shows other leads."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ectopy.prints.digitizing.sheet import STEP_MM, Sheet
from ectopy.prints.paper import TRACES_WIDTH_MM
from ectopy.rhythm import true_runs

#: Rows within this of the standard width have that width, and are placed by both of their ends.
_SAME_WIDTH_MM = 1.5
#: Rows that have a smaller share of the standard width are cut short, and not shrunk.
_MIN_SHRINKAGE = 0.975
#: Rows within this share of the standard width have standard columns. The difference is taken to
#: be an end that is cut off, or a mark that is joined to one.
_NEARLY_STANDARD = 0.06
#: Columns may be set apart by gaps of at least this width, in all rows at once.
_MIN_GAP_MM = 1.0
#: Such a gap lies within this share of a column's width of where equal columns would meet.
_GAP_TOLERANCE = 0.15

_STANDARD_SAMPLES = TRACES_WIDTH_MM / STEP_MM


class Column(NamedTuple):
    """A column of a sheet.

    Attributes:
        samples: Its part of each row.
        start_mm: When it starts, as a length of paper from the first column's start.
    """

    samples: slice
    start_mm: float

    @property
    def start_sample(self) -> int:
        """When it starts, in samples of a row."""
        return round(self.start_mm / STEP_MM)


def find_columns(sheet: Sheet, n_rows: int, n_columns: int) -> list[Column]:
    """Return the columns of a sheet's first `n_rows` rows."""
    extents = [sheet.extent(row) for row in range(n_rows)]
    left = float(np.median([extent.start for extent in extents]))
    right = float(np.median([extent.stop for extent in extents]))

    gaps = _gaps_between_columns(sheet, n_rows, n_columns, round(left), round(right))
    if gaps:
        return _separated_columns(left, gaps, right)

    width = right - left
    if abs(width - _STANDARD_SAMPLES) * STEP_MM <= _SAME_WIDTH_MM:
        # Each end of each row tells where they start, and a pulse or a beat may blur any one.
        starts = [(extent.start, extent.stop - _STANDARD_SAMPLES) for extent in extents]
        left = max(float(np.median(starts)), 0)
    # Some machines draw their traces a little narrower than their grid.
    is_narrow = (_STANDARD_SAMPLES - width) * STEP_MM > _SAME_WIDTH_MM and not sheet.is_cut
    if _is_nearly_standard(width) and not is_narrow:
        width = _STANDARD_SAMPLES
    cuts = np.rint(left + np.linspace(0, width, n_columns + 1)).astype(int).tolist()
    return [
        Column(slice(start, stop), (start - cuts[0]) * STEP_MM) for start, stop in pairwise(cuts)
    ]


def shrinkage(sheet: Sheet, columns: Sequence[Column]) -> float:
    """Return how much smaller than its grid says a page's traces were drawn, such as 0.99.

    Some machines round their grid to whole pixels, and not their traces. Whole rows that fall a
    little short of the standard width are then ten seconds all the same.
    """
    share = (columns[-1].samples.stop - columns[0].samples.start) * STEP_MM / TRACES_WIDTH_MM
    is_shrunk = _MIN_SHRINKAGE <= share < 1 and not sheet.is_cut and not sheet.is_vector
    return share if is_shrunk else 1.0


def _separated_columns(left: float, gaps: Sequence[tuple[int, int]], right: float) -> list[Column]:
    """Return the columns that lie between the rows' two ends and their gaps, given in samples."""
    edges = np.array([left, *np.ravel(gaps), right]).round().astype(int).reshape(-1, 2)
    widths = edges[:, 1] - edges[:, 0]
    n_columns = len(edges)
    # Some machines leave out the signal under a gap. Others move the next column to the right.
    gaps_take_time = abs(right - left - _STANDARD_SAMPLES) < abs(widths.sum() - _STANDARD_SAMPLES)
    width = (
        _STANDARD_SAMPLES / n_columns if _is_nearly_standard(widths.sum()) else np.median(widths)
    )
    starts = edges[:, 0] - edges[0, 0] if gaps_take_time else width * np.arange(n_columns)
    return [
        Column(slice(*edge), start * STEP_MM)
        for edge, start in zip(edges.tolist(), starts.tolist(), strict=True)
    ]


def _is_nearly_standard(n_samples: float) -> bool:
    return abs(n_samples / _STANDARD_SAMPLES - 1) < _NEARLY_STANDARD


def _gaps_between_columns(
    sheet: Sheet, n_rows: int, n_columns: int, left: int, right: int
) -> list[tuple[int, int]]:
    """Return the start and stop of the gap after each column but the last, if each has one."""
    is_blank = np.isnan(sheet.rows_mm[:n_rows, left:right]).mean(axis=0) > 0.5
    runs = [run for run in true_runs(is_blank) if (run[1] - run[0]) * STEP_MM >= _MIN_GAP_MM]
    width = (right - left) / n_columns
    gaps = []
    for index in range(1, n_columns):
        near = [run for run in runs if abs(np.mean(run) - index * width) < _GAP_TOLERANCE * width]
        if not near:
            return []
        start, stop = max(near, key=lambda run: run[1] - run[0])
        gaps.append((left + start, left + stop))
    return gaps
