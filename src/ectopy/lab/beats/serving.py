"""A beat model as MLflow serves it."""

import pandas as pd
from mlflow.types import ColSpec, DataType
from mlflow.types.schema import Array

from ectopy.datasets.heart import simulate
from ectopy.methods.model import Model

REQUIREMENTS = ("numba", "pywavelets", "scikit-learn", "threadpoolctl")
INPUTS = (ColSpec(Array(DataType.double), "signal"), ColSpec("double", "fs"))
_EXAMPLE_SEED, _EXAMPLE_DURATION_S, _EXAMPLE_FS_HZ = 0, 10.0, 128.0


def outputs(model: Model) -> list[ColSpec]:
    beat = [ColSpec("long", "sample"), ColSpec("double", "time_s"), ColSpec("string", "label")]
    numbers = [*(f"p_{name}" for name in model.classes), *model.estimator.extras]
    return [*beat, *(ColSpec("double", name) for name in numbers), ColSpec("long", "recording")]


def example() -> pd.DataFrame:
    heart = simulate(_EXAMPLE_SEED, _EXAMPLE_DURATION_S, _EXAMPLE_FS_HZ)
    signal = heart.signal_mv.astype(float).round(3).tolist()
    return pd.DataFrame({"signal": [signal], "fs": [heart.fs]})


def answer(model: Model, request: pd.DataFrame) -> pd.DataFrame:
    """Take a row a recording, with `signal` in mV and `fs` in Hz, and return a row a beat."""
    rows = enumerate(zip(request["signal"], request["fs"], strict=True))
    beats = [model.predict(signal, fs).assign(recording=i) for i, (signal, fs) in rows]
    return pd.concat(beats, ignore_index=True)
