"""Simple homographies: 3 x 3 matrices that map a pixel's (x, y, 1) from one picture to another.

`second @ first` applies `first` and then `second`.
"""

import cv2
import numpy as np

from ectopy.recording import Floats


def scale_and_shift(scale: float, shift_x: float, shift_y: float) -> Floats:
    """Return the homography that scales about the origin, and then shifts by so many pixels."""
    return np.array([[scale, 0, shift_x], [0, scale, shift_y], [0, 0, 1]], np.float64)


def quarter_turn(width: int) -> Floats:
    """Return the homography of `numpy.rot90`, one turn anticlockwise, for a picture this wide."""
    return np.array([[0, 1, 0], [-1, 0, width - 1], [0, 0, 1]], np.float64)


def warped_corners(homography: Floats, width: int, height: int) -> Floats:
    """Return the (x, y) to which the corners of a picture of this size are mapped, shape (4, 2)."""
    corners = np.array([[(0, 0), (width, 0), (0, height), (width, height)]], np.float64)
    return np.asarray(cv2.perspectiveTransform(corners, homography)[0])
