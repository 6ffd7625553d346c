"""What light, lenses and copiers do to a page that lies flat."""

import cv2
import numpy as np

from ectopy.recording import Floats, Pixels

#: Light is drawn on a grid this coarse, and stretched over the picture.
_LIGHT_GRID = (24, 32)
_GREY_SHARE, _SHADOW_SHARE = 0.15, 0.5


def wear(picture: Pixels, px_per_mm: float, rng: np.random.Generator) -> Pixels:
    """Add uneven and tinted light, a shadow, blur and grain. Some pictures also lose colour."""
    height, width, _ = picture.shape
    light = cv2.resize((_light(rng) * 255).astype(np.uint8), (width, height))
    worn = cv2.multiply(picture, light, scale=1 / 255)
    worn = cv2.GaussianBlur(worn, (0, 0), rng.uniform(0.05, 0.25) * px_per_mm)
    if rng.random() < _GREY_SHARE:
        worn = cv2.cvtColor(cv2.cvtColor(worn, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
    depth = int(rng.integers(2, 16))
    grain = cv2.cvtColor(rng.integers(0, depth, (height, width), np.uint8), cv2.COLOR_GRAY2RGB)
    return np.asarray(cv2.subtract(worn, grain), dtype=np.uint8)


def _light(rng: np.random.Generator) -> Floats:
    rows, columns = _LIGHT_GRID
    light = cv2.resize(rng.uniform(0.72, 1.0, (3, 3)), (columns, rows))
    if rng.random() < _SHADOW_SHARE:
        y, x = np.mgrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
        angle, softness = rng.uniform(0, 2 * np.pi), rng.uniform(0.04, 0.3)
        inside = x * np.cos(angle) + y * np.sin(angle) - rng.uniform(-0.2, 0.8)
        light = light * (1 - rng.uniform(0.15, 0.5) * (1 + np.tanh(inside / softness)) / 2)
    tinted: Floats = light[:, :, None] * rng.uniform(0.88, 1.0, 3)
    return tinted
