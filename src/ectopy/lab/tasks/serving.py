"""Checking what a served model is asked, so that a refusal names its cause."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ectopy.errors import EctopyError, naming
from ectopy.recording import Floats

_Answer = TypeVar("_Answer")


def each_row(request: pd.DataFrame, answer: Callable[[Any], _Answer]) -> list[_Answer]:
    answers = []
    for number, row in enumerate(request.itertuples()):
        with naming(f"row {number}"):
            answers.append(answer(row))
    return answers


def check_total(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise EctopyError(
            f"the request holds {count:,} {things}, and the limit is {limit:,}. Send it in parts, "
            "or use `ectopy analyze`."
        )


def count_samples(values: object) -> int:
    """Count the values in a list, or in a list of lists."""
    if not isinstance(values, list | np.ndarray):
        return 0
    nested = len(values) and isinstance(values[0], list | np.ndarray)
    return sum(map(count_samples, values)) if nested else len(values)


def samples(values: object, column: str, axes: int) -> Floats:
    """Read whole or decimal numbers. `null` is a missing sample."""
    form = "a list of numbers" if axes == 1 else "a list of equally long lists of numbers"
    try:
        with np.errstate(over="ignore"):
            array = np.asarray(values, dtype=np.float32)
    except (TypeError, ValueError, OverflowError) as error:
        raise EctopyError(f"`{column}` is not {form}. Send the samples so.") from error
    if array.ndim != axes or not array.size:
        raise EctopyError(f"`{column}` is empty, or is not {form}. Send the samples so.")
    return np.where(np.isinf(array), np.nan, array)
