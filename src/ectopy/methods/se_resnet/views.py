"""Turning a page into the network's input image, and augmenting it in training.

There are two *views* of a page. `colour` is the page as it is. `ink` keeps only the ink, without
the paper's colour, its grid and the lighting.
"""

from typing import Any, Literal

import cv2
import numpy as np
from numpy.typing import NDArray

from ectopy.prints.page import ink
from ectopy.recording import Floats, Pixels

_FLIP_PROBABILITY = 0.5
_MAX_ROTATION_DEGREES = 10.0
#: Brightness, contrast and saturation change by up to this fraction. The paper gives no strength.
_MAX_COLOUR_JITTER = 0.2
#: How far off a straightened photo's corners may be, as fractions of its width and its height.
_MAX_CORNER_ERROR = (0.02, 0.05)
#: The brightest value of an 8-bit pixel.
_MAX_PIXEL_VALUE = 255


def page_to_image(
    page: Pixels,
    view: Literal["colour", "ink"],
    size_px: tuple[int, int],
    perspective_rng: np.random.Generator | None,
) -> Floats:
    """Return one view of a page, resized.

    Args:
        page: RGB, uint8, shape (height, width, 3).
        view: Which view to return.
        size_px: The result's width and height.
        perspective_rng: If given, the page is left in a slight random perspective and off centre,
            as a straightened photo is.

    Returns:
        float32 from 0 to 1, shape (height, width, 3) for `colour` and (height, width, 1) for `ink`.
    """
    image: NDArray[Any]
    if view == "ink":
        image = ink(page)
        full_scale = 1
    else:
        image = page
        full_scale = _MAX_PIXEL_VALUE
    # The warp comes after `ink`. Before it, the resampled lines would come out thicker than those
    # of any page that is not augmented.
    if perspective_rng is not None:
        image = _random_perspective(image, perspective_rng)
    resized = cv2.resize(image, size_px, interpolation=cv2.INTER_AREA)
    return np.atleast_3d(np.asarray(resized, np.float32) / full_scale)


def encode_position(ink_image: Floats) -> Floats:
    """Colour the ink by its position on the page.

    What a wave means depends on its lead, and so on where it is. A convolution cannot tell that.

    Args:
        ink_image: Shape (height, width, 1).

    Returns:
        Shape (height, width, 3). The first channel is the ink times a ramp from 0 at the left to 2
        at the right. The second is the ink. The third has a ramp from top to bottom.
    """
    height, width, _ = ink_image.shape
    y, x = np.meshgrid(
        np.linspace(-1, 1, height, dtype=np.float32),
        np.linspace(-1, 1, width, dtype=np.float32),
        indexing="ij",
    )
    return ink_image * np.dstack([1 + x, np.ones_like(x), 1 + y])


def augment_as_published(image: Floats, rng: np.random.Generator) -> Floats:
    """Apply a random horizontal flip, colour jitter and rotation to what `page_to_image` gave."""
    if rng.random() < _FLIP_PROBABILITY:
        image = image[:, ::-1]
    return _random_rotation(_random_colour_jitter(image, rng), rng)


def _random_colour_jitter(image: Floats, rng: np.random.Generator) -> Floats:
    factors = rng.uniform(1 - _MAX_COLOUR_JITTER, 1 + _MAX_COLOUR_JITTER, 3).astype(np.float32)
    brightness, contrast, saturation = factors
    grey = image.mean(axis=2, keepdims=True)
    mean_grey = grey.mean()
    # Saturation scales a pixel's distance from its own grey, and contrast that from the mean grey.
    image = grey + saturation * (image - grey)
    image = mean_grey + contrast * (image - mean_grey)
    return np.asarray((brightness * image).clip(0, 1))


def _random_rotation(image: Floats, rng: np.random.Generator) -> Floats:
    height, width, _ = image.shape
    angle_degrees = rng.uniform(-_MAX_ROTATION_DEGREES, _MAX_ROTATION_DEGREES)
    rotation = cv2.getRotationMatrix2D((width / 2, height / 2), angle_degrees, scale=1.0)
    rotated = cv2.warpAffine(image, rotation, (width, height))
    # OpenCV drops the channel axis of an image that has only one channel.
    return np.asarray(rotated, np.float32).reshape(image.shape)


def _random_perspective(image: NDArray[Any], rng: np.random.Generator) -> NDArray[Any]:
    height, width = image.shape[:2]
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], dtype=np.float32)
    # Half of the error moves the whole page, and half moves each corner by itself.
    page_error = rng.uniform(-1, 1, 2)
    corner_errors = rng.uniform(-1, 1, (4, 2))
    error_fractions = (page_error + corner_errors) / 2 * _MAX_CORNER_ERROR
    moved_corners = (corners + error_fractions * (width, height)).astype(np.float32)
    warp = np.asarray(cv2.getPerspectiveTransform(corners, moved_corners), np.float64)
    return cv2.warpPerspective(image, warp, (width, height), borderMode=cv2.BORDER_REFLECT)
