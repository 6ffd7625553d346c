"""What the served models share: checking requests, and the columns of their responses.

Each unit's folder has a `serving.py` that uses these helpers. `ectopy.lab.pyfunc` expects the same
names in each: `INPUTS`, `MAX_ROWS`, `default_params`, `outputs`, `example` and `answer`.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from mlflow.types import ColSpec

from ectopy.errors import EctopyError, prefix_errors
from ectopy.recording import Floats

_Result = TypeVar("_Result")

#: Samples in mV are rounded to whole microvolts, which keeps an example's JSON short.
_EXAMPLE_DECIMALS = 3


def map_rows(request: pd.DataFrame, function: Callable[[Any], _Result]) -> list[_Result]:
    """Call `function` on each row, as a named tuple. An `EctopyError` gets the row's number."""
    results = []
    for row_number, row in enumerate(request.itertuples()):
        with prefix_errors(f"row {row_number}"):
            results.append(function(row))
    return results


def check_total(count: int, limit: int, things: str) -> None:
    """Refuse a request that is too large.

    Args:
        count: How many the request holds.
        limit: How many it may hold.
        things: What is counted, in the plural, such as "rows" or "samples".

    Raises:
        EctopyError: If `count` is above `limit`.
    """
    if count > limit:
        raise EctopyError(
            f"the request holds {count:,} {things}, and the limit is {limit:,}. Send it in parts, "
            "or use `ectopy analyze`."
        )


def check_sample_total(cells: Iterable[object], limit: int) -> None:
    """Refuse a request whose column of signals holds more than `limit` samples in all."""
    check_total(sum(_count_samples(cell) for cell in cells), limit, "samples")


def _count_samples(values: object) -> int:
    """Count the values in a list, or in a list of lists. Anything else counts as 0."""
    if not isinstance(values, list | np.ndarray):
        return 0
    is_nested = len(values) > 0 and isinstance(values[0], list | np.ndarray)
    if is_nested:
        return sum(_count_samples(inner) for inner in values)
    return len(values)


def parse_samples(values: object, column: str, ndim: int) -> Floats:
    """Turn one cell of a request into an array of samples.

    Args:
        values: The cell: a list of integers or decimals, or a list of such lists.
        column: The cell's column, for the error message.
        ndim: The number of dimensions that the array must have, 1 or 2.

    Returns:
        A float32 array. A sample that is `null`, infinite or too large for float32 is NaN, which
        stands for a missing sample.

    Raises:
        EctopyError: If the cell is empty, holds anything but numbers, or has another shape.
    """
    expected = "a list of numbers" if ndim == 1 else "a list of equally long lists of numbers"
    try:
        with np.errstate(over="ignore"):
            array = np.asarray(values, dtype=np.float32)
    except (TypeError, ValueError, OverflowError) as error:
        raise EctopyError(f"`{column}` is not {expected}. Send the samples so.") from error
    if array.ndim != ndim or not array.size:
        raise EctopyError(f"`{column}` is empty, or is not {expected}. Send the samples so.")
    return np.where(np.isinf(array), np.nan, array)


def example_samples(signal_mv: Floats) -> list[Any]:
    """Return samples in mV, of any shape, as the lists that an example request holds."""
    samples: list[Any] = signal_mv.astype(float).round(_EXAMPLE_DECIMALS).tolist()
    return samples


def probability_columns(classes: Sequence[str]) -> list[ColSpec]:
    """Return the columns `p_<class>` of a response."""
    return [ColSpec("double", f"p_{name}") for name in classes]


def probability_table(probabilities: Floats, classes: Sequence[str]) -> pd.DataFrame:
    """Return probabilities of shape (n_rows, n_classes) under the `probability_columns`."""
    names = [column.name for column in probability_columns(classes)]
    return pd.DataFrame(probabilities, columns=names, dtype=np.float64)
