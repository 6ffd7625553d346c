import numpy as np
import pytest

from ectopy.methods.background import Background
from ectopy.methods.catalog import build
from ectopy.methods.evidence.dempster import combine, fuse, probabilities_to_masses
from ectopy.methods.model import Model, read_model, write_model
from ectopy.methods.parts.windows import normalised_windows
from ectopy.methods.phase_space.bins import PhaseBins
from ectopy.recording import AAMI_CLASSES, Tracing

A, B, C = 1, 2, 4


def combined(*mass_functions):
    masses, conflict = combine(
        [{k: np.array([m]) for k, m in w.items()} for w in mass_functions], 3
    )
    return {members: mass[0] for members, mass in masses.items() if mass[0]}, conflict[0]


def test_dempsters_rule_matches_a_case_worked_by_hand():
    # A: 0.6 x 0.5. B: 0.3 x 0.5 + 0.1 x 0.5. A or B: 0.3 x 0.5. All: 0.1 x 0.5. Empty: 0.6 x 0.5.
    masses, conflict = combined({A: 0.6, A | B: 0.3, A | B | C: 0.1}, {B: 0.5, A | B | C: 0.5})
    assert conflict == pytest.approx(0.3)
    assert masses == pytest.approx({A: 6 / 14, B: 4 / 14, A | B: 3 / 14, A | B | C: 1 / 14})


def test_zadehs_two_doctors_settle_on_what_both_thought_unlikely():
    masses, conflict = combined({A: 0.99, B: 0.01}, {C: 0.99, B: 0.01})
    assert (masses, conflict) == ({B: 1}, pytest.approx(0.9999))


def test_three_classifiers_give_the_same_in_any_order():
    mass_functions = [{A: 0.5, B | C: 0.5}, {B: 0.2, A | B: 0.8}, {A | C: 0.4, A | B | C: 0.6}]
    # The first two leave A 0.4, B 0.5 and 0.1 empty. The third keeps all of A, and 0.6 of B.
    for order in (mass_functions, mass_functions[::-1]):
        masses, conflict = combined(*order)
        assert (masses, conflict) == (pytest.approx({A: 4 / 7, B: 3 / 7}), pytest.approx(0.3))


def test_total_conflict_is_total_ignorance():
    assert combined({A: 1.0}, {B: 1.0}, {A: 1.0}) == ({A | B | C: 1}, 1)
    fused = fuse([np.array([row]) for row in ([1.0, 0, 0], [0, 1.0, 0], [1.0, 0, 0])], 1.5, 3)
    assert (fused.belief.tolist(), fused.plausibility.tolist()) == ([[0] * 3], [[1] * 3])
    assert fused.conflict == [1]
    np.testing.assert_allclose(fused.probabilities, [[2 / 3, 1 / 3, 0]], atol=1e-9)


@pytest.mark.parametrize(
    ("probabilities", "masses"),
    [
        ([0.3, 0.36, 0.34], {A | B | C: 1}),
        ([0.04, 0.8, 0.16], {A: 0.04, B: 0.8, C: 0.16}),
        ([0.5, 0.1, 0.4], {A | C: 0.9, B: 0.1}),
        ([0.8, 0.1, 0.1], {A: 0.8, B | C: 0.2}),
        # A ratio of 2.25 is half way from alpha to beta.
        ([0.9 * 9 / 13, 0.9 * 4 / 13, 0], {A | B: 0.45, A: 0.45 * 9 / 13, B: 0.45 * 4 / 13}),
        ([0.26, 0.25, 0.25, 0.24], {A | B | C: 0.76, 8: 0.24}),
    ],
)
def test_classes_that_a_classifier_cannot_tell_apart_share_their_mass(probabilities, masses):
    found = probabilities_to_masses(np.array([probabilities]), alpha=1.5, beta=3)
    assert {members: mass[0] for members, mass in found.items()} == pytest.approx(masses)


def test_belief_and_plausibility_enclose_the_probability():
    predictions = np.random.default_rng(0).dirichlet(np.ones(5), (3, 200))
    probabilities, belief, plausibility, _ = fuse(list(predictions), 1.5, 3)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert (belief <= probabilities + 1e-9).all()
    assert (probabilities <= plausibility + 1e-9).all()
    assert (plausibility - belief).max() > 0.1


def test_the_four_features_match_a_direct_calculation(patient):
    samples = np.array([400, 760, 1048, 1480, 1840, 3000])
    tracing = Tracing(patient(1)[0].signal_mv, 360, samples)
    # Five seconds around the third beat hold the first five, which end four intervals.
    rr_s = np.array([1.0, 0.8, 1.2, 1.0])
    largest = np.linalg.norm(normalised_windows(tracing, np.arange(5), 81), 2)
    expected = [60, np.sqrt((0.04 + 0.16 + 0.04) / 3), rr_s.std(), largest]
    found = build("evidence", {"window_s": 5}).compute_features(tracing, np.array([2, 5]))
    np.testing.assert_allclose(found[0], expected, rtol=1e-5)


@pytest.mark.slow
def test_it_fuses_other_methods_and_reports_its_evidence(patient, quick_settings, tmp_path):
    tracings, labels = zip(*(patient(seed, 60) for seed in range(1, 7)), strict=True)
    members = {name: quick_settings(name) for name in ("boosted-trees", "phase-bins")}
    fusion = build("evidence", {"members": members}).fit(tracings, labels, 5)
    write_model(tmp_path, Model("aami", "evidence", AAMI_CLASSES, False, fusion))

    unseen, _ = patient(20)
    beats = read_model(tmp_path).label(unseen.signal_mv, unseen.fs, unseen.samples)
    alone = [
        build(*pair).fit(tracings, labels, 5).predict_proba(unseen) for pair in members.items()
    ]
    expected = fuse(alone, 1.5, 3)
    np.testing.assert_allclose(beats.filter(regex="^p_"), expected.probabilities)
    np.testing.assert_allclose(beats["conflict"], expected.conflict)
    assert beats["belief"].le(beats["plausibility"]).all()


def test_it_reads_every_lead_if_a_member_does():
    assert build("evidence", {"members": "mlp every-lead"}).reads_every_lead
    assert not build("evidence", {"members": "mlp boosted-trees"}).reads_every_lead


def test_the_background_reaches_the_members_and_is_not_kept(patient, monkeypatch):
    offered = []
    monkeypatch.setattr(PhaseBins, "use_background", lambda _, given: offered.append(given))
    tracing, labels = patient(1)
    background = Background(normal=[tracing])
    fusion = build("evidence", {"members": {"phase-bins": {"points": 100}}})
    fusion.use_background(background)
    fusion.fit([tracing], [labels], 5)
    assert offered == [background]
    assert not any(value is background for value in vars(fusion).values())
