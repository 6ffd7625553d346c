"""Finding the page in a scan or a photo, or refusing the picture."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ectopy.errors import EctopyError
from ectopy.prints.page import PAGE_WIDTH_PX
from ectopy.prints.paper import HEADROOM_MM
from ectopy.prints.reading import cues
from ectopy.prints.reading.flatten import flatten
from ectopy.prints.reading.following import find_rows
from ectopy.prints.reading.marks import WORKING_PX, dark_marks, inkings, unruled
from ectopy.prints.reading.rows import Rows
from ectopy.recording import Floats, Pixels

#: The long side and the short side of the smallest picture in which a QRS complex has a shape.
LEAST_SIDES_PX = (500, 150)

_LEAST_ROWS, _MOST_ROWS = 3, 16
#: From the first baseline to the last, taking the traces to be ten seconds wide.
_MOST_HEIGHT_MM = 280.0
#: Traces are unbroken for this share of their length, and have few other strokes between them.
_LEAST_UNBROKEN, _MOST_CLUTTER = 0.5, 1.0
#: With no more than this, a stricter standard for ink has nothing left to remove.
_TIDY_CLUTTER = 0.3
_LEAST_SYNCHRONY = 0.25
#: Without a calibration pulse more is asked, and beats must rise further than lulls fall.
_PLAIN_SYNCHRONY, _PLAIN_SKEW = 0.45, 1.5
#: The weights of the cues to which way is up.
_PULSE_WEIGHT, _FORWARD_WEIGHT, _GROWTH_WEIGHT, _LABEL_WEIGHT = 5.0, 3.0, 1.0, 0.7
#: A line of text inks at least this share of the width, which the tips of beats do not.
_TEXT_SHARE = 0.04
_DESCENDER_MM = 2.0
_REMEDY = "Give a sharp scan or photo of a whole 12-lead ECG, which fills most of the picture."


@dataclass(frozen=True, eq=False)
class Page:
    """The traces of a picture: upright, straightened and `PAGE_WIDTH_PX` wide."""

    pixels: Pixels
    rows: int
    #: How often the picture was turned anticlockwise, as by `numpy.rot90`, to stand upright.
    quarter_turns: int


@dataclass(frozen=True, eq=False)
class _Reading:
    """One way to hold the flattened picture, and the traces that then run across it."""

    ink: Pixels
    rows: Rows
    quarter_turns: int


def find_page(picture: Pixels) -> Page:
    """Return the page in an RGB picture. Raise `EctopyError` if it shows no 12-lead ECG."""
    return locate_page(picture)[0]


def locate_page(picture: Pixels) -> tuple[Page, Floats]:
    """Return the page, and the homography from the picture's pixels to the page's."""
    _check_size(picture)
    small, shrink = _scaled(picture, WORKING_PX / max(picture.shape))
    grey = dark_marks(np.asarray(cv2.cvtColor(small, cv2.COLOR_RGB2GRAY), np.uint8))
    view, size = flatten(grey)

    def read(marks: Pixels) -> _Reading:
        level = np.asarray(cv2.warpPerspective(marks, view, size), np.uint8)
        return _upright(_across(unruled(level)))

    try:
        # A coloured grid all but vanishes from the brightest channel.
        reading = read(dark_marks(np.maximum.reduce(cv2.split(small))))
    except EctopyError:
        # So does coloured ink.
        reading = read(grey)
    view = _turning(size, reading.quarter_turns) @ view @ shrink
    pixels, view = _cut(picture, view, reading)
    return Page(pixels, len(reading.rows.baselines), reading.quarter_turns), view


def _check_size(picture: Pixels) -> None:
    height, width, _ = picture.shape
    long, short = LEAST_SIDES_PX
    if max(height, width) < long or min(height, width) < short:
        raise EctopyError(
            f"at {width} x {height} pixels it is too small to read. "
            f"Give a picture of at least {long} x {short}."
        )
    if min(height, width) / max(height, width) < short / WORKING_PX:
        raise EctopyError(f"it is too narrow a strip to hold 12 leads. {_REMEDY}")


def _scaled(picture: Pixels, scale: float) -> tuple[Pixels, Floats]:
    """Return the picture at another size, and the homography to it."""
    height, width, _ = picture.shape
    size = max(round(width * scale), 1), max(round(height * scale), 1)
    # Averaging is slow, and only a large step would skip thin lines without it.
    how = cv2.INTER_AREA if scale < 0.7 else cv2.INTER_LINEAR
    x, y = size[0] / width, size[1] / height
    matrix = np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])
    return np.asarray(cv2.resize(picture, size, interpolation=how), np.uint8), matrix


def _across(marks: Pixels) -> _Reading:
    """Return the picture as it lies or turned once, whichever has rows of ECG across it."""
    readings: list[_Reading] = []
    for ink in inkings(marks):
        for turns in (0, 1):
            turned = np.ascontiguousarray(np.rot90(ink, turns))
            rows = find_rows(turned)
            if rows and _traced(rows):
                readings.append(_Reading(turned, rows, turns))
        if any(reading.rows.clutter <= _TIDY_CLUTTER for reading in readings):
            break
    if not readings:
        raise EctopyError(f"it shows no rows of ECG traces. {_REMEDY}")
    reading = max(
        readings, key=lambda one: one.rows.unbroken + one.rows.synchrony - one.rows.clutter
    )
    count = len(reading.rows.baselines)
    if count < _LEAST_ROWS:
        raise EctopyError(
            f"it shows {'one row' if count == 1 else 'two rows'} of traces, "
            f"and 12 leads take at least three. {_REMEDY}"
        )
    if np.ptp(reading.rows.baselines) > _MOST_HEIGHT_MM * reading.rows.px_per_mm:
        raise EctopyError(f"its rows are too short to hold ten seconds. {_REMEDY}")
    if count > _MOST_ROWS or reading.rows.synchrony < _LEAST_SYNCHRONY:
        raise EctopyError(f"its lines show no heartbeats in common. {_REMEDY}")
    return reading


def _traced(rows: Rows) -> bool:
    return rows.unbroken >= _LEAST_UNBROKEN and rows.clutter <= _MOST_CLUTTER and not rows.straight


def _upright(reading: _Reading) -> _Reading:
    """Choose between a reading and its half turn, and leave the calibration pulses out."""
    ink, rows = reading.ink, reading.rows
    other = _Reading(ink[::-1, ::-1], rows.upside_down(len(ink)), reading.quarter_turns + 2)
    (fit, reading), (other_fit, other) = _without_pulses(reading), _without_pulses(other)
    if not (fit or other_fit or _plainly_beating(rows)):
        raise EctopyError(f"it shows neither clear heartbeats nor a calibration pulse. {_REMEDY}")
    # Machines print the pulse at either end, but it always points up.
    traces = reading.rows if fit >= other_fit else other.rows.upside_down(len(ink))
    vote = (
        _PULSE_WEIGHT * (fit - other_fit)
        + _FORWARD_WEIGHT * cues.forwardness(traces)
        + _GROWTH_WEIGHT * cues.growth(traces)
        + _LABEL_WEIGHT * cues.labelling(traces)
    )
    return reading if vote >= 0 else other


def _plainly_beating(rows: Rows) -> bool:
    """Tell brief steep strokes, in all rows at once, from the waves of some other chart."""
    steep = rows.steepness.mean(axis=0)
    low, usual, high = np.quantile(steep, [0.02, 0.5, 0.98])
    brief = bool(high - usual > _PLAIN_SKEW * (usual - low))
    return brief and rows.synchrony >= _PLAIN_SYNCHRONY


def _without_pulses(reading: _Reading) -> tuple[float, _Reading]:
    """Return by how much a pulse fits better than chance, and the reading without it."""
    rows = reading.rows
    first, last = cues.pulses(reading.ink, rows)
    if first.fit >= max(cues.LEAST_PULSE, last.fit):
        rows = replace(rows, left=first.edge)
    elif last.fit >= cues.LEAST_PULSE:
        rows = replace(rows, right=last.edge)
    return max(first.fit, last.fit, cues.LEAST_PULSE) - cues.LEAST_PULSE, replace(
        reading, rows=rows
    )


def _turning(size: tuple[int, int], quarter_turns: int) -> Floats:
    """Return the homography that does what `numpy.rot90` does."""
    matrix, (width, height) = np.eye(3), size
    for _ in range(quarter_turns):
        matrix = np.array([[0, 1, 0], [-1, 0, width - 1], [0, 0, 1]]) @ matrix
        width, height = height, width
    return matrix


def _header_end(reading: _Reading) -> int:
    """Return the line below any text above the first trace's headroom and peaks, or 0."""
    rows = reading.rows
    peak = np.nanmin(rows.top[0, rows.left : rows.right])
    free = max(int(min(rows.baselines[0] - HEADROOM_MM * rows.px_per_mm, peak)), 0)
    text = np.flatnonzero(reading.ink[:free, rows.left : rows.right].mean(axis=1) > _TEXT_SHARE)
    return min(int(text[-1] + _DESCENDER_MM * rows.px_per_mm), free) if len(text) else 0


def _cut(picture: Pixels, view: Floats, reading: _Reading) -> tuple[Pixels, Floats]:
    """Resample the traces from the picture itself, so that they are blurred no more than needed."""
    rows = reading.rows
    first, last = rows.baselines[[0, -1]]
    room = max(float(np.median(np.diff(rows.baselines))) / 2, HEADROOM_MM * rows.px_per_mm)
    zoom = PAGE_WIDTH_PX / (rows.right - rows.left)
    size = PAGE_WIDTH_PX, round(zoom * (last - first + 2 * room))
    view = (
        np.array([[zoom, 0, -zoom * rows.left], [0, zoom, zoom * (room - first)], [0, 0, 1]]) @ view
    )
    source, shrink = _scaled(picture, min(1.25 * zoom * WORKING_PX / max(picture.shape), 1))
    warp = view @ np.linalg.inv(shrink)
    page = cv2.warpPerspective(source, warp, size, borderMode=cv2.BORDER_REPLICATE)
    whole = np.ones(source.shape[:2], np.uint8)
    seen = cv2.warpPerspective(whole, warp, size, flags=cv2.INTER_NEAREST) > 0
    paper = np.median(page[::8, ::8][seen[::8, ::8]], axis=0)
    page[~seen] = paper
    # Widely spaced rows reach up into the header, which may state a diagnosis or a name.
    page[: max(round(zoom * (_header_end(reading) + room - first)), 0)] = paper
    return np.asarray(page, np.uint8), view
