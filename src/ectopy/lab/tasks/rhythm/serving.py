"""The requests and responses of a served rhythm model, and of a served model of the AAMI classes.

Either is paired with the bundled model of the other unit, and reads a lead as `ectopy.analyze`
does. A request is that of any beat model. Its parameter `table` chooses the response.
"""

from typing import Any

import pandas as pd
from mlflow.types import ColSpec

from ectopy.bundled.models import bundled_model
from ectopy.errors import EctopyError, suggest
from ectopy.holter.episodes import episodes, recording_verdict
from ectopy.holter.reading import Reading, read_lead
from ectopy.lab.tasks.beats import serving as beats_serving
from ectopy.lab.tasks.beats.serving import INPUTS, MAX_ROWS, example
from ectopy.lab.tasks.serving import parse_samples
from ectopy.methods.model import Model

__all__ = ["INPUTS", "MAX_ROWS", "answer", "default_params", "example", "outputs"]

_BEATS = "beats"
_EPISODES = "episodes"
_TABLES = (_BEATS, _EPISODES)
_EPISODE_COLUMNS = (
    ColSpec("string", "rhythm"),
    ColSpec("string", "kind", required=False),
    ColSpec("double", "start_s", required=False),
    ColSpec("double", "end_s", required=False),
)


def model_pair(model: Model) -> tuple[Model, Model]:
    """Return the beat model and the rhythm model that answer when `model` is served."""
    if model.unit == "rhythm":
        return bundled_model("beat"), model
    return model, bundled_model("rhythm")


def default_params(model: Model) -> dict[str, str]:
    """Return the parameters that a request may set, with their defaults."""
    return {"table": _EPISODES if model.unit == "rhythm" else _BEATS}


def outputs(model: Model) -> list[ColSpec]:
    """Return the columns of the model's default table."""
    if model.unit == "rhythm":
        return [ColSpec("long", "recording"), *_EPISODE_COLUMNS]
    return beats_serving.outputs(model)


def answer(model: Model, request: pd.DataFrame, table: str) -> pd.DataFrame:
    """Read the beats and the rhythm of each recording in a request.

    Args:
        model: A rhythm model, or a beat model of the AAMI classes.
        request: A row for each recording, with `signal` in mV and `fs` in Hz.
        table: `beats` or `episodes`.

    Returns:
        For `beats`, the table of any beat model. For `episodes`, a row for each episode: the number
        of the request's row as `recording`, that recording's verdict as `rhythm`, and the episode's
        `kind`, `start_s` and `end_s`. A recording without episodes has one row, in which the last
        three are null.

    Raises:
        EctopyError: If the request is too large or malformed, or a row has no beats to list.
    """
    if table not in _TABLES:
        raise EctopyError(f"there is no table '{table}'. {suggest(table, _TABLES)}")
    beat_model, rhythm_model = model_pair(model)

    def read_row(row: Any) -> pd.DataFrame:
        signal_mv = parse_samples(row.signal, "signal", ndim=1)
        reading = read_lead(signal_mv, row.fs, beat_model, rhythm_model, beat_model.detector)
        return _episode_rows(reading) if table == _EPISODES else _beat_rows(reading, row.fs)

    response = beats_serving.answer_each_row(request, read_row)
    if table == _EPISODES:
        return response[["recording", *(column.name for column in _EPISODE_COLUMNS)]]
    return response


def _beat_rows(reading: Reading, fs: float) -> pd.DataFrame:
    if reading.beats.empty and reading.rhythms:
        kinds = " and ".join(sorted({span.kind for span in reading.rhythms}))
        raise EctopyError(
            f"no beats were found, and the rhythm is {kinds}. Set the parameter `table` to "
            f"{_EPISODES}."
        )
    return beats_serving.require_beats(reading.beats, fs)


def _episode_rows(reading: Reading) -> pd.DataFrame:
    found = episodes(reading)
    verdict = recording_verdict(reading, found)
    rows: list[tuple[Any, ...]] = [(verdict, *episode) for episode in found]
    # As objects, so that None stays None. A column of floats would hold NaN, which JSON lacks.
    return pd.DataFrame(
        rows or [(verdict, None, None, None)],
        columns=[column.name for column in _EPISODE_COLUMNS],
        dtype=object,
    )
