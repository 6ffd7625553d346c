import numpy as np
import pytest

from ectopy.methods.cnn_mapping import CnnMapping
from ectopy.methods.parts.patient_mapping import ASSIGNMENTS, Clusters, map_cohort


def test_a_shifted_scaled_and_shuffled_patient_is_mapped_back_exactly():
    rng = np.random.default_rng(0)
    target, shift = rng.normal(size=(3, 150)), rng.normal(size=150)
    source = (target[[2, 0, 1]] - shift) / 2.5
    mapping = CnnMapping().fit_mapping(Clusters(source), target)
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
    mapping = CnnMapping().fit_mapping(Clusters(source), target)
    assert len(ASSIGNMENTS) == 24
    assert [mapping.cost, mapping.alpha, *mapping.beta] == pytest.approx(min(fits))


def test_two_targets_that_nearly_coincide_do_not_swallow_the_classes():
    rng = np.random.default_rng(2)
    normal, ectopic = rng.normal(size=(2, 150))
    source, target = np.array([normal, normal, ectopic]) + rng.normal(0, 0.05, (2, 3, 150))
    assert CnnMapping().fit_mapping(Clusters(source), target).alpha == pytest.approx(1, abs=0.05)


def test_a_cohort_is_mapped_onto_its_most_central_patient():
    shape = np.random.default_rng(3).normal(size=(3, 150))
    centres = np.array([shape * 0.5 - 4, shape, shape * 2 + 4, shape + 0.5, shape - 0.5])
    cohort = [Clusters(each) for each in centres]
    mappings = map_cohort(cohort, CnnMapping().fit_mapping, by_distance=False)
    for mapping, patient in zip(mappings, centres, strict=True):
        np.testing.assert_allclose(mapping(patient), shape, atol=1e-9)


def test_an_alpha_for_each_feature_undoes_a_scale_for_each():
    rng = np.random.default_rng(0)
    source = rng.normal(size=(3, 150))
    target = source * rng.uniform(0.5, 2, 150) + 1
    shared = CnnMapping().fit_mapping(Clusters(source), target)
    each = CnnMapping(slope="per-feature").fit_mapping(Clusters(source), target)
    assert np.abs(each(source) - target).mean() < 0.1 * np.abs(shared(source) - target).mean()


def test_a_cluster_that_holds_nearly_all_beats_lands_on_a_target_when_weighted():
    source, target = np.random.default_rng(0).normal(size=(2, 3, 150))

    def miss(clusters):
        mapped = CnnMapping(slope="unit").fit_mapping(clusters, target)(source[0])
        return np.linalg.norm(target - mapped, axis=1).min()

    assert miss(Clusters(source, np.array([0.98, 0.01, 0.01]))) < 0.1 * miss(Clusters(source))


def test_by_distance_a_patient_is_mapped_onto_the_closest_one_and_not_the_best_fit():
    shape, other_shape = np.random.default_rng(0).normal(size=(2, 3, 150))
    bent = shape + 0.5 * other_shape
    # The third patient is a far copy of the first, the most central. The second lies between.
    cohort = [Clusters(each) for each in (shape, bent + 10, shape + 21, shape - 10, shape - 12)]
    by_cost, by_distance = (map_cohort(cohort, CnnMapping().fit_mapping, d) for d in (False, True))
    assert by_cost[2].cost == pytest.approx(0, abs=1e-9)
    assert by_distance[2].cost > 0.1
