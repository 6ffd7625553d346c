"""A model for whole recordings as MLflow serves it."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from mlflow.types import ColSpec, DataType
from mlflow.types.schema import AnyType, Array

from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.lab.tasks.serving import check_total, count_samples, each_row, samples
from ectopy.methods.model import Model
from ectopy.recording import Floats, Recording

INPUTS = (
    ColSpec(AnyType(), "signals"),
    ColSpec(Array(DataType.string), "leads"),
    ColSpec("double", "fs"),
)
MAX_ROWS, MAX_SAMPLES = 100, 10_000_000


def outputs(model: Model) -> list[ColSpec]:
    return [ColSpec("string", "labels"), *(ColSpec("double", f"p_{c}") for c in model.classes)]


def example() -> pd.DataFrame:
    exam = simulate_exam(0)
    signals = exam.signals_mv.T.astype(float).round(3).tolist()
    return pd.DataFrame({"signals": [signals], "leads": [list(exam.leads)], "fs": [exam.fs]})


def answer(model: Model, request: pd.DataFrame) -> pd.DataFrame:
    """Take a row a recording, with a list of samples for each of `leads`, and return a row each."""
    estimator = model.record_estimator
    check_total(sum(map(count_samples, request["signals"])), MAX_SAMPLES, "samples")

    def chances(row: Any) -> Floats:
        recording = Recording(samples(row.signals, "signals", axes=2).T, row.fs, tuple(row.leads))
        return estimator.predict_proba([recording])

    probabilities = np.concatenate(each_row(request, chances)).astype(np.float64)
    table = pd.DataFrame(probabilities, columns=[f"p_{name}" for name in model.classes])
    given = estimator.decide(probabilities)
    table.insert(0, "labels", [" ".join(compress(model.classes, row)) for row in given])
    return table
