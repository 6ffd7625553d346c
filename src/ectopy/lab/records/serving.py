"""A model for whole recordings as MLflow serves it."""

from itertools import compress

import numpy as np
import pandas as pd
from mlflow.types import ColSpec, DataType
from mlflow.types.schema import Array

from ectopy.datasets.twelve_lead import simulate_exam
from ectopy.methods.model import Model
from ectopy.recording import Recording

REQUIREMENTS = ("torchvision",)
INPUTS = (
    ColSpec(Array(Array(DataType.double)), "signals"),
    ColSpec(Array(DataType.string), "leads"),
    ColSpec("double", "fs"),
)


def outputs(model: Model) -> list[ColSpec]:
    return [ColSpec("string", "labels"), *(ColSpec("double", f"p_{c}") for c in model.classes)]


def example() -> pd.DataFrame:
    exam = simulate_exam(0)
    signals = exam.signals_mv.T.astype(float).round(3).tolist()
    return pd.DataFrame({"signals": [signals], "leads": [list(exam.leads)], "fs": [exam.fs]})


def answer(model: Model, request: pd.DataFrame) -> pd.DataFrame:
    """Take a row a recording, with a list of samples for each of `leads`, and return a row each."""
    estimator = model.record_estimator
    probabilities = estimator.predict_proba(
        Recording(np.column_stack(list(row.signals)), row.fs, tuple(row.leads))
        for row in request.itertuples()
    ).astype(np.float64)
    table = pd.DataFrame(probabilities, columns=[f"p_{name}" for name in model.classes])
    given = estimator.decide(probabilities)
    table.insert(0, "labels", [" ".join(compress(model.classes, row)) for row in given])
    return table
