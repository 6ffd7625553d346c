import numpy as np
import pytest

from ectopy.datasets.splits import check_disjoint, grouped_folds
from ectopy.errors import EctopyError


def test_a_patients_records_share_a_fold():
    rng = np.random.default_rng(0)
    patients = [f"p{number}" for number in rng.integers(12, size=40)]
    folds = grouped_folds(patients, [rng.integers(3, size=50) for _ in patients], 4)
    assert set(folds) == {0, 1, 2, 3}
    assert len(set(zip(patients, folds, strict=True))) == len(set(patients))


def test_the_patients_with_a_rare_class_are_spread_over_the_folds():
    labels = [np.repeat([0, 1], [90, 10 * (number < 3)]) for number in range(12)]
    labels[5][0] = 2
    assert sorted(grouped_folds(list("abcdefghijkl"), labels, 3)[:3]) == [0, 1, 2]


def test_a_patient_on_both_sides_is_named():
    check_disjoint(["a", "b"], ["b", "c"], allowed=["b"])
    with pytest.raises(EctopyError, match="patient b is on both sides"):
        check_disjoint(["a", "b"], ["b", "c"])
