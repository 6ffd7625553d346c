import cv2
import numpy as np

from ectopy.prints.homography import quarter_turn, scale_and_shift


def test_a_quarter_turn_moves_pixels_as_numpy_does():
    picture = np.arange(12, dtype=np.uint8).reshape(3, 4)
    turned = cv2.warpPerspective(picture, quarter_turn(width=4), (3, 4))
    np.testing.assert_array_equal(turned, np.rot90(picture))


def test_a_point_is_scaled_before_it_is_shifted():
    assert (scale_and_shift(2, 10, -1) @ [3, 4, 1]).tolist() == [16, 7, 1]
