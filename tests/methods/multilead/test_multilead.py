import numpy as np
import pytest

from ectopy.datasets.physionet.challenge import LABELS
from ectopy.errors import EctopyError
from ectopy.methods.catalog import build
from ectopy.recording import LEAD_SETS, TWELVE_LEADS, Recording

LBBB = list(LABELS).index("LBBB")


def only(recording, leads):
    return Recording(recording.signals_mv[:, recording.columns(leads)], recording.fs, leads)


def test_a_lead_is_resampled_filtered_and_scaled_as_published():
    time_s = np.arange(10_000) / 1000
    kept, wander, hum = (np.sin(2 * np.pi * hz * time_s) for hz in (10, 0.1, 120))
    recording = Recording(np.column_stack([kept + wander + hum + 5, kept * 0]), 1000, ("ii", "I"))
    prepared = build("multilead", {}).preprocess(recording)
    assert prepared.shape == (5000, 12)
    np.testing.assert_allclose(prepared[500:-500, 1], 100 * 2**0.5 * kept[1000:-1000:2], atol=4)
    assert not np.delete(prepared, 1, axis=1).any()


@pytest.mark.parametrize("leads", LEAD_SETS.values())
def test_one_model_reads_every_lead_set_in_any_order(record_model, exams, leads):
    estimator, (recordings, _) = record_model.estimator, exams(range(100, 112))
    answers = estimator.predict_proba(only(recording, leads[::-1]) for recording in recordings)
    assert estimator.leads_used((*leads, "V7")) == leads
    assert answers[1::2, LBBB].min() > answers[::2, LBBB].max()


def test_a_model_for_one_lead_set_reads_no_other():
    assert build("multilead", {"leads": 3}).leads_used(TWELVE_LEADS) == ("I", "II", "V2")
    with pytest.raises(EctopyError, match="needs at least I, II, V2"):
        build("multilead", {"leads": 3}).leads_used(("I", "II"))


def test_it_gives_several_labels_and_none_that_it_did_not_learn(record_model, exams):
    estimator = record_model.estimator
    given = estimator.decide(estimator.predict_proba(exams([101])[0]))
    assert np.array(list(LABELS))[given[0]].tolist() == ["NSR", "LBBB"]
    assert np.flatnonzero(estimator.learned()).tolist() == [0, LBBB]
    doubtful = np.zeros((1, len(LABELS)))
    doubtful[0, LBBB] = 0.01
    assert np.flatnonzero(estimator.decide(doubtful)).tolist() == [LBBB]
