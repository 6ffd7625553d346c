"""A simulated phone photo of a printed sheet."""

import cv2
import numpy as np

from ectopy.prints import paper
from ectopy.prints.drawing.wear import wear
from ectopy.recording import Floats, Pixels

PHOTO_PX_PER_MM = 5.0

#: Width and height: what is left of a photo that was sent in a message.
_FRAME_PX = (1280, 960)
#: The camera's distance, in widths of the sheet, and how far it leans and rolls.
_DISTANCE = (0.9, 1.5)
_LEAN_DEG, _ROLL_DEG = 16.0, 7.0
#: How much of the frame the printed part spans, close up and with the table around it.
_CLOSE_FILL, _TABLE_FILL = (0.94, 0.99), (0.70, 0.90)
_CLOSE_SHARE = 0.4
#: The shares of photos with none to three quarter turns.
_TURN_SHARES = (0.7, 0.1, 0.1, 0.1)
_JPEG_QUALITY = (55, 93)
#: The pulses and the traces of every layout lie this far or further inside the sheet's edges.
_MARGIN_MM = 3.0
#: Dark wood, light wood, a grey desk, a white one, and a blue sheet.
_TABLES = ((85, 58, 40), (190, 150, 105), (125, 125, 130), (228, 226, 220), (70, 105, 150))
#: The table's grain is drawn on a grid this coarse, so it runs along the frame.
_GRAIN_GRID, _GRAIN_DEPTH = (120, 10), 0.07


def photograph(sheet: Pixels, rng: np.random.Generator) -> Pixels:
    """Return a photo of a whole sheet that was rendered at `PHOTO_PX_PER_MM`."""
    return shoot(sheet, rng)[0]


def shoot(sheet: Pixels, rng: np.random.Generator) -> tuple[Pixels, Floats]:
    """Return the photo, and the homography from the sheet's pixels to the photo's."""
    view = _view(sheet.shape[1], sheet.shape[0], rng)
    # A lens blurs before the sensor samples. Without that the fine grid would turn into moire.
    photo = cv2.warpPerspective(
        cv2.cvtColor(cv2.GaussianBlur(sheet, (3, 3), 0.55), cv2.COLOR_RGB2RGBA),
        view,
        _FRAME_PX,
        dst=cv2.cvtColor(_table(rng), cv2.COLOR_RGB2RGBA),
        borderMode=cv2.BORDER_TRANSPARENT,
    )
    px_per_mm = PHOTO_PX_PER_MM * np.sqrt(np.linalg.det(view[:2, :2]))
    photo = wear(np.asarray(cv2.cvtColor(photo, cv2.COLOR_RGBA2BGR), np.uint8), px_per_mm, rng)
    for _ in range(rng.choice(len(_TURN_SHARES), p=_TURN_SHARES)):
        view = np.array([[0, 1, 0], [-1, 0, photo.shape[1] - 1], [0, 0, 1]]) @ view
        photo = cv2.rotate(photo, cv2.ROTATE_90_COUNTERCLOCKWISE)
    quality = int(rng.integers(*_JPEG_QUALITY))
    _, jpeg = cv2.imencode(".jpg", photo, [cv2.IMWRITE_JPEG_QUALITY, quality])
    return np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_COLOR_RGB), np.uint8), view


def _view(width: int, height: int, rng: np.random.Generator) -> Floats:
    """Aim a pinhole camera at the sheet, and zoom so that all that is printed is in the frame."""
    turn = np.radians(rng.uniform(-1, 1, 3) * (_LEAN_DEG, _LEAN_DEG, _ROLL_DEG))
    camera = np.array(cv2.Rodrigues(turn)[0], np.float64)
    camera[:, 2] = 0, 0, rng.uniform(*_DISTANCE) * width
    view = camera @ np.array([[1, 0, -width / 2], [0, 1, -height / 2], [0, 0, 1]])

    margin = _MARGIN_MM * width / paper.WIDTH_MM
    corners = [(x, y) for x in (margin, width - margin) for y in (margin, height - margin)]
    seen = cv2.perspectiveTransform(np.array([corners]), view)[0]
    low, span = seen.min(axis=0), np.ptp(seen, axis=0)
    fill = rng.uniform(*(_CLOSE_FILL if rng.random() < _CLOSE_SHARE else _TABLE_FILL))
    zoom = fill * (_FRAME_PX / span).min()
    left, top = (_FRAME_PX - zoom * span) * rng.uniform(0.2, 0.8, 2) - zoom * low
    framed: Floats = np.array([[zoom, 0, left], [0, zoom, top], [0, 0, 1]]) @ view / camera[2, 2]
    return framed


def _table(rng: np.random.Generator) -> Pixels:
    colour = rng.normal(_TABLES[rng.integers(len(_TABLES))], 8)
    grain = rng.normal(1, rng.uniform(0, _GRAIN_DEPTH), (*_GRAIN_GRID, 1))
    return np.asarray(
        cv2.resize((grain * colour).clip(0, 255).astype(np.uint8), _FRAME_PX), np.uint8
    )
