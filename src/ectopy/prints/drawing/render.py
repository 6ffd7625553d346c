"""Printing ten seconds of a 12-lead recording on ECG paper."""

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

#: Each grid: the distance between lines, their share of the style's width, and their strength.
GRIDS = ((1.0, 0.5, 0.6), (5.0, 1.0, 1.0))

_SCALES = f"{MM_PER_S:g} mm/s    {MM_PER_MV:g} mm/mV"
#: 1 mV for 0.2 s, left of each row: distance from the traces, and height.
_PULSE_X_MM = np.array([-9.0, -7.0, -6.999, -2.001, -2.0, -0.5])
_PULSE_MV = np.array([0.0, 0.0, 1.0, 1.0, 0.0, 0.0])
_SHADES = 32
_MEDIAN_SAMPLES = 600


class Line(NamedTuple):
    x_mm: Floats
    y_mm: Floats


class Label(NamedTuple):
    """Text, placed by its left edge and its middle."""

    x_mm: float
    y_mm: float
    text: str


def twelve_leads(recording: Recording, start_s: float = 0.0) -> Floats:
    """Return the ten seconds from `start_s`, in `TWELVE_LEADS` order, and NaN past the end."""
    duration_s = len(recording.signals_mv) / recording.fs
    if not 0 <= start_s < duration_s:
        raise EctopyError(f"it lasts {duration_s:g} s. Start between 0 and that, not {start_s:g}.")
    first, count = int(start_s * recording.fs), round(paper.DURATION_S * recording.fs)
    signals_mv = recording.signals_mv[first : first + count, recording.columns(TWELVE_LEADS)]
    return np.pad(signals_mv, ((0, count - len(signals_mv)), (0, 0)), constant_values=np.nan)


def marks(signals_mv: Floats, style: Style) -> Iterator[Line | Label]:
    """Yield all that is printed on the grid: nothing but traces, pulses, lead names and scales."""
    yield Label(paper.TRACES_LEFT_MM, paper.HEIGHT_MM - 4, _SCALES)
    samples, leads_mv = len(signals_mv), signals_mv.T
    x_mm = paper.TRACES_LEFT_MM + np.arange(samples) * paper.TRACES_WIDTH_MM / samples
    for leads, baseline_mm in zip(LAYOUTS[style.layout].rows, style.baselines_mm(), strict=True):
        xs_mm, heights_mv = [paper.TRACES_LEFT_MM + _PULSE_X_MM], [_PULSE_MV]
        for column, lead in enumerate(leads):
            span = slice(samples * column // len(leads), samples * (column + 1) // len(leads))
            left_mm, trace_mv = x_mm[span.start], leads_mv[TWELVE_LEADS.index(lead), span]
            yield Label(left_mm + 1.5, baseline_mm - style.label_rise_mm, lead)
            divider_mv = style.divider_mm / MM_PER_MV / 2 if column and style.divider_mm else np.nan
            xs_mm += [np.full(4, left_mm), x_mm[span]]
            heights_mv += [np.array([np.nan, divider_mv, -divider_mv, np.nan]), _centred(trace_mv)]
        yield Line(np.concatenate(xs_mm), baseline_mm - MM_PER_MV * np.concatenate(heights_mv))


def render(signals_mv: Floats, style: Style, px_per_mm: float) -> Pixels:
    """Return the whole sheet, given what `twelve_leads` returns."""
    sheet = _grid(style, px_per_mm)
    height, width, _ = sheet.shape
    for mark in marks(signals_mv, style):
        if isinstance(mark, Line):
            x, y, radius = mark.x_mm * px_per_mm, mark.y_mm * px_per_mm, style.pen_mm * px_per_mm
            pixels, coverage = stroke(x, y, radius / 2, (height, width))
        else:
            rows, columns, coverage = _glyphs(mark.text, max(round(style.label_mm * px_per_mm), 1))
            corner = round(mark.y_mm * px_per_mm) * width + round(mark.x_mm * px_per_mm)
            pixels = rows * width + columns + corner
        _blend(sheet, pixels, coverage, style.ink)
    return sheet


def _centred(trace_mv: Floats) -> Floats:
    """Put a lead's median on its baseline, as a machine's own filter would."""
    spread = trace_mv[:: max(len(trace_mv) // _MEDIAN_SAMPLES, 1)]
    present = np.sort(spread[np.isfinite(spread)])
    centred: Floats = trace_mv - present[len(present) // 2] if len(present) else trace_mv
    return centred


def _grid(style: Style, px_per_mm: float) -> Pixels:
    """Rule the paper. Its rows come in a few shades, so each is made once and copied."""
    strength = np.linspace(0, 1, _SHADES + 1)[:, None]
    palette = np.rint((1 - strength) * style.paper + strength * style.grid).astype(np.uint8)
    down, across = (_ruling(mm, style, px_per_mm) for mm in (paper.HEIGHT_MM, paper.WIDTH_MM))
    shades, shade_of_row = np.unique(down, return_inverse=True)
    rows = palette.take(np.maximum(shades[:, None], across), axis=0)
    return rows.take(shade_of_row, axis=0)


def _ruling(length_mm: float, style: Style, px_per_mm: float) -> Integers:
    """Return how strongly the grid's lines cover each pixel along one side."""
    edges_mm = np.arange(round(length_mm * px_per_mm) + 1) / px_per_mm
    cover = np.zeros(len(edges_mm) - 1)
    for every_mm, share, strength in GRIDS:
        line_mm = share * style.rule_mm
        lines, into = np.divmod(edges_mm + line_mm / 2, every_mm)
        ruled_mm = np.diff(lines * line_mm + np.minimum(into, line_mm))
        cover = np.maximum(cover, ruled_mm * px_per_mm * strength)
    return np.rint(cover * _SHADES).astype(np.intp)


@lru_cache(maxsize=512)
def _glyphs(text: str, size: int) -> tuple[Integers, Integers, Floats]:
    """Return the rows, columns and coverage of a text's pixels."""
    font = ImageFont.load_default(size)
    canvas = Image.new("L", (int(font.getlength(text)) + size, 2 * size))
    ImageDraw.Draw(canvas).text((0, size), text, fill=255, font=font, anchor="lm")
    mask = np.asarray(canvas)
    rows, columns = mask.nonzero()
    return rows - size, columns, (mask[rows, columns] / 255).astype(np.float32)


def _blend(sheet: Pixels, pixels: Integers, coverage: Floats, ink: paper.Colour) -> None:
    flat = sheet.reshape(-1, 3)
    # One row a channel: NumPy is slow on an innermost axis of three.
    under = flat.take(pixels, axis=0).T.astype(np.float32, order="C")
    under += (np.array(ink, dtype=np.float32)[:, None] - under) * coverage + 0.5
    for channel, values in enumerate(under.astype(np.uint8)):
        flat[:, channel][pixels] = values
