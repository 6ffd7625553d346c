"""Time page drawing against Matplotlib's Agg renderer, for the same page in the same run.

Both turn the same lines and labels into an RGB array, on one core. Matplotlib is timed as people
use it, with a new figure for each page, and at its best: one figure whose grid and labels are drawn
once and restored, so that only the traces are drawn again.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.signal import resample_poly

from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.io.result_tables import markdown_table
from ectopy.prints.drawing.printing import MM_PER_INCH
from ectopy.prints.drawing.render import GRIDS, Label, Line, marks, render, twelve_leads
from ectopy.prints.paper import HEIGHT_MM, WIDTH_MM, Style
from ectopy.recording import Floats, Pixels

TARGET = 10
#: Layout, dots an inch, and sampling rate. The first is what the render stage draws.
CASES = (("3x4+1", 81, 100), ("3x4+1", 200, 100), ("3x4+1", 200, 500), ("12x1", 200, 500))
ROUNDS = 25
POINTS_PER_MM = 72 / MM_PER_INCH


def blank(signals_mv: Floats, style: Style, dpi: float) -> tuple[FigureCanvasAgg, list[Line2D]]:
    """Return a figure with all of the page on it, and its traces."""
    paper, grid, ink = (np.divide(c, 255) for c in (style.paper, style.grid, style.ink))
    figure = Figure((WIDTH_MM / MM_PER_INCH, HEIGHT_MM / MM_PER_INCH), dpi, facecolor=paper)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH_MM), ylim=(HEIGHT_MM, 0))
    axes.set_axis_off()
    for every_mm, share, strength in GRIDS:
        look = {"color": paper + strength * (grid - paper), "snap": False, "zorder": 0}
        look["linewidth"] = share * style.rule_mm * POINTS_PER_MM
        axes.vlines(np.arange(0, WIDTH_MM, every_mm), 0, HEIGHT_MM, **look)
        axes.hlines(np.arange(0, HEIGHT_MM, every_mm), 0, WIDTH_MM, **look)
    traces = []
    for mark in marks(signals_mv, style):
        if isinstance(mark, Label):
            axes.text(*mark, size=style.label_mm * POINTS_PER_MM, va="center", color=ink)
        else:
            traces += axes.plot(*mark, color=ink, linewidth=style.pen_mm * POINTS_PER_MM)
    return FigureCanvasAgg(figure), traces


def rgb(canvas: FigureCanvasAgg) -> Pixels:
    return np.asarray(canvas.buffer_rgba())[:, :, :3]


def with_new_figure(signals_mv: Floats, style: Style, dpi: float) -> Pixels:
    canvas, _ = blank(signals_mv, style, dpi)
    canvas.draw()
    return rgb(canvas)


def with_kept_figure(signals_mv: Floats, style: Style, dpi: float) -> Callable[[], Pixels]:
    canvas, traces = blank(signals_mv, style, dpi)
    for trace in traces:
        trace.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(canvas.figure.bbox)

    def draw() -> Pixels:
        canvas.restore_region(background)
        lines = (mark for mark in marks(signals_mv, style) if isinstance(mark, Line))
        for trace, line in zip(traces, lines, strict=True):
            trace.set_data(*line)
            canvas.figure.draw_artist(trace)
        return rgb(canvas)

    return draw


def median_seconds(*contenders: Callable[[], Pixels]) -> Floats:
    """Take turns, so that a busy moment slows all alike."""
    seconds = np.empty((ROUNDS, len(contenders)))
    for row in seconds:
        for column, draw in enumerate(contenders):
            start = time.perf_counter()
            draw()
            row[column] = time.perf_counter() - start
    return np.median(seconds, axis=0)


def main() -> int:
    heads = ["Pages a second", "Against a new figure", "Against a kept one", "Mean difference"]
    rows, slowest = [["Layout, dpi, Hz", *heads]], np.inf
    for layout, dpi, fs in CASES:
        signals_mv = resample_poly(twelve_leads(simulate_exam(0)), fs // 100, 1)
        page = (signals_mv, Style(layout))
        ours, theirs = (
            partial(render, *page, dpi / MM_PER_INCH),
            partial(with_new_figure, *page, dpi),
        )
        own, new, kept = median_seconds(ours, theirs, with_kept_figure(*page, dpi))
        height, width = np.minimum(ours().shape, theirs().shape)[:2]
        difference = np.abs(ours()[:height, :width] - theirs()[:height, :width].astype(int)).mean()
        ratios = [f"{new / own:.1f} times", f"{kept / own:.1f} times"]
        rows.append(
            [f"{layout}, {dpi}, {fs}", f"{1 / own:.0f}", *ratios, f"{difference:.1f} of 255"]
        )
        slowest = min(slowest, new / own)
    print(markdown_table(rows))
    print(f"The target is {TARGET} times a new figure: {'met' if slowest >= TARGET else 'MISSED'}.")
    return int(slowest < TARGET)


if __name__ == "__main__":
    sys.exit(main())
