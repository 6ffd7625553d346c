import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.methods.catalog import build
from ectopy.methods.parts.beat_features import describe_block
from ectopy.methods.patient_context import features
from ectopy.methods.patient_context.augmentation import augmented_copy, random_pieces
from ectopy.methods.patient_context.splicing import extract_donor, splice_patient
from ectopy.recording import Tracing


@pytest.fixture(scope="module")
def spliced(patient):
    rng = np.random.default_rng(0)
    donors = [extract_donor(*patient(seed), rng) for seed in range(1, 5)]
    return [splice_patient(donors, rng) for _ in range(80)]


def test_spliced_patients_include_the_rare_kinds(spliced):
    shares = np.array([np.bincount(one.labels, minlength=5) / len(one.labels) for one in spliced])
    assert shares[:, 1].max() > 0.6, "a dominant atrial rhythm"
    assert shares[:, 4].max() > 0.6, "pacing"
    assert max(one.in_af.mean() for one in spliced) > 0.9
    assert not any((one.labels[one.in_af > 0] == 1).any() for one in spliced)


def test_a_spliced_signal_has_its_complexes_where_it_says(spliced):
    from ectopy import detect_beats
    from ectopy.evaluation.matching import match_beats

    tracings = [one.tracing for one in spliced[:10]]
    found = [match_beats(t.samples, detect_beats(t.signal_mv, t.fs), t.fs) >= 0 for t in tracings]
    assert np.mean(found) > 0.97


def test_an_augmented_copy_keeps_every_beat_on_its_complex(patient):
    (tracing, _), rng = patient(1), np.random.default_rng(0)
    copy = augmented_copy(tracing, rng)
    assert np.median(copy.signal_mv[copy.samples]) > np.quantile(copy.signal_mv, 0.95)
    pieces = [piece.samples for piece in random_pieces(copy, rng)]
    assert np.concatenate(pieces).tolist() == copy.samples.tolist()


def test_every_feature_has_one_name_and_one_column(patient):
    tracing, _ = patient(1)
    computed = features.context_features(describe_block(tracing, (0, len(tracing))))
    assert sorted(computed) == sorted(features.CONTEXT_NAMES)
    assert len(computed) == 141

    rows = features.tracing_features(tracing)
    assert len(set(features.FEATURE_NAMES)) == len(features.FEATURE_NAMES) == rows.shape[1]
    assert np.isfinite(rows).all()


@pytest.mark.parametrize(
    ("group", "names"),
    [
        ("rate", features.RATE_NAMES),
        ("p_wave", features.P_WAVE_NAMES),
        ("neighbours", features.NEIGHBOUR_NAMES),
        ("waveform", features.WAVEFORM_NAMES),
    ],
)
def test_leaving_out_a_group_drops_its_columns_and_no_others(group, names):
    groups = {"rate": True, "p_wave": True, "neighbours": True, "waveform": True, group: False}
    kept = {features.FEATURE_NAMES[column] for column in features.feature_columns(**groups)}
    assert set(features.FEATURE_NAMES) - kept == set(names)


def test_a_run_remembers_its_sudden_start_and_a_gradual_tachycardia_has_none():
    sudden = features._rate_jump_features(np.repeat([0.8, 0.4, 0.8], [20, 300, 20]))
    mid_run = {name: values[170] for name, values in sudden.items()}
    assert mid_run["last_jump_size"] == pytest.approx(np.log(0.5))
    assert mid_run["rr_over_rr_at_next_jump"] == pytest.approx(np.log(0.5))
    assert mid_run["rr_over_rr_at_last_jump"] == pytest.approx(0)

    gradual_rr_s = np.interp(np.arange(340), [0, 60, 280, 340], [0.8, 0.4, 0.4, 0.8])
    gradual = features._rate_jump_features(gradual_rr_s)
    del gradual["beats_between_jumps"]
    assert not np.any(list(gradual.values()))


def test_a_network_runs_without_pytorch_as_it_was_trained():
    import torch

    from ectopy.dsp.dilated import dilated_scores
    from ectopy.methods.patient_context.sequence_network import SequenceNetwork

    network, x = SequenceNetwork(7, 6, (1, 4, 32)), torch.randn(1, 30, 7)
    without_torch = dilated_scores(network.arrays(), (1, 4, 32), x[:, :20].numpy().T.copy())
    # The last ten beats are another piece, which the first twenty must not see.
    with_torch = network(x, torch.arange(30)[None] // 20).detach()
    np.testing.assert_allclose(without_torch.T, with_torch[:, :20], atol=1e-5)


@pytest.mark.slow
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
