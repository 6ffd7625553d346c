import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from ectopy.datasets.physionet.chapman import Chapman
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.errors import EctopyError
from ectopy.io.arrays import read_arrays
from ectopy.methods.base import PagesWithSignal
from ectopy.methods.catalog import build
from ectopy.methods.median_beats.injuries import with_injury
from ectopy.methods.median_beats.inputs import N_STEPS, Inputs, recording_inputs
from ectopy.methods.median_beats.members import channels, fit_regression, member_scores
from ectopy.methods.median_beats.network import Member
from ectopy.methods.model import read_model
from ectopy.methods.parts.networks import get_weights

STORED = Path(__file__).parent / "format-1"


class SignalAlone(PagesWithSignal):
    """A training record whose pages must not be looked at."""

    def __init__(self, recording):
        self.recording = recording

    def signal(self):
        return self.recording

    def __len__(self):
        return 1

    def __getitem__(self, index):
        raise AssertionError("a page was read")


def test_a_member_answers_without_pytorch_as_it_does_with_it():
    rng = np.random.default_rng(0)
    beats_mv = rng.normal(size=(6, 12, N_STEPS)).astype(np.float32)
    features = rng.normal(size=(6, 20)).astype(np.float32)
    rows = torch.from_numpy(np.hstack([channels(beats_mv).reshape(6, -1), features]))
    member = Member(20, 5, dropout=0.3)
    member(rows)  # This gives the normalisations some statistics.
    expected = member.eval()(rows).detach().reshape(2, 6, 5).sum(dim=0) / 3
    silent = fit_regression(features[:, None], np.zeros((6, 5), bool))
    np.testing.assert_allclose(
        member_scores(get_weights(member) | silent, beats_mv, features), expected, atol=1e-4
    )


@pytest.mark.slow
def test_it_learns_from_signals_and_calls_an_injury_that_no_record_has_mi(quick_settings):
    exams = [simulate_exam(seed, ("NORM", "HYP")[seed % 2]) for seed in range(50)]
    labels = [np.array([4 * (seed % 2)]) for seed in range(40)]
    estimator = build("median-beats", quick_settings("median-beats") | {"injuries": 1.0})
    estimator.fit(list(map(SignalAlone, exams[:40])), labels, 5)
    assert (estimator.predict_signals(exams[40:]).argmax(axis=1) == [0, 4] * 5).mean() >= 0.8

    rng = np.random.default_rng(1)
    healthy = [recording_inputs(exam) for exam in exams[40::2]]
    injured = [each._replace(beats_mv=with_injury(each.beats_mv[None], rng)[0]) for each in healthy]
    assert (estimator._probabilities(injured)[:, 1] > estimator._probabilities(healthy)[:, 1]).all()


def test_an_injury_keeps_einthovens_law():
    injured_mv = with_injury(np.full((1, 12, N_STEPS), 1e-9), np.random.default_rng(0))[0]
    assert np.abs(injured_mv).max() > 0.05
    np.testing.assert_allclose(injured_mv[0] + injured_mv[2], injured_mv[1], atol=1e-6)


def test_injuries_are_refused_on_a_task_without_the_class_mi():
    with pytest.raises(ValueError, match="classes of PTB-XL"):
        build("median-beats", {"injuries": 0.1}).check_classes(list(Chapman.classes))


def test_a_model_stored_in_format_1_still_gives_its_answers():
    """It was trained on simulated patients. Never regenerate it.

    Its probe holds median beats in place of a page, so that a better digitizer does not fail it.
    """
    probe = read_arrays(STORED / "probe.safetensors")
    inputs = list(map(Inputs, probe["beats_mv"], probe["rhythm"]))
    probabilities = read_model(STORED).estimator._probabilities(inputs)
    np.testing.assert_allclose(probabilities, probe["probabilities"], atol=1e-3)


def test_a_model_that_lacks_a_member_is_refused_when_it_is_loaded(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "model")
    manifest = json.loads((folder / "model.json").read_text())
    manifest["settings"]["members"] += 1
    (folder / "model.json").write_text(json.dumps(manifest))
    with pytest.raises(EctopyError, match="is damaged"):
        read_model(folder)
