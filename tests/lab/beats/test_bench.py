from dataclasses import replace

import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.lab.beats import bench as module
from ectopy.lab.beats.splits import Split


class Memoriser:
    """Knows every training record by heart, and calls any other beat N."""

    classes_ = np.arange(5)

    def fit(self, tracings, labels, classes):
        self.known = dict(zip(tracings, labels, strict=True))
        return self

    def predict_proba(self, tracing, beats):
        return np.eye(5)[self.known.get(tracing, np.zeros(len(tracing), int))[beats]]


@pytest.fixture(autouse=True)
def memorise(monkeypatch):
    monkeypatch.setattr(module, "build", lambda method, settings: Memoriser())


def test_learning_patients_by_heart_earns_nothing(bench, split):
    _, scores = bench.train("any", {})
    assert scores.values()["f1_SV"] == 0
    assert np.sum(scores.confusion) == sum(len(subject.labels) for subject in split.subjects)
    assert [row["record"] for row in scores.records] == [s.name for s in split.subjects]


def test_a_patient_in_two_folds_stops_the_run(bench, split):
    first, second, *others = split.subjects
    bench.split = Split([first, replace(second, patient=first.patient), *others])
    with pytest.raises(EctopyError, match="patient p1 is on both sides"):
        bench.train("any", {})


def test_thinning_is_weighted_back(bench):
    def pooled(per_class):
        folds = bench.each_fold("any", {}, per_class)
        return sum(confusion for fold in folds for confusion in fold.values())

    np.testing.assert_allclose(pooled(3), pooled(None))


def test_the_hashes_tell_data_from_folds(split):
    def changed(**changes):
        hashes = Split([replace(split.subjects[0], **changes), *split.subjects[1:]]).hashes
        return {name for name, value in split.hashes.items() if hashes[name] != value}

    assert changed() == set()
    assert changed(fold=2) == {"folds_hash"}
    assert changed(labels=split.subjects[0].labels * 0) == {"data_hash"}
