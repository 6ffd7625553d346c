import numpy as np
from wfdb.processing import compare_annotations

from ectopy.evaluation.matching import match_beats, matched_confusion
from ectopy.recording import Beats


def test_the_window_is_150_ms_and_the_nearer_detection_wins():
    reference, detected = np.array([1000, 2000, 3000]), np.array([1150, 2151, 2900, 3020])
    assert match_beats(reference, detected, fs=1000).tolist() == [0, -1, 3]


def test_one_detection_serves_one_beat():
    assert match_beats(np.array([1000, 1200]), np.array([1120]), fs=1000).tolist() == [-1, 0]


def test_matches_agree_with_wfdb():
    rng = np.random.default_rng(0)
    reference = np.cumsum(rng.integers(200, 400, 500))
    jittered = rng.choice(reference, 450, replace=False) + rng.integers(-70, 70, 450)
    detected = np.unique(np.concatenate([jittered, rng.integers(reference[-1], size=40)]))
    n_matched = (match_beats(reference, detected, fs=360) >= 0).sum()
    assert n_matched == compare_annotations(reference, detected, window_width=55).tp


def test_missed_and_extra_beats_get_the_last_column_and_row():
    reference = Beats(np.array([100, 1000, 2000]), np.array([0, 1, 1]))
    detected = Beats(np.array([105, 500, 2000]), np.array([0, 1, 0]))
    assert matched_confusion(reference, detected, 360, 2).tolist() == [
        [1, 0, 0],
        [1, 0, 1],
        [0, 1, 0],
    ]
    nothing = Beats(np.empty(0, int), np.empty(0, int))
    assert matched_confusion(reference, nothing, 360, 2)[:, 2].tolist() == [1, 2, 0]
