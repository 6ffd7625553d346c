"""The requests and responses of a beat model that MLflow serves.

A model of the AAMI classes takes the same requests, and is answered by `rhythm/serving.py`.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd
from mlflow.types import ColSpec
from mlflow.types.schema import AnyType

from ectopy.datasets.simulated.heart import simulate
from ectopy.errors import EctopyError
from ectopy.lab.tasks.serving import (
    check_sample_total,
    example_samples,
    map_rows,
    parse_samples,
    probability_columns,
)
from ectopy.methods.model import Model

#: The columns of a request. `signal` is not typed as an array of doubles, because MLflow would
#: then refuse whole numbers, and many clients write 0.0 as 0.
INPUTS = (ColSpec(AnyType(), "signal"), ColSpec("double", "fs"))

# With these limits a request is answered well within the minute that MLflow's server allows.
MAX_ROWS = 1000
MAX_SAMPLES = 10_000_000

# The simulated recording that is logged as the model's input example.
_EXAMPLE_SEED = 0
_EXAMPLE_DURATION_S = 10.0
_EXAMPLE_FS_HZ = 128.0


def default_params(model: Model) -> dict[str, str]:
    """A request has no parameters."""
    return {}


def outputs(model: Model) -> list[ColSpec]:
    """Return the columns of the model's response, as `answer` describes them."""
    return [
        ColSpec("long", "sample"),
        ColSpec("double", "time_s"),
        ColSpec("string", "label"),
        *probability_columns(model.classes),
        *(ColSpec("double", name) for name in model.estimator.extras),
        ColSpec("long", "recording"),
    ]


def example() -> pd.DataFrame:
    """Return a valid request, with one simulated recording."""
    heart = simulate(_EXAMPLE_SEED, _EXAMPLE_DURATION_S, _EXAMPLE_FS_HZ)
    return pd.DataFrame({"signal": [example_samples(heart.signal_mv)], "fs": [heart.fs]})


def answer(model: Model, request: pd.DataFrame) -> pd.DataFrame:
    """Detect and classify the beats of each recording in a request.

    Args:
        model: A beat model.
        request: A row for each recording. `signal` is one lead as a list of samples in mV, and
            `fs` is its sampling rate in Hz.

    Returns:
        A row for each beat: its R peak as `sample` and `time_s`, its `label`, a probability
        `p_<class>` for each class, any extra outputs of the method, and as `recording` the number
        of the request's row.

    Raises:
        EctopyError: If the request is too large, or a row is malformed or holds no beats.
    """

    def classify_beats(row: Any) -> pd.DataFrame:
        signal_mv = parse_samples(row.signal, "signal", ndim=1)
        return require_beats(model.predict(signal_mv, row.fs), row.fs)

    return answer_each_row(request, classify_beats)


def answer_each_row(
    request: pd.DataFrame, answer_row: Callable[[Any], pd.DataFrame]
) -> pd.DataFrame:
    """Check a request's size, and join its rows' tables, with the row's number as `recording`."""
    check_sample_total(request["signal"], MAX_SAMPLES)
    tables = map_rows(request, answer_row)
    numbered = [table.assign(recording=row_number) for row_number, table in enumerate(tables)]
    return pd.concat(numbered, ignore_index=True)


def require_beats(beats: pd.DataFrame, fs: float) -> pd.DataFrame:
    """Return a recording's table of beats, or raise `EctopyError` if it is empty."""
    if beats.empty:
        raise EctopyError(
            f"no beats were found. Check that it is an ECG, sampled at {fs:g} Hz and at "
            "least three beats long."
        )
    return beats
