"""Read an array, a pandas Series or a DataFrame that is already in memory."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ectopy.errors import EctopyError
from ectopy.io.channels import Contents, Request
from ectopy.io.numeric.variables import Variables, read_variables
from ectopy.io.table.parsing import holds_clock_times, parse_clock_times


def read_in_memory(data: ArrayLike | pd.DataFrame, request: Request) -> Contents:
    """Return the channels of an array or a table. Those that state no unit are in mV."""
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name if isinstance(data.name, str) else "ECG")
    if isinstance(data, pd.DataFrame):
        has_index = not isinstance(data.index, pd.RangeIndex)
        variables = table_variables(data.reset_index(allow_duplicates=True) if has_index else data)
    else:
        try:
            array = np.asarray(data)
            array = array if array.dtype.kind in "iuf" else array.astype(np.float32)
        except (TypeError, ValueError) as error:
            raise EctopyError(
                f"a {type(data).__name__} of this kind is no recording. Give a path, a Recording, "
                "or an array of numbers with its `fs`."
            ) from error
        if isinstance(data, np.ma.MaskedArray):
            # A masked sample is a missing one, whatever number lies under the mask.
            array = np.where(np.ma.getmaskarray(data), np.nan, array)
        variables = {"ECG": array}
    contents = read_variables(variables, request)
    channels = [replace(channel, unit=channel.unit or "mV") for channel in contents.channels]
    return contents._replace(channels=channels)


def table_variables(table: pd.DataFrame | Mapping[str, pd.Series]) -> Variables:
    """Return a table's columns as arrays. Text that holds clock times becomes durations."""
    variables: dict[str, NDArray[Any]] = {}
    for position, (name, column) in enumerate(table.items()):
        label = f"channel {name + 1}" if isinstance(name, int) else str(name).replace(".", " ")
        if label in variables:
            # The part before a dot keeps the two apart, and is no part of the channel's label.
            label = f"{position}.{label}"
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            variables[label] = column.dt.tz_localize(None).to_numpy()
        elif column.dtype.kind in "iuf" and not isinstance(column.dtype, np.dtype):
            # One of pandas' nullable types, such as Int64.
            variables[label] = column.to_numpy(np.float64, na_value=np.nan)
        elif column.dtype.kind in "iufMm":
            variables[label] = column.to_numpy()
        elif holds_clock_times(column):
            variables[label] = pd.to_timedelta(parse_clock_times(column), unit="s").to_numpy()
    return variables
