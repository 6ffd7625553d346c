"""Image augmentation: what lighting, lenses and copiers do to a page that lies flat."""

import cv2
import numpy as np

from ectopy.recording import Floats, Pixels

# A pair of numbers named RANGE is the range of a uniform draw.
#: The lighting is computed with this many rows and columns, and then enlarged to the picture.
_LIGHTING_SHAPE = (24, 32)
#: Its brightness is interpolated between random values on a grid of this shape.
_BRIGHTNESS_SHAPE = (3, 3)
_BRIGHTNESS_RANGE = (0.72, 1.0)
#: The gain of each colour channel.
_TINT_RANGE = (0.88, 1.0)

_SHADOW_PROBABILITY = 0.5
#: The fraction of the light that a shadow takes away.
_SHADOW_DEPTH_RANGE = (0.15, 0.5)
#: The width of a shadow's edge, and its distance from the centre. The picture spans -1 to 1.
_SHADOW_SOFTNESS_RANGE = (0.04, 0.3)
_SHADOW_DISTANCE_RANGE = (-0.2, 0.8)

_BLUR_SIGMA_RANGE_MM = (0.05, 0.25)
_GREYSCALE_PROBABILITY = 0.15
#: The amplitude of the uniform noise, in grey levels.
_NOISE_AMPLITUDE_RANGE = (2, 16)


def wear(picture: Pixels, px_per_mm: float, rng: np.random.Generator) -> Pixels:
    """Add uneven and tinted light, blur and noise, and sometimes a shadow or a loss of colour.

    Args:
        picture: A colour picture, shape (height, width, 3). It is not changed.
        px_per_mm: Its resolution on the paper, which scales the blur.
        rng: The source of randomness.

    Returns:
        A new picture of the same shape.
    """
    height, width, _ = picture.shape
    lighting = cv2.resize((_random_lighting(rng) * 255).astype(np.uint8), (width, height))
    degraded = cv2.multiply(picture, lighting, scale=1 / 255)

    blur_sigma_px = rng.uniform(*_BLUR_SIGMA_RANGE_MM) * px_per_mm
    degraded = cv2.GaussianBlur(degraded, (0, 0), blur_sigma_px)

    if rng.random() < _GREYSCALE_PROBABILITY:
        grey = cv2.cvtColor(degraded, cv2.COLOR_RGB2GRAY)
        degraded = cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB)

    noise_amplitude = int(rng.integers(*_NOISE_AMPLITUDE_RANGE))
    noise = rng.integers(0, noise_amplitude, (height, width), np.uint8)
    degraded = cv2.subtract(degraded, cv2.cvtColor(noise, cv2.COLOR_GRAY2RGB))
    return np.asarray(degraded, dtype=np.uint8)


def _random_lighting(rng: np.random.Generator) -> Floats:
    """Return each channel's gain, from 0 to 1, shape (*_LIGHTING_SHAPE, 3)."""
    n_rows, n_columns = _LIGHTING_SHAPE
    coarse_brightness = rng.uniform(*_BRIGHTNESS_RANGE, _BRIGHTNESS_SHAPE)
    brightness = cv2.resize(coarse_brightness, (n_columns, n_rows))
    if rng.random() < _SHADOW_PROBABILITY:
        brightness = brightness * _random_shadow(rng)
    tinted: Floats = brightness[:, :, None] * rng.uniform(*_TINT_RANGE, 3)
    return tinted


def _random_shadow(rng: np.random.Generator) -> Floats:
    """Return the gain of a shadow with one straight, soft edge, shape `_LIGHTING_SHAPE`."""
    n_rows, n_columns = _LIGHTING_SHAPE
    y, x = np.mgrid[-1 : 1 : n_rows * 1j, -1 : 1 : n_columns * 1j]
    angle = rng.uniform(0, 2 * np.pi)
    softness = rng.uniform(*_SHADOW_SOFTNESS_RANGE)
    # Each point's signed distance from the edge, which is positive in the shadow.
    distance = x * np.cos(angle) + y * np.sin(angle) - rng.uniform(*_SHADOW_DISTANCE_RANGE)
    depth = rng.uniform(*_SHADOW_DEPTH_RANGE)
    # A smooth step from 1 in the light to 1 - depth in the shadow.
    return np.asarray(1 - depth * (1 + np.tanh(distance / softness)) / 2)
