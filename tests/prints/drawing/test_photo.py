import cv2
import numpy as np
import pytest

from ectopy.prints.drawing.photo import PHOTO_PX_PER_MM, photograph, shoot
from ectopy.prints.paper import HEIGHT_MM, LAYOUTS, WIDTH_MM, Style


@pytest.fixture(scope="module")
def sheet():
    """White paper with a red spot, 4 mm wide, at (50, 40) mm."""
    shape = round(HEIGHT_MM * PHOTO_PX_PER_MM), round(WIDTH_MM * PHOTO_PX_PER_MM), 3
    centre = round(50 * PHOTO_PX_PER_MM), round(40 * PHOTO_PX_PER_MM)
    return cv2.circle(np.full(shape, 255, np.uint8), centre, 10, (255, 0, 0), -1)


@pytest.fixture(scope="module")
def shots(sheet):
    return [shoot(sheet, np.random.default_rng(seed)) for seed in range(20)]


def seen(view, *points_mm):
    return cv2.perspectiveTransform(np.array([points_mm], float) * PHOTO_PX_PER_MM, view)[0]


def test_a_seed_repeats_its_photo(sheet, shots):
    assert np.array_equal(photograph(sheet, np.random.default_rng(0)), shots[0][0])
    assert not np.array_equal(shots[0][0], shots[1][0])


def test_the_traces_and_pulses_stay_in_frame(shots):
    for layout in LAYOUTS:
        left, top, right, bottom = Style(layout, spacing=1.12).traces_box_mm()
        corners = [(x, y) for x in (left - 9, right) for y in (top, bottom)]
        for photo, view in shots:
            assert (seen(view, *corners) >= 0).all()
            assert (seen(view, *corners) < photo.shape[1::-1]).all()


def test_a_spot_lands_where_the_homography_says_in_its_own_colour(shots):
    for photo, view in shots:
        (x, y), (paper_x, paper_y) = seen(view, (50, 40), (55, 40)).round().astype(int)
        red, green, blue = photo[y, x].astype(int)
        assert green < photo[paper_y, paper_x, 1] / 2
        assert red > blue + 40 or red == green == blue


def test_most_photos_are_landscape_and_some_are_turned(shots):
    portraits = sum(photo.shape[0] > photo.shape[1] for photo, _ in shots)
    assert 0 < portraits < len(shots) / 2
