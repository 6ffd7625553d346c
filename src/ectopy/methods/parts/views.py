"""From a page to a network's input, and the random changes that it undergoes in training."""

import cv2
import numpy as np

from ectopy.prints.page import ink
from ectopy.recording import Floats, Pixels

_MAX_TURN_DEGREES = 10.0
#: Of brightness, contrast and saturation. The paper gives no strength.
_JITTER = 0.2
#: How far a straightened photo's corners may be from true, as a share of its width and height.
_CORNER_ERROR = (0.02, 0.05)


def colour_view(page: Pixels, size: tuple[int, int]) -> Floats:
    return (cv2.resize(page, size, interpolation=cv2.INTER_AREA) / 255).astype(np.float32)


def ink_view(page: Pixels, size: tuple[int, int]) -> Floats:
    return np.asarray(cv2.resize(ink(page), size, interpolation=cv2.INTER_AREA), np.float32)[
        :, :, None
    ]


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


def askew(page: Pixels, rng: np.random.Generator) -> Pixels:
    """Leave the page in slight perspective and off centre, as straightening a photo does."""
    height, width, _ = page.shape
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], dtype=np.float32)
    # Half of the error is the whole page's, and half each corner's own.
    error = (rng.uniform(-1, 1, 2) + rng.uniform(-1, 1, (4, 2))) / 2 * _CORNER_ERROR
    moved = (corners + error * (width, height)).astype(np.float32)
    warp = cv2.getPerspectiveTransform(corners, moved)
    warped = cv2.warpPerspective(page, warp, (width, height), borderMode=cv2.BORDER_REFLECT)
    return np.asarray(warped, dtype=np.uint8)
