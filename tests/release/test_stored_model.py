"""The model that was bundled with the release, loaded from its folder, answers as it did."""

from dataclasses import replace

import numpy as np
import pytest

import ectopy
from ectopy.methods.model import Model, write_model

NUMBER_COLUMNS = ["p_N", "p_S", "p_V", "p_F", "p_Q", "fibrillation"]
#: Another processor rounds differently, which moves every probability a little.
ROUNDING_TOLERANCE = 1e-4
#: Rounding can also carry a feature across a tree's threshold, which moves one beat further.
FLIPPED_BEATS_AT_MOST = 2
FLIPPED_TOLERANCE = 0.02
DS2_RECORDS = [
    *(100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210),
    *(212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234),
]


@pytest.fixture(scope="module")
def stored(released_model):
    return ectopy.load_model(released_model)


def test_it_describes_itself_as_it_did(stored, assert_kept):
    names = ("task", "method", "simulated", "trained_on", "registered_as", "weights_id", "detector")
    about = {name: getattr(stored, name) for name in names}
    about |= {"classes": list(stored.classes), "tested": stored.tested}
    assert_kept("model-about", about | {"settings": stored.estimator.get_params()})


def test_it_gives_the_same_probabilities_on_a_simulated_signal(stored, holter, expected):
    recording = ectopy.read(holter)
    beats = stored.predict(recording.signal_mv(), recording.fs)
    rows = beats[["sample", "label", *NUMBER_COLUMNS]].round(6).to_numpy().tolist()
    released = expected("model-simulated", rows)

    assert [row[:2] for row in rows] == [row[:2] for row in released]
    errors = np.abs(beats[NUMBER_COLUMNS].to_numpy() - [row[2:] for row in released]).max(axis=1)
    assert errors.max() < FLIPPED_TOLERANCE
    assert np.sum(errors > ROUNDING_TOLERANCE) <= FLIPPED_BEATS_AT_MOST


def test_it_gives_the_same_labels_on_ds2(stored, mirror, expected):
    answers = {}
    for name in map(str, DS2_RECORDS):
        recording = ectopy.read(mirror / "mitdb/1.0.0" / name)
        beats = stored.predict(recording.signal_mv(), recording.fs)
        counts = {label: int(np.sum(beats["label"] == label)) for label in stored.classes}
        answers[name] = {"counts": counts, "means": beats[NUMBER_COLUMNS].mean().round(6).to_dict()}

    for name, released in expected("model-ds2", answers).items():
        counts, means = answers[name]["counts"], answers[name]["means"]
        assert counts == pytest.approx(released["counts"], abs=FLIPPED_BEATS_AT_MOST), name
        assert means == pytest.approx(released["means"], abs=ROUNDING_TOLERANCE), name


def test_a_copy_keeps_its_detector_and_a_new_model_gets_the_newest(stored, mirror, tmp_path):
    recording = ectopy.read(mirror / "mitdb/1.0.0/108")
    signal_mv, fs = recording.signal_mv(), recording.fs
    released_beats = ectopy.detect_beats(signal_mv, fs, version=1).tolist()
    newest_beats = ectopy.detect_beats(signal_mv, fs).tolist()
    assert released_beats != newest_beats

    new = Model(stored.task, stored.method, stored.classes, stored.simulated, stored.estimator)
    for name, model, beats in (("copy", stored, released_beats), ("new", new, newest_beats)):
        write_model(tmp_path / name, model)
        assert ectopy.load_model(tmp_path / name).predict(signal_mv, fs)["sample"].tolist() == beats


def test_a_model_with_a_later_detector_asks_for_an_upgrade(stored, tmp_path):
    write_model(tmp_path, replace(stored, detector_version=99))
    with pytest.raises(ectopy.EctopyError, match=r"no version 99.*upgrade"):
        ectopy.load_model(tmp_path)
