"""A beat model as MLflow serves it."""

from typing import Any

import pandas as pd
from mlflow.types import ColSpec
from mlflow.types.schema import AnyType

from ectopy.datasets.simulated.heart import simulate
from ectopy.errors import EctopyError
from ectopy.lab.tasks.serving import check_total, count_samples, each_row, samples
from ectopy.methods.model import Model

# MLflow refuses whole numbers in an array of doubles, and that is how many clients write them.
INPUTS = (ColSpec(AnyType(), "signal"), ColSpec("double", "fs"))
#: So that a request is answered well within the minute that MLflow's server allows.
MAX_ROWS, MAX_SAMPLES = 1000, 10_000_000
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
    check_total(sum(map(count_samples, request["signal"])), MAX_SAMPLES, "samples")

    def labelled(row: Any) -> pd.DataFrame:
        beats = model.predict(samples(row.signal, "signal", axes=1), row.fs)
        if beats.empty:
            raise EctopyError(
                f"no beats were found. Check that it is an ECG, sampled at {row.fs:g} Hz and at "
                "least three beats long."
            )
        return beats

    tables = enumerate(each_row(request, labelled))
    return pd.concat([beats.assign(recording=row) for row, beats in tables], ignore_index=True)
