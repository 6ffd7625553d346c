"""From a page to a network's input, and the random changes that it undergoes in training."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ectopy.prints.page import ink
from ectopy.recording import Floats, Pixels

_MAX_TURN_DEGREES = 10.0
#: Of brightness, contrast and saturation. The paper gives no strength.
_JITTER = 0.2
#: How far a straightened photo's corners may be from true, as a share of its width and height.
_CORNER_ERROR = (0.02, 0.05)


def viewed(
    page: Pixels, view: str, size: tuple[int, int], skew: np.random.Generator | None
) -> Floats:
    """Return the page's colours or its ink at a width and height, from 0 to 1.

    `skew` leaves it in slight perspective and off centre, as straightening a photo does.
    """
    image: NDArray[Any]
    image, white = (ink(page), 1) if view == "ink" else (page, 255)
    # After `ink`, to which a resampled line would look thicker than any that is not augmented.
    if skew:
        height, width, _ = page.shape
        warp = _perspective(width, height, skew)
        image = cv2.warpPerspective(image, warp, (width, height), borderMode=cv2.BORDER_REFLECT)
    small = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
    return np.atleast_3d(np.asarray(small, np.float32) / white)


def with_position(image: Floats) -> Floats:
    """Colour ink by its place on the page.

    What a wave means depends on its lead, and so on where it is. A convolution cannot tell that.
    """
    height, width, _ = image.shape
    y, x = np.meshgrid(
        *(np.linspace(-1, 1, n, dtype=np.float32) for n in (height, width)), indexing="ij"
    )
    return image * np.dstack([1 + x, np.ones_like(x), 1 + y])


def flipped_turned_jittered(image: Floats, rng: np.random.Generator) -> Floats:
    """Apply the paper's augmentation."""
    height, width, _ = image.shape
    if rng.random() < 0.5:
        image = image[:, ::-1]
    brightness, contrast, saturation = rng.uniform(1 - _JITTER, 1 + _JITTER, 3).astype(np.float32)
    grey = image.mean(axis=2, keepdims=True)
    image = grey + saturation * (image - grey)
    image = (brightness * (grey.mean() + contrast * (image - grey.mean()))).clip(0, 1)
    degrees = rng.uniform(-_MAX_TURN_DEGREES, _MAX_TURN_DEGREES)
    turn = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1.0)
    return np.asarray(cv2.warpAffine(image, turn, (width, height)), np.float32).reshape(image.shape)


def _perspective(width: int, height: int, rng: np.random.Generator) -> Floats:
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], dtype=np.float32)
    # Half of the error is the whole page's, and half each corner's own.
    error = (rng.uniform(-1, 1, 2) + rng.uniform(-1, 1, (4, 2))) / 2 * _CORNER_ERROR
    moved = (corners + error * (width, height)).astype(np.float32)
    return np.asarray(cv2.getPerspectiveTransform(corners, moved), np.float64)
