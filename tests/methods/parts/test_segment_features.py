import numpy as np
import pytest
import pywt

from ectopy.methods.parts.segment_features import wavelet_feature_names, wavelet_features


def test_the_wavelet_features_are_statistics_of_pywavelets_details():
    segments = np.random.default_rng(0).normal(size=(2, 1024))
    _, *details = pywt.wavedec(segments[1], "db4", level=7)
    expected = [[d.mean(), d.var(), d.max(), np.median(d), np.abs(d).sum()] for d in details[2::-1]]
    np.testing.assert_allclose(wavelet_features(segments, (5, 6, 7))[1], np.ravel(expected))


def test_each_wavelet_feature_is_named_after_its_level_and_statistic():
    segment = np.random.default_rng(0).normal(size=256)
    _, level2, level1 = pywt.wavedec(segment, "db4", level=2)
    (row,) = wavelet_features(segment[None], (2, 1))
    named = dict(zip(wavelet_feature_names((2, 1)), row, strict=True))
    for level, details in ((1, level1), (2, level2)):
        assert named[f"detail{level}_mean"] == pytest.approx(details.mean())
        assert named[f"detail{level}_variance"] == pytest.approx(details.var())
        assert named[f"detail{level}_max"] == pytest.approx(details.max())
        assert named[f"detail{level}_median"] == pytest.approx(np.median(details))
        assert named[f"detail{level}_abs_sum"] == pytest.approx(np.abs(details).sum())
