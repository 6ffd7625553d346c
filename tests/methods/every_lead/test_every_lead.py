from dataclasses import replace

import numpy as np
import pytest

from ectopy.methods.background import Background, BeatSequence
from ectopy.methods.every_lead.real_rhythms import real_rhythms
from ectopy.methods.every_lead.training_data import short_records
from ectopy.methods.patient_context.rhythms import N_BEATS
from ectopy.recording import UNLABELLED

N, S, V, F = range(4)


def test_the_order_of_the_leads_does_not_matter(every_lead_model, two_leads):
    tracing, _ = two_leads(20)
    swapped = replace(
        tracing, signal_mv=tracing.other_leads_mv[0], other_leads_mv=(tracing.signal_mv,)
    )
    predict = every_lead_model.estimator.predict_proba
    assert predict(swapped) == pytest.approx(predict(tracing), abs=1e-4)
    assert predict(tracing) != pytest.approx(predict(tracing.each_lead()[0]), abs=1e-4)


def test_a_lead_given_three_times_says_what_it_says_once(every_lead_model, patient):
    tracing, _ = patient(20)
    thrice = replace(tracing, other_leads_mv=(tracing.signal_mv,) * 2)
    predict = every_lead_model.estimator.predict_proba
    assert predict(thrice) == pytest.approx(predict(tracing), abs=1e-4)


def test_ventricular_beats_are_found_in_the_second_lead_if_the_first_is_flat(
    every_lead_model, two_leads
):
    called, true = [], []
    for tracing, labels in map(two_leads, range(20, 26)):
        flat = replace(tracing, signal_mv=np.zeros_like(tracing.signal_mv))
        called += list(every_lead_model.estimator.predict_proba(flat).argmax(axis=1) == V)
        true += list(labels == V)
    assert 2 * np.logical_and(called, true).sum() / (sum(called) + sum(true)) > 0.7


def sequence(labels, rr_s=0.8, in_af=False):
    n_beats = len(labels)
    return BeatSequence(np.full(n_beats, rr_s), np.array(labels), np.full(n_beats, in_af))


def test_real_rhythms_are_mostly_those_with_ectopy():
    day = sequence([N] * N_BEATS * 9 + [N, S] * (N_BEATS // 2))
    rhythms = real_rhythms([day], 200, np.random.default_rng(0))
    assert 0.7 < np.mean([S in rhythm.labels() for rhythm in rhythms]) < 0.9


def test_a_real_rhythm_has_no_s_in_af():
    in_af = sequence([N, S, V] * (N_BEATS // 3), in_af=True)
    (rhythm,) = real_rhythms([in_af], 1, np.random.default_rng(0))
    assert set(rhythm.labels()) == {N, V}
    assert rhythm.in_af().all()


@pytest.mark.parametrize(
    "unusable", [sequence([N] * 100), sequence([N] * N_BEATS, rr_s=9), sequence([F] * N_BEATS)]
)
def test_a_sequence_that_cannot_be_spliced_gives_no_rhythm(unusable):
    assert real_rhythms([unusable], 5, np.random.default_rng(0)) == []


def test_an_odd_beat_in_af_is_not_taken_for_normal(patient):
    tracing, labels = next(pair for pair in map(patient, range(20)) if (pair[1] == V).sum() > 3)
    ((record,),) = short_records(Background(in_af=[tracing]))
    assert (record.labels[labels == V] == UNLABELLED).all()
    assert np.mean(record.labels[labels == N] == N) > 0.9
