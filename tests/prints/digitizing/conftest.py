"""Printed ECGs with known signals. Matplotlib draws the vector ones, and knows nothing of ours."""

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ectopy.datasets.simulated.heart import simulate
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.prints.drawing.render import twelve_leads

PAGE_MM = (279.0, 216.0)
STRIP_HZ = 512
PULSE_MM = np.array([(-9, 0), (-7, 0), (-7, 10), (-2, 10), (-2, 0), (-1, 0)])


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def exam_mv():
    """Ten seconds of twelve leads at 500 Hz, shape (5000, 12)."""
    exam = simulate_exam(7, "NORM")
    leads_mv = twelve_leads(exam)
    times_s = np.arange(len(leads_mv)) / exam.fs
    return np.stack([np.interp(np.arange(5000) / 500, times_s, lead) for lead in leads_mv.T], 1)


@pytest.fixture(scope="session")
def heart():
    return simulate(3, 60.0, STRIP_HZ)


def blank_page(zoom=1.0, sideways=False):
    """Return a figure, and a function that draws a line in mm, with y up."""
    size_in = np.array(PAGE_MM[::-1] if sideways else PAGE_MM) * zoom / 25.4
    figure = Figure(figsize=size_in)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    width, height = PAGE_MM
    axes.set(xlim=(height, 0) if sideways else (0, width), ylim=(0, width if sideways else height))

    def draw(x, y, colour="black", width_mm=0.3, **options):
        points = (y, x) if sideways else (x, y)
        return axes.plot(*points, color=colour, linewidth=width_mm * 72 / 25.4, **options)[0]

    return figure, axes, draw


def draw_grid(draw, left, bottom, width, height):
    for step, colour, width_mm in ((1, "0.9", 0.1), (5, "0.72", 0.18)):
        for x in np.arange(0, width + 0.1, step) + left:
            draw([x, x], [bottom, bottom + height], colour, width_mm)
        for y in np.arange(0, height + 0.1, step) + bottom:
            draw([left, left + width], [y, y], colour, width_mm)


@pytest.fixture(scope="session")
def strip_pdf(heart):
    """Return a function that prints the start of `heart` as watches and handhelds do."""

    def write(path, seconds=30, row_s=10, rows=3, *, pen="path", leads=None, **page_options):
        signal_mv = heart.signal_mv[: round(seconds * STRIP_HZ)]
        x_mm = np.arange(len(signal_mv)) / STRIP_HZ * 25
        n_rows = int(np.ceil(seconds / row_s))
        # Each entry is a row: the index of its part of the time, and its gain.
        parts = [(index, gain) for index in range(n_rows) for gain in leads or [1]]
        with rc_context({"path.simplify": False}), PdfPages(path) as pdf:
            for first in range(0, len(parts), rows):
                figure, axes, draw = blank_page(**page_options)
                figure.text(0.05, 0.96, "Name: Placeholder Patient    Born: 1 Jan 1970")
                figure.text(0.05, 0.01, "25 mm/s, 10 mm/mV, Lead I, 512Hz")
                for row, (index, gain) in enumerate(parts[first : first + rows]):
                    pitch_mm = 31.0 if rows > 4 else 42.3
                    baseline = 180 - pitch_mm * row
                    draw_grid(draw, 15, baseline - 15, 25 * row_s, 30)
                    x = x_mm - 25 * row_s * index + 15
                    y = baseline + 10 * gain * signal_mv
                    is_shown = (x >= 15) & (x < 15 + 25 * row_s)
                    if index == 0:
                        draw(15 + PULSE_MM[:, 0], baseline + PULSE_MM[:, 1])
                    if pen == "clipped":  # The whole recording is drawn in every row.
                        box = Rectangle((15, 0), 25 * row_s, PAGE_MM[1], transform=axes.transData)
                        draw(x, y, "#cc0a22").set_clip_path(box)
                    elif pen == "pieces":
                        shown = np.flatnonzero(is_shown)
                        for start in range(shown[0], shown[-1], 300):
                            piece = slice(start, min(start + 300, shown[-1]) + 1)
                            draw(x[piece], y[piece])
                    else:
                        draw(x[is_shown], y[is_shown], "#cc0a22")
                pdf.savefig(figure)
        times_s = np.arange(round(seconds * 500)) / 500
        return np.interp(times_s, x_mm / 25, signal_mv)

    return write
