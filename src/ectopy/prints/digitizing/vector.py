"""Reading the traces of a vector PDF exactly, from its paths.

1. A trace is a long line that never turns back. The way that it was drawn says which way is right.
2. The grid's straight lines give the scale, in case the page was shrunk to fit.
3. A rectangle at either end of a line is a calibration pulse.
4. Traces that follow each other at one height are a row.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ectopy.io.pdf_paths import Drawing
from ectopy.prints.digitizing.network import PX_PER_MM
from ectopy.prints.digitizing.sheet import STEP_MM, Pulse, Sheet
from ectopy.prints.paper import MAJOR_GRID_MM
from ectopy.recording import Floats, Pixels

#: The matrices that turn a point as 0, 1, 2 and 3 turns of `numpy.rot90` turn the page.
_TURNS = tuple(np.linalg.matrix_power(np.array([[0, 1], [-1, 0]]), n) for n in range(4))
#: Coordinates that differ by less than this are the same, but for rounding.
_ROUNDING_MM = 0.02
_MIN_TRACE_POINTS = 20
_MIN_TRACE_MM = 5.0
#: A line that rises and falls by no more than this is straight.
_MIN_BEND_MM = 1.0
#: A page with less trace than this in all is a logo or a chart.
_MIN_TOTAL_MM = 50.0
#: A page with a longer side than this is not read as a sheet of paper.
_MAX_SIDE_MM = 1500.0

# The grid.
_MIN_GRID_LINE_MM = 8.0
_MIN_GRID_LINES = 10
#: Lines that are no further apart than this are one line, drawn twice.
_SAME_LINE_MM = 0.2
#: Spacings within this share of the usual one are averaged.
_SPACING_TOLERANCE = 0.3
#: Lines that are nearer than this are the 1 mm grid, and others the 5 mm grid.
_MAX_MINOR_SPACING_MM = 2.2
#: A page's scale within this share of life size is life size.
_LIFE_SIZE_TOLERANCE = 0.002
#: A scale outside this range is a mistake, and life size is assumed.
_SCALE_RANGE = (0.45, 2.2)

# The pulses.
_MIN_PULSE_HEIGHT_MM = 2.0
_MAX_EDGE_WIDTH_MM = 0.5
_PULSE_WIDTH_RANGE_MM = (1.2, 13.0)
#: A pulse lies within this distance of its line's end, and so do its feet.
_PULSE_REACH_MM = 18.0
#: A pulse has ended when its line is back within this of the height of its foot.
_FOOT_TOLERANCE_MM = 1.0

#: A trace continues a row if it starts no further left than this before the row's end,
_MAX_OVERLAP_MM = 1.0
#: and at a height that differs by no more than this.
_MAX_LEVEL_CHANGE_MM = 15.0


def read_drawing(drawing: Drawing, picture: Pixels) -> Sheet | None:
    """Return the traces that a PDF's page draws, or `None` if it draws none.

    Args:
        drawing: The page's lines and text.
        picture: The page in RGB, shape (height, width, 3). It is kept for the report.
    """
    lengths_mm = [_trace_length([line @ turn.T for line in drawing.lines]) for turn in _TURNS]
    if max(lengths_mm) < _MIN_TOTAL_MM:
        return None
    quarter_turns = lengths_mm.index(max(lengths_mm))
    turn = _TURNS[quarter_turns]
    lines = [line @ turn.T for line in drawing.lines]

    # The turned page's top left becomes the origin.
    corners = np.array([(0, 0), drawing.size_mm]) @ turn.T
    zoom = 1 / _grid_scale(lines)
    size_mm = zoom * np.ptp(corners, axis=0)
    if size_mm.max() > _MAX_SIDE_MM:
        return None

    pulses, traces = [], []
    for line in filter(_is_forward, lines):
        pulse, rest = _split_off_pulse(zoom * (line - corners.min(axis=0)))
        if pulse:
            pulses.append(pulse)
        if _is_trace(rest):
            traces.append(rest)
    if not traces:
        return None

    left_mm, rows_mm = _sampled_rows(_grouped_rows(traces))
    turned = np.rot90(picture, quarter_turns)
    size_px = np.rint(size_mm * PX_PER_MM).astype(int).tolist()
    pixels = np.asarray(cv2.resize(turned, size_px, interpolation=cv2.INTER_AREA), np.uint8)
    certainty = np.isfinite(rows_mm).astype(np.float32)
    # With x and y swapped, the horizontal lines are vertical.
    rulings_y_mm = _vertical_lines([line[:, ::-1] for line in lines])[:, 0, 0]
    rulings_mm = zoom * (rulings_y_mm - corners[:, 1].min())
    return Sheet(
        pixels,
        left_mm,
        rows_mm,
        certainty,
        pulses,
        is_vector=True,
        rulings_mm=rulings_mm,
        text=drawing.text,
    )


def _is_forward(line: Floats) -> bool:
    """Return whether a line, of shape (n_points, 2), has corners and never goes left."""
    return len(line) > 3 and bool(np.diff(line[:, 0]).min() > -_ROUNDING_MM)


def _is_trace(line: Floats) -> bool:
    return len(line) >= _MIN_TRACE_POINTS and line[-1, 0] - line[0, 0] >= _MIN_TRACE_MM


def _trace_length(lines: Sequence[Floats]) -> float:
    """Return the width of all the traces that bend."""
    traces = [line for line in lines if _is_trace(line) and _is_forward(line)]
    return sum(float(np.ptp(line[:, 0])) for line in traces if np.ptp(line[:, 1]) > _MIN_BEND_MM)


def _vertical_lines(lines: Sequence[Floats]) -> Floats:
    """Return the two ends of each long vertical line, shape (n_lines, 2, 2)."""
    straight = np.array([line for line in lines if len(line) == 2]).reshape(-1, 2, 2)
    width_mm, height_mm = np.abs(straight[:, 1] - straight[:, 0]).T
    return np.asarray(straight[(width_mm < _ROUNDING_MM) & (height_mm > _MIN_GRID_LINE_MM)])


def _grid_scale(lines: Sequence[Floats]) -> float:
    """Return the size on the page of the grid's millimetre, or 1 if the page draws no grid."""
    vertical = _vertical_lines(lines)
    x_mm = vertical[:, 0, 0]
    top_mm = vertical[:, :, 1].min(axis=1).round(1)
    # Each panel may have a grid of its own, so only lines with the same top are compared.
    order = np.lexsort((x_mm, top_mm))
    spacings_mm = np.diff(x_mm[order])[np.diff(top_mm[order]) == 0]
    spacings_mm = spacings_mm[spacings_mm > _SAME_LINE_MM]
    if len(spacings_mm) < _MIN_GRID_LINES:
        return 1.0
    # Positions may be rounded to a printer's dots, so the spacings near the usual one are averaged.
    usual_mm = np.quantile(spacings_mm, 0.5, method="lower")
    spacing_mm = float(spacings_mm[np.abs(spacings_mm / usual_mm - 1) < _SPACING_TOLERANCE].mean())
    scale = spacing_mm if spacing_mm < _MAX_MINOR_SPACING_MM else spacing_mm / MAJOR_GRID_MM
    is_plausible = _SCALE_RANGE[0] < scale < _SCALE_RANGE[1]
    return scale if is_plausible and abs(scale - 1) > _LIFE_SIZE_TOLERANCE else 1.0


def _split_off_pulse(line: Floats) -> tuple[Pulse | None, Floats]:
    """Return the calibration pulse at an end of a line, if it has one, and the rest of the line."""
    x, y = line.T
    run_mm, fall_mm = np.diff(line, axis=0).T
    is_level = np.abs(fall_mm) < _ROUNDING_MM
    is_edge = (run_mm < _MAX_EDGE_WIDTH_MM) & (np.abs(fall_mm) > _MIN_PULSE_HEIGHT_MM)
    is_near_end = np.minimum(x - x[0], x[-1] - x)[:-1] < _PULSE_REACH_MM

    for rise in np.flatnonzero(is_edge & (fall_mm < 0) & is_near_end).tolist():
        # A pulse has only level parts and edges, until it is back at the height of its foot.
        is_raised = y < y[rise] - _FOOT_TOLERANCE_MM
        end = rise + 1
        while end < len(run_mm) and (is_level[end] or is_edge[end]) and is_raised[end]:
            end += 1
        width_mm = x[end - 1] - x[rise + 1]
        if is_raised[end] or not _PULSE_WIDTH_RANGE_MM[0] < width_mm < _PULSE_WIDTH_RANGE_MM[1]:
            continue
        pulse = Pulse(y[rise] - y[rise + 1], y[rise] - y[end - 1], width_mm)
        is_at_start = x[rise] - x[0] < x[-1] - x[end]
        if is_at_start:
            # The level part after the pulse is its foot, and belongs to no trace.
            n_foot_points = int(np.argmin(np.append(is_level[end:], False)))
            return pulse, line[end + n_foot_points :]
        return pulse, line[:rise]
    return None, line


def _grouped_rows(traces: Sequence[Floats]) -> list[list[Floats]]:
    """Return the traces of each row from left to right, and the rows from top to bottom."""
    rows: list[list[Floats]] = []
    for trace in sorted(traces, key=lambda trace: trace[0, 0]):
        changes_mm = [_level_change_mm(row[-1], trace) for row in rows]
        if changes_mm and min(changes_mm) < _MAX_LEVEL_CHANGE_MM:
            rows[changes_mm.index(min(changes_mm))].append(trace)
        else:
            rows.append([trace])
    return sorted(rows, key=lambda row: np.median(np.concatenate(row)[:, 1]))


def _level_change_mm(previous: Floats, trace: Floats) -> float:
    """Return how far apart two traces' levels are, or infinity if the second cannot follow."""
    if trace[0, 0] > previous[-1, 0] - _MAX_OVERLAP_MM:
        return float(abs(np.median(trace[:, 1]) - np.median(previous[:, 1])))
    return np.inf


def _sampled_rows(rows: Sequence[Sequence[Floats]]) -> tuple[float, Floats]:
    """Return the position of the first sample, and each row's height every `STEP_MM`."""
    left_mm = min(float(row[0][0, 0]) for row in rows)
    # A row ends one sample after its last point.
    right_mm = max(float(row[-1][-1, 0] + np.median(np.diff(row[-1][:, 0]))) for row in rows)
    x_mm = left_mm + STEP_MM * np.arange(round((right_mm - left_mm) / STEP_MM))
    rows_mm = np.full((len(rows), len(x_mm)), np.nan)
    for row_mm, row in zip(rows_mm, rows, strict=True):
        for trace in row:
            end_mm = trace[-1, 0] + np.median(np.diff(trace[:, 0]))
            is_covered = (x_mm > trace[0, 0] - STEP_MM / 2) & (x_mm < end_mm - STEP_MM / 2)
            row_mm[is_covered] = np.interp(x_mm[is_covered], *trace.T)
    return left_mm, rows_mm
