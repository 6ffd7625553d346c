"""Undoing a camera's perspective by the grid, which is there whether or not the edges are."""

import cv2
import numpy as np
from scipy import fft, ndimage

from ectopy.recording import Floats, Pixels

#: The directions of lines are measured in square tiles this wide, in steps of this angle.
_TILE_PX, _STEP_DEG = 128, 0.25
_DIRECTIONS = round(180 / _STEP_DEG)
#: Cycles in a tile. Slower ones tell no direction, and faster ones are mostly grain.
_CYCLES = np.arange(6, 52, dtype=np.float32)
#: How far a family of lines may lean from the prevailing direction at the picture's centre.
_LEANS_DEG = np.arange(-12, 12.1, _STEP_DEG)
#: By how much its spacing may change over the picture's length.
_TAPERS = np.linspace(-0.6, 0.6, 61)
#: Where lines say little, this price in standard deviations keeps the picture as it is.
_TAPER_PRICE = 0.5
#: The lines of a grid stand out by at least this many standard deviations.
_LEAST_SUPPORT = 0.95
#: The grid's periods that are compared, and the most that one side may be foreshortened.
_PERIODS_PX, _PERIOD_STEP, _MOST_STRETCH = (3.0, 45.0), 0.003, 1.25
#: The correlation that the two sides' spectra need, and how much more at the greatest stretch.
_LEAST_LIKENESS, _STRETCH_PRICE = 0.4, 0.25
#: What is darker than this share of the picture is trace rather than grid.
_GRID_SHARE = 0.88


def flatten(lines: Pixels) -> tuple[Floats, tuple[int, int]]:
    """Return a homography that makes the grid level and square, and the size of its result.

    `lines` is bright where the picture has thin dark marks.
    """
    height, width = lines.shape
    length = max(height, width)
    places, strength = _directions(lines)
    places = (places - (width / 2, height / 2)) / length
    both = strength.mean(axis=0).reshape(2, -1).sum(axis=0)
    prevailing = ndimage.gaussian_filter1d(both, 2 / _STEP_DEG, mode="wrap").argmax() * _STEP_DEG
    prevailing = (prevailing + 45) % 90 - 45
    trusted = strength * _trust(strength, prevailing)[:, None]
    across, down = (_vanishing(places, trusted, prevailing + turn) for turn in (0, 90))
    support_x, support_y = (_support(places, strength, point) for point in (across, down))
    # Without a grid there are only the baselines to go by, as the strokes of a beat all lean.
    gridded = min(support_x, support_y) >= _LEAST_SUPPORT
    if not gridded and support_x >= support_y:
        across = _vanishing(places, strength, prevailing)
        down = np.array([-across[1], across[0], 0])
    elif not gridded:
        down = _vanishing(places, strength, prevailing + 90)
        across = np.array([down[1], -down[0], 0])
    centring = np.array([[1, 0, -width / 2], [0, 1, -height / 2], [0, 0, length]])
    level = np.diag([length, length, 1]) @ np.linalg.inv(np.c_[across, down, (0, 0, 1)]) @ centring
    view, size = _framed(level, width, height)
    if not gridded:
        return view, size
    stretch = _stretch(np.asarray(cv2.warpPerspective(lines, view, size), np.uint8))
    return _framed(np.diag([1, stretch, 1]) @ level, width, height)


def _directions(lines: Pixels) -> tuple[Floats, Floats]:
    """Return the centres of tiles, and how strongly each is lined in every direction."""
    height, width = lines.shape
    window = cv2.createHanningWindow((_TILE_PX, _TILE_PX), cv2.CV_32F) ** 0.5
    corners = [
        (x, y)
        for y in np.linspace(0, height - _TILE_PX, max(height // _TILE_PX, 2), dtype=int)
        for x in np.linspace(0, width - _TILE_PX, width // _TILE_PX, dtype=int)
    ]
    angles = np.radians(np.arange(_DIRECTIONS, dtype=np.float32) * _STEP_DEG)[:, None]
    # Lines put their energy on the ray at right angles to them.
    ray_x, ray_y = np.sin(angles) * _CYCLES, _TILE_PX // 2 - np.cos(angles) * _CYCLES
    strength = np.empty((len(corners), _DIRECTIONS))
    for index, (x, y) in enumerate(corners):
        # The root keeps the heavy traces from drowning the faint grid.
        tile = np.sqrt(lines[y : y + _TILE_PX, x : x + _TILE_PX], dtype=np.float32)
        spectrum = fft.fftshift(np.abs(fft.rfft2((tile - tile.mean()) * window)), axes=0)
        strength[index] = cv2.remap(spectrum, ray_x, ray_y, cv2.INTER_LINEAR) @ np.sqrt(_CYCLES)
    strength -= ndimage.uniform_filter1d(strength, round(15 / _STEP_DEG), mode="wrap")
    spread = strength.std(axis=1, keepdims=True)
    return np.array(corners) + _TILE_PX / 2, strength / (spread + spread.mean() + 1e-6)


def _trust(strength: Floats, near_deg: float) -> Floats:
    """Weigh tiles by their weaker family of lines: a grid has two, and the grain of wood one."""
    steps = np.rint((near_deg + _LEANS_DEG + [[0], [90]]) / _STEP_DEG).astype(int) % _DIRECTIONS
    weaker = strength[:, steps].max(axis=2).min(axis=1).clip(1e-3) ** 2
    return np.asarray(weaker / weaker.mean())


def _vanishing(places: Floats, strength: Floats, near_deg: float) -> Floats:
    """Return the homogeneous point at which the best-supported family of lines meets."""
    angles = np.radians(near_deg + _LEANS_DEG, dtype=np.float32)[:, None, None]
    x, y = (np.outer(_TAPERS, side).astype(np.float32) for side in places.T)
    local = np.arctan2(np.sin(angles) - y, np.cos(angles) - x)
    steps = np.rint(local * (_DIRECTIONS / np.pi)).astype(np.int32) % _DIRECTIONS
    support = strength.take(steps + np.arange(len(places)) * _DIRECTIONS).mean(axis=2)
    support = ndimage.gaussian_filter(support, 1) - _TAPER_PRICE * _TAPERS**2
    lean, taper = np.unravel_index(support.argmax(), support.shape)
    angle = angles[lean, 0, 0]
    return np.array([np.cos(angle), np.sin(angle), _TAPERS[taper]])


def _support(places: Floats, strength: Floats, point: Floats) -> float:
    """Return how strongly the average tile is lined towards a vanishing point."""
    x, y = (point[:2] - point[2] * places).T
    steps = np.rint(np.arctan2(y, x) * (_DIRECTIONS / np.pi)).astype(int) % _DIRECTIONS
    return float(strength[np.arange(len(places)), steps].mean())


def _framed(level: Floats, width: int, height: int) -> tuple[Floats, tuple[int, int]]:
    """Shift the result into view, leaving out corners that the perspective throws far away."""
    corners = np.array([[(0, 0), (width, 0), (0, height), (width, height)]], np.float64)
    reach = 0.65 * max(width, height)
    seen = cv2.perspectiveTransform(corners, level)[0].clip(-reach, reach)
    left, top = seen.min(axis=0).round()
    across, down = np.ptp(seen, axis=0).round().astype(int).tolist()
    return np.array([[1, 0, -left], [0, 1, -top], [0, 0, 1]]) @ level, (across, down)


def _stretch(lines: Pixels) -> float:
    """Return the factor on heights that makes the grid's cells square, or 1 without a grid."""
    shortest, longest = np.log(_PERIODS_PX)
    periods = np.exp(np.arange(shortest, longest, _PERIOD_STEP))
    # Evenly spaced traces must count for no more than lines of the grid.
    lines = np.minimum(lines, np.uint8(np.quantile(lines[::5, ::5], _GRID_SHARE)))
    spectra = []
    for axis in (0, 1):
        profile = cv2.reduce(lines, axis, cv2.REDUCE_AVG, dtype=cv2.CV_32F).ravel()
        samples = 8 * len(profile)
        spectrum = np.abs(fft.rfft((profile - profile.mean()) * np.hanning(len(profile)), samples))
        peaks = np.interp(1 / periods, fft.rfftfreq(samples), spectrum)
        peaks = ndimage.gaussian_filter1d(peaks, 2) - ndimage.median_filter(peaks, 61)
        spectra.append(peaks / (np.linalg.norm(peaks) + 1e-9))
    most, middle = round(np.log(_MOST_STRETCH) / _PERIOD_STEP), len(periods) - 1
    likeness = np.correlate(spectra[0], spectra[1], "full")[middle - most : middle + most + 1]
    likeness -= _STRETCH_PRICE * np.linspace(-1, 1, len(likeness)) ** 2
    if likeness.max() < _LEAST_LIKENESS:
        return 1.0
    return float(np.exp((likeness.argmax() - most) * _PERIOD_STEP))
