"""Read NumPy's `.npy` and `.npz` files, and arrays and tables in memory. No pickle is loaded."""

import math
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ectopy.errors import EctopyError, translate_parser_errors
from ectopy.io.archives import check_zip, open_zip
from ectopy.io.channels import Contents, Request
from ectopy.io.numeric.variables import Variables, read_variables
from ectopy.io.table.parsing import holds_clock_times, parse_clock_times

#: What an array without a name is called.
_UNNAMED = "channel 1"
_PICKLE_MESSAGE = (
    "it holds Python objects, as a pickle, which could run code and is never loaded. "
    "Save plain arrays, as in numpy.savez(FILE, ecg=signal, fs=360)."
)


def read_npy(path: Path, request: Request) -> Contents:
    """Read a file of one array. It has no rate, unless it has a column of times."""
    with path.open("rb") as file, translate_parser_errors("NumPy file"):
        array = _read_array(file, path.stat().st_size)
    if array is None:
        raise EctopyError(_PICKLE_MESSAGE)
    return read_variables(_fields(_UNNAMED, array), request)


def check_npz(path: Path) -> None:
    """Refuse a `.npz` file that has too many arrays, or unpacks to too much."""
    with open_zip(path) as archive:
        check_zip(archive, archive.infolist())


def read_npz(path: Path, request: Request) -> Contents:
    """Read a file of named arrays. Those that hold Python objects are passed over."""
    check_npz(path)
    variables: dict[str, NDArray[Any]] = {}
    has_pickle = False
    with zipfile.ZipFile(path) as archive, translate_parser_errors("NumPy file"):
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    array = _read_array(file, member.file_size)
                has_pickle |= array is None
                if array is not None:
                    variables |= _fields(member.filename.removesuffix(".npy"), array)
    if has_pickle and all(array.size <= 1 for array in variables.values()):
        raise EctopyError(_PICKLE_MESSAGE)
    warnings = ["An array of Python objects was passed over, as no pickle is loaded."] * has_pickle
    return read_variables(variables, request)._replace(warnings=warnings)


def read_in_memory(data: ArrayLike | pd.DataFrame, request: Request) -> Contents:
    """Return the channels of an array or a table of the caller's. They are in mV by default."""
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
        variables = {"ECG": array}
    contents = read_variables(variables, request)
    channels = [replace(channel, unit=channel.unit or "mV") for channel in contents.channels]
    return contents._replace(channels=channels)


def table_variables(table: pd.DataFrame | Mapping[str, pd.Series]) -> Variables:
    """Return a table's columns as arrays. Text that holds clock times becomes durations."""
    variables = {}
    for name, column in table.items():
        label = f"channel {name + 1}" if isinstance(name, int) else str(name).replace(".", " ")
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            variables[label] = column.dt.tz_localize(None).to_numpy()
        elif column.dtype.kind in "iuf" and not isinstance(column.dtype, np.dtype):
            variables[label] = column.to_numpy(np.float64, na_value=np.nan)
        elif column.dtype.kind in "iufMm":
            variables[label] = column.to_numpy()
        elif holds_clock_times(column):
            variables[label] = pd.to_timedelta(parse_clock_times(column), unit="s").to_numpy()
    return variables


def _read_array(file: IO[bytes], n_bytes: int) -> NDArray[Any] | None:
    """Read an array, or return `None` for one of Python objects."""
    version = np.lib.format.read_magic(file)
    is_first_version = version == (1, 0)
    formats = np.lib.format
    read_header = (
        formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    # NumPy would allocate whatever the header claims.
    if math.prod(shape) * max(dtype.itemsize, 1) > n_bytes:
        raise EctopyError(
            f"it is cut short: its header gives the shape {shape}. Copy or save it again."
        )
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _fields(name: str, array: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """Return an array under its name, or each field of a structured one under its own."""
    return {field: array[field] for field in array.dtype.names or ()} or {name: array}
