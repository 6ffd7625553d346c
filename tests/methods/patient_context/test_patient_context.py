import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.methods.catalog import build
from ectopy.methods.parts.beat_features import FEATURES
from ectopy.methods.parts.calibration import calibrated, fit_calibration
from ectopy.methods.patient_context import features as context_features
from ectopy.methods.patient_context import splicing
from ectopy.methods.patient_context.augmentation import in_pieces, varied
from ectopy.recording import Tracing


@pytest.fixture(scope="module")
def spliced(patient):
    rng = np.random.default_rng(0)
    donors = [splicing.parts_of(*patient(seed), rng) for seed in range(1, 5)]
    return [splicing.splice(donors, rng) for _ in range(80)]


def test_spliced_patients_include_the_rare_kinds(spliced):
    shares = np.array([np.bincount(one.labels, minlength=5) / len(one.labels) for one in spliced])
    assert shares[:, 1].max() > 0.6, "a dominant atrial rhythm"
    assert shares[:, 4].max() > 0.6, "pacing"
    assert max(one.fibrillating.mean() for one in spliced) > 0.9
    assert not any((one.labels[one.fibrillating > 0] == 1).any() for one in spliced)


def test_a_spliced_signal_has_its_complexes_where_it_says(spliced):
    from ectopy import detect_beats
    from ectopy.evaluation.matching import match_beats

    tracings = [one.tracing for one in spliced[:10]]
    found = [match_beats(t.samples, detect_beats(t.signal_mv, t.fs), t.fs) >= 0 for t in tracings]
    assert np.mean(found) > 0.97


def test_a_varied_copy_keeps_every_beat_on_its_complex(patient):
    (tracing, _), rng = patient(1), np.random.default_rng(0)
    copy = varied(tracing, rng)
    assert np.median(copy.signal_mv[copy.samples]) > np.quantile(copy.signal_mv, 0.95)
    pieces = [piece.samples for piece in in_pieces(copy, rng)]
    assert np.concatenate(pieces).tolist() == copy.samples.tolist()


def test_the_groups_name_every_column(patient):
    rows = context_features.all_rows(patient(1)[0])
    assert rows.shape[1] == FEATURES + sum(context_features.GROUPS.values())
    assert np.isfinite(rows).all()


def test_a_run_remembers_its_sudden_start_and_a_gradual_tachycardia_has_none():
    sudden = np.repeat([0.8, 0.4, 0.8], [20, 300, 20])
    gradual = np.interp(np.arange(340), [0, 60, 280, 340], [0.8, 0.4, 0.4, 0.8])
    since, until, *_ = context_features._abrupt_changes(sudden)
    begun = context_features._abrupt_changes(sudden)[2]
    assert (begun[170], until[170], since[170]) == pytest.approx((np.log(0.5), np.log(0.5), 0))
    assert not np.any(context_features._abrupt_changes(gradual)[:4])


def test_calibration_recovers_true_chances_from_overconfident_ones():
    rng = np.random.default_rng(0)
    true = rng.dirichlet([3, 1, 1], 20_000)
    labels = (rng.random((len(true), 1)) > true.cumsum(axis=1)).sum(axis=1)
    stated = 2 * np.log(true) + [0, 1, 0]
    assert np.abs(calibrated(stated, fit_calibration(stated, labels)) - true).max() < 0.03


def test_a_network_runs_without_pytorch_as_it_was_trained():
    import torch

    from ectopy.dsp.dilated import dilated_scores
    from ectopy.methods.patient_context.sequence_network import _Network

    network, x = _Network(7, 6, (1, 4, 32)), torch.randn(1, 30, 7)
    ours = dilated_scores(network.arrays(), (1, 4, 32), x[:, :20].numpy().T.copy())
    # The last ten beats are another piece, which the first twenty must not see.
    theirs = network(x, torch.arange(30)[None] // 20).detach()
    np.testing.assert_allclose(ours.T, theirs[:, :20], atol=1e-5)


@pytest.mark.parametrize("without", [{"networks": 0}, {"rounds": 0}, {"kin": False, "spliced": 0}])
def test_each_part_can_be_left_out(patient, quick_settings, without):
    tracings, labels = zip(*map(patient, range(1, 5)), strict=True)
    settings = quick_settings("patient-context") | {"varied": 2} | without
    estimator = build("patient-context", settings).fit(tracings, labels, 5)
    unseen, truth = patient(20)
    probabilities, extras = estimator.answer(unseen)
    assert np.mean(probabilities.argmax(axis=1)[truth == 2] == 2) > 0.7
    assert ("fibrillation" in extras) == ("rounds" in without)
    assert estimator.answer(Tracing(unseen.signal_mv, 360, unseen.samples[:0]))[0].shape == (0, 5)


def test_it_refuses_other_classes():
    with pytest.raises(EctopyError, match="for the AAMI classes"):
        build("patient-context", {}, ("normal", "PVC", "PAC"))
