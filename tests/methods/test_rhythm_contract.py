"""What a method must do on the rhythm task, be it a rhythm method or a beat method."""

from functools import cache

import numpy as np
import pytest

from ectopy.datasets.simulated.rhythm_examples import held_out_data
from ectopy.dsp.detection.scanned import scan_lead
from ectopy.errors import EctopyError
from ectopy.methods.catalog import build, built_in_methods, method_class
from ectopy.methods.model import Model, read_model, write_model
from ectopy.methods.parts.beat_rhythm import as_rhythm_method
from ectopy.methods.probe import check_probe, lead_probe, with_probabilities
from ectopy.rhythm import AF, HOLTER, RHYTHM_CLASSES, SINUS, VERDICTS, VF

RHYTHM_METHODS = [name for name in built_in_methods() if method_class(name).unit == "rhythm"]
pytestmark = pytest.mark.parametrize("method", [*RHYTHM_METHODS, "phase-gmm", "wavelet-mlp"])


@pytest.fixture(scope="module")
def trained(rhythm_data):
    @cache
    def fit(method):
        estimator = build(
            method, {"points": 3000, "components": 4} if method == "phase-gmm" else {}
        )
        as_rhythm_method(estimator).fit(*rhythm_data)
        return Model("rhythm-simulated", method, RHYTHM_CLASSES, True, estimator)

    return fit


@pytest.fixture
def fitted(trained, method):
    return trained(method)


@pytest.fixture(scope="module")
def unseen():
    return [example for example in held_out_data().examples if example.kind == HOLTER]


def test_it_tells_the_main_rhythms_in_patients_that_it_never_saw(fitted, unseen):
    truth = np.concatenate([example.labels for example in unseen])
    labels = np.concatenate([fitted.rhythm_estimator.predict(e.lead).labels for e in unseen])
    for rhythm in (SINUS, AF, VF):
        assert np.mean(labels[truth == rhythm] == rhythm) > 0.5, RHYTHM_CLASSES[rhythm]


def test_it_reloads_as_a_rhythm_model_that_repeats_its_probe(fitted, unseen, tmp_path):
    probe = with_probabilities(fitted.estimator, lead_probe(unseen[0].lead))
    assert probe["probabilities"].shape == (unseen[0].lead.n_steps, len(RHYTHM_CLASSES))
    write_model(tmp_path, fitted)
    reloaded = read_model(tmp_path)
    assert reloaded.unit == "rhythm"
    check_probe(reloaded.estimator, probe)
    with pytest.raises(EctopyError, match="tells rhythms, and labels no beats"):
        reloaded.predict(unseen[0].lead.tracing.signal_mv, 250)


@pytest.mark.parametrize("duration_s", [0.5, 3, 21])
@pytest.mark.parametrize("level", [0.0, np.nan])
def test_a_flat_or_missing_lead_gets_a_whole_answer(fitted, duration_s, level):
    lead = scan_lead(np.full(round(250 * duration_s), level, np.float32), 250)
    prediction = fitted.rhythm_estimator.predict(lead)
    assert prediction.labels.shape == (lead.n_steps,)
    assert VF not in prediction.labels
    assert np.isfinite(prediction.scores).all()
    assert prediction.verdict in VERDICTS
    assert prediction.ectopy_log_odds.shape == (0,)
