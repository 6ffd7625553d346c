"""A model's probe: one simulated input, with the probabilities that it gave when it was trained.

A copy of the model that gives other probabilities is damaged, or is being run by other code.
"""

import numpy as np

from ectopy.errors import EctopyError
from ectopy.io.arrays import Arrays
from ectopy.methods.base import BeatMethod, Method, PageMethod, RecordMethod
from ectopy.methods.parts.beat_rhythm import as_rhythm_method
from ectopy.recording import TWELVE_LEADS, Floats, Recording, Tracing
from ectopy.rhythm import ScannedLead

PROBE_FILE = "probe.safetensors"
#: Processors round differently, and a model may be checked on another than it was trained on.
_PROBABILITY_TOLERANCE = 1e-3
#: What the probe of a rhythm model holds of its `ScannedLead`, besides the tracing.
_LEAD_ARRAYS = ("beat_probabilities", "dead_s", "beatless_s")


def lead_probe(lead: ScannedLead) -> Arrays:
    """Return a lead as the input of a rhythm model's probe."""
    tracing = lead.tracing
    arrays = {
        "signal_mv": tracing.signal_mv,
        "samples": tracing.samples,
        "fs": np.array([tracing.fs]),
    }
    return arrays | {name: getattr(lead, name) for name in _LEAD_ARRAYS}


def with_probabilities(estimator: Method, probe_input: Arrays) -> Arrays:
    """Return the probe to store: the input, and the fitted estimator's probabilities on it.

    Args:
        estimator: The fitted estimator.
        probe_input: For beats, `signal_mv`, `samples` and `fs`. For pages, `page`. For whole
            recordings, `leads_mv` of shape (n_samples, 12), and `fs`. For rhythms, `lead_probe`.
    """
    return probe_input | {"probabilities": _predict(estimator, probe_input)}


def check_probe(estimator: Method, probe: Arrays) -> None:
    """Raise `EctopyError` unless the estimator repeats the probabilities that the probe holds."""
    try:
        probabilities = _predict(estimator, probe)
        stored = probe["probabilities"]
        is_same = np.allclose(probabilities, stored, rtol=0, atol=_PROBABILITY_TOLERANCE)
    except Exception as error:  # Whatever a broken model raises, it must not become champion.
        raise EctopyError(f"it fails on its own example ({error}).") from error
    if not is_same:
        raise EctopyError("its predictions differ from those it gave when it was trained.")


def _predict(estimator: Method, probe: Arrays) -> Floats:
    if isinstance(estimator, PageMethod):
        return estimator.predict_proba([probe["page"]])
    fs = float(probe["fs"][0])
    if isinstance(estimator, RecordMethod):
        return estimator.predict_proba([Recording(probe["leads_mv"], fs, TWELVE_LEADS)])
    tracing = Tracing(probe["signal_mv"], fs, probe["samples"])
    # The input tells the task, since a beat method may have been trained on rhythms.
    if all(name in probe for name in _LEAD_ARRAYS):
        lead = ScannedLead(
            tracing, probe["beat_probabilities"], probe["dead_s"], probe["beatless_s"]
        )
        return as_rhythm_method(estimator).predict(lead).scores
    assert isinstance(estimator, BeatMethod)
    return estimator.predict_proba(tracing)
