"""Simulating a phone photo of a printed sheet.

1. Aim a pinhole camera at the sheet from a random angle, with all the print in the frame.
2. Project the sheet onto a table with a random colour and grain.
3. Add uneven light, blur and sensor noise (`wear`).
4. Sometimes turn the photo by quarter turns.
5. Compress it as a JPEG.
"""

import cv2
import numpy as np

from ectopy.prints import paper
from ectopy.prints.drawing.wear import wear
from ectopy.prints.homography import quarter_turn, scale_and_shift
from ectopy.recording import Floats, Pixels

#: The resolution at which a sheet must be rendered to be photographed.
PHOTO_PX_PER_MM = 5.0

#: The photo's width and height: what is left of one that was sent through a messaging app.
_FRAME_PX = (1280, 960)
#: The camera's distance, in widths of the sheet.
_DISTANCE_RANGE = (0.9, 1.5)
#: The most that the camera tilts about each of the sheet's axes, and rolls about its own.
_MAX_TILT_DEG = 16.0
_MAX_ROLL_DEG = 7.0
#: The fraction of the frame that the print spans in a close-up, and with the table around it.
_CLOSE_UP_FILL_RANGE = (0.94, 0.99)
_WIDE_FILL_RANGE = (0.70, 0.90)
_CLOSE_UP_PROBABILITY = 0.4
#: The fraction of the frame's spare room that lies left of the print, and above it.
_OFF_CENTRE_RANGE = (0.2, 0.8)
#: In every layout, the calibration pulses and traces lie at least this far inside the sheet.
_PRINT_MARGIN_MM = 3.0

#: Curled paper is displaced at random at this many rows and columns of points, and by this much.
_CURL_SHAPE = (3, 4)
_CURL_SD_MM = 1.2

_LENS_BLUR_KERNEL_PX = (3, 3)
_LENS_BLUR_SIGMA_PX = 0.55
#: The probabilities of 0, 1, 2 and 3 quarter turns.
_QUARTER_TURN_PROBABILITIES = (0.7, 0.1, 0.1, 0.1)
_JPEG_QUALITY_RANGE = (55, 93)

_TABLE_COLOURS = (
    (85, 58, 40),  # Dark wood.
    (190, 150, 105),  # Light wood.
    (125, 125, 130),  # A grey desk.
    (228, 226, 220),  # A white desk.
    (70, 105, 150),  # A blue bed sheet.
)
#: The standard deviation of each channel about that colour, out of 255.
_TABLE_COLOUR_SD = 8
#: The table's grain is drawn with this many rows and columns, so it runs along the frame.
_GRAIN_SHAPE = (120, 10)
#: The highest standard deviation of the grain, as a fraction of the table's brightness.
_MAX_GRAIN_SD = 0.07


def photograph(sheet: Pixels, rng: np.random.Generator) -> Pixels:
    """Simulate a phone photo of a sheet.

    Args:
        sheet: A whole RGB sheet that was rendered at `PHOTO_PX_PER_MM`, shape (height, width, 3).
        rng: The source of randomness.

    Returns:
        The RGB photo, shape (960, 1280, 3), or (1280, 960, 3) if it was turned on its side.
    """
    photo, _ = photograph_with_homography(sheet, rng)
    return photo


def photograph_with_homography(sheet: Pixels, rng: np.random.Generator) -> tuple[Pixels, Floats]:
    """Return what `photograph` does, and the 3 x 3 homography from the sheet to the photo."""
    height, width, _ = sheet.shape
    camera, distance = _random_camera(width, height, rng)
    # Dividing a homography moves no point. It makes its top left 2 x 2 block about the true scale.
    homography = _random_framing(camera, width, height, rng) @ camera / distance
    photo_bgr = _project(sheet, homography, _random_table(rng))

    # The determinant is the factor by which areas grow, so its root is the factor for lengths.
    px_per_mm = PHOTO_PX_PER_MM * np.sqrt(np.linalg.det(homography[:2, :2]))
    photo_bgr = wear(photo_bgr, px_per_mm, rng)

    n_turns = rng.choice(len(_QUARTER_TURN_PROBABILITIES), p=_QUARTER_TURN_PROBABILITIES)
    for _ in range(n_turns):
        homography = quarter_turn(photo_bgr.shape[1]) @ homography
        photo_bgr = np.asarray(cv2.rotate(photo_bgr, cv2.ROTATE_90_COUNTERCLOCKWISE), np.uint8)

    quality = int(rng.integers(*_JPEG_QUALITY_RANGE))
    _, jpeg = cv2.imencode(".jpg", photo_bgr, [cv2.IMWRITE_JPEG_QUALITY, quality])
    return np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_COLOR_RGB), np.uint8), homography


def _random_camera(width: int, height: int, rng: np.random.Generator) -> tuple[Floats, float]:
    """Aim a pinhole camera at the centre of a sheet of that size in pixels.

    Returns:
        The homography from the sheet to the camera's image plane, and the camera's distance.
    """
    max_angles_deg = (_MAX_TILT_DEG, _MAX_TILT_DEG, _MAX_ROLL_DEG)
    rotation_vector = np.radians(rng.uniform(-1, 1, 3) * max_angles_deg)
    distance = rng.uniform(*_DISTANCE_RANGE) * width
    # For a plane, the projection is the rotation's first two columns and then the translation.
    projection = np.array(cv2.Rodrigues(rotation_vector)[0], np.float64)
    projection[:, 2] = (0, 0, distance)
    return projection @ scale_and_shift(1, -width / 2, -height / 2), distance


def _random_framing(camera: Floats, width: int, height: int, rng: np.random.Generator) -> Floats:
    """Return a zoom and shift of the camera's image that puts all the print in the frame."""
    margin = _PRINT_MARGIN_MM * width / paper.WIDTH_MM
    corners = [(x, y) for x in (margin, width - margin) for y in (margin, height - margin)]
    projected = cv2.perspectiveTransform(np.array([corners]), camera)[0]
    top_left = projected.min(axis=0)
    size = np.ptp(projected, axis=0)

    is_close_up = rng.random() < _CLOSE_UP_PROBABILITY
    fill = rng.uniform(*(_CLOSE_UP_FILL_RANGE if is_close_up else _WIDE_FILL_RANGE))
    zoom = fill * (_FRAME_PX / size).min()
    spare_room = _FRAME_PX - zoom * size
    shift_x, shift_y = spare_room * rng.uniform(*_OFF_CENTRE_RANGE, 2) - zoom * top_left
    return scale_and_shift(zoom, shift_x, shift_y)


def _project(sheet: Pixels, homography: Floats, table: Pixels) -> Pixels:
    """Lay the RGB sheet over the table. The result is BGR, as OpenCV's JPEG encoder expects."""
    # A lens blurs before the sensor samples. Without that, the fine grid would turn into moire.
    blurred = cv2.GaussianBlur(sheet, _LENS_BLUR_KERNEL_PX, _LENS_BLUR_SIGMA_PX)
    photo = cv2.warpPerspective(
        cv2.cvtColor(blurred, cv2.COLOR_RGB2RGBA),
        homography,
        _FRAME_PX,
        dst=cv2.cvtColor(table, cv2.COLOR_RGB2RGBA),
        borderMode=cv2.BORDER_TRANSPARENT,
    )
    return np.asarray(cv2.cvtColor(photo, cv2.COLOR_RGBA2BGR), np.uint8)


def _random_table(rng: np.random.Generator) -> Pixels:
    """Return an RGB background that fills the frame."""
    base_colour = _TABLE_COLOURS[rng.integers(len(_TABLE_COLOURS))]
    colour = rng.normal(base_colour, _TABLE_COLOUR_SD)
    grain = rng.normal(1, rng.uniform(0, _MAX_GRAIN_SD), (*_GRAIN_SHAPE, 1))
    coarse_table = (grain * colour).clip(0, 255).astype(np.uint8)
    return np.asarray(cv2.resize(coarse_table, _FRAME_PX), np.uint8)


def curl(sheet: Pixels, px_per_mm: float, rng: np.random.Generator) -> Pixels:
    """Simulate paper that does not lie flat, by displacing the sheet smoothly by a few mm.

    Args:
        sheet: An RGB sheet, shape (height, width, 3).
        px_per_mm: Its resolution.
        rng: The source of randomness.
    """
    height, width, _ = sheet.shape
    y, x = np.indices((height, width), np.float32)
    for positions in (x, y):
        coarse_px = rng.normal(0, _CURL_SD_MM * px_per_mm, _CURL_SHAPE).astype(np.float32)
        positions += cv2.resize(coarse_px, (width, height), interpolation=cv2.INTER_CUBIC)
    return np.asarray(cv2.remap(sheet, x, y, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE), np.uint8)
