"""Following each trace across a sheet, through what the network found on it.

1. Count the rows, and find their baselines, in the columns where no trace is steep.
2. Find each row's cheapest path from left to right (the Viterbi algorithm). A path is cheap where
   it lies on a trace, moves along ink, and stays near its baseline.
3. Do that again, now free to stray far, but without the points that belong to the other rows. So a
   deep S wave is followed through the row below.
4. Place each point within its pixel, and leave out what was not seen.
"""

import cv2
import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.dsp.filters import fill_gaps
from ectopy.prints.digitizing.network import INK_THRESHOLD, PX_PER_MM, InkMaps, find_ink
from ectopy.prints.digitizing.pulses import find_pulses, take_pulses
from ectopy.prints.digitizing.sheet import STEP_MM, Sheet
from ectopy.prints.strokes import find_strokes
from ectopy.recording import Flags, Floats, Integers, Pixels
from ectopy.rhythm import true_runs

# The rows.
#: Pieces of ink in one column count as one trace if they are nearer than this.
_JOINED_PX = 9
#: A column with a longer stroke than this is steep, and does not show the baselines.
_MAX_FLAT_STROKE_PX = 20
#: A sheet has no rows unless this many flat columns agree on their number.
_MIN_FLAT_COLUMNS = 25
#: A number of rows counts if it is this common, as a fraction of the commonest number's frequency.
_MIN_RELATIVE_FREQUENCY = 0.25
#: A baseline is a running median over this many flat columns,
_BASELINE_COLUMNS = 201
#: which is computed at one of them in this many.
_BASELINE_STRIDE = 25
#: A ruled line has ink along this share of the sheet,
_MIN_RULE_SHARE = 0.1
#: and less than this fraction of that ink at `_RULE_PX` above and below it.
_MAX_BESIDE_RULE = 0.02
_RULE_PX = 4
#: A shorter trace is no row.
_MIN_ROW_MM = 25
#: A first or last row that bends less than this is a frame or a ruled line.
_MIN_BEND_MM = 0.08
#: A row's bend is this quantile of its distance from chords, which span `_CHORD_HALF_MM` each way.
_BEND_QUANTILE = 0.95
_CHORD_HALF_MM = 2

# The costs of a path, in units of log probability.
#: A trace strays at most this far from its baseline.
_REACH_MM = 45
_NO_TRACE_COST = 9.0
#: For each pixel that the path moves up or down, on ink and on paper.
_INK_STEP_COST = 0.004
_PAPER_STEP_COST = 0.15
#: For each column in which the path is one row away from its baseline, in each of the two passes.
_STRICT_STRAYING_COST = 18.0
_LENIENT_STRAYING_COST = 0.8
#: Within this distance of another row's point, a path pays as if there were no trace.
_TAKEN_PX = 3

# The points.
#: A point is the centre of the density within this distance, plus a share of the trace's slope.
_MIN_WINDOW_PX = 2.5
_MAX_WINDOW_PX = 32
#: A point counts as seen if a trace is more probable there than this.
_SEEN_PROBABILITY = 0.3
#: A gap that is no longer than a divider is wide is bridged.
_MAX_BRIDGED_MM = 1.2
#: A shorter piece is a speck.
_MIN_PIECE_MM = 1.5
#: Where two rows touch, this many columns are in doubt.
_TANGLE_PX = 9
#: A path that moves further than this in one column must do so along ink, or it is cut there.
_MAX_JUMP_PX = 10
#: A shorter piece of a path may be other ink,
_LONG_PIECE_MM = 10
#: unless it comes this near to the baseline.
_NEAR_BASELINE_MM = 5
#: A row that ends this near to the picture's edge is cut off by it.
_EDGE_PX = 10


def read_sheet(pixels: Pixels, is_inside: Flags | None = None) -> Sheet | None:
    """Follow the traces on a flat sheet, or return `None` if it has none.

    Args:
        pixels: The upright sheet in RGB at `PX_PER_MM`, shape (height, width, 3).
        is_inside: Which pixels the original picture shows, shape (height, width).
    """
    ink = find_ink(pixels)
    if is_inside is not None:
        ink.trace[~is_inside] = ink.pulse[~is_inside] = 0
        ink.log_density[~is_inside] = -_NO_TRACE_COST
    baselines = _baselines(ink.trace)
    if baselines is None:
        return None

    found_pulses = find_pulses(ink, pixels)
    rows, certainties, pulses = [], [], []
    paths = _paths(ink, baselines)
    tangles = _tangles(ink.trace, paths)
    for path, baseline, is_tangled in zip(paths, baselines, tangles, strict=True):
        y_px, certainty = _points(ink, path)
        is_seen = _seen(certainty)
        pulses += take_pulses(is_seen, baseline, found_pulses)
        is_seen = _without_strays(is_seen, path, baseline, ink.trace)
        if is_seen.sum() >= _MIN_ROW_MM * PX_PER_MM:
            y_px = fill_gaps(np.where(certainty > _SEEN_PROBABILITY, y_px, np.nan))
            rows.append(np.where(is_seen, (y_px + 0.5) / PX_PER_MM, np.nan))
            certainties.append(certainty * is_seen * ~is_tangled)

    curves = np.flatnonzero([_bends(row) for row in rows])
    if not len(curves):
        return None
    kept = slice(curves[0], curves[-1] + 1)
    kept_rows_mm = np.array(rows[kept])
    is_cut = is_inside is not None and _reaches_edge(kept_rows_mm, is_inside)
    rows_mm, certainty = _finely_sampled(kept_rows_mm, np.array(certainties[kept]))
    return Sheet(pixels, STEP_MM / 2, rows_mm, certainty, pulses, is_cut=is_cut)


def _baselines(trace: Floats) -> Floats | None:
    """Return each row's baseline in each column, in pixels, shape (n_rows, width)."""
    width = trace.shape[1]
    mask = _without_rules(trace)
    joined = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((_JOINED_PX, 1), np.uint8))
    x, tops, bottoms = find_strokes(np.asarray(joined, np.uint8))
    stops = bottoms + 1

    # The number of strokes in each flat column, and 0 in the steep ones.
    counts = np.bincount(x, minlength=width)
    counts[x[stops - tops > _MAX_FLAT_STROKE_PX]] = 0
    frequencies = np.bincount(counts[counts > 0], minlength=1)
    if frequencies.max() < _MIN_FLAT_COLUMNS:
        return None
    # The last row of a strip may be short, so the largest common number counts.
    n_rows = np.flatnonzero(frequencies >= _MIN_RELATIVE_FREQUENCY * frequencies.max())[-1]

    flat_columns = np.flatnonzero(counts == n_rows)
    middles = ((tops + stops) / 2)[counts[x] == n_rows].reshape(-1, n_rows).T
    half_window = _BASELINE_COLUMNS // 2
    centres = np.arange(0, len(flat_columns), _BASELINE_STRIDE)
    windows = [middles[:, max(at - half_window, 0) : at + half_window + 1] for at in centres]
    medians = np.array([np.median(window, axis=1) for window in windows]).T
    return np.array([np.interp(np.arange(width), flat_columns[centres], row) for row in medians])


def _paths(ink: InkMaps, baselines: Floats) -> Integers:
    """Return each row's pixel in each column, shape (n_rows, width)."""
    # The search walks along x, so x becomes the first axis.
    log_density = np.asarray(cv2.transpose(ink.log_density), np.float32)
    trace = np.asarray(cv2.transpose(ink.trace), np.float32)
    reach_px = _REACH_MM * PX_PER_MM
    pitch_px = float(np.median(np.diff(baselines, axis=0))) if len(baselines) > 1 else reach_px

    passes = ((_STRICT_STRAYING_COST, pitch_px), (_LENIENT_STRAYING_COST, reach_px))
    paths = np.zeros((0, baselines.shape[1]), np.int64)  # In the first pass, no point is taken.
    for straying_cost, reach in passes:
        distances = np.abs(paths - baselines[: len(paths)])
        new_paths = []
        for baseline in baselines:
            # A point is taken by another row if it is nearer to that row's baseline than to this.
            taken = np.where(distances < np.abs(paths - baseline), paths, -1)
            top = max(int(baseline.min() - reach), 0)
            bottom = min(int(baseline.max() + reach) + 1, trace.shape[1])
            cost_per_px2 = straying_cost / pitch_px**2
            path = _cheapest_path(log_density, trace, baseline, taken, top, bottom, cost_per_px2)
            new_paths.append(path)
        paths = np.array(new_paths)
    return paths


@compiled
def _cheapest_path(
    log_density: Floats,
    trace: Floats,
    baseline: Floats,
    taken: Integers,
    top: int,
    bottom: int,
    cost_per_px2: float,
) -> Integers:
    """Return the y of the cheapest path at each x. The maps have the shape (width, height).

    Args:
        log_density: That map of `InkMaps`, transposed.
        trace: Likewise.
        baseline: The y of the row's baseline, shape (width,).
        taken: The y of the other rows' points, or -1, shape (n_rows, width).
        top: The first y that is searched.
        bottom: One past the last.
        cost_per_px2: The cost of the squared distance from the baseline, in each column.
    """
    width = len(trace)
    n_heights = bottom - top
    totals = np.zeros(n_heights, np.float32)
    steps = np.empty(n_heights, np.float32)
    point_costs = np.empty(n_heights, np.float32)
    came_from = np.empty((width, n_heights), np.int16)
    for x in range(width):
        origins = came_from[x]
        for y in range(n_heights):
            on_ink = max(trace[x, top + y], trace[max(x - 1, 0), top + y])
            steps[y] = _INK_STEP_COST + _PAPER_STEP_COST * max(1 - on_ink / _SEEN_PROBABILITY, 0)
            point_costs[y] = min(-log_density[x, top + y], _NO_TRACE_COST)
            origins[y] = y
        # One sweep down and one up find the cheapest way to every height.
        for y in range(1, n_heights):
            if totals[y - 1] + steps[y] < totals[y]:
                totals[y] = totals[y - 1] + steps[y]
                origins[y] = origins[y - 1]
        for y in range(n_heights - 2, -1, -1):
            if totals[y + 1] + steps[y] < totals[y]:
                totals[y] = totals[y + 1] + steps[y]
                origins[y] = origins[y + 1]

        for row in range(len(taken)):
            if taken[row, x] >= 0:
                centre = taken[row, x] - top
                for y in range(max(centre - _TAKEN_PX, 0), min(centre + _TAKEN_PX + 1, n_heights)):
                    point_costs[y] = _NO_TRACE_COST
        for y in range(n_heights):
            totals[y] += point_costs[y] + cost_per_px2 * (top + y - baseline[x]) ** 2

    path = np.empty(width, np.int64)
    y = 0
    for other in range(n_heights):
        if totals[other] < totals[y]:
            y = other
    for x in range(width - 1, -1, -1):
        path[x] = top + y
        y = came_from[x, y]
    return path


def _tangles(trace: Floats, paths: Integers) -> Flags:
    """Flag where ink joins a row to the next, so that either may have the other's peak."""
    is_paper = cv2.dilate(trace, np.ones((1, 3), np.uint8)) < _SEEN_PROBABILITY
    # Two rows are joined where as many pixels of paper lie above the one as above the other.
    paper_above = np.take_along_axis(np.cumsum(is_paper, axis=0, dtype=np.int16), paths, axis=0)
    is_joined = np.pad(np.diff(paper_above, axis=0) <= 0, ((1, 1), (0, 0)))
    is_tangled = (is_joined[1:] | is_joined[:-1]).view(np.uint8)
    return np.asarray(cv2.dilate(is_tangled, np.ones((1, _TANGLE_PX), np.uint8)) > 0)


def _points(ink: InkMaps, path: Integers) -> tuple[Floats, Floats]:
    """Return the trace's y in each column, in fractional pixels, and how surely it is there."""
    height, width = ink.trace.shape
    columns = np.arange(width)
    steps = np.abs(np.diff(path, prepend=path[0], append=path[-1]))
    # On a steep stroke the density is spread along it, and its mean is the best guess.
    window_px = _MIN_WINDOW_PX + np.maximum(steps[1:], steps[:-1]) / 2
    offsets = np.arange(-_MAX_WINDOW_PX, _MAX_WINDOW_PX + 1)[:, None]
    rows = (path + offsets).clip(0, height - 1)
    density = np.exp(ink.log_density[rows, columns]) * (np.abs(offsets) <= window_px)
    y_px = (density * rows).sum(axis=0) / density.sum(axis=0)
    return y_px, ink.trace[path, columns]


def _seen(certainty: Floats) -> Flags:
    """Flag the columns that show the trace, with narrow gaps bridged and specks left out."""
    is_seen = certainty > _SEEN_PROBABILITY
    for start, stop in true_runs(~is_seen):
        if start > 0 and stop < len(is_seen) and stop - start <= _MAX_BRIDGED_MM * PX_PER_MM:
            is_seen[start:stop] = True
    for start, stop in true_runs(is_seen):
        if stop - start < _MIN_PIECE_MM * PX_PER_MM:
            is_seen[start:stop] = False
    return is_seen


def _without_strays(is_seen: Flags, path: Integers, baseline: Floats, trace: Floats) -> Flags:
    """Leave out short pieces that a gap or a jump sets apart: at the ends, or far from the row."""
    is_joined = is_seen.copy()
    for x in np.flatnonzero(np.abs(np.diff(path)) > _MAX_JUMP_PX).tolist():
        top, bottom = sorted(path[x : x + 2])
        is_joined[x] &= trace[top:bottom, x : x + 2].max(axis=1).mean() > _SEEN_PROBABILITY
    pieces = true_runs(is_joined)
    long_px = _LONG_PIECE_MM * PX_PER_MM
    long_pieces = [(start, stop) for start, stop in pieces if stop - start >= long_px]
    is_kept = np.zeros_like(is_seen)
    if not long_pieces:
        return is_kept
    span = slice(long_pieces[0][0], long_pieces[-1][1])
    is_kept[span] = is_seen[span]
    for start, stop in set(pieces) - set(long_pieces):
        if np.abs(path - baseline)[start:stop].min() > _NEAR_BASELINE_MM * PX_PER_MM:
            is_kept[start : stop + 1] = False
    return is_kept


def _without_rules(trace: Floats) -> Pixels:
    """Return a mask of the traces, without lines that are level to the pixel, as a grid's are."""
    mask = (trace > INK_THRESHOLD).view(np.uint8)
    # A ruled line has ink at one height along most of the sheet, and none just above or below it.
    share = mask.mean(axis=1)
    beside = np.maximum(np.roll(share, _RULE_PX), np.roll(share, -_RULE_PX))
    is_rule = (share > _MIN_RULE_SHARE) & (beside < _MAX_BESIDE_RULE * share)
    return np.asarray(mask * ~is_rule[:, None])


def _bends(row_mm: Floats) -> bool:
    """Tell a trace from a straight line, by its distance from short chords."""
    half = round(_CHORD_HALF_MM * PX_PER_MM)
    distances_mm = row_mm[half:-half] - (row_mm[: -2 * half] + row_mm[2 * half :]) / 2
    distances_mm = np.abs(distances_mm[np.isfinite(distances_mm)])
    return len(distances_mm) > 0 and bool(np.quantile(distances_mm, _BEND_QUANTILE) > _MIN_BEND_MM)


def _reaches_edge(rows_mm: Floats, is_inside: Flags) -> bool:
    """Return whether most rows start or end at the edge of the picture."""
    is_shown = np.pad(is_inside, ((0, 0), (_EDGE_PX, _EDGE_PX)))
    n_cut = 0
    for row_mm in rows_mm:
        first, last = np.flatnonzero(np.isfinite(row_mm))[[0, -1]]
        y = int(np.nanmedian(row_mm) * PX_PER_MM)
        # The padding shifts x, so these lie `_EDGE_PX` before the first point and after the last.
        n_cut += not (is_shown[y, first] and is_shown[y, last + 2 * _EDGE_PX])
    return n_cut > len(rows_mm) / 2


def _finely_sampled(rows_mm: Floats, certainty: Floats) -> tuple[Floats, Floats]:
    """Resample from one value a pixel to one every `STEP_MM`."""

    def resized(values: Floats, interpolation: int) -> Floats:
        factor = 1 / (STEP_MM * PX_PER_MM)
        return np.asarray(cv2.resize(values, None, fx=factor, fy=1, interpolation=interpolation))

    filled_mm = np.array([fill_gaps(row) for row in rows_mm])
    is_read = resized(np.isfinite(rows_mm).astype(np.float32), cv2.INTER_LINEAR) > 0.5
    fine_mm = np.where(is_read, resized(filled_mm, cv2.INTER_CUBIC), np.nan)
    return fine_mm, resized(certainty, cv2.INTER_LINEAR)
