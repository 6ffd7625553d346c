"""Splitting an ink mask into strokes: unbroken vertical runs of ink in one column of pixels."""

from typing import NamedTuple

import cv2
import numpy as np

from ectopy.recording import Integers, Pixels


class Strokes(NamedTuple):
    """Each stroke's column, and the y of its first and last pixel. Shapes are (n_strokes,)."""

    x: Integers
    top: Integers
    bottom: Integers


def find_strokes(ink: Pixels) -> Strokes:
    """Run-length encode each column of a mask, from left to right and from top to bottom.

    Args:
        ink: A mask that is 1 for ink and 0 for paper, shape (height, width).
    """
    height = len(ink)
    # With paper added at both ends of each column, its changes alternate between start and stop.
    columns = cv2.copyMakeBorder(cv2.transpose(ink), 0, 0, 1, 1, cv2.BORDER_CONSTANT)
    x, y = np.divmod(np.flatnonzero(np.diff(columns) != 0), height + 1)
    return Strokes(x=x[::2], top=y[::2], bottom=y[1::2] - 1)
