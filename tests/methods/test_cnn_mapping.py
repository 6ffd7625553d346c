import numpy as np
import pytest

from ectopy.methods.cnn_mapping import ASSIGNMENTS, CnnMapping


def test_a_shifted_scaled_and_shuffled_patient_is_mapped_back_exactly():
    rng = np.random.default_rng(0)
    target, shift = rng.normal(size=(3, 150)), rng.normal(size=150)
    source = (target[[2, 0, 1]] - shift) / 2.5
    mapping = CnnMapping().fit_mapping(source, target)
    assert (mapping.alpha, mapping.cost) == pytest.approx((2.5, 0))
    np.testing.assert_allclose(mapping.beta, shift, atol=1e-9)


def test_the_fit_is_the_best_least_squares_line_of_the_24_assignments():
    source, target = np.random.default_rng(1).normal(size=(2, 3, 4))
    design = np.column_stack([source.ravel(), np.tile(np.eye(4), (3, 1))])
    fits = []
    for targets in target[ASSIGNMENTS]:
        (alpha, *beta), (error,), *_ = np.linalg.lstsq(design, targets.ravel())
        if alpha > 0:
            fits.append([error / (3 * targets.var(axis=0).sum()), alpha, *beta])
    mapping = CnnMapping().fit_mapping(source, target)
    assert len(ASSIGNMENTS) == 24
    assert [mapping.cost, mapping.alpha, *mapping.beta] == pytest.approx(min(fits))


def test_two_targets_that_nearly_coincide_do_not_swallow_the_classes():
    rng = np.random.default_rng(2)
    normal, ectopic = rng.normal(size=(2, 150))
    source, target = np.array([normal, normal, ectopic]) + rng.normal(0, 0.05, (2, 3, 150))
    assert CnnMapping().fit_mapping(source, target).alpha == pytest.approx(1, abs=0.05)


def test_a_cohort_is_mapped_onto_its_most_central_patient():
    shape = np.random.default_rng(3).normal(size=(3, 150))
    centres = np.array([shape * 0.5 - 4, shape, shape * 2 + 4, shape + 0.5, shape - 0.5])
    for mapping, patient in zip(CnnMapping().fit_cohort_mappings(centres), centres, strict=True):
        np.testing.assert_allclose(mapping(patient), shape, atol=1e-9)
