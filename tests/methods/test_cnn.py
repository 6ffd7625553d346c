import numpy as np
import pytest
import torch

from ectopy.methods.cnn import Cnn
from ectopy.methods.cnn_mapping import ASSIGNMENTS, CnnMapping
from ectopy.recording import Tracing


def test_the_layer_shapes_are_the_papers(model):
    x, shapes = torch.zeros(2, 300), []
    for layer in [*model.estimator.features_.eval(), *model.estimator.head_]:
        x = layer(x)
        if not isinstance(layer, torch.nn.ReLU | torch.nn.BatchNorm1d | torch.nn.Unflatten):
            shapes.append(tuple(x.shape[1:]))
    assert shapes == [
        *[(5, 271), (5, 135), (15, 121), (15, 60), (30, 51), (30, 25), (40, 21), (40, 10)],
        *[(50, 6), (50, 3), (150,), (70,), (5,)],
    ]


def test_there_are_33400_parameters_as_keras_counts_them(model):
    not_in_keras = ("num_batches_tracked", "normal_rr_s")
    state = model.estimator.state()
    assert sum(v.size for k, v in state.items() if not k.endswith(not_in_keras)) == 33_400


def test_a_record_is_scaled_by_its_maximum_and_its_own_heart_rate():
    cnn = Cnn()
    cnn.normal_rr_s_ = 300 / 360
    ramp = np.arange(3001, dtype=np.float32)
    # Beats twice as far apart as the training set's are read at every second sample.
    (beat,) = cnn._windows(Tracing(ramp, 360, np.array([900, 1500, 2100])), np.array([1]))
    np.testing.assert_allclose(beat, np.arange(1200, 1800, 2) / 3000, rtol=1e-6)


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
    for mapping, patient in zip(CnnMapping().map_cohort(centres), centres, strict=True):
        np.testing.assert_allclose(mapping(patient), shape, atol=1e-9)
