"""Undoing a camera's perspective by the grid, which shows even when the sheet's edges do not.

1. Split the picture into tiles. Each tile's Fourier spectrum tells how strongly it holds lines in
   each direction.
2. The grid has two families of parallel lines, which a camera makes converge. For each family, find
   the vanishing point that the tiles' lines point to most strongly.
3. The homography that sends both vanishing points to infinity makes the grid horizontal and
   vertical.
4. Stretch the result vertically until the grid has the same period both ways.

Without a grid, only the stronger family of lines is used: the traces' baselines.

Positions are relative to the picture's centre, in units of its longer side. A vanishing point is
homogeneous: (cos a, sin a, c) lies in direction a at distance 1 / c. We call c the convergence. It
is 0 for parallel lines, and about the fraction by which their spacing changes over the picture.
"""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import fft, ndimage

from ectopy.prints.homography import scale_and_shift, warped_corners
from ectopy.recording import Floats, Pixels

# Line directions.
_TILE_PX = 128
_ANGLE_STEP_DEG = 0.25
_N_DIRECTIONS = round(180 / _ANGLE_STEP_DEG)
#: The spatial frequencies that count, in cycles per tile. Lower ones do not resolve a direction,
#: and higher ones are mostly noise.
_FREQUENCIES = np.arange(6, 52, dtype=np.float32)
#: A direction's strength is measured against the mean of this range of directions around it.
_BACKGROUND_WINDOW_DEG = 15
_DOMINANT_ANGLE_SIGMA_DEG = 2

# Vanishing points.
#: The angles that are tried, relative to the dominant one, at the picture's centre.
_ANGLE_OFFSETS_DEG = np.arange(-12, 12.1, _ANGLE_STEP_DEG)
#: The convergences that are tried.
_CONVERGENCES = np.linspace(-0.6, 0.6, 61)
#: The scores of the tried angles and convergences are smoothed over this many steps.
_SCORE_SIGMA_STEPS = 1
#: The penalty on squared convergence, in standard deviations of strength. Where the lines are
#: weak, it keeps the picture as it is.
_CONVERGENCE_PENALTY = 0.5
#: Both families of a grid's lines stand out by at least this many standard deviations.
_MIN_GRID_STRENGTH = 0.95
#: Keeps every tile's weight above zero.
_MIN_TILE_STRENGTH = 1e-3
#: The result reaches at most this far from the centre, in units of the picture's longer side.
_MAX_EXTENT = 0.65

# The aspect ratio.
#: The range of grid periods that are compared, and their step on a natural-log scale.
_GRID_PERIOD_RANGE_PX = (3.0, 45.0)
_LOG_PERIOD_STEP = 0.003
#: The most by which one side may be foreshortened.
_MAX_STRETCH = 1.25
#: The correlation that the horizontal and vertical spectra need to justify a stretch,
_MIN_SPECTRUM_CORRELATION = 0.4
#: and how much more they need at the greatest stretch.
_STRETCH_PENALTY = 0.25
#: Darkness above this quantile belongs to the traces and not to the grid.
_GRID_DARKNESS_QUANTILE = 0.88
#: That quantile is estimated from one pixel in this many along each side.
_QUANTILE_STRIDE = 5
#: A profile is padded with zeros to this many times its length, for a finer spectrum.
_ZERO_PADDING_FACTOR = 8
#: A spectrum is smoothed, and its running median is subtracted. Both are in steps of log period.
_SPECTRUM_SIGMA_STEPS = 2
_SPECTRUM_MEDIAN_STEPS = 61

#: Keep a blank picture from being divided by zero.
_DEVIATION_EPSILON = 1e-6
_NORM_EPSILON = 1e-9


class Rectification(NamedTuple):
    """How to straighten a picture.

    Attributes:
        homography: From the picture's pixels to the straightened picture's, shape (3, 3).
        size: The straightened picture's width and height in pixels.
    """

    homography: Floats
    size: tuple[int, int]

    def apply(self, image: Pixels) -> Pixels:
        """Straighten an image that has the size of the picture."""
        return np.asarray(cv2.warpPerspective(image, self.homography, self.size), np.uint8)


def estimate_rectification(darkness: Pixels) -> Rectification:
    """Find the homography that makes the grid horizontal, vertical and square.

    Args:
        darkness: A picture's `dark_marks`, high on thin dark lines, shape (height, width).
    """
    height, width = darkness.shape
    longer_side = max(height, width)
    centres_px, strengths = _tile_line_strengths(darkness)
    centres = (centres_px - (width / 2, height / 2)) / longer_side
    horizontal, vertical, has_grid = _vanishing_points(centres, strengths)

    # This matrix maps the x and y axes' points at infinity to the vanishing points, and keeps the
    # centre. Its inverse straightens the picture.
    perspective = np.c_[horizontal, vertical, (0, 0, 1)]
    from_pixels = np.array([[1, 0, -width / 2], [0, 1, -height / 2], [0, 0, longer_side]])
    to_pixels = np.diag([longer_side, longer_side, 1])
    straightening = to_pixels @ np.linalg.inv(perspective) @ from_pixels

    rectification = _shift_into_view(straightening, width, height)
    if not has_grid:
        return rectification
    stretch = _vertical_stretch(rectification.apply(darkness))
    return _shift_into_view(np.diag([1, stretch, 1]) @ straightening, width, height)


def _tile_line_strengths(darkness: Pixels) -> tuple[Floats, Floats]:
    """Measure how strongly each tile holds lines in each direction.

    Returns:
        The tiles' centres (x, y) in pixels, shape (n_tiles, 2), and the strengths in standard
        deviations, shape (n_tiles, _N_DIRECTIONS).
    """
    height, width = darkness.shape
    tops = np.linspace(0, height - _TILE_PX, max(height // _TILE_PX, 2), dtype=int)
    lefts = np.linspace(0, width - _TILE_PX, width // _TILE_PX, dtype=int)
    corners = [(left, top) for top in tops for left in lefts]

    # Parallel lines put their energy on the spectrum's ray at right angles to them.
    angles = np.radians(np.arange(_N_DIRECTIONS, dtype=np.float32) * _ANGLE_STEP_DEG)[:, None]
    rays_x = np.sin(angles) * _FREQUENCIES
    rays_y = _TILE_PX // 2 - np.cos(angles) * _FREQUENCIES
    frequency_weights = np.sqrt(_FREQUENCIES)
    window = cv2.createHanningWindow((_TILE_PX, _TILE_PX), cv2.CV_32F) ** 0.5

    strengths = np.empty((len(corners), _N_DIRECTIONS))
    for index, (left, top) in enumerate(corners):
        # The square root keeps the dark traces from drowning the faint grid.
        tile = np.sqrt(darkness[top : top + _TILE_PX, left : left + _TILE_PX], dtype=np.float32)
        spectrum = fft.fftshift(np.abs(fft.rfft2((tile - tile.mean()) * window)), axes=0)
        rays = cv2.remap(spectrum, rays_x, rays_y, cv2.INTER_LINEAR)
        strengths[index] = rays @ frequency_weights

    background_steps = round(_BACKGROUND_WINDOW_DEG / _ANGLE_STEP_DEG)
    strengths -= ndimage.uniform_filter1d(strengths, background_steps, mode="wrap")
    # Adding the tiles' mean deviation keeps a nearly blank tile from being amplified.
    deviations = strengths.std(axis=1, keepdims=True)
    standardised = strengths / (deviations + deviations.mean() + _DEVIATION_EPSILON)
    return np.array(corners) + _TILE_PX / 2, standardised


def _vanishing_points(centres: Floats, strengths: Floats) -> tuple[Floats, Floats, bool]:
    """Return the horizontal and the vertical lines' vanishing points, and if they form a grid."""
    horizontal_deg = _dominant_angle_deg(strengths)
    vertical_deg = horizontal_deg + 90
    weighted = strengths * _tile_weights(strengths, horizontal_deg)[:, None]
    horizontal = _best_vanishing_point(centres, weighted, horizontal_deg)
    vertical = _best_vanishing_point(centres, weighted, vertical_deg)
    horizontal_strength = _strength_towards(horizontal, centres, strengths)
    vertical_strength = _strength_towards(vertical, centres, strengths)
    if min(horizontal_strength, vertical_strength) >= _MIN_GRID_STRENGTH:
        return horizontal, vertical, True

    # Without a grid, only the baselines can be trusted, because the strokes of a beat all lean.
    # The other family is taken to be parallel, and at right angles to them.
    if horizontal_strength >= vertical_strength:
        horizontal = _best_vanishing_point(centres, strengths, horizontal_deg)
        vertical = np.array([-horizontal[1], horizontal[0], 0])
    else:
        vertical = _best_vanishing_point(centres, strengths, vertical_deg)
        horizontal = np.array([vertical[1], -vertical[0], 0])
    return horizontal, vertical, False


def _dominant_angle_deg(strengths: Floats) -> float:
    """Return the rotation of the strongest pair of perpendicular directions, from -45 to 45."""
    # Each direction is added to the one 90 degrees from it.
    pair_strengths = strengths.mean(axis=0).reshape(2, -1).sum(axis=0)
    sigma_steps = _DOMINANT_ANGLE_SIGMA_DEG / _ANGLE_STEP_DEG
    smoothed = ndimage.gaussian_filter1d(pair_strengths, sigma_steps, mode="wrap")
    angle_deg = float(smoothed.argmax() * _ANGLE_STEP_DEG)
    return (angle_deg + 45) % 90 - 45


def _tile_weights(strengths: Floats, horizontal_deg: float) -> Floats:
    """Weigh each tile by its weaker family of lines: a grid has two, and wood grain only one."""
    angles_deg = horizontal_deg + _ANGLE_OFFSETS_DEG + [[0], [90]]  # One row for each family.
    directions = np.rint(angles_deg / _ANGLE_STEP_DEG).astype(int) % _N_DIRECTIONS
    family_strengths = strengths[:, directions].max(axis=2)
    weights = family_strengths.min(axis=1).clip(_MIN_TILE_STRENGTH) ** 2
    return np.asarray(weights / weights.mean())


def _best_vanishing_point(centres: Floats, strengths: Floats, near_deg: float) -> Floats:
    """Search the angles around `near_deg`, and the convergences, for the strongest lines."""
    angles = np.radians(near_deg + _ANGLE_OFFSETS_DEG, dtype=np.float32)[:, None, None]
    scaled_x = np.outer(_CONVERGENCES, centres[:, 0]).astype(np.float32)
    scaled_y = np.outer(_CONVERGENCES, centres[:, 1]).astype(np.float32)
    # The direction from each tile to each point tried, shape (n_angles, n_convergences, n_tiles).
    tile_angles = np.arctan2(np.sin(angles) - scaled_y, np.cos(angles) - scaled_x)
    directions = np.rint(tile_angles * (_N_DIRECTIONS / np.pi)).astype(np.int32) % _N_DIRECTIONS

    # A point's score is the tiles' mean strength in the direction towards it.
    flat_indices = directions + np.arange(len(centres)) * _N_DIRECTIONS
    scores = ndimage.gaussian_filter(strengths.take(flat_indices).mean(axis=2), _SCORE_SIGMA_STEPS)
    scores = scores - _CONVERGENCE_PENALTY * _CONVERGENCES**2

    best_angle, best_convergence = np.unravel_index(scores.argmax(), scores.shape)
    angle = angles[best_angle, 0, 0]
    return np.array([np.cos(angle), np.sin(angle), _CONVERGENCES[best_convergence]])


def _strength_towards(point: Floats, centres: Floats, strengths: Floats) -> float:
    """Return the tiles' mean strength in the direction towards a vanishing point."""
    x, y = (point[:2] - point[2] * centres).T
    directions = np.rint(np.arctan2(y, x) * (_N_DIRECTIONS / np.pi)).astype(int) % _N_DIRECTIONS
    return float(strengths[np.arange(len(centres)), directions].mean())


def _shift_into_view(homography: Floats, width: int, height: int) -> Rectification:
    """Move the result's top left to (0, 0), cutting off corners that are thrown far away."""
    limit = _MAX_EXTENT * max(width, height)
    corners = warped_corners(homography, width, height).clip(-limit, limit)
    left, top = corners.min(axis=0).round()
    new_width, new_height = np.ptp(corners, axis=0).round().astype(int).tolist()
    return Rectification(scale_and_shift(1, -left, -top) @ homography, (new_width, new_height))


def _vertical_stretch(darkness: Pixels) -> float:
    """Return the factor on heights that makes the grid's cells square, or 1 if that is unclear."""
    # Evenly spaced traces must count for no more than the grid's lines, so darkness is capped.
    subsample = darkness[::_QUANTILE_STRIDE, ::_QUANTILE_STRIDE]
    darkness = np.minimum(darkness, np.uint8(np.quantile(subsample, _GRID_DARKNESS_QUANTILE)))
    along_x = _period_spectrum(darkness, averaged_axis=0)
    along_y = _period_spectrum(darkness, averaged_axis=1)

    # On a logarithmic scale of periods, a stretch is a shift, which cross-correlation finds.
    max_shift = round(np.log(_MAX_STRETCH) / _LOG_PERIOD_STEP)
    zero_shift = len(along_x) - 1
    correlations = np.correlate(along_x, along_y, "full")
    correlations = correlations[zero_shift - max_shift : zero_shift + max_shift + 1]
    correlations -= _STRETCH_PENALTY * np.linspace(-1, 1, len(correlations)) ** 2
    if correlations.max() < _MIN_SPECTRUM_CORRELATION:
        return 1.0
    return float(np.exp((correlations.argmax() - max_shift) * _LOG_PERIOD_STEP))


def _period_spectrum(darkness: Pixels, averaged_axis: int) -> Floats:
    """Return the spectral peaks of the picture's mean profile by log period, as a unit vector."""
    profile = cv2.reduce(darkness, averaged_axis, cv2.REDUCE_AVG, dtype=cv2.CV_32F).ravel()
    windowed = (profile - profile.mean()) * np.hanning(len(profile))
    n_padded = _ZERO_PADDING_FACTOR * len(profile)
    amplitudes = np.abs(fft.rfft(windowed, n_padded))

    log_shortest, log_longest = np.log(_GRID_PERIOD_RANGE_PX)
    periods_px = np.exp(np.arange(log_shortest, log_longest, _LOG_PERIOD_STEP))
    spectrum = np.interp(1 / periods_px, fft.rfftfreq(n_padded), amplitudes)

    smoothed = ndimage.gaussian_filter1d(spectrum, _SPECTRUM_SIGMA_STEPS)
    peaks = smoothed - ndimage.median_filter(spectrum, _SPECTRUM_MEDIAN_STEPS)
    return np.asarray(peaks / (np.linalg.norm(peaks) + _NORM_EPSILON))
