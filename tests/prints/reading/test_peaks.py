import numpy as np
import pytest
from scipy import ndimage, signal

from ectopy.prints.reading.peaks import find_peaks


@pytest.mark.parametrize("has_flat_tops", [False, True])
def test_the_peaks_are_those_that_scipy_finds(has_flat_tops):
    rng = np.random.default_rng(0)
    for _ in range(200):
        values = ndimage.gaussian_filter1d(rng.normal(0, 5, rng.integers(1, 400)), 1.5)
        if has_flat_tops:
            values = values.round()
        distance = rng.choice([1, 7, rng.uniform(1, 40)])
        prominence = rng.choice([0, 2, rng.uniform(0, 8)])
        expected, _ = signal.find_peaks(values, distance=distance, prominence=prominence)
        np.testing.assert_array_equal(find_peaks(values, distance, prominence), expected)


def test_a_flat_line_has_no_peaks():
    assert find_peaks(np.ones(50), min_distance=5, min_prominence=0).tolist() == []
