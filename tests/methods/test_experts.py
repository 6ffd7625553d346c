import numpy as np
import pytest

from ectopy.methods.catalog import build
from ectopy.methods.experts import derive_groups, time_features


def test_the_time_features_match_a_segment_worked_by_hand():
    segment = np.array([[0, -1, -2, 1, 4, 1, -1, 0.0]])
    step_s = 1 / 360
    areas = np.array([6, -4, 4, 2, 2, 10]) * step_s
    expected = [4, -2, 4 * step_s, step_s, *areas, 6, 2 * step_s, 3 / step_s, 2, 1 / step_s]
    np.testing.assert_allclose(time_features(segment), [expected])


def test_classes_that_are_taken_for_each_other_form_a_group():
    confusion = np.diag([900, 7, 80, 6, 50.0])
    confusion[1, 3], confusion[3, 1], confusion[2, 4], confusion[0, 2] = 3, 4, 20, 30
    # The 30 errors of the first class are the most, but few for its size.
    assert derive_groups(confusion, 3).tolist() == [0, 1, 2, 1, 2]
    assert derive_groups(confusion, 4).tolist() == [0, 1, 2, 1, 3]
    assert derive_groups(np.zeros((2, 2)), 3).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("groups", "experts"), [("A", [[3, 4], [1, 2]]), ("B", [[0, 3], [1, 2, 4]]), ("none", [])]
)
@pytest.mark.parametrize("mediator", ["mlp", "rbf"])
def test_each_structure_has_its_experts_on_eight_of_thirty(patient, groups, experts, mediator):
    tracing, labels = patient(1)
    settings = {"groups": groups, "mediator": mediator, "iterations": 60}
    fitted = build("experts", settings).fit([tracing], [labels], 5)
    assert [members.tolist() for members in fitted._expert_classes().values()] == experts
    assert fitted.pca_axes_.shape == (30, 8)
    probabilities = fitted.predict_proba(tracing)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)
    assert np.mean(probabilities.argmax(axis=1) == labels) > 0.8
