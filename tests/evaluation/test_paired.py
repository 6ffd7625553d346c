from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from ectopy.evaluation import paired as module
from ectopy.evaluation.intervals import bootstrap, draw_patients
from ectopy.evaluation.metrics import ratio
from ectopy.evaluation.pages import page_metrics
from ectopy.evaluation.paired import compare_paired, resample_metric


def mean_of(values):
    values = np.asarray(values, float)
    return lambda counts: {"mean": counts @ values / counts.sum(axis=-1)}


def compare_means(first, second):
    patients = [f"p{index:03}" for index in range(len(first))]
    return compare_paired(*(resample_metric(patients, mean_of(v), "mean") for v in (first, second)))


def test_it_agrees_with_scipys_paired_bootstrap_where_the_own_intervals_overlap():
    rng = np.random.default_rng(1)
    second = rng.normal(0.7, 0.2, 60)
    first = second + rng.normal(0.005, 0.03, 60)
    expected = stats.bootstrap(
        (first, second),
        lambda a, b, axis: a.mean(axis) - b.mean(axis),
        paired=True,
        method="percentile",
        n_resamples=20_000,
        random_state=rng,
    )
    paired = compare_means(first, second)
    assert paired.difference.value == pytest.approx(first.mean() - second.mean())
    assert paired.difference[1:] == pytest.approx(tuple(expected.confidence_interval), abs=7e-4)
    share = np.mean(expected.bootstrap_distribution > 0)
    assert paired.probability_better == pytest.approx(share, abs=0.03)
    own = bootstrap([str(index) for index in range(60)], mean_of(first))["mean"]
    assert own.high - own.low > 5 * (paired.difference.high - paired.difference.low)


def test_a_lead_that_is_owed_to_one_patient_holds_as_often_as_they_are_drawn():
    paired = compare_means([1, 0, 0, 0], [0, 0, 0, 0])
    assert paired.probability_better == pytest.approx(1 - (3 / 4) ** 4, abs=0.03)
    assert list(paired.by_patient.values()) == pytest.approx([1 / 4] + [1 / 4 - 1 / 3] * 3)


def test_a_patients_records_are_drawn_and_left_out_together(monkeypatch):
    monkeypatch.setattr(module, "_PATIENTS_PER_BATCH", 7)
    rng = np.random.default_rng(0)
    patient_of_record = rng.permutation(np.arange(60) % 20)
    labels = rng.integers(2, size=60)
    positive = rng.random(60)
    metrics = partial(page_metrics, labels, np.c_[1 - positive, positive], ["no", "yes"])
    resamples = resample_metric([f"p{index:02}" for index in patient_of_record], metrics, "auroc")

    def auroc(records):
        return roc_auc_score(labels[records], positive[records])

    drawn = [np.repeat(range(60), draws[patient_of_record]) for draws in draw_patients(20)[:10]]
    assert resamples.resampled[:10] == pytest.approx([auroc(records) for records in drawn])
    without = [auroc(patient_of_record != patient) for patient in range(20)]
    assert resamples.without_patient == pytest.approx(without)


def test_a_tie_is_no_win():
    paired = compare_means([0.1, 0.7], [0.1 + 1e-15, 0.7 - 1e-15])
    assert (paired.difference, paired.probability_better) == ((0, 0, 0), 0)


def test_a_resample_in_which_the_metric_is_undefined_is_left_out():
    def sensitivity(n_found):
        def metrics(counts):
            return {"sensitivity": ratio(counts @ [n_found, 0], counts @ [4, 0])}

        return resample_metric(["ill", "well"], metrics, "sensitivity")

    paired = compare_paired(sensitivity(3), sensitivity(2))
    assert (paired.difference, paired.probability_better) == ((0.25, 0.25, 0.25), 1)
    assert paired.by_patient == {"well": 0}
    assert resample_metric(["a"], mean_of([1]), "absent") is None


@pytest.mark.parametrize("change", [{"patients": ["a", "c"]}, {"draws_hash": "other"}])
def test_other_patients_or_other_draws_do_not_pair(change):
    resamples = resample_metric(["a", "b"], mean_of([1, 0]), "mean")
    assert compare_paired(resamples, replace(resamples, **change)) is None
