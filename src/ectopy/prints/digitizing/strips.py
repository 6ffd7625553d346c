"""Strips: one lead that runs on from row to row and from sheet to sheet, as watches print it.

Some handhelds print the six limb leads in the same way, with one row for each.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ectopy.dsp.beats import waveforms
from ectopy.dsp.detection.detect import scan
from ectopy.dsp.working_rate import windows_around
from ectopy.prints.digitizing.columns import Column, find_columns
from ectopy.prints.digitizing.layout import Panel, place_leads, synchrony
from ectopy.prints.digitizing.sheet import STEP_MM, Sheet
from ectopy.prints.paper import MM_PER_S
from ectopy.recording import LIMB_LEADS, Floats

#: The name of a strip's lead, unless a PDF's text gives one.
UNKNOWN_LEAD = "ECG"

_LEAD_TEXT = re.compile(
    r"\b(?:Lead|Ableitung|D[ée]rivation|Derivaci[óo]n|Derivazione|Afleiding)\s+(III|II|I)\b"
)
#: Beats are sought as if the speed were the standard one. The detector allows for double that.
NOMINAL_HZ = MM_PER_S / STEP_MM
#: No machine breaks a strip into shorter rows. They are a close-up of a page, and do not join up.
_MIN_ROW_MM = 120.0
#: Rows of a vector PDF with less `synchrony` than this were not recorded together.
_UNRELATED_SYNCHRONY = 0.3
#: From this on, the beats of two rows coincide.
_COINCIDING_SYNCHRONY = 0.65
#: Rows are one lead if their typical beats differ by less than this share of their power,
_MAX_BEAT_MISFIT = 0.25
#: or by less than this if they coincide.
_MAX_COINCIDING_MISFIT = 0.02
#: Six rows are the limb leads throughout if each half of them has a smaller misfit than this.
_MAX_LIMB_STRIP_MISFIT = 0.03
#: A first or last row whose end lies this near to that of the others is given the same end.
_SAME_END_MM = 3.0
#: Machines print whole tenths of a second in a row, which is this much paper.
_ROW_UNIT_MM = 2.5
_ROW_UNIT_TOLERANCE_MM = 0.7
#: The T wave lies this long after the QRS complex. As long before it, there is at most a P wave.
_T_WAVE_WINDOW_S = (0.16, 0.38)
#: Waves much smaller than this are noise, and count for little.
_MIN_WAVE_MM = 0.1
#: The waves around a beat are sampled at this interval.
_WAVE_STEP_S = 0.01


def is_one_lead(sheet: Sheet) -> bool:
    """Tell rows that follow each other in time from rows that were recorded together."""
    rows_mm = sheet.rows_mm
    widths_mm = np.isfinite(rows_mm).sum(axis=1) * STEP_MM
    if len(rows_mm) > 1 and not sheet.is_vector and widths_mm.max() < _MIN_ROW_MM:
        return False

    synchronies = [synchrony(upper, lower) for upper, lower in pairwise(rows_mm)]
    if not synchronies or (sheet.is_vector and np.median(synchronies) < _UNRELATED_SYNCHRONY):
        return True
    coincide = np.median(synchronies) >= _COINCIDING_SYNCHRONY
    beats = np.array([beat for beat in map(_typical_beat, rows_mm) if beat is not None])
    if len(beats) < 2:
        return not coincide
    shapes = beats - beats.mean(axis=1, keepdims=True)
    misfit = shapes.var(axis=0).sum() / np.square(shapes).mean(axis=0).sum()
    # A steady rate may put the beats of all rows under each other, but then they also look alike.
    return bool(misfit < (_MAX_COINCIDING_MISFIT if coincide else _MAX_BEAT_MISFIT))


def is_limb_strip(sheet: Sheet) -> bool:
    """Return whether a sheet has six rows, which are the limb leads from end to end."""
    if len(sheet.rows_mm) != len(LIMB_LEADS):
        return False
    # A 6x2 page has six rows too, but its right half shows the chest leads.
    columns = find_columns(sheet, n_rows=len(LIMB_LEADS), n_columns=2)
    halves = place_leads(sheet, [*LIMB_LEADS, *LIMB_LEADS], columns)
    return all(half.misfit is not None and half.misfit < _MAX_LIMB_STRIP_MISFIT for half in halves)


def t_wave_ratio(sheet: Sheet) -> float:
    """Return how much larger the waves after the beats are than those before them.

    It is under 1 for a strip that is upside down, and 1 if there are no beats.
    """
    start_s, stop_s = _T_WAVE_WINDOW_S
    lags_s = np.arange(-2 * stop_s, 2 * stop_s, _WAVE_STEP_S)
    windows_mm = []
    for row_mm in sheet.rows_mm.astype(np.float32):
        peaks = scan(row_mm, NOMINAL_HZ).samples.astype(float)
        windows = windows_around(row_mm, peaks, lags_s * NOMINAL_HZ)
        windows_mm += list(windows[np.isfinite(windows).all(axis=1)])
    if not windows_mm:
        return 1.0
    typical_mm = np.median([window - np.median(window) for window in windows_mm], axis=0)
    before = np.abs(typical_mm[(-lags_s > start_s) & (-lags_s < stop_s)]).mean()
    after = np.abs(typical_mm[(lags_s > start_s) & (lags_s < stop_s)]).mean()
    return float((after + _MIN_WAVE_MM) / (before + _MIN_WAVE_MM))


def strip_panels(sheets: Sequence[Sheet]) -> list[list[Panel]]:
    """Return each sheet's rows as panels, one after another in time."""
    is_limb = is_limb_strip(sheets[0])
    leads = set(_LEAD_TEXT.findall(" ".join(sheet.text for sheet in sheets)))
    lead = leads.pop() if len(leads) == 1 else UNKNOWN_LEAD

    panels_by_sheet = []
    start_mm = 0.0
    for sheet in sheets:
        panels = []
        for row, samples in enumerate(_row_spans(sheet)):
            column = Column(samples, start_mm)
            start_mm += (samples.stop - samples.start) * STEP_MM
            if is_limb:  # All six rows show the time that the first one spans.
                panels = place_leads(sheet, list(LIMB_LEADS), [column])
                break
            panels.append(Panel(lead, row, column))
        panels_by_sheet.append(panels)
    return panels_by_sheet


def _row_spans(sheet: Sheet) -> list[slice]:
    """Return the part of each row that counts as time.

    A row's faint or clipped end is missing signal, and must not shorten the recording. But the
    first row may start after a calibration pulse, and the last may end early.
    """
    extents = [sheet.extent(row) for row in range(len(sheet.rows_mm))]
    left = min(extent.start for extent in extents)
    right = max(extent.stop for extent in extents)
    units = (right - left) * STEP_MM / _ROW_UNIT_MM
    if abs(units - round(units)) * _ROW_UNIT_MM < _ROW_UNIT_TOLERANCE_MM:
        width = round(round(units) * _ROW_UNIT_MM / STEP_MM)
        left = left if sheet.is_vector else max((left + right - width) // 2, 0)
        right = left + width

    spans = [slice(left, right)] * len(extents)
    if (extents[0].start - left) * STEP_MM > _SAME_END_MM:
        spans[0] = slice(extents[0].start, right)
    if (right - extents[-1].stop) * STEP_MM > _SAME_END_MM:
        spans[-1] = slice(spans[-1].start, extents[-1].stop)
    return spans


def _typical_beat(row_mm: Floats) -> Floats | None:
    """Return the median of a row's beats, as `waveforms` cuts them out, if it has any."""
    heights_mm = (-row_mm).astype(np.float32)
    samples = scan(heights_mm, NOMINAL_HZ).samples
    if not len(samples):
        return None
    return np.asarray(np.median(waveforms(heights_mm, NOMINAL_HZ, samples), axis=0))
