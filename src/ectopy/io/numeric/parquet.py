"""Read a Parquet table, with arro3. pyarrow would add 170 MB to the light install."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ectopy.errors import translate_parser_errors
from ectopy.io.archives import check_unpacked_size
from ectopy.io.channels import Contents, Request
from ectopy.io.numeric.in_memory import table_variables
from ectopy.io.numeric.variables import read_variables
from ectopy.io.source import check_size
from ectopy.io.table.parsing import CLOCK_TIME_CELLS, holds_clock_times

#: A whole file ends with these bytes.
_END_MAGIC = b"PAR1"
#: The name under which pandas stores an index that has none.
_PANDAS_INDEX = "__index_level_0__"


def read_parquet(path: Path, request: Request) -> Contents:
    """Read the columns of numbers and times. The rate may also be in the file's metadata.

    Raises:
        EctopyError: If it is damaged or too large, or holds no signal.
    """
    from arro3.core import Table
    from arro3.io import read_parquet as read_batches

    with path.open("rb") as file, translate_parser_errors("Parquet file"):
        # For a file that is cut short, arro3 would print a Rust panic on standard error.
        file.seek(-len(_END_MAGIC), os.SEEK_END)
        if file.read() != _END_MAGIC:
            raise ValueError("it lacks its footer")
        file.seek(0)
        reader = read_batches(file)
        check_size(0, len(reader.schema.names))
        batches = []
        n_bytes = 0
        for batch in reader:
            batches.append(batch)
            n_bytes += batch.nbytes
            check_unpacked_size(n_bytes, path.stat().st_size)
        table = Table.from_batches(batches, schema=reader.schema)
        named_columns = zip(table.column_names, table.columns, strict=True)
        columns = {
            name.replace(_PANDAS_INDEX, "index"): _series(column) for name, column in named_columns
        }
        variables = {**_metadata_variables(table.schema.metadata_str), **table_variables(columns)}
    return read_variables(variables, request)


def _series(column: Any) -> pd.Series:
    """Convert a column. One that is neither numbers nor times comes out empty."""
    from arro3.core import DataType

    column_type = column.type
    if DataType.is_timestamp(column_type) or DataType.is_duration(column_type):
        ticks = _numbers(column.cast(DataType.int64()))
        if DataType.is_duration(column_type):
            return pd.Series(pd.to_timedelta(ticks, unit=column_type.time_unit))
        times = pd.Series(pd.to_datetime(ticks, unit=column_type.time_unit, utc=True))
        return times.dt.tz_convert(column_type.tz or "UTC")
    if DataType.is_integer(column_type) or DataType.is_floating(column_type):
        return pd.Series(_numbers(column))
    if DataType.is_decimal(column_type):
        return pd.Series(_numbers(column.cast(DataType.float64())))
    if DataType.is_string(column_type) or DataType.is_large_string(column_type):
        first_cells = column.slice(0, min(CLOCK_TIME_CELLS, len(column))).to_pylist()
        if holds_clock_times(pd.Series(first_cells, dtype=object)):
            return pd.Series(column.to_pylist())
    return pd.Series([], dtype=object)


def _numbers(column: Any) -> NDArray[Any]:
    """Return a column of numbers, with NaN for a null."""
    if column.null_count or not len(column):
        return np.array(column.to_pylist(), np.float64)
    return np.asarray(column.to_numpy())


def _metadata_variables(metadata: dict[str, str]) -> dict[str, NDArray[Any]]:
    """Return the file's key-value pairs, with those of a DataFrame's `attrs`."""
    attributes = json.loads(metadata.get("PANDAS_ATTRS", "{}"))
    return {key: np.array(str(value)) for key, value in (metadata | attributes).items()}
