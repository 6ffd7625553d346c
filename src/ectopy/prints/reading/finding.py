"""Finding the 12-lead ECG in a scan or a photo, or refusing the picture.

1. Scale the picture to a standard size, and measure its thin dark marks (`binarisation`).
2. Undo the camera's perspective (`perspective`).
3. Remove the grid, and threshold the rest into an ink mask (`binarisation`).
4. Find rows of traces in the mask, both as it lies and after a quarter turn (`row_finding`). Keep
   the best, and refuse rows that do not look like a 12-lead ECG (`rows`).
5. Decide whether they are upside down (`orientation`), and leave out the calibration pulses
   (`pulses`).
6. Crop the traces from the original picture, and paint over any header.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ectopy.errors import EctopyError
from ectopy.prints.homography import quarter_turn, scale_and_shift
from ectopy.prints.page import PAGE_WIDTH_PX, brightest_channel
from ectopy.prints.paper import HEADROOM_MM
from ectopy.prints.reading.binarisation import WORKING_PX, dark_marks, ink_masks, remove_grid
from ectopy.prints.reading.orientation import is_upright
from ectopy.prints.reading.perspective import Rectification, estimate_rectification
from ectopy.prints.reading.pulses import MIN_PULSE_SCORE, find_pulses
from ectopy.prints.reading.row_finding import find_rows
from ectopy.prints.reading.rows import Rows
from ectopy.recording import Floats, Pixels

#: The smallest picture in which a QRS complex still has a shape.
_MIN_LONG_SIDE_PX = 500
_MIN_SHORT_SIDE_PX = 150

# What rows must be like to count as an ECG. `Rows` defines the measures.
_MIN_ROWS = 3
_MAX_ROWS = 16
#: From the first baseline to the last, taking the traces to be ten seconds wide.
_MAX_HEIGHT_MM = 280.0
_MIN_CONTINUITY = 0.5
_MAX_CLUTTER = 1.0
#: With no more clutter than this, a stricter threshold for ink has nothing left to remove.
_LOW_CLUTTER = 0.3
_MIN_SYNCHRONY = 0.25
#: Without a calibration pulse, more synchrony is needed.
_MIN_SYNCHRONY_WITHOUT_PULSE = 0.45
#: The steepness must then also rise this many times as far above its median as it falls below it,
_MIN_STEEPNESS_SKEW = 1.5
#: as measured at these quantiles.
_STEEPNESS_QUANTILES = (0.02, 0.5, 0.98)

# Cropping.
#: Area averaging is slow. It is used below this scale, where interpolation would skip thin lines.
_AREA_AVERAGING_BELOW_SCALE = 0.7
#: A large picture is first shrunk to this many times the page's resolution, against aliasing.
_CROP_OVERSAMPLING = 1.25
#: The paper's colour is estimated from one pixel in this many along each side.
_PAPER_COLOUR_STRIDE = 8
#: A line of text inks more than this fraction of the width, which the tips of beats do not.
_MIN_TEXT_INK_FRACTION = 0.04
#: Letters such as g and y reach this far below their line.
_DESCENDER_MM = 2.0

_REMEDY = "Give a sharp scan or photo of a whole 12-lead ECG, which fills most of the picture."


@dataclass(frozen=True, eq=False)
class Page:
    """The traces of a picture, upright and straightened.

    Attributes:
        pixels: An RGB picture of the traces, shape (height, PAGE_WIDTH_PX, 3).
        rows: The number of rows of traces.
        quarter_turns: How often the picture was turned anticlockwise, as by `numpy.rot90`, to stand
            upright. It is from 0 to 3.
    """

    pixels: Pixels
    rows: int
    quarter_turns: int


@dataclass(frozen=True, eq=False)
class _Traces:
    """The straightened picture's ink mask after some quarter turns, and the rows that cross it."""

    ink: Pixels
    rows: Rows
    quarter_turns: int

    def upside_down(self) -> "_Traces":
        rows = self.rows.upside_down(len(self.ink))
        return _Traces(self.ink[::-1, ::-1], rows, self.quarter_turns + 2)


def find_page(picture: Pixels) -> Page:
    """Find the 12-lead ECG in a picture, straighten it, turn it upright and crop it.

    Args:
        picture: An RGB scan or photo, shape (height, width, 3).

    Raises:
        EctopyError: If the picture is too small, or shows no 12-lead ECG. The message says why.
    """
    page, _ = find_page_with_homography(picture)
    return page


def find_page_with_homography(picture: Pixels) -> tuple[Page, Floats]:
    """Return what `find_page` does, and the 3 x 3 homography from the picture to the page."""
    _check_size(picture)
    resized, resizing = _resize(picture, WORKING_PX / max(picture.shape))
    grey_darkness = _grey_darkness(resized)
    rectification = estimate_rectification(grey_darkness)

    try:
        # A coloured grid all but vanishes from each pixel's brightest channel.
        traces = _find_upright_traces(dark_marks(brightest_channel(resized)), rectification)
    except EctopyError:
        # So does coloured ink, which the grey picture keeps.
        traces = _find_upright_traces(grey_darkness, rectification)

    turning = _turning_homography(rectification.size, traces.quarter_turns)
    pixels, to_page = _crop(picture, turning @ rectification.homography @ resizing, traces)
    return Page(pixels, len(traces.rows.baselines), traces.quarter_turns), to_page


def straightening(picture: Pixels) -> tuple[Floats, tuple[int, int]]:
    """Do steps 1 and 2 alone. Return the homography, and the width and height of its result."""
    resized, resizing = _resize(picture, WORKING_PX / max(picture.shape))
    rectification = estimate_rectification(_grey_darkness(resized))
    return rectification.homography @ resizing, rectification.size


def _grey_darkness(picture: Pixels) -> Pixels:
    """Return the `dark_marks` of an RGB picture's grey levels."""
    return dark_marks(np.asarray(cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY), np.uint8))


def _check_size(picture: Pixels) -> None:
    height, width, _ = picture.shape
    long_side = max(height, width)
    short_side = min(height, width)
    if long_side < _MIN_LONG_SIDE_PX or short_side < _MIN_SHORT_SIDE_PX:
        raise EctopyError(
            f"at {width} x {height} pixels it is too small to read. "
            f"Give a picture of at least {_MIN_LONG_SIDE_PX} x {_MIN_SHORT_SIDE_PX}."
        )
    # The short side must also be long enough once the picture has the working size.
    if short_side / long_side < _MIN_SHORT_SIDE_PX / WORKING_PX:
        raise EctopyError(f"it is too narrow a strip to hold 12 leads. {_REMEDY}")


def _resize(picture: Pixels, scale: float) -> tuple[Pixels, Floats]:
    """Return the picture at another size, and the homography from the old pixels to the new."""
    height, width, _ = picture.shape
    new_width = max(round(width * scale), 1)
    new_height = max(round(height * scale), 1)
    interpolation = cv2.INTER_AREA if scale < _AREA_AVERAGING_BELOW_SCALE else cv2.INTER_LINEAR
    resized = cv2.resize(picture, (new_width, new_height), interpolation=interpolation)

    scale_x = new_width / width
    scale_y = new_height / height
    # Resizing keeps the picture's corner in place, which is half a pixel from the origin.
    shift_x = (scale_x - 1) / 2
    shift_y = (scale_y - 1) / 2
    homography = np.array([[scale_x, 0, shift_x], [0, scale_y, shift_y], [0, 0, 1]])
    return np.asarray(resized, np.uint8), homography


def _find_upright_traces(darkness: Pixels, rectification: Rectification) -> _Traces:
    """Do steps 3 to 5 on a picture's `dark_marks`, or raise `EctopyError`."""
    traces = _find_best_traces(remove_grid(rectification.apply(darkness)))
    _check_twelve_lead(traces.rows)
    return _turn_upright(traces)


def _find_best_traces(darkness: Pixels) -> _Traces:
    """Try each ink threshold, with and without a quarter turn, and return the best rows."""
    candidates: list[_Traces] = []
    for ink in ink_masks(darkness):
        for quarter_turns in (0, 1):
            turned_ink = np.ascontiguousarray(np.rot90(ink, quarter_turns))
            rows = find_rows(turned_ink)
            if rows is not None and _look_like_traces(rows):
                candidates.append(_Traces(turned_ink, rows, quarter_turns))
        if any(candidate.rows.clutter <= _LOW_CLUTTER for candidate in candidates):
            break
    if not candidates:
        raise EctopyError(f"it shows no rows of ECG traces. {_REMEDY}")
    return max(candidates, key=_trace_quality)


def _look_like_traces(rows: Rows) -> bool:
    """Tell traces from text, which is broken and cluttered, and from ruled lines."""
    return (
        rows.continuity >= _MIN_CONTINUITY
        and rows.clutter <= _MAX_CLUTTER
        and not rows.mostly_ruled
    )


def _trace_quality(traces: _Traces) -> float:
    return traces.rows.continuity + traces.rows.synchrony - traces.rows.clutter


def _check_twelve_lead(rows: Rows) -> None:
    """Refuse rows that are too few, too many or too short, or that share no beats."""
    n_rows = len(rows.baselines)
    if n_rows < _MIN_ROWS:
        raise EctopyError(
            f"it shows {'one row' if n_rows == 1 else 'two rows'} of traces, "
            f"and 12 leads take at least three. {_REMEDY}"
        )
    if np.ptp(rows.baselines) > _MAX_HEIGHT_MM * rows.px_per_mm:
        raise EctopyError(f"its rows are too short to hold ten seconds. {_REMEDY}")
    if n_rows > _MAX_ROWS or rows.synchrony < _MIN_SYNCHRONY:
        raise EctopyError(f"its lines show no heartbeats in common. {_REMEDY}")


def _turn_upright(traces: _Traces) -> _Traces:
    """Return the traces as they are or after half a turn, without their calibration pulses."""
    unturned, unturned_evidence = _trim_pulses(traces)
    turned, turned_evidence = _trim_pulses(traces.upside_down())
    has_pulse = unturned_evidence > 0 or turned_evidence > 0
    if not has_pulse and not _has_clear_beats(traces.rows):
        raise EctopyError(f"it shows neither clear heartbeats nor a calibration pulse. {_REMEDY}")

    # The other cues look at the rows as they lie, trimmed of the pulse that fits better.
    if unturned_evidence >= turned_evidence:
        trimmed_rows = unturned.rows
    else:
        trimmed_rows = turned.rows.upside_down(len(traces.ink))
    # Machines print the pulse at either end, but it always points up.
    pulse_cue = unturned_evidence - turned_evidence
    return unturned if is_upright(trimmed_rows, pulse_cue) else turned


def _trim_pulses(traces: _Traces) -> tuple[_Traces, float]:
    """Leave out upright calibration pulses, at the end where they fit better.

    Returns:
        The trimmed traces, and the evidence for a pulse: by how much its score exceeds the minimum.
        Without a pulse, the traces are unchanged and the evidence is 0.
    """
    left, right = find_pulses(traces.ink, traces.rows)
    best_score = max(left.score, right.score)
    if best_score < MIN_PULSE_SCORE:
        return traces, 0.0
    if left.score >= right.score:
        rows = replace(traces.rows, left=left.traces_edge)
    else:
        rows = replace(traces.rows, right=right.traces_edge)
    return replace(traces, rows=rows), best_score - MIN_PULSE_SCORE


def _has_clear_beats(rows: Rows) -> bool:
    """Tell brief steep strokes, in all rows at once, from the waves of some other chart."""
    low, median, high = np.quantile(rows.steepness.mean(axis=0), _STEEPNESS_QUANTILES)
    is_spiky = bool(high - median > _MIN_STEEPNESS_SKEW * (median - low))
    return is_spiky and rows.synchrony >= _MIN_SYNCHRONY_WITHOUT_PULSE


def _turning_homography(size: tuple[int, int], quarter_turns: int) -> Floats:
    """Return the homography of `numpy.rot90`, for a picture of that width and height."""
    width, height = size
    homography = np.eye(3)
    for _ in range(quarter_turns):
        homography = quarter_turn(width) @ homography
        width, height = height, width
    return homography


def _crop(picture: Pixels, to_traces: Floats, traces: _Traces) -> tuple[Pixels, Floats]:
    """Resample the page from the original picture, so that it is blurred no more than needed.

    Args:
        picture: The original RGB picture.
        to_traces: The homography from its pixels to those of `traces`.
        traces: The upright traces.

    Returns:
        The page's pixels, and the homography from the picture to them.
    """
    rows = traces.rows
    first_baseline = rows.baselines[0]
    last_baseline = rows.baselines[-1]
    row_pitch = float(np.median(np.diff(rows.baselines)))
    headroom = max(row_pitch / 2, HEADROOM_MM * rows.px_per_mm)
    zoom = PAGE_WIDTH_PX / (rows.right - rows.left)
    page_height = round(zoom * (last_baseline - first_baseline + 2 * headroom))
    cropping = scale_and_shift(zoom, -zoom * rows.left, zoom * (headroom - first_baseline))
    to_page = cropping @ to_traces

    source_scale = min(_CROP_OVERSAMPLING * zoom * WORKING_PX / max(picture.shape), 1)
    source, resizing = _resize(picture, source_scale)
    page, paper_colour = _warp_onto_paper(source, to_page @ np.linalg.inv(resizing), page_height)

    # Widely spaced rows reach up into the header, which may state a diagnosis or a name.
    header_height = round(zoom * (_header_bottom(traces) + headroom - first_baseline))
    page[: max(header_height, 0)] = paper_colour
    return page, to_page


def _warp_onto_paper(source: Pixels, homography: Floats, height: int) -> tuple[Pixels, Floats]:
    """Return the warped page and its paper's colour, which fills what lies outside the source."""
    size = (PAGE_WIDTH_PX, height)
    page = cv2.warpPerspective(source, homography, size, borderMode=cv2.BORDER_REPLICATE)
    all_ones = np.ones(source.shape[:2], np.uint8)
    in_source = cv2.warpPerspective(all_ones, homography, size, flags=cv2.INTER_NEAREST) > 0
    subsample = np.s_[::_PAPER_COLOUR_STRIDE, ::_PAPER_COLOUR_STRIDE]
    paper_colour = np.median(page[subsample][in_source[subsample]], axis=0)
    page[~in_source] = paper_colour
    return np.asarray(page, np.uint8), paper_colour


def _header_bottom(traces: _Traces) -> int:
    """Return the y below any text that lies above the first row's headroom and peaks, or 0."""
    rows = traces.rows
    headroom_top = rows.baselines[0] - HEADROOM_MM * rows.px_per_mm
    highest_peak = np.nanmin(rows.top[0, rows.columns])
    first_row_top = max(int(min(headroom_top, highest_peak)), 0)
    ink_fractions = traces.ink[:first_row_top, rows.columns].mean(axis=1)
    text_lines = np.flatnonzero(ink_fractions > _MIN_TEXT_INK_FRACTION)
    if not len(text_lines):
        return 0
    return min(int(text_lines[-1] + _DESCENDER_MM * rows.px_per_mm), first_row_top)
