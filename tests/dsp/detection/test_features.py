import numpy as np
import pytest

from ectopy.dsp.detection import candidates, context, detect
from ectopy.io.arrays import read_arrays


def test_each_column_that_a_network_takes_has_its_own_name(patient):
    tracing, _ = patient(3, 60)
    weights = read_arrays(detect.WEIGHTS_FILE)
    (block,) = detect.iter_blocks(tracing.signal_mv, tracing.fs)
    _, with_context = detect.shortlist_with_context(block.candidates, weights)
    for network, features in {"first": block.candidates.features, "second": with_context}.items():
        names = detect.FEATURE_NAMES[network]
        assert len(set(names)) == len(names) == features.shape[1]
        assert len(names) == len(weights[f"{network}.weight0"])


def test_a_candidates_features_stand_under_their_names():
    # At 120 Hz: a spike each second, and one three times as tall 40 samples before that at 1200.
    signal = np.zeros(2400, np.float32)
    signal[120::120] = 1
    signal[1160] = 3
    peaks = candidates.find_candidates(signal)
    row = peaks.features[np.abs(peaks.positions - 1200).argmin()]
    features = dict(zip(candidates.FEATURE_NAMES, row, strict=True))
    assert features["typical_height_after"] == pytest.approx(1 / 2, abs=0.01)
    assert features["tallest_neighbour_-467ms_to_-233ms"] == pytest.approx(3 / 4, abs=0.01)
    assert features["tallest_neighbour_+233ms_to_+467ms"] == 0
    waveform = {name: value for name, value in features.items() if name.startswith("waveform")}
    assert max(waveform, key=waveform.get) == "waveform_at_+0ms"


def test_context_features_match_a_hand_calculation():
    # At 120 Hz: beats 100 samples apart, and a small candidate 30 samples after the second.
    positions = np.array([0.0, 100, 130, 200, 300])
    heights = np.array([3, 3, 1, 3, 3], np.float32)
    shapes = np.array([[1, 0], [1, 0], [0.6, 0.8], [1, 0], [0, 1]], np.float32)
    probabilities = np.array([1, 0.9, 0.2, 0.7, 1], np.float32)
    beats = context.select_beats(positions, probabilities)
    assert beats.tolist() == [0, 1, 3, 4]
    row = context.context_features(positions, heights, shapes, probabilities, beats)[2]
    assert dict(zip(context.FEATURE_NAMES, row, strict=True)) == pytest.approx(
        {
            "best_correlation": 0.8,
            "second_best_correlation": 0.6,
            "mean_correlation": 0.65,
            "best_match_height_vs_height": 3 / 4,
            "mean_neighbour_probability": 0.9,
            "pre_rr_vs_median_rr": 30 / 130,
            "post_rr_vs_median_rr": 70 / 170,
            "rr_sum_vs_median_rr": 1 / 2,
            "rr_iqr_vs_median_rr": 0,
            "pre_rr_vs_refractory": 30 / 54,
            "post_rr_vs_refractory": 70 / 94,
            "median_rr_vs_one_second": 100 / 220,
            "probability": 0.2,
            "previous_beat_probability": 0.9,
            "next_beat_probability": 0.7,
        }
    )
