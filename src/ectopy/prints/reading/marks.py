"""Telling the ink of the traces from paper, shadow and grid."""

from collections.abc import Iterator

import cv2
import numpy as np

from ectopy.recording import Pixels

#: Pictures are searched at this length, so that sizes in pixels mean about the same in all.
WORKING_PX = 1100

#: Anything dark that is wider than this is shadow or table, not a mark.
_WIDEST_MARK_PX = 11
#: A mark that runs straight for this long is ruled, not traced.
_RULED_PX = 121
#: The next line of a grid is between these distances away, and the next trace is further.
_NEXT_RULE_PX = (6, 28)
#: The darkest marks, all but this share of the picture, show what solid ink looks like.
_SOLID_SHARE = 0.993
#: Ink is at least these shares as dark as solid ink: on clean paper, and on ever worse copies.
_INK_SHARES = (0.33, 0.5, 0.62)
#: Out of 255. Anything fainter is grain.
_LEAST_INK = 7
#: Smaller blots are grain, dots of the grid or letters.
_SPECK_PX = 16


def dark_marks(grey: Pixels) -> Pixels:
    """Return how much darker than the paper around it each pixel is, whatever the light."""
    paper = cv2.morphologyEx(grey, cv2.MORPH_CLOSE, _box(_WIDEST_MARK_PX, _WIDEST_MARK_PX))
    # On something dark, grain would pass for ink.
    lit = np.maximum(paper, np.uint8(np.quantile(paper[::16, ::16], 0.9) / 2))
    return np.asarray(cv2.divide(cv2.subtract(paper, grey), lit, scale=255), np.uint8)


def unruled(marks: Pixels) -> Pixels:
    """Take the grid out of a level picture's dark marks."""
    soft = np.asarray(cv2.GaussianBlur(marks, (0, 0), 0.8), np.uint8)
    return _without_level_rules(_transposed(_without_level_rules(_transposed(soft))))


def inkings(marks: Pixels) -> Iterator[Pixels]:
    """Yield 1 where the marks may be part of a trace, by ever stricter standards."""
    sample = marks[::3, ::3].ravel()
    solid = int(np.searchsorted(np.bincount(sample).cumsum(), _SOLID_SHARE * len(sample)))
    for least in sorted({max(int(share * solid), _LEAST_INK) for share in _INK_SHARES}):
        mask = (marks > least).view(np.uint8)
        _, blots, boxes, _ = cv2.connectedComponentsWithStats(cv2.dilate(mask, _box(3, 3)))
        large = boxes[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1) >= _SPECK_PX
        yield np.asarray(large.view(np.uint8).take(blots) & mask, np.uint8)


def _transposed(image: Pixels) -> Pixels:
    return np.asarray(cv2.transpose(image), np.uint8)


def _without_level_rules(marks: Pixels) -> Pixels:
    # Widened first, because paper is never quite flat.
    wide = cv2.blur(cv2.dilate(marks, _box(3, 1)), (3, 3))
    ruled = cv2.morphologyEx(wide, cv2.MORPH_OPEN, _box(1, _RULED_PX))
    # A quiet trace is straight too, but it has no neighbour as dark as itself.
    near, far = _NEXT_RULE_PX
    around = _box(2 * far + 1, 1)
    around[far - near + 1 : far + near] = 0
    return np.asarray(cv2.subtract(marks, cv2.min(ruled, cv2.dilate(ruled, around))), np.uint8)


def _box(height: int, width: int) -> Pixels:
    return np.ones((height, width), np.uint8)
