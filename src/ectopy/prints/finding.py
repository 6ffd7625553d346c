"""Finding the page in a scan or a photo, or refusing the picture."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ectopy.errors import EctopyError
from ectopy.prints import cues
from ectopy.prints.flatten import flatten
from ectopy.prints.page import PAGE_WIDTH_PX
from ectopy.prints.paper import HEADROOM_MM
from ectopy.prints.rows import Rows, find_rows, inked, joined, unruled
from ectopy.recording import Floats, Pixels

#: The long side and the short side of the smallest picture in which a QRS complex has a shape.
LEAST_SIDES_PX = (500, 150)

#: Every picture is searched at this length, so that sizes in pixels mean about the same in all.
_WORKING_PX = 1100
#: Anything dark that is wider than this is shadow or table, not a mark.
_WIDEST_MARK_PX = 11
_LEAST_ROWS, _MOST_ROWS = 3, 16
#: Traces are unbroken for this share of their length, and have few other strokes between them.
_LEAST_UNBROKEN, _MOST_CLUTTER = 0.5, 1.0
_LEAST_SYNCHRONY = 0.25
#: The weights of the cues to which way is up.
_PULSE_WEIGHT, _FORWARD_WEIGHT, _GROWTH_WEIGHT = 3.0, 3.0, 1.0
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
    small, shrink = _scaled(picture, _WORKING_PX / max(picture.shape))
    red, green, blue = cv2.split(small)
    view, size = flatten(_marks(np.asarray(cv2.cvtColor(small, cv2.COLOR_RGB2GRAY), np.uint8)))
    # A coloured grid all but vanishes from the brightest channel.
    marks = _marks(np.maximum(np.maximum(red, green), blue))
    ink = inked(unruled(np.asarray(cv2.warpPerspective(marks, view, size), np.uint8)))
    reading = _upright(_across(ink))
    view = _turning(size, reading.quarter_turns) @ view @ shrink
    pixels, view = _cut(picture, view, reading.rows)
    return Page(pixels, len(reading.rows.baselines), reading.quarter_turns), view


def _check_size(picture: Pixels) -> None:
    height, width, _ = picture.shape
    long, short = LEAST_SIDES_PX
    if max(height, width) < long or min(height, width) < short:
        raise EctopyError(
            f"at {width} x {height} pixels it is too small to read. "
            f"Give a picture of at least {long} x {short}."
        )
    if min(height, width) / max(height, width) < short / _WORKING_PX:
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


def _marks(grey: Pixels) -> Pixels:
    """Return how much darker than the paper around it each pixel is, whatever the light."""
    patch = np.ones((_WIDEST_MARK_PX, _WIDEST_MARK_PX), np.uint8)
    paper = cv2.morphologyEx(grey, cv2.MORPH_CLOSE, patch)
    # On something dark, grain would pass for ink.
    lit = np.maximum(paper, np.uint8(np.quantile(paper[::16, ::16], 0.9) / 2))
    return np.asarray(cv2.divide(cv2.subtract(paper, grey), lit, scale=255), np.uint8)


def _across(ink: Pixels) -> _Reading:
    """Return the picture as it lies or turned once, whichever has rows of ECG across it."""
    readings = []
    for turns in (0, 1):
        turned = np.ascontiguousarray(np.rot90(ink, turns))
        if (rows := find_rows(turned)) is None:
            continue
        unbroken = float(joined(rows.top, rows.bottom)[:, rows.left : rows.right].mean())
        if unbroken >= _LEAST_UNBROKEN and rows.clutter <= _MOST_CLUTTER:
            readings.append((unbroken - rows.clutter, _Reading(turned, rows, turns)))
    if not readings:
        raise EctopyError(f"it shows no rows of ECG traces. {_REMEDY}")
    _, reading = max(readings, key=lambda scored: scored[0])
    count = len(reading.rows.baselines)
    if count < _LEAST_ROWS:
        raise EctopyError(
            f"it shows {'one row' if count == 1 else 'two rows'} of traces, "
            f"and 12 leads take at least three. {_REMEDY}"
        )
    if count > _MOST_ROWS or cues.synchrony(reading.rows) < _LEAST_SYNCHRONY:
        raise EctopyError(f"its lines show no heartbeats in common. {_REMEDY}")
    return reading


def _upright(reading: _Reading) -> _Reading:
    """Choose between a reading and its half turn, and leave the calibration pulses out."""
    ink, rows = reading.ink, reading.rows
    other = _Reading(ink[::-1, ::-1], rows.upside_down(len(ink)), reading.quarter_turns + 2)
    # Machines print the pulse at either end, but it always points up.
    ends, other_ends = cues.pulses(ink, rows), cues.pulses(other.ink, other.rows)
    vote = (
        _PULSE_WEIGHT * (max(ends).fit - max(other_ends).fit)
        + _FORWARD_WEIGHT * cues.forwardness(rows)
        + _GROWTH_WEIGHT * cues.growth(rows)
    )
    if vote < 0:
        reading, rows, ends = other, other.rows, other_ends
    first, last = ends
    if first.fit >= max(cues.LEAST_PULSE, last.fit):
        rows = replace(rows, left=max(first.edge, rows.left))
    elif last.fit >= cues.LEAST_PULSE:
        rows = replace(rows, right=min(last.edge, rows.right))
    return replace(reading, rows=rows)


def _turning(size: tuple[int, int], quarter_turns: int) -> Floats:
    """Return the homography that does what `numpy.rot90` does."""
    matrix, (width, height) = np.eye(3), size
    for _ in range(quarter_turns):
        matrix = np.array([[0, 1, 0], [-1, 0, width - 1], [0, 0, 1]]) @ matrix
        width, height = height, width
    return matrix


def _cut(picture: Pixels, view: Floats, rows: Rows) -> tuple[Pixels, Floats]:
    """Resample the traces from the picture itself, so that they are blurred no more than needed."""
    first, last = rows.baselines[[0, -1]]
    room = max(float(np.median(np.diff(rows.baselines))) / 2, HEADROOM_MM * rows.px_per_mm)
    zoom = PAGE_WIDTH_PX / (rows.right - rows.left)
    size = PAGE_WIDTH_PX, round(zoom * (last - first + 2 * room))
    view = (
        np.array([[zoom, 0, -zoom * rows.left], [0, zoom, zoom * (room - first)], [0, 0, 1]]) @ view
    )
    source, shrink = _scaled(picture, min(1.25 * zoom * _WORKING_PX / max(picture.shape), 1))
    warp = view @ np.linalg.inv(shrink)
    page = cv2.warpPerspective(source, warp, size, borderMode=cv2.BORDER_REPLICATE)
    whole = np.ones(source.shape[:2], np.uint8)
    seen = cv2.warpPerspective(whole, warp, size, flags=cv2.INTER_NEAREST) > 0
    page[~seen] = np.median(page[::8, ::8][seen[::8, ::8]], axis=0)
    return np.asarray(page, np.uint8), view
