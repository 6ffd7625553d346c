"""The requests and responses of a model for whole recordings that MLflow serves."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from mlflow.types import ColSpec, DataType
from mlflow.types.schema import AnyType, Array

from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.lab.tasks.serving import (
    check_sample_total,
    example_samples,
    map_rows,
    parse_samples,
    probability_columns,
    probability_table,
)
from ectopy.methods.model import Model
from ectopy.recording import Floats, Recording

#: The columns of a request. `signals` is untyped, so that MLflow accepts whole numbers in it.
INPUTS = (
    ColSpec(AnyType(), "signals"),
    ColSpec(Array(DataType.string), "leads"),
    ColSpec("double", "fs"),
)

# The limits on one request. The samples are those of all its leads and rows together.
MAX_ROWS = 100
MAX_SAMPLES = 10_000_000

#: The seed of the simulated recording that is logged as the model's input example.
_EXAMPLE_SEED = 0


def default_params(model: Model) -> dict[str, str]:
    """A request has no parameters."""
    return {}


def outputs(model: Model) -> list[ColSpec]:
    """Return the columns of the model's response, as `answer` describes them."""
    return [ColSpec("string", "labels"), *probability_columns(model.classes)]


def example() -> pd.DataFrame:
    """Return a valid request, with one simulated 12-lead recording."""
    recording = simulate_exam(_EXAMPLE_SEED)
    signals_mv = example_samples(recording.signals_mv.T)
    return pd.DataFrame(
        {"signals": [signals_mv], "leads": [list(recording.leads)], "fs": [recording.fs]}
    )


def answer(model: Model, request: pd.DataFrame) -> pd.DataFrame:
    """Classify each recording in a request.

    Args:
        model: A model for whole recordings.
        request: A row for each recording. `signals` is nested lists in mV, shape
            (n_leads, n_samples). `leads` names the leads, and `fs` is the sampling rate in Hz.

    Returns:
        A row for each recording: the predicted classes as `labels`, separated by spaces, and a
        probability `p_<class>` for each class. The probabilities need not sum to 1.

    Raises:
        EctopyError: If the request is too large, or a row is malformed or lacks the needed leads.
    """
    estimator = model.record_estimator
    check_sample_total(request["signals"], MAX_SAMPLES)

    def predict_row(row: Any) -> Floats:
        signals_mv = parse_samples(row.signals, "signals", ndim=2).T
        recording = Recording(signals_mv, row.fs, tuple(row.leads))
        return estimator.predict_proba([recording])

    probabilities = np.concatenate(map_rows(request, predict_row)).astype(np.float64)
    decisions = estimator.decide(probabilities)
    labels = [" ".join(compress(model.classes, is_predicted)) for is_predicted in decisions]

    response = probability_table(probabilities, model.classes)
    response.insert(0, "labels", labels)
    return response
