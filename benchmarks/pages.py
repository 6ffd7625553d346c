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
from measuring import verdict
from scipy.signal import resample_poly

from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.io.result_tables import markdown_table
from ectopy.prints.drawing.printing import MM_PER_INCH
from ectopy.prints.drawing.render import GRIDS, Label, Line, marks, render, twelve_leads
from ectopy.prints.paper import HEIGHT_MM, WIDTH_MM, Style
from ectopy.recording import Floats, Pixels

TARGET_SPEEDUP = 10
#: Layout, dots an inch, and sampling rate. The first is what the render stage draws.
CASES = (("3x4+1", 81, 100), ("3x4+1", 200, 100), ("3x4+1", 200, 500), ("12x1", 200, 500))
#: The sampling rate of a simulated 12-lead recording.
SIMULATED_HZ = 100
ROUNDS = 25
POINTS_PER_MM = 72 / MM_PER_INCH


def build_figure(
    signals_mv: Floats, style: Style, dpi: float
) -> tuple[FigureCanvasAgg, list[Line2D]]:
    """Return a figure with all of the page on it, and its traces."""
    paper, grid, ink = (np.divide(colour, 255) for colour in (style.paper, style.grid, style.ink))
    figure = Figure((WIDTH_MM / MM_PER_INCH, HEIGHT_MM / MM_PER_INCH), dpi, facecolor=paper)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH_MM), ylim=(HEIGHT_MM, 0))
    axes.set_axis_off()
    for every_mm, share, strength in GRIDS:
        line_style = {"color": paper + strength * (grid - paper), "snap": False, "zorder": 0}
        line_style["linewidth"] = share * style.rule_mm * POINTS_PER_MM
        axes.vlines(np.arange(0, WIDTH_MM, every_mm), 0, HEIGHT_MM, **line_style)
        axes.hlines(np.arange(0, HEIGHT_MM, every_mm), 0, WIDTH_MM, **line_style)
    traces = []
    for mark in marks(signals_mv, style):
        if isinstance(mark, Label):
            axes.text(*mark, size=style.label_mm * POINTS_PER_MM, va="center", color=ink)
        else:
            traces += axes.plot(*mark, color=ink, linewidth=style.pen_mm * POINTS_PER_MM)
    return FigureCanvasAgg(figure), traces


def canvas_pixels(canvas: FigureCanvasAgg) -> Pixels:
    return np.asarray(canvas.buffer_rgba())[:, :, :3]


def with_new_figure(signals_mv: Floats, style: Style, dpi: float) -> Pixels:
    canvas, _ = build_figure(signals_mv, style, dpi)
    canvas.draw()
    return canvas_pixels(canvas)


def with_kept_figure(signals_mv: Floats, style: Style, dpi: float) -> Callable[[], Pixels]:
    canvas, traces = build_figure(signals_mv, style, dpi)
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
        return canvas_pixels(canvas)

    return draw


def median_seconds(*renderers: Callable[[], Pixels]) -> Floats:
    """Return each renderer's median time. They take turns, so that other load slows all alike."""
    seconds = np.empty((ROUNDS, len(renderers)))
    for row in seconds:
        for column, draw in enumerate(renderers):
            start = time.perf_counter()
            draw()
            row[column] = time.perf_counter() - start
    return np.median(seconds, axis=0)


def mean_difference(first: Pixels, second: Pixels) -> float:
    """Return the mean absolute difference of two pictures, whose sizes may differ by a pixel."""
    height, width, _ = np.minimum(first.shape, second.shape)
    return np.abs(first[:height, :width] - second[:height, :width].astype(int)).mean()


def main() -> int:
    columns = ["Pages a second", "Over a new figure", "Over a reused one", "Mean difference"]
    rows = [["Layout, dpi, Hz", *columns]]
    speedups = []
    for layout, dpi, fs in CASES:
        signals_mv = resample_poly(twelve_leads(simulate_exam(0)), fs // SIMULATED_HZ, 1)
        style = Style(layout)
        draw_ours = partial(render, signals_mv, style, dpi / MM_PER_INCH)
        draw_new_figure = partial(with_new_figure, signals_mv, style, dpi)
        draw_kept_figure = with_kept_figure(signals_mv, style, dpi)

        our_s, new_s, kept_s = median_seconds(draw_ours, draw_new_figure, draw_kept_figure)
        speedups.append(new_s / our_s)
        rows.append(
            [
                f"{layout}, {dpi}, {fs}",
                f"{1 / our_s:.0f}",
                f"{new_s / our_s:.1f} times",
                f"{kept_s / our_s:.1f} times",
                f"{mean_difference(draw_ours(), draw_new_figure()):.1f} of 255",
            ]
        )
    print(markdown_table(rows))
    target_met = min(speedups) >= TARGET_SPEEDUP
    print(f"The target is {TARGET_SPEEDUP} times a new figure: {verdict(target_met)}.")
    return 0 if target_met else 1


if __name__ == "__main__":
    sys.exit(main())
