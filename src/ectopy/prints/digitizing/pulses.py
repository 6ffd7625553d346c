"""Measuring the calibration pulses that the network found, and keeping them out of the traces."""

from typing import NamedTuple

import cv2
import numpy as np

from ectopy.prints.digitizing.network import INK_THRESHOLD, PX_PER_MM, InkMaps
from ectopy.prints.digitizing.sheet import Pulse
from ectopy.recording import Flags, Floats, Pixels

_MIN_HEIGHT_MM = 3.5
_MIN_WIDTH_MM = 1.5
#: A pulse has at least this share of the traces' darkness. The corner of a grid has less.
_MIN_DARKNESS_SHARE = 0.45
#: The paper's brightness is estimated from one pixel in this many along each side.
_PAPER_STRIDE = 16
#: The network draws its lines this thick.
_LINE_PX = 2
#: A pulse belongs to a row if less of the row than this lies beyond it,
_MAX_BEYOND_MM = 14
#: and its foot is this near to the baseline.
_MAX_FOOT_DISTANCE_MM = 7


class FoundPulse(NamedTuple):
    """A pulse, and its left, right and bottom in pixels."""

    pulse: Pulse
    left: int
    right: int
    bottom: int


def find_pulses(ink: InkMaps, pixels: Pixels) -> list[FoundPulse]:
    """Return what may be pulses, given a sheet and what the network found on it."""
    green = pixels[:, :, 1]
    paper = float(np.median(green[::_PAPER_STRIDE, ::_PAPER_STRIDE]))
    trace_darkness = paper - np.median(green[ink.trace > INK_THRESHOLD])
    mask = (ink.pulse > INK_THRESHOLD).view(np.uint8)
    _, components, statistics, _ = cv2.connectedComponentsWithStats(mask)
    found = []
    for index, (left, top, width, height, _) in enumerate(statistics.tolist()):
        is_background = index == 0
        if is_background or height < _MIN_HEIGHT_MM * PX_PER_MM:
            continue
        box = np.s_[top : top + height, left : left + width]
        is_pulse = components[box] == index
        darkness = paper - np.median(green[box][is_pulse])
        if darkness < _MIN_DARKNESS_SHARE * trace_darkness:
            continue
        heights_mm = (height - _LINE_PX - is_pulse.argmax(axis=0)) / PX_PER_MM
        # This leaves out the feet, but keeps a second half that steps down to half the height.
        plateau_mm = heights_mm[heights_mm > heights_mm.max() / 3]
        if len(plateau_mm) >= _MIN_WIDTH_MM * PX_PER_MM:
            first, second = (float(np.median(half)) for half in np.array_split(plateau_mm, 2))
            pulse = Pulse(first, second, (len(plateau_mm) - _LINE_PX) / PX_PER_MM)
            found.append(FoundPulse(pulse, left, left + width, top + height))
    return found


def take_pulses(is_seen: Flags, baseline: Floats, found: list[FoundPulse]) -> list[Pulse]:
    """Return the pulses at the ends of a row, and clear `is_seen` under them and beyond them.

    Args:
        is_seen: Which columns show the row's trace, shape (width,).
        baseline: The row's baseline in each column, in pixels.
        found: All the pulses of the sheet.
    """
    pulses = []
    for pulse, left, right, bottom in found:
        if abs(bottom - baseline[left]) > _MAX_FOOT_DISTANCE_MM * PX_PER_MM:
            continue
        if is_seen[:left].sum() < _MAX_BEYOND_MM * PX_PER_MM:
            is_seen[: right - _LINE_PX] = False
        elif is_seen[right:].sum() < _MAX_BEYOND_MM * PX_PER_MM:
            is_seen[left + _LINE_PX :] = False
        else:
            continue
        pulses.append(pulse)
    return pulses
