"""Rendering ten seconds of a 12-lead recording on ECG paper.

1. `twelve_leads` takes the ten seconds from a recording.
2. `marks` lays them out as lines and labels, in millimetres.
3. `render` draws the grid, and then blends each mark onto it in the ink's colour.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ectopy.errors import EctopyError
from ectopy.prints import paper
from ectopy.prints.drawing.pen import stroke
from ectopy.prints.paper import LAYOUTS, MM_PER_MV, MM_PER_S, Style
from ectopy.recording import TWELVE_LEADS, Floats, Integers, Pixels, Recording


class Grid(NamedTuple):
    """One of the paper's two grids.

    Attributes:
        spacing_mm: The distance between its lines.
        relative_width: Their width, as a fraction of `Style.rule_mm`.
        opacity: How fully they take the grid's colour, from 0 to 1.
    """

    spacing_mm: float
    relative_width: float
    opacity: float


class Line(NamedTuple):
    """A line through points on the sheet, each array of shape (n_points,). NaN lifts the pen."""

    x_mm: Floats
    y_mm: Floats


class Label(NamedTuple):
    """A text on the sheet, placed by its left edge and its vertical middle."""

    x_mm: float
    y_mm: float
    text: str


GRIDS = (
    Grid(spacing_mm=paper.MINOR_GRID_MM, relative_width=0.5, opacity=0.6),
    Grid(spacing_mm=paper.MAJOR_GRID_MM, relative_width=1.0, opacity=1.0),
)
#: The grid is anti-aliased in this many steps from the paper's colour to its own.
_GRID_SHADES = 32

_SCALES_TEXT = f"{MM_PER_S:g} mm/s    {MM_PER_MV:g} mm/mV"
_SCALES_ABOVE_BOTTOM_MM = 4
#: A lead's name starts this far to the right of its trace's start.
_LABEL_INDENT_MM = 1.5
#: The corners of the calibration pulse, 1 mV for 0.2 s, relative to the start of each row. Its
#: edges lean by 0.001 mm, so that x ascends.
_PULSE_X_MM = np.array([-9.0, -7.0, -6.999, -2.001, -2.0, -0.5])
_PULSE_MV = np.array([0.0, 0.0, 1.0, 1.0, 0.0, 0.0])
#: A long trace is thinned to about this many samples before its median is taken.
_MEDIAN_SAMPLES = 600
_CACHED_TEXTS = 512


def twelve_leads(recording: Recording, start_s: float = 0.0) -> Floats:
    """Take the ten seconds that a sheet shows.

    Args:
        recording: A recording with all twelve standard leads, in any order.
        start_s: The time at which the ten seconds start.

    Returns:
        The leads in mV, in the order of `TWELVE_LEADS`, shape (round(10 * fs), 12). Samples past
        the recording's end are NaN.

    Raises:
        EctopyError: If a lead is absent, or `start_s` lies outside the recording.
    """
    duration_s = len(recording.signals_mv) / recording.fs
    if not 0 <= start_s < duration_s:
        raise EctopyError(f"it lasts {duration_s:g} s. Start between 0 and that, not {start_s:g}.")
    start = int(start_s * recording.fs)
    n_samples = round(paper.DURATION_S * recording.fs)
    signals_mv = recording.signals_mv[start : start + n_samples, recording.columns(TWELVE_LEADS)]
    n_missing = n_samples - len(signals_mv)
    return np.pad(signals_mv, ((0, n_missing), (0, 0)), constant_values=np.nan)


def marks(signals_mv: Floats, style: Style) -> Iterator[Line | Label]:
    """Lay out all that is printed on the grid: only traces, pulses, lead names and the scales.

    Args:
        signals_mv: Ten seconds in mV, as `twelve_leads` returns them, shape (n_samples, 12).
        style: The layout and the other choices of the machine.

    Yields:
        The label of the scales, and for each row its leads' names and then its one line.
    """
    yield Label(paper.TRACES_LEFT_MM, paper.HEIGHT_MM - _SCALES_ABOVE_BOTTOM_MM, _SCALES_TEXT)
    for leads, baseline_mm in zip(LAYOUTS[style.layout].rows, style.baselines_mm(), strict=True):
        yield from _row_marks(signals_mv, leads, baseline_mm, style)


def render(signals_mv: Floats, style: Style, px_per_mm: float) -> Pixels:
    """Draw a whole sheet.

    Args:
        signals_mv: Ten seconds in mV, as `twelve_leads` returns them, shape (n_samples, 12).
        style: The layout, colours and line widths.
        px_per_mm: The picture's resolution.

    Returns:
        An RGB picture of the 280 x 210 mm sheet, shape (height, width, 3).
    """
    sheet = _grid_paper(style, px_per_mm)
    height, width, _ = sheet.shape
    for mark in marks(signals_mv, style):
        if isinstance(mark, Line):
            x = mark.x_mm * px_per_mm
            y = mark.y_mm * px_per_mm
            pen_radius = style.pen_mm * px_per_mm / 2
            pixels, coverage = stroke(x, y, pen_radius, (height, width))
        else:
            font_size = max(round(style.label_mm * px_per_mm), 1)
            rows, columns, coverage = _text_pixels(mark.text, font_size)
            anchor = round(mark.y_mm * px_per_mm) * width + round(mark.x_mm * px_per_mm)
            pixels = anchor + rows * width + columns
        _blend_ink(sheet, pixels, coverage, style.ink)
    return sheet


def _row_marks(
    signals_mv: Floats, leads: tuple[str, ...], baseline_mm: float, style: Style
) -> Iterator[Line | Label]:
    """Yield a row's lead names, and then one line with its pulse, dividers and traces."""
    n_samples = len(signals_mv)
    samples_x_mm = paper.TRACES_LEFT_MM + np.arange(n_samples) * paper.TRACES_WIDTH_MM / n_samples
    pieces_x_mm = [paper.TRACES_LEFT_MM + _PULSE_X_MM]
    pieces_mv = [_PULSE_MV]
    for column, lead in enumerate(leads):
        # Each lead shows the part of the ten seconds that its column covers.
        start = n_samples * column // len(leads)
        stop = n_samples * (column + 1) // len(leads)
        left_mm = samples_x_mm[start]
        yield Label(left_mm + _LABEL_INDENT_MM, baseline_mm - style.label_rise_mm, lead)

        divider_mv = _divider_mv(style.divider_mm if column > 0 else 0)
        pieces_x_mm.append(np.full(len(divider_mv), left_mm))
        pieces_mv.append(divider_mv)
        pieces_x_mm.append(samples_x_mm[start:stop])
        pieces_mv.append(_subtract_median(signals_mv[start:stop, TWELVE_LEADS.index(lead)]))
    y_mm = baseline_mm - MM_PER_MV * np.concatenate(pieces_mv)
    yield Line(np.concatenate(pieces_x_mm), y_mm)


def _divider_mv(height_mm: float) -> Floats:
    """Return the points before a trace: the pen lifts, draws a divider if any, and lifts again."""
    half_height_mv = height_mm / MM_PER_MV / 2 if height_mm else np.nan
    return np.array([np.nan, half_height_mv, -half_height_mv, np.nan])


def _subtract_median(trace_mv: Floats) -> Floats:
    """Put a lead's median on its baseline, as a machine's high-pass filter would."""
    thinned = trace_mv[:: max(len(trace_mv) // _MEDIAN_SAMPLES, 1)]
    ordered = np.sort(thinned[np.isfinite(thinned)])
    if not len(ordered):
        return trace_mv
    centred: Floats = trace_mv - ordered[len(ordered) // 2]
    return centred


def _grid_paper(style: Style, px_per_mm: float) -> Pixels:
    """Draw the empty sheet with its grid."""
    opacities = np.linspace(0, 1, _GRID_SHADES + 1)[:, None]
    palette = np.rint((1 - opacities) * style.paper + opacities * style.grid).astype(np.uint8)
    row_shades = _grid_shades(paper.HEIGHT_MM, style, px_per_mm)
    column_shades = _grid_shades(paper.WIDTH_MM, style, px_per_mm)
    # A pixel takes the darker of its row's and its column's shade. Rows come in few shades, so each
    # distinct row is made once and copied.
    distinct_shades, row_indices = np.unique(row_shades, return_inverse=True)
    distinct_rows = palette.take(np.maximum(distinct_shades[:, None], column_shades), axis=0)
    return distinct_rows.take(row_indices, axis=0)


def _grid_shades(length_mm: float, style: Style, px_per_mm: float) -> Integers:
    """Return the shade, from 0 to `_GRID_SHADES`, of each pixel along one side of the sheet."""
    pixel_edges_mm = np.arange(round(length_mm * px_per_mm) + 1) / px_per_mm
    opacity = np.zeros(len(pixel_edges_mm) - 1)
    for grid in GRIDS:
        line_mm = grid.relative_width * style.rule_mm
        # The total width of grid line up to each pixel edge. A pixel holds the difference.
        whole_lines, remainder_mm = np.divmod(pixel_edges_mm + line_mm / 2, grid.spacing_mm)
        cumulative_mm = whole_lines * line_mm + np.minimum(remainder_mm, line_mm)
        coverage = np.diff(cumulative_mm) * px_per_mm
        opacity = np.maximum(opacity, coverage * grid.opacity)
    return np.rint(opacity * _GRID_SHADES).astype(np.intp)


@lru_cache(maxsize=_CACHED_TEXTS)
def _text_pixels(text: str, font_size: int) -> tuple[Integers, Integers, Floats]:
    """Return the row, column and coverage of a text's pixels, relative to its left middle."""
    font = ImageFont.load_default(font_size)
    canvas = Image.new("L", (int(font.getlength(text)) + font_size, 2 * font_size))
    ImageDraw.Draw(canvas).text((0, font_size), text, fill=255, font=font, anchor="lm")
    mask = np.asarray(canvas)
    rows, columns = mask.nonzero()
    coverage = (mask[rows, columns] / 255).astype(np.float32)
    return rows - font_size, columns, coverage


def _blend_ink(sheet: Pixels, pixels: Integers, coverage: Floats, ink: paper.Colour) -> None:
    """Alpha-blend the ink onto the pixels with those flat indices, in place."""
    flat_sheet = sheet.reshape(-1, 3)
    # Channels come first, because NumPy is slow on an innermost axis of three.
    colours = flat_sheet.take(pixels, axis=0).T.astype(np.float32, order="C")
    ink_colour = np.array(ink, dtype=np.float32)[:, None]
    # Adding a half makes the cast below round to the nearest level.
    colours += (ink_colour - colours) * coverage + 0.5
    for channel, levels in enumerate(colours.astype(np.uint8)):
        flat_sheet[:, channel][pixels] = levels
