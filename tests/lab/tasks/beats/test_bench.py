from dataclasses import replace

import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.splits import Split
from ectopy.lab.tasks.beats.tasks import BeatTypes
from ectopy.recording import UNLABELLED


class Memoriser:
    """Knows every training record by heart, and calls any other beat N."""

    classes_ = np.arange(5)

    def fit(self, tracings, labels, classes):
        self.known = dict(zip(tracings, labels, strict=True))
        return self

    def predict_proba(self, tracing, beats):
        return np.eye(5)[self.known.get(tracing, np.zeros(len(tracing), int))[beats]]

    def cache_features(self, tracings):
        pass

    def calibrate(self, probabilities, labels):
        return lambda uncorrected: uncorrected


@pytest.fixture(autouse=True)
def memorise(monkeypatch):
    monkeypatch.setattr(scoring, "build", lambda method, settings: Memoriser())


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
    def pooled(max_per_class):
        folds = bench.predict_each_fold("any", {}, max_per_class)
        return sum(predictions.confusion() for fold in folds for predictions in fold.values())

    np.testing.assert_allclose(pooled(3), pooled(None))


def test_the_hashes_tell_data_from_folds(split):
    def changed(**changes):
        hashes = Split([replace(split.subjects[0], **changes), *split.subjects[1:]]).hashes
        return {name for name, value in split.hashes.items() if hashes[name] != value}

    assert changed() == set()
    assert changed(fold=2) == {"folds_hash"}
    assert changed(labels=split.subjects[0].labels * 0) == {"data_hash"}


class Oracle(Memoriser):
    """Knows every label, but answers only the classes that it was trained on."""

    def __init__(self, subjects):
        self.truth = {subject.tracing: subject.labels for subject in subjects}

    def fit(self, tracings, labels, classes):
        self.learned = np.concatenate(labels)
        return self

    def predict_proba(self, tracing, beats):
        truth = self.truth[tracing][beats]
        return np.eye(5)[np.where(np.isin(truth, self.learned), truth, 0)]


def test_a_class_with_too_few_patients_is_noted_and_never_scored_as_zero(bench, split, monkeypatch):
    # N and PVC are in every patient, LBBB in two folds, RBBB in one patient, and paced in none.
    rare_labels = [[2], [2], [3], *[[]] * 6]
    subjects = [
        replace(s, labels=np.resize([0, 1, UNLABELLED, *more], len(s.labels)))
        for s, more in zip(split.subjects, rare_labels, strict=True)
    ]
    monkeypatch.setattr(scoring, "build", lambda method, settings: Oracle(subjects))
    bench.task, bench.split = BeatTypes(), Split(subjects)
    _, scores = bench.train("any", {})
    values = scores.values()
    assert values["sensitivity"] == values["sensitivity_LBBB"] == 1
    assert values["ppv_N"] < 1, "the beats that it could not learn still count as its errors"
    assert {k: v for k, v in values.items() if k.endswith(("RBBB", "paced")) or "few" in k} == {
        "too_few_patients_LBBB": 2,
        "too_few_patients_RBBB": 1,
        "too_few_patients_paced": 0,
    }
    unscored, unreliable = scores.notes()
    assert unscored.startswith("RBBB (1 patient), paced (0 patients): not measurable")
    assert unreliable.startswith(
        "LBBB (2 patients): measured on fewer patients than there are folds"
    )


def test_a_fold_is_calibrated_by_the_others_and_the_final_model_by_all(bench, split, monkeypatch):
    calibration_sizes = []

    class Calibrated(Memoriser):
        def calibrate(self, probabilities, labels):
            assert (probabilities.argmax(axis=1) == 0).all(), (
                "none came from a model that knew them"
            )
            calibration_sizes.append(len(labels))
            return lambda uncorrected: np.roll(uncorrected, 2, axis=1)

    monkeypatch.setattr(scoring, "build", lambda method, settings: Calibrated())
    _, scores = bench.train("any", {})
    sizes = [sum(len(s.labels) for s in split.subjects if s.fold != fold) for fold in range(4)]
    assert (sorted(calibration_sizes), calibration_sizes[-1]) == (sorted(sizes), sizes[-1])
    assert scores.values()["sensitivity_V"] == 1


def test_validation_is_also_given_for_each_database(bench, split, monkeypatch):
    subjects = [replace(s, name=f"{'ab'[n < 3]}/{s.name}") for n, s in enumerate(split.subjects)]
    oracle = Oracle(subjects)
    oracle.truth |= {s.tracing: 0 * s.labels for s in subjects[:3]}
    monkeypatch.setattr(scoring, "build", lambda method, settings: oracle)
    bench.split = Split(subjects)
    values = bench.train("any", {})[1].values()
    assert values["b_f1_V"] == 0 < values["f1_V"] < values["a_f1_V"] == 1
