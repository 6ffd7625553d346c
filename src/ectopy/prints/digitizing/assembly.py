"""Putting the panels of some sheets together as leads in mV, and giving each lead a quality."""

from collections.abc import Sequence

import numpy as np

from ectopy.prints.digitizing.digitized import (
    DIGITIZED_HZ,
    LOW_QUALITY,
    STRIP,
    Digitized,
    PlacedSheet,
)
from ectopy.prints.digitizing.identities import UNRELATED_MISFIT
from ectopy.prints.digitizing.layout import Panel
from ectopy.prints.digitizing.network import INK_THRESHOLD
from ectopy.prints.digitizing.scale import Scale
from ectopy.prints.digitizing.sheet import STEP_MM, Sheet
from ectopy.recording import TWELVE_LEADS, Floats

#: In a picture, this many samples at each end of a panel are blurred with what lies beyond it.
_BLURRED_SAMPLES = 3
#: Two rows of a picture are not joined where the trace changes more than this within those samples.
_MAX_JOIN_SLOPE_MM = 0.3
#: Rows of a vector PDF that miss a whole number of millimetres by less than this lie on its grid.
_ON_GRID_MM = 0.4


def assemble(
    sheets: Sequence[PlacedSheet], scale: Scale, layout: str, name: str, warnings: Sequence[str]
) -> Digitized:
    """Turn panels into leads. Where two panels show one lead at once, the later one counts.

    Args:
        sheets: The sheets, with their panels.
        scale: The paper speed and the gains.
        layout: The layout's name, or `STRIP`.
        name: The name to give the recording.
        warnings: Those that were found so far. A warning about low quality is added to them.
    """
    placed = [(sheet, panel) for sheet, panels, _ in sheets for panel in panels]
    names = list(dict.fromkeys(panel.lead for _, panel in placed))
    leads = sorted(names, key=lambda lead: (*TWELVE_LEADS, *names).index(lead))
    length = max(panel.column.start_sample + len(panel.indices) for _, panel in placed)

    heights_mm = {lead: np.full(length, np.nan) for lead in leads}
    qualities: dict[str, list[float]] = {lead: [] for lead in leads}
    paste = _paste_row if layout == STRIP else _paste_panel
    for sheet, panel in placed:
        paste(sheet, panel, heights_mm[panel.lead])
        qualities[panel.lead].append(_quality(sheet, panel))

    # The samples lie `STEP_MM` apart, which is 500 Hz only at the standard speed.
    stride = scale.mm_per_s * scale.shrinkage / STEP_MM / DIGITIZED_HZ
    # Rounding keeps a whole position whole, so that a gap beside it does not make it NaN.
    positions = (np.arange(round(length / stride)) * stride).round(6)
    signals_mv = [
        np.interp(positions, np.arange(length), _about_median(heights_mm[lead]))
        / (scale.gain_of(lead) * scale.shrinkage)
        for lead in leads
    ]
    quality = {lead: round(float(np.mean(qualities[lead])), 2) for lead in leads}
    return Digitized(
        np.column_stack(signals_mv),
        DIGITIZED_HZ,
        tuple(leads),
        name,
        layout=layout,
        mm_per_s=scale.mm_per_s,
        mm_per_mv={lead: scale.gain_of(lead) for lead in leads},
        quality=quality,
        warnings=(*warnings, *_quality_warnings(quality)),
        _sheets=sheets,
    )


def _paste_panel(sheet: Sheet, panel: Panel, lead_mm: Floats) -> None:
    """Put a panel of a page into its lead, in place. Its gaps keep what the lead has there."""
    trace_mm = _about_median(panel.heights_mm(sheet))
    if not sheet.is_vector and len(trace_mm) > 2 * _BLURRED_SAMPLES:
        inner_mm = trace_mm[_BLURRED_SAMPLES:-_BLURRED_SAMPLES]
        trace_mm = np.pad(inner_mm, _BLURRED_SAMPLES, mode="edge")
    target_mm = lead_mm[panel.column.start_sample :][: len(trace_mm)]
    differences_mm = target_mm - trace_mm
    if np.isfinite(differences_mm).any():
        # A rhythm strip overlaps its lead's panel, which is moved to the strip's level.
        target_mm -= np.nanmedian(differences_mm)
    np.copyto(target_mm, trace_mm, where=np.isfinite(trace_mm))


def _paste_row(sheet: Sheet, panel: Panel, lead_mm: Floats) -> None:
    """Put a row of a strip into its lead, at the level that goes on from the row before."""
    trace_mm = _about_median(panel.heights_mm(sheet))
    if len(sheet.rulings_mm) and np.isfinite(trace_mm).any():
        # Measured from a line of the grid, rows differ by whole millimetres.
        distances_mm = sheet.rulings_mm - np.nanmedian(panel.take(sheet.rows_mm))
        trace_mm += distances_mm[np.abs(distances_mm).argmin()]

    start = panel.column.start_sample
    step_mm = _step_between(lead_mm[:start], trace_mm, sheet.is_vector)
    if len(sheet.rulings_mm) and abs(step_mm - round(step_mm)) < _ON_GRID_MM:
        step_mm = round(step_mm)
    lead_mm[start : start + len(trace_mm)] = trace_mm - step_mm


def _step_between(before_mm: Floats, after_mm: Floats, is_exact: bool) -> float:
    """Return the jump from one row to the next that the trace's slope does not explain, or 0."""
    reach = 1 if is_exact else _BLURRED_SAMPLES
    if min(len(before_mm), len(after_mm)) < 2 * reach:
        return 0.0
    last_mm = before_mm[-reach]
    first_mm = after_mm[reach - 1]
    # How much the trace rises in `reach` samples, on each side of the join.
    rises_mm = np.array([last_mm - before_mm[-2 * reach], after_mm[2 * reach - 1] - first_mm])
    max_rise_mm = np.inf if is_exact else _MAX_JOIN_SLOPE_MM
    if not np.abs(rises_mm).max() < max_rise_mm:  # Too steep, or NaN.
        return 0.0
    # The last sample and the first lie 2 * reach - 1 samples apart.
    return float(first_mm - last_mm - rises_mm.mean() * (2 * reach - 1) / reach)


def _about_median(trace_mm: Floats) -> Floats:
    return trace_mm - np.nanmedian(trace_mm) if np.isfinite(trace_mm).any() else trace_mm


def _quality(sheet: Sheet, panel: Panel) -> float:
    """Return the share of a panel that was clearly seen, lowered by its misfit, from 0 to 1."""
    # Each sample counts by the length of its line, so a QRS complex counts for much.
    heights_mm = panel.heights_mm(sheet)
    lengths_mm = np.hypot(STEP_MM, np.nan_to_num(np.diff(heights_mm, prepend=np.nan)))
    is_clear = panel.take(sheet.certainty) > INK_THRESHOLD
    seen_share = float(lengths_mm[is_clear].sum() / max(lengths_mm.sum(), STEP_MM))
    # A missing part has no known length, so it counts by its time.
    seen_share = min(seen_share, float(np.isfinite(heights_mm).mean()))
    return seen_share * max(1 - (panel.misfit or 0) / UNRELATED_MISFIT, 0)


def _quality_warnings(quality: dict[str, float]) -> list[str]:
    doubtful = ", ".join(lead for lead, value in quality.items() if value < LOW_QUALITY)
    if not doubtful:
        return []
    return [f"The trace may have been misread in {doubtful}. Check it in the report."]
