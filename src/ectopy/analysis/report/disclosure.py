"""The full disclosure: a whole lead at a minute a row, with its ectopy and its episodes in colour.

A day as vector paths would take a hundred megabytes, so each hour is one palette image. Each column
of pixels is inked from the lowest to the highest sample that falls in it, and no peak is lost.
"""

import base64
import io
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from ectopy.analysis.report.html import render_template
from ectopy.analysis.report.labelled_lead import LabelledLead
from ectopy.analysis.report.legend import BEAT_COLOURS, SPAN_COLOURS, TINT_OPACITY, TINTED_KINDS
from ectopy.holter.wording import HOUR_S, MINUTE_S
from ectopy.recording import Floats

_PIXELS_PER_S = 25
_ROW_WIDTH_PX = MINUTE_S * _PIXELS_PER_S
_ROW_HEIGHT_PX = 34
#: The height of the commonest shape of beat. It leaves room for taller ones.
_TYPICAL_BEAT_PX = 19
#: An ectopic beat is coloured from this long before its R peak to this long after.
_BEAT_WINDOW_S = (-0.12, 0.2)
#: The baseline is the median of each block of this length, joined by straight lines.
_BASELINE_BLOCK_S = 2
#: Higher levels take several times as long, for a file that is a tenth smaller.
_PNG_COMPRESSION = 4

_PAPER = "#ffffff"
_INK = "#14141a"
#: What each index of an image's palette shows. There are at most 16, so a pixel takes 4 bits.
_PALETTE_ENTRIES = ("paper", "ink", *BEAT_COLOURS, *TINTED_KINDS)

_PaletteIndices = NDArray[np.uint8]


class _Page(NamedTuple):
    """Up to an hour: the time at which each of its rows starts, and its image as base64 PNG."""

    row_starts_s: range
    png: str


def disclosure_report(summary: dict[str, Any], lead: LabelledLead) -> str:
    """Return the full disclosure as HTML, given the result of `Analysis.summary`."""
    pages = []
    for start_s in range(0, ceil(lead.duration_s), HOUR_S):
        row_starts_s = range(start_s, min(start_s + HOUR_S, ceil(lead.duration_s)), MINUTE_S)
        pages.append(_Page(row_starts_s, _png_base64(_draw(lead, start_s, len(row_starts_s)))))
    return render_template(
        "disclosure.html",
        summary,
        clock=lead.clock,
        pages=pages,
        row_width_px=_ROW_WIDTH_PX,
        row_height_px=_ROW_HEIGHT_PX,
    )


def _draw(lead: LabelledLead, start_s: int, n_rows: int) -> _PaletteIndices:
    """Return the image of some minutes, shape (n_rows * `_ROW_HEIGHT_PX`, `_ROW_WIDTH_PX`)."""
    n_columns = n_rows * _ROW_WIDTH_PX
    top_px, bottom_px = _trace_extent_px(lead, start_s, n_columns)
    ink = _ink_colours(lead, start_s, n_columns)
    paper = _paper_colours(lead, start_s, n_columns)

    # Each array gets the shape (n_rows, 1, row width), and is compared with each height in a row.
    top_px, bottom_px, ink, paper = (
        columns.reshape(n_rows, 1, _ROW_WIDTH_PX) for columns in (top_px, bottom_px, ink, paper)
    )
    y_px = np.arange(_ROW_HEIGHT_PX, dtype=np.uint8)[:, None]
    pixels = np.where((y_px >= top_px) & (y_px <= bottom_px), ink, paper)
    return pixels.reshape(-1, _ROW_WIDTH_PX)


def _trace_extent_px(
    lead: LabelledLead, start_s: int, n_columns: int
) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """Return the first and the last inked pixel of each column, from the top of its row."""
    lowest_mv, highest_mv = _column_ranges_mv(lead, start_s, n_columns)
    is_drawn = np.isfinite(lowest_mv) & np.isfinite(highest_mv)
    top_px = np.full(n_columns, _ROW_HEIGHT_PX, np.uint8)  # This is below the row: no ink.
    bottom_px = np.zeros(n_columns, np.uint8)
    if not is_drawn.any():
        return top_px, bottom_px

    columns = np.flatnonzero(is_drawn)
    lowest_mv, highest_mv = lowest_mv[columns], highest_mv[columns]
    beat_bottom_mv, beat_top_mv = lead.typical_range_mv
    px_per_mv = _TYPICAL_BEAT_PX / (beat_top_mv - beat_bottom_mv or 1)
    middle_mv = _baseline_mv(lowest_mv / 2 + highest_mv / 2) + (beat_bottom_mv + beat_top_mv) / 2
    for extent_px, level_mv in ((top_px, highest_mv), (bottom_px, lowest_mv)):
        y_px = _ROW_HEIGHT_PX / 2 - (level_mv - middle_mv) * px_per_mv
        extent_px[columns] = y_px.clip(0, _ROW_HEIGHT_PX - 1)
    return top_px, bottom_px


def _column_ranges_mv(lead: LabelledLead, start_s: int, n_columns: int) -> tuple[Floats, Floats]:
    """Return each column's lowest and highest sample, or NaN where the signal is missing."""
    edges = ((start_s + np.arange(n_columns + 1) / _PIXELS_PER_S) * lead.recording.fs).astype(int)
    # One sample of NaN stands for all that lies beyond the end of the lead.
    values_mv = np.append(lead.signal_mv[edges[0] : edges[-1] + 1], np.float32("nan"))
    edges = np.minimum(edges - edges[0], len(values_mv) - 1)
    # A column reaches to the first sample of the next, so that the trace is unbroken.
    next_mv = values_mv[edges[1:]]
    lowest_mv = np.fmin(np.fmin.reduceat(values_mv, edges)[:-1], next_mv)
    highest_mv = np.fmax(np.fmax.reduceat(values_mv, edges)[:-1], next_mv)
    return lowest_mv, highest_mv


def _baseline_mv(levels_mv: Floats) -> Floats:
    """Return the slow wander of the columns' levels, which would take the trace out of its row."""
    block = min(_BASELINE_BLOCK_S * _PIXELS_PER_S, len(levels_mv))
    n_blocks = len(levels_mv) // block
    medians_mv = np.median(levels_mv[: n_blocks * block].reshape(n_blocks, block), axis=1)
    centres = (np.arange(n_blocks) + 0.5) * block
    return np.asarray(np.interp(np.arange(len(levels_mv)), centres, medians_mv))


def _ink_colours(lead: LabelledLead, start_s: int, n_columns: int) -> _PaletteIndices:
    """Return the colour of the trace in each column: that of the beat there."""
    colours = np.full(n_columns, _PALETTE_ENTRIES.index("ink"), np.uint8)
    offsets = np.arange(*(round(time_s * _PIXELS_PER_S) for time_s in _BEAT_WINDOW_S))
    beats = lead.series.between(start_s, start_s + n_columns / _PIXELS_PER_S)
    peaks = ((lead.series.times_s[beats] - start_s) * _PIXELS_PER_S).astype(int)
    for label in BEAT_COLOURS:
        columns = peaks[lead.series.is_labelled(label)[beats], None] + offsets
        colours[columns.clip(0, n_columns - 1)] = _PALETTE_ENTRIES.index(label)
    return colours


def _paper_colours(lead: LabelledLead, start_s: int, n_columns: int) -> _PaletteIndices:
    """Return the colour behind the trace in each column: the tint of the span there."""
    colours = np.full(n_columns, _PALETTE_ENTRIES.index("paper"), np.uint8)
    for kind in reversed(TINTED_KINDS):
        for span in lead.spans_of(kind):
            first = max(round((span.start_s - start_s) * _PIXELS_PER_S), 0)
            stop = max(round((span.end_s - start_s) * _PIXELS_PER_S), 0)
            colours[first:stop] = _PALETTE_ENTRIES.index(kind)
    return colours


def _palette() -> bytes:
    """Return the red, green and blue of each of `_PALETTE_ENTRIES`."""
    colours = {"paper": _PAPER, "ink": _INK, **BEAT_COLOURS, **SPAN_COLOURS}
    rgb = np.array([ImageColor.getrgb(colours[entry]) for entry in _PALETTE_ENTRIES], float)
    is_tint = np.isin(_PALETTE_ENTRIES, TINTED_KINDS)
    rgb[is_tint] = TINT_OPACITY * rgb[is_tint] + (1 - TINT_OPACITY) * rgb[0]
    return rgb.round().astype(np.uint8).tobytes()


def _png_base64(pixels: _PaletteIndices) -> str:
    image = Image.fromarray(pixels)
    image.putpalette(_palette())
    png = io.BytesIO()
    image.save(png, "PNG", compress_level=_PNG_COMPRESSION)
    return base64.b64encode(png.getvalue()).decode()
