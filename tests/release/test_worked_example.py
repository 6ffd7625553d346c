"""`logistic.py`, the worked example of the released manual, and all that it imports."""

import hashlib
import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest
import wfdb

import ectopy
from ectopy.methods.base import BeatMethod
from ectopy.methods.parts.beat_features import feature_blocks
from ectopy.methods.parts.calibration import softmax
from ectopy.methods.parts.sampling import training_rows
from ectopy.methods.space import Range
from ectopy.recording import UNLABELLED, Tracing

EXAMPLE = Path(__file__).parent / "logistic.py"
EXAMPLE_SHA256 = "384453e4535d9af8b66aa669531c68aabb670c524ac96c54d0d02612cd2996e7"
N_CLASSES = 5
#: Where the solver stops depends on how the processor rounds.
PROBABILITY_TOLERANCE = 0.01


@pytest.fixture
def logistic(monkeypatch):
    """The example's class, imported from its file."""
    spec = importlib.util.spec_from_file_location("released_logistic", EXAMPLE)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, spec.name, module)
    spec.loader.exec_module(module)
    return module.Logistic


@pytest.fixture(scope="module")
def labelled(holter):
    """A tracing, and the AAMI class of each of its beats."""
    recording, annotations = ectopy.read(holter), wfdb.rdann(str(holter), "atr")
    labels = np.array(["NAVF".index(symbol) for symbol in annotations.symbol])
    return Tracing(recording.signal_mv(), recording.fs, annotations.sample), labels


def test_the_file_is_as_released():
    assert hashlib.sha256(EXAMPLE.read_bytes()).hexdigest() == EXAMPLE_SHA256


def test_what_it_imports_keeps_its_signatures(assert_kept, signature_of):
    imported = (softmax, training_rows, feature_blocks, Range, Tracing)
    surface = {item.__name__: signature_of(item) for item in imported}
    called = ("fit", "predict_proba", "get_params", "restore")
    overridden = ("_fit", "_predict_proba", "state", "_restore")
    methods = {name: signature_of(getattr(BeatMethod, name)) for name in (*called, *overridden)}
    settable = ("space", "requirements", "published", "seed")
    surface["BeatMethod"] = methods | {
        "attributes": [name for name in settable if hasattr(BeatMethod, name)],
        "required": sorted(BeatMethod.__abstractmethods__),
    }
    surface["UNLABELLED"] = UNLABELLED
    assert_kept("example-imports", surface)


def test_it_learns_what_it_did_and_restores_from_its_state(logistic, labelled, expected):
    tracing, labels = labelled
    # The later beats are only context, so their probabilities are answers for unseen beats.
    training_labels = np.where(np.arange(len(labels)) < 50, labels, UNLABELLED)
    fitted = logistic(penalty=2.0, seed=1).fit([tracing], [training_labels], N_CLASSES)
    assert fitted.get_params() == {"seed": 1, "penalty": 2.0, "balance": 0.3, "record_beats": 50}
    assert (list(fitted.classes_), fitted.history_) == (list(range(N_CLASSES)), {})

    probabilities = fitted.predict_proba(tracing)
    released = expected("example-probabilities", probabilities.round(4).tolist())
    np.testing.assert_allclose(probabilities, released, rtol=0, atol=PROBABILITY_TOLERANCE)

    restored = logistic(**fitted.get_params()).restore(fitted.state(), N_CLASSES)
    np.testing.assert_array_equal(restored.predict_proba(tracing), probabilities)
