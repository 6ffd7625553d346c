import numpy as np
import pytest

from ectopy.methods.parts.beat_features import (
    FEATURE_NAMES,
    beat_features,
    describe_block,
    feature_blocks,
    predict_in_blocks,
)
from ectopy.recording import Tracing

FS = 120.0


def pulses(rr_s, heights):
    """A tracing whose beats are narrow pulses, each `rr_s` after the last."""
    samples = np.rint(np.cumsum(rr_s) * FS).astype(int)
    signal = np.zeros(samples[-1] + 120, np.float32)
    signal[samples] = heights
    return Tracing(np.convolve(signal, [0.3, 0.7, 1, 0.7, 0.3], "same"), FS, samples)


def test_every_feature_has_one_name_and_one_column(patient):
    tracing, _ = patient(1)
    computed = describe_block(tracing, (0, len(tracing))).features
    assert sorted(computed) == sorted(FEATURE_NAMES)
    assert len(FEATURE_NAMES) == next(feature_blocks(tracing)).shape[1] == 52


def test_the_named_columns_of_an_early_inverted_beat_are_as_calculated_by_hand():
    rr_s, heights = np.full(60, 1.0), np.full(60, 1.0)
    rr_s[30:32] = 0.6, 1.4
    heights[30] = -2
    (row,) = beat_features(pulses(rr_s, heights), np.array([30]))
    features = dict(zip(FEATURE_NAMES, row, strict=True))
    expected = {
        "rr_before_s": 0.6,
        "local_rr_s": 1.0,
        "rr_after_over_local": 1.4,
        "rr_before_over_rr_after": 0.6 / 1.4,
        "rr_pair_over_nearby_median": 1.0,
        "qrs_correlation": -1.0,
        "previous_qrs_correlation": 1.0,
        "qrs_amplitude_ratio": 2.0,
        "qrs_width_over_template": 1.0,
        "qrs_max_slope_over_template": 2.0,
    }
    assert {name: features[name] for name in expected} == pytest.approx(expected, abs=1e-3)


def test_a_long_recording_is_predicted_in_blocks_unless_training_kept_its_features():
    tracing = pulses(np.random.default_rng(0).uniform(0.6, 1.0, 2400), 1)
    beats, batch_sizes = np.array([2399, 5, 1200]), []

    def predict(features):
        batch_sizes.append(len(features))
        return features

    predicted = predict_in_blocks(predict, tracing, beats)
    assert batch_sizes == [1200, 1200]
    np.testing.assert_array_equal(beat_features(tracing, beats), predicted)
    np.testing.assert_array_equal(predict_in_blocks(predict, tracing, beats), predicted)
    assert batch_sizes == [1200, 1200, 3]
