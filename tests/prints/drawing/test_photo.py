import cv2
import numpy as np
import pytest

from ectopy.prints.drawing.photo import PHOTO_PX_PER_MM, photograph, photograph_with_homography
from ectopy.prints.paper import HEIGHT_MM, LAYOUTS, WIDTH_MM, Style


@pytest.fixture(scope="module")
def sheet():
    """White paper with a red spot, 4 mm wide, at (50, 40) mm."""
    shape = round(HEIGHT_MM * PHOTO_PX_PER_MM), round(WIDTH_MM * PHOTO_PX_PER_MM), 3
    centre = round(50 * PHOTO_PX_PER_MM), round(40 * PHOTO_PX_PER_MM)
    return cv2.circle(np.full(shape, 255, np.uint8), centre, 10, (255, 0, 0), -1)


@pytest.fixture(scope="module")
def photos(sheet):
    return [photograph_with_homography(sheet, np.random.default_rng(seed)) for seed in range(20)]


def in_photo(homography, *points_mm):
    return cv2.perspectiveTransform(np.array([points_mm], float) * PHOTO_PX_PER_MM, homography)[0]


def test_a_seed_repeats_its_photo(sheet, photos):
    assert np.array_equal(photograph(sheet, np.random.default_rng(0)), photos[0][0])
    assert not np.array_equal(photos[0][0], photos[1][0])


def test_the_traces_and_pulses_stay_in_frame(photos):
    for layout in LAYOUTS:
        left, top, right, bottom = Style(layout, spacing=1.12).traces_box_mm()
        corners = [(x, y) for x in (left - 9, right) for y in (top, bottom)]
        for photo, homography in photos:
            assert (in_photo(homography, *corners) >= 0).all()
            assert (in_photo(homography, *corners) < photo.shape[1::-1]).all()


def test_a_spot_lands_where_the_homography_says_in_its_own_colour(photos):
    for photo, homography in photos:
        (x, y), (paper_x, paper_y) = in_photo(homography, (50, 40), (55, 40)).round().astype(int)
        red, green, blue = photo[y, x].astype(int)
        assert green < photo[paper_y, paper_x, 1] / 2
        assert red > blue + 40 or red == green == blue


def test_most_photos_are_landscape_and_some_are_turned(photos):
    portraits = sum(photo.shape[0] > photo.shape[1] for photo, _ in photos)
    assert 0 < portraits < len(photos) / 2
