"""Flattening a picture by its grid, so that every square becomes a true millimetre.

1. Find the grid's period, from the spectrum of the roughly straightened picture.
2. Cut the paper into cells of 10 mm, and measure the phase of the grid's lines in each.
3. The phase changes between neighbouring cells say how the paper is stretched there. Fit one smooth
   displacement to them, undo it, and repeat.

This removes the errors of scale, the perspective and the curl that straightening left. Only changes
of phase are used, because some programs start the grid afresh in each lead's panel.
"""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from ectopy.prints.digitizing.network import PX_PER_MM
from ectopy.prints.page import brightest_channel, darkest_channel
from ectopy.prints.paper import MAJOR_GRID_MM, MINOR_GRID_MM
from ectopy.prints.reading.binarisation import dark_marks
from ectopy.recording import Flags, Floats, Pixels

#: A warp is stored at nodes this far apart, and is linear between them.
_NODE_PX = round(MAJOR_GRID_MM * PX_PER_MM)

# The period.
#: The grid's period is sought between these multiples of the guess, if the page finder made it,
NEAR_GUESS = (0.72, 1.4)
#: and between these if little is known of the picture's scale.
FAR_FROM_GUESS = (0.5, 4.5)
_LOG_PERIOD_STEP = 0.002
#: The lines' profile is averaged over bands this wide.
_BAND_PX = 32
#: A band with less than this share of the most that any band holds is blank.
_BLANK_SHARE = 0.15
#: The bands' spectra are combined by this quantile, which ignores the few that hold a trace.
_BAND_QUANTILE = 0.6
_SPECTRUM_LENGTH = 8192
#: A spectral peak is measured against the median of this many frequencies around it.
_BACKGROUND_FREQUENCIES = 121
#: The first harmonic is that of the heavy lines, and the fifth that of the light ones.
_HARMONIC_WEIGHTS = np.array([1, 0.3, 0.3, 0.3, 1])
#: A period that is a multiple of the best one wins with this share of its score.
_NEARLY_BEST = 0.85
#: A period with a lower score than this may be chance.
_MIN_PERIOD_SCORE = 2.5
#: The vertical period differs from the horizontal one by at most this factor.
_MAX_ASPECT = 1.2

# Telling the grid from ink. Darkness is in grey levels, out of 255.
#: Darkness above this quantile is ink, and is cut off so that the grid counts most.
_GRID_QUANTILE = 0.9
#: That quantile is estimated from one pixel in this many along each side.
_QUANTILE_STRIDE = 7
_MIN_GRID_DARKNESS = 12
#: Black ink is this many times as dark as the grid,
_INK_OVER_GRID = 1.6
#: and at least this dark.
_MIN_INK_DARKNESS = 90
#: It is painted over with the median of a square this wide.
_PAINT_PX = 15

# The displacement.
_CELL_MM = 10
_CELL_PX = round(_CELL_MM * PX_PER_MM)
_MAX_PASSES = 4
#: A pass that moves nothing by more than this is the last.
_SETTLED_MM = 0.25
#: Lines count as seen from this coherence on.
_MIN_COHERENCE = 0.65
#: From this coherence on, the light lines are preferred to the heavy ones,
_CLEAR_COHERENCE = 0.8
#: unless clear heavy lines move by more than this from cell to cell.
_MAX_MINOR_CHANGE_MM = 0.25
#: The displacement is a quadratic, plus this many cosines along x and along y.
_COSINES = (7, 5)
#: How far the quadratic and the slowest cosine are expected to move the paper.
_QUADRATIC_PRIOR_MM = 20.0
_COSINE_PRIOR_MM = 1.0

# The fit, by iteratively reweighted least squares.
_ROBUST_ITERATIONS = 4
#: A change of phase is an outlier beyond this many median errors.
_OUTLIER_ERRORS = 4.0
#: Lines that were rounded to whole pixels err by up to this much. Those errors cancel only if they
#: all count alike, so they are never outliers.
_MIN_OUTLIER_MM = 0.16
#: The higher this power is, the more abruptly an outlier loses its weight.
_OUTLIER_POWER = 8
#: A pair of cells has full weight from this share of a strong pair's strength on,
_FULL_WEIGHT_SHARE = 0.35
#: which is taken at this quantile.
_STRONG_QUANTILE = 0.8
#: The median error is taken over the pairs with at least this share of the highest weight.
_RELIABLE_WEIGHT_SHARE = 0.5
_MIN_ERROR_MM = 0.004

#: Keeps a blank picture from being divided by zero.
_EPSILON = 1e-9


class _Lines(NamedTuple):
    """What the cells show of one family of vertical lines.

    Attributes:
        changes_mm: How far the lines move from each cell to the next: across, and then down.
        strengths: How strong they are in each of those pairs of cells.
        n_cells: The number of cells down and across.
        coherence: How well the changes across agree, from 0 to 1.
        mean_change_mm: Their mean.
    """

    changes_mm: Floats
    strengths: Floats
    n_cells: tuple[int, ...]
    coherence: float
    mean_change_mm: float


class Warp(NamedTuple):
    """Where each point of a flat sheet lies in a picture.

    Attributes:
        nodes: The picture's x and y at points 5 mm apart, shape (n_down, n_across, 2). The
            outermost ones lie outside the sheet.
    """

    nodes: Floats

    @classmethod
    def of_box(cls, to_picture: Floats, box: Floats, mm_per_unit: tuple[float, float]) -> "Warp":
        """Return the warp of a box in some straightened picture.

        Args:
            to_picture: The homography from the straightened picture to the original.
            box: The left, top, right and bottom in the straightened picture.
            mm_per_unit: The width and the height of its pixels on the paper.
        """
        axes = []
        for start, stop, scale in zip(box[:2], box[2:], mm_per_unit, strict=True):
            step = MAJOR_GRID_MM / scale
            n_nodes = max(int(np.ceil((stop - start) / step)), 2) + 2
            axes.append(start + step * (np.arange(n_nodes) - 0.5))
        points = np.stack(np.meshgrid(*axes), axis=2)
        return cls(np.asarray(cv2.perspectiveTransform(points, to_picture), np.float32))

    def apply(self, picture: Pixels, interpolation: int = cv2.INTER_LINEAR) -> Pixels:
        """Return the sheet at `PX_PER_MM`. Beyond the picture, its edge is repeated."""
        x, y = self._positions()
        return np.asarray(cv2.remap(picture, x, y, interpolation, None, cv2.BORDER_REPLICATE))

    def is_inside(self, picture: Pixels) -> Flags:
        """Flag the sheet's pixels that the picture shows, shape (height, width)."""
        x, y = self._positions()
        height, width = picture.shape[:2]
        return np.asarray((x > -0.5) & (x < width - 0.5) & (y > -0.5) & (y < height - 0.5))

    def picture_px_per_mm(self) -> float:
        """Return the picture's typical resolution on the paper."""
        return float(np.median(np.linalg.norm(np.diff(self.nodes, axis=1), axis=2))) / MAJOR_GRID_MM

    def _positions(self) -> tuple[Floats, Floats]:
        """Return the picture's x and y at each of the sheet's pixels, shape (height, width)."""
        inner = np.s_[_NODE_PX:-_NODE_PX, _NODE_PX:-_NODE_PX]
        x, y = (
            np.asarray(cv2.resize(self.nodes[..., axis], None, fx=_NODE_PX, fy=_NODE_PX))[inner]
            for axis in (0, 1)
        )
        return np.asarray(x, np.float32), np.asarray(y, np.float32)


def flatten(
    picture: Pixels,
    to_picture: Floats,
    box: Floats,
    mm_per_unit: float,
    search: tuple[float, float],
) -> tuple[Warp, bool]:
    """Find the warp that makes a picture's grid square and true to scale.

    Args:
        picture: The RGB picture, shape (height, width, 3).
        to_picture: The homography to it from a roughly straightened copy.
        box: The left, top, right and bottom of what to flatten, in that copy's pixels.
        mm_per_unit: A guess at the size of those pixels on the paper.
        search: `NEAR_GUESS` or `FAR_FROM_GUESS`.

    Returns:
        The warp, and whether a grid was found. If not, the warp rests on the guess.
    """
    grey = _grid_alone(picture)
    guessed = Warp.of_box(to_picture, box, (mm_per_unit, mm_per_unit))
    x_ratio, y_ratio, period_score = _period_ratios(_grid_darkness(guessed.apply(grey)), search)
    warp = Warp.of_box(to_picture, box, (mm_per_unit / x_ratio, mm_per_unit / y_ratio))

    for index in range(_MAX_PASSES):
        darkness = _grid_darkness(warp.apply(grey)) * warp.is_inside(picture)
        n_down, n_across, _ = warp.nodes.shape
        right_mm = _displacement(darkness, (n_down, n_across))
        down_mm = _displacement(darkness.T, (n_across, n_down))
        if right_mm is None or down_mm is None:
            # A faint or dotted grid may still show its period, over the whole sheet.
            has_grid = index > 0 or period_score > _MIN_PERIOD_SCORE
            return (warp if has_grid else guessed), has_grid
        warp = _moved(warp, right_mm, down_mm.T)
        if max(np.abs(right_mm).max(), np.abs(down_mm).max()) < _SETTLED_MM:
            break
    return warp, True


def _grid_alone(picture: Pixels) -> Pixels:
    """Return a grey picture in which the grid is dark, and black ink is painted over."""
    # A coloured line is dark only in its opposite colour, and black ink in all.
    darkest = darkest_channel(picture)
    blackness = dark_marks(brightest_channel(picture))
    limit = max(_INK_OVER_GRID * _grid_level(blackness), _MIN_INK_DARKNESS)
    is_ink = cv2.dilate((blackness > limit).view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    return np.where(is_ink, cv2.medianBlur(darkest, _PAINT_PX), darkest).astype(np.uint8)


def _grid_darkness(grey: Pixels) -> Floats:
    """Return how much darker than its surroundings each pixel is, up to the grid's own darkness."""
    darkness = dark_marks(grey)
    limit = np.uint8(max(_grid_level(darkness), _MIN_GRID_DARKNESS))
    capped = np.minimum(darkness, limit).astype(np.float32)
    return np.asarray(capped - cv2.blur(capped, (_CELL_PX, _CELL_PX)), np.float32)


def _grid_level(darkness: Pixels) -> float:
    """Estimate the darkness of the grid's lines, in grey levels."""
    return float(np.quantile(darkness[::_QUANTILE_STRIDE, ::_QUANTILE_STRIDE], _GRID_QUANTILE))


def _period_ratios(darkness: Floats, search: tuple[float, float]) -> tuple[float, float, float]:
    """Return the grid's horizontal and vertical period, and the lower of their two scores.

    The periods are multiples of the expected one.
    """
    ratios = np.exp(np.arange(np.log(search[0]), np.log(search[1]), _LOG_PERIOD_STEP))
    x_scores, y_scores = (_period_scores(each, ratios) for each in (darkness, darkness.T))
    reach = round(np.log(_MAX_ASPECT) / _LOG_PERIOD_STEP)

    # Heartbeats are periodic too, but along x alone.
    scores = np.sqrt(x_scores * ndimage.maximum_filter1d(y_scores, 2 * reach + 1))
    # Half of the true period scores well too, so the longest good period is taken.
    longest = np.flatnonzero(scores >= _NEARLY_BEST * scores.max())[-1]
    x_index = _best_near(x_scores, longest, reach // 2)
    y_index = _best_near(y_scores, x_index, reach)
    score = min(x_scores[x_index], y_scores[y_index])
    return float(ratios[x_index]), float(ratios[y_index]), float(score)


def _best_near(scores: Floats, index: int, reach: int) -> int:
    """Return the index of the highest score within `reach` steps of an index."""
    start = max(index - reach, 0)
    return start + int(scores[start : index + reach + 1].argmax())


def _period_scores(darkness: Floats, ratios: Floats) -> Floats:
    """Score each period of vertical lines by the strength of its harmonics."""
    n_bands = len(darkness) // _BAND_PX
    bands = darkness[: n_bands * _BAND_PX].reshape(n_bands, _BAND_PX, -1).mean(axis=1)
    spectra = np.abs(np.fft.rfft(bands * np.hanning(bands.shape[1]), _SPECTRUM_LENGTH))
    # A strip may lie on a page that is otherwise blank.
    energies = spectra.sum(axis=1)
    is_printed = energies >= _BLANK_SHARE * energies.max()
    spectrum = np.quantile(spectra[is_printed], _BAND_QUANTILE, axis=0)
    background = ndimage.median_filter(spectrum, _BACKGROUND_FREQUENCIES)
    # Traces and shadows raise the low frequencies, so a peak counts for less where they are strong.
    peaks = np.maximum(spectrum - background, 0) / (background + background.mean() + _EPSILON)

    harmonics = np.arange(1, len(_HARMONIC_WEIGHTS) + 1)[:, None]
    frequencies = harmonics * _SPECTRUM_LENGTH / (ratios * MAJOR_GRID_MM * PX_PER_MM)
    return np.asarray(_HARMONIC_WEIGHTS @ np.interp(frequencies, np.arange(len(peaks)), peaks))


def _displacement(darkness: Floats, n_nodes: tuple[int, int]) -> Floats | None:
    """Return how far right of their places the vertical lines lie at each node, in mm.

    It is `None` if no such lines are seen.
    """
    major, minor = (
        _measure_lines(darkness, spacing_mm) for spacing_mm in (MAJOR_GRID_MM, MINOR_GRID_MM)
    )
    has_major = major.coherence > _MIN_COHERENCE
    # The light lines are more exact, but are mistaken for each other while the scale is far off.
    is_far_off = (
        major.coherence > _CLEAR_COHERENCE and abs(major.mean_change_mm) > _MAX_MINOR_CHANGE_MM
    )
    is_clear = minor.coherence > (_CLEAR_COHERENCE if has_major else _MIN_COHERENCE)
    if not has_major and not is_clear:
        return None
    lines = minor if is_clear and not is_far_off else major
    return _fit_smooth(lines.changes_mm, lines.strengths, lines.n_cells, n_nodes)


def _measure_lines(darkness: Floats, spacing_mm: int) -> _Lines:
    """Measure how the phase of vertical lines at this spacing changes from cell to cell."""
    cells = _cell_phasors(darkness, spacing_mm)
    across = cells[:, 1:] * cells[:, :-1].conj()
    down = cells[1:] * cells[:-1].conj()
    changes = np.concatenate([across.ravel(), down.ravel()])
    mm_per_radian = -spacing_mm / (2 * np.pi)
    return _Lines(
        changes_mm=np.angle(changes) * mm_per_radian,
        strengths=np.abs(changes),
        n_cells=cells.shape,
        # Any long vertical edge is coherent downwards, and only a grid is so across.
        coherence=float(abs(across.sum()) / (np.abs(across).sum() + _EPSILON)),
        mean_change_mm=float(np.angle(across.sum())) * mm_per_radian,
    )


def _cell_phasors(darkness: Floats, spacing_mm: int) -> np.ndarray:
    """Return the complex amplitude of vertical lines at this spacing, for each cell."""
    n_down, n_across = (side // _CELL_PX for side in darkness.shape)
    cells = darkness[: n_down * _CELL_PX, : n_across * _CELL_PX]
    profiles = cells.reshape(n_down, _CELL_PX, n_across, _CELL_PX).sum(axis=1)
    x_mm = np.arange(_CELL_PX) / PX_PER_MM
    # Over two heavy lines, the window cancels their other harmonics exactly.
    window = np.sin(np.pi * x_mm / _CELL_MM) ** 2
    return np.asarray(profiles @ (window * np.exp(-2j * np.pi * x_mm / spacing_mm)))


def _fit_smooth(
    changes_mm: Floats, strengths: Floats, n_cells: tuple[int, ...], n_nodes: tuple[int, int]
) -> Floats:
    """Fit a displacement to its changes between cells, by least squares that ignore outliers."""
    design, node_basis, prior_mm = _smooth_basis(n_cells, n_nodes)
    strong = float(np.quantile(strengths, _STRONG_QUANTILE))
    full_strength = max(_FULL_WEIGHT_SHARE * strong, _EPSILON)
    weights = np.minimum(strengths / full_strength, 1) ** 2
    is_reliable = weights >= _RELIABLE_WEIGHT_SHARE * weights.max()
    errors_mm = changes_mm
    for _ in range(_ROBUST_ITERATIONS):
        median_error_mm = max(float(np.median(np.abs(errors_mm[is_reliable]))), _MIN_ERROR_MM)
        limit_mm = max(_OUTLIER_ERRORS * median_error_mm, _MIN_OUTLIER_MM)
        inlier_weights = 1 / (1 + (errors_mm / limit_mm) ** _OUTLIER_POWER)
        # Ridge regression. The noise's standard deviation is taken to be twice the median error.
        weighted = design.T * (weights * inlier_weights / (2 * median_error_mm) ** 2)
        normal_matrix = weighted @ design + np.diag(prior_mm**-2.0)
        coefficients = np.linalg.solve(normal_matrix, weighted @ changes_mm)
        errors_mm = changes_mm - design @ coefficients
    displacement_mm = node_basis @ coefficients
    return np.asarray(displacement_mm - displacement_mm.mean())


@lru_cache(maxsize=8)
def _smooth_basis(n_cells: tuple[int, ...], n_nodes: tuple[int, int]) -> tuple[Floats, ...]:
    """Return the functions of which a displacement is a weighted sum.

    Returns:
        Their changes between cells, in the order of `_Lines.changes_mm`, shape (n_pairs,
        n_functions). Their values at the nodes, shape (*n_nodes, n_functions). The standard
        deviation of each one's weight under the prior, in mm, shape (n_functions,).
    """
    height_mm, width_mm = ((count - 2) * MAJOR_GRID_MM for count in n_nodes)
    frequencies = [(i, j) for i in range(_COSINES[0]) for j in range(_COSINES[1]) if i or j]

    def basis(counts: tuple[int, ...], step_mm: int, offset: float) -> Floats:
        rows, columns = np.indices(counts) + offset
        x = columns * step_mm / width_mm
        y = rows * step_mm / height_mm
        cosines = [np.cos(np.pi * i * x) * np.cos(np.pi * j * y) for i, j in frequencies]
        return np.stack([x, y, x * x, x * y, y * y, *cosines], axis=2)

    at_cells = basis(n_cells, _CELL_MM, offset=0.5)
    at_nodes = basis(n_nodes, MAJOR_GRID_MM, offset=-0.5)
    n_functions = at_cells.shape[2]
    changes = [np.diff(at_cells, axis=axis).reshape(-1, n_functions) for axis in (1, 0)]
    cosine_priors = [_COSINE_PRIOR_MM / (i * i + j * j) for i, j in frequencies]
    quadratic_priors = [_QUADRATIC_PRIOR_MM] * (n_functions - len(frequencies))
    return np.concatenate(changes), at_nodes, np.array(quadratic_priors + cosine_priors)


def _moved(warp: Warp, right_mm: Floats, down_mm: Floats) -> Warp:
    """Return the warp that takes each node from where its lines were found."""
    per_mm_down, per_mm_right = np.gradient(warp.nodes, MAJOR_GRID_MM, axis=(0, 1))
    moves = per_mm_right * right_mm[..., None] + per_mm_down * down_mm[..., None]
    return Warp((warp.nodes + moves).astype(np.float32))
