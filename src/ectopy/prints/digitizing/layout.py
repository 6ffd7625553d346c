"""Working out which lead each part of a 12-lead sheet shows, without reading its text.

1. The number of rows leaves a few layouts, each in the standard order or in Cabrera's.
2. The one whose limb leads fit together best is taken.
3. Each row that is left is a rhythm strip. It gets the name of the lead that it repeats.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ectopy.prints.digitizing.columns import Column, find_columns
from ectopy.prints.digitizing.identities import (
    MIN_LIMB_LEADS,
    UNRELATED_MISFIT,
    limb_misfit,
    repeat_misfit,
)
from ectopy.prints.digitizing.options import LEAD_ARRANGEMENTS, ORDERS
from ectopy.prints.digitizing.sheet import Sheet
from ectopy.recording import LIMB_LEADS, Floats, Integers

#: A layout whose limb leads have a larger misfit is in doubt.
MAX_LIMB_MISFIT = 0.1

_MAX_STRIPS = 3
#: Cabrera's order is rare, so it must fit this many times better than the standard one.
_CABRERA_PENALTY = 3.0
#: It must also fit well, as any leads that change gradually from row to row fit it somewhat.
_MAX_CABRERA_MISFIT = 0.02
#: A strip with a larger misfit repeats no lead of the page.
_MAX_STRIP_MISFIT = 0.25
#: The usual strips, by their number. They win a near tie, as between II and aVF.
_USUAL_STRIPS = {1: ("II",), 2: ("II", "V1"), 3: ("V1", "II", "V5")}
#: To that end, their misfit is multiplied by this.
_USUAL_STRIP_FACTOR = 0.5
#: All columns start at time 0 if that raises their `synchrony` with the strip by more than this.
_SIMULTANEOUS_MARGIN = 0.3
#: Synchrony smooths the slopes with a window of this length.
_STEEPNESS_SAMPLES = 41
#: Rows whose limb leads have a smaller misfit than this are in step.
_IN_STEP_MISFIT = 0.015
#: Otherwise these slants are tried, in samples a row.
_SLANTS = (-18, -14, -10, -7, -4, -2, 2, 4, 7, 10, 14, 18)
#: A slant is accepted if it leaves less than this share of the misfit.
_MAX_SLANTED_MISFIT_SHARE = 0.7
#: A slant leaves this row where it is.
_MIDDLE_ROW = 1


class Panel(NamedTuple):
    """One lead's place on a sheet.

    Attributes:
        lead: Its name.
        row: The index of its row.
        column: Its part of that row, and when that starts.
        sign: 1, or -1 if it is printed upside down.
        misfit: How badly it fits the other leads, from 0 to 1, or `None` if nothing checks it.
        slant: How many samples further right each row lies than the one above it.
    """

    lead: str
    row: int
    column: Column
    sign: int = 1
    misfit: float | None = None
    slant: int = 0

    @property
    def indices(self) -> Integers:
        """Its samples in its row. Some may lie beyond the row's ends."""
        span = self.column.samples
        return np.arange(span.start, span.stop) + self.slant * (self.row - _MIDDLE_ROW)

    def heights_mm(self, sheet: Sheet) -> Floats:
        """Return its trace in mm, with up positive and an arbitrary zero, shape (n_samples,)."""
        return -self.sign * self.take(sheet.rows_mm)

    def take(self, rows: Floats) -> Floats:
        """Return its part of some values of shape (n_rows, n_samples), with NaN beyond them."""
        indices = self.indices
        is_inside = (indices >= 0) & (indices < rows.shape[1])
        return np.where(is_inside, rows[self.row].take(indices, mode="clip"), np.nan)


class Layout(NamedTuple):
    """The leads of a sheet.

    Attributes:
        name: Such as `3x4+1`.
        order: A key of `ORDERS`, or `given`.
        panels: The twelve leads.
        strips: The rhythm strips.
    """

    name: str
    order: str
    panels: list[Panel]
    strips: list[Panel]

    @property
    def limb_misfit(self) -> float:
        """The mean misfit of the limb leads, or 1 if none could be checked."""
        return _mean_misfit(self.panels)

    @property
    def fits(self) -> bool:
        """Whether the limb leads confirm it. Cabrera's order never counts: a strip can fit it."""
        return self.limb_misfit < MAX_LIMB_MISFIT and self.order != "cabrera"


def find_layout(
    sheet: Sheet, grid: str | None = None, order: Sequence[str] | None = None
) -> Layout | None:
    """Return the layout that fits a sheet best, or `None` if none has its number of rows.

    Args:
        sheet: The sheet.
        grid: The key of `LEAD_ARRANGEMENTS` that the user states.
        order: The twelve leads that the user states, as in `ORDERS`.
    """
    n_rows = len(sheet.rows_mm)
    orders = {"given": order} if order else ORDERS
    candidates = []
    for name, (n_lead_rows, n_columns) in LEAD_ARRANGEMENTS.items():
        n_strips = n_rows - n_lead_rows
        if grid not in (None, name) or not 0 <= n_strips <= _MAX_STRIPS:
            continue
        columns = find_columns(sheet, n_lead_rows, n_columns)
        layouts = []
        for order_name, leads in orders.items():
            panels = _with_best_slant(sheet, place_leads(sheet, leads, columns))
            layouts.append(Layout(name, order_name, panels, strips=[]))
        best = min(layouts, key=_penalised_misfit)
        candidates.append(_with_strips(sheet, best, range(n_lead_rows, n_rows)))
    return min(candidates, key=_total_misfit, default=None)


def _with_strips(sheet: Sheet, layout: Layout, rows: range) -> Layout:
    """Add these rows to a layout as its rhythm strips."""
    if not rows:
        return layout
    panels = _with_true_times(sheet, layout.panels, _whole_row(sheet, layout.panels, rows[-1]))
    strips = _name_strips(sheet, panels, rows)
    return Layout(f"{layout.name}+{len(strips)}", layout.order, panels, strips)


def _total_misfit(layout: Layout) -> float:
    """Return the misfit of the limb leads, plus that of the strips. One without a name has most."""
    misfits = [
        _MAX_STRIP_MISFIT if strip.misfit is None else strip.misfit for strip in layout.strips
    ]
    return layout.limb_misfit + sum(misfits) / _MAX_STRIPS


def place_leads(sheet: Sheet, leads: Sequence[str], columns: Sequence[Column]) -> list[Panel]:
    """Fill the columns with these leads from the top, and check the limb leads in each."""
    n_rows = len(leads) // len(columns)
    panels = [
        Panel(name.removeprefix("-"), index % n_rows, columns[index // n_rows], _sign(name))
        for index, name in enumerate(leads)
    ]
    return _with_misfits(sheet, panels)


def _sign(name: str) -> int:
    return -1 if name.startswith("-") else 1


def _with_misfits(sheet: Sheet, panels: Sequence[Panel]) -> list[Panel]:
    """Give each limb lead the misfit of its column."""
    checked = []
    for _, group in groupby(panels, key=lambda panel: panel.column.start_mm):
        column_panels = list(group)
        limb_leads_mm = {
            panel.lead: panel.heights_mm(sheet)
            for panel in column_panels
            if panel.lead in LIMB_LEADS
        }
        misfit = limb_misfit(limb_leads_mm)
        if misfit is None and len(limb_leads_mm) >= MIN_LIMB_LEADS:
            misfit = UNRELATED_MISFIT  # Too little of them was read.
        for panel in column_panels:
            checked.append(panel._replace(misfit=misfit) if panel.lead in LIMB_LEADS else panel)
    return checked


def _with_best_slant(sheet: Sheet, panels: list[Panel]) -> list[Panel]:
    """Bring the rows into step, if they were printed at a slant to the grid.

    That happens when the paper, whose grid is printed beforehand, runs askew through the machine.
    """
    misfit = _mean_misfit(panels)
    if sheet.is_vector or misfit < _IN_STEP_MISFIT:
        return panels
    slanted = [
        _with_misfits(sheet, [panel._replace(slant=slant) for panel in panels]) for slant in _SLANTS
    ]
    best = min(slanted, key=_mean_misfit)
    return best if _mean_misfit(best) < _MAX_SLANTED_MISFIT_SHARE * misfit else panels


def _mean_misfit(panels: Sequence[Panel]) -> float:
    misfits = [panel.misfit for panel in panels if panel.misfit is not None]
    return float(np.mean(misfits)) if misfits else 1.0


def _penalised_misfit(layout: Layout) -> float:
    """Return the misfit by which the orders of the leads are compared."""
    if layout.order != "cabrera":
        return layout.limb_misfit
    is_convincing = layout.limb_misfit < _MAX_CABRERA_MISFIT
    return _CABRERA_PENALTY * layout.limb_misfit if is_convincing else np.inf


def _whole_row(sheet: Sheet, panels: Sequence[Panel], row: int) -> Panel:
    """Return a strip without a name, which starts where the first column does."""
    start = panels[0].column.samples.start
    stop = min(sheet.extent(row).stop, panels[-1].column.samples.stop)
    return Panel("", row, Column(slice(start, max(stop, start + 1)), 0.0), slant=panels[0].slant)


def _name_strips(sheet: Sheet, panels: Sequence[Panel], rows: range) -> list[Panel]:
    """Name each of these rows after the lead that it repeats, or else by its number."""
    strips: list[Panel] = []
    for row, usual_lead in zip(rows, _USUAL_STRIPS[len(rows)], strict=True):
        strip = _whole_row(sheet, panels, row)
        taken = {each.lead for each in strips}
        matches = [
            strip._replace(
                lead=panel.lead,
                sign=panel.sign,
                misfit=repeat_misfit(*_overlap(sheet, panel._replace(sign=1), strip)),
            )
            for panel in panels
            if panel.lead not in taken
        ]
        scores = [
            (match.misfit or 0) * (_USUAL_STRIP_FACTOR if match.lead == usual_lead else 1)
            for match in matches
        ]
        is_named = min(scores) < _MAX_STRIP_MISFIT
        unnamed = strip._replace(lead=f"Strip {len(strips) + 1}")
        strips.append(matches[int(np.argmin(scores))] if is_named else unnamed)
    return strips


def _overlap(sheet: Sheet, panel: Panel, strip: Panel) -> tuple[Floats, Floats]:
    """Return a panel's trace and the strip's, over the time that they share."""
    panel_mm = panel.heights_mm(sheet)
    strip_mm = strip.heights_mm(sheet)[panel.column.start_sample :][: len(panel_mm)]
    return panel_mm[: len(strip_mm)], strip_mm


def _with_true_times(sheet: Sheet, panels: list[Panel], strip: Panel) -> list[Panel]:
    """Move every column to time 0 if they all repeat the first one's beats, as some machines do."""
    later = [panel for panel in panels if panel.column.start_mm]
    at_start = [panel._replace(column=panel.column._replace(start_mm=0.0)) for panel in panels]
    moved = [new for new, old in zip(at_start, panels, strict=True) if old.column.start_mm]

    def agreement(candidates: Sequence[Panel]) -> float:
        overlaps = (_overlap(sheet, panel, strip) for panel in candidates)
        return float(np.median([synchrony(*overlap) for overlap in overlaps]))

    is_simultaneous = bool(later) and agreement(moved) > agreement(later) + _SIMULTANEOUS_MARGIN
    return at_start if is_simultaneous else panels


def synchrony(first_mm: Floats, second_mm: Floats) -> float:
    """Return how well the steep strokes of two traces of one length coincide, from -1 to 1."""
    if len(first_mm) <= _STEEPNESS_SAMPLES:
        return 0.0
    window = np.hanning(_STEEPNESS_SAMPLES)
    slopes = np.abs(np.nan_to_num(np.diff([first_mm, second_mm])))
    first, second = (np.convolve(slope - slope.mean(), window, "valid") for slope in slopes)
    norms = float(np.linalg.norm(first) * np.linalg.norm(second))
    return float(first @ second) / norms if norms else 0.0
