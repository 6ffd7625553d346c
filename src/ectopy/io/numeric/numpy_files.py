"""Read NumPy's `.npy` and `.npz` files. No pickle is loaded."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError, translate_parser_errors
from ectopy.io.archives import check_zip, open_zip
from ectopy.io.channels import Contents, Request
from ectopy.io.numeric.variables import read_variables

#: What an array without a name is called.
_UNNAMED = "channel 1"
_PICKLE_MESSAGE = (
    "it holds Python objects, as a pickle, which could run code and is never loaded. "
    "Save plain arrays, as in numpy.savez(FILE, ecg=signal, fs=360)."
)
_PICKLE_WARNING = "An array of Python objects was passed over, as no pickle is loaded."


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
                if array is None:
                    has_pickle = True
                else:
                    variables |= _fields(member.filename.removesuffix(".npy"), array)
    if has_pickle and all(array.size <= 1 for array in variables.values()):
        raise EctopyError(_PICKLE_MESSAGE)
    warnings = [_PICKLE_WARNING] if has_pickle else []
    return read_variables(variables, request)._replace(warnings=warnings)


def _read_array(file: IO[bytes], n_bytes: int) -> NDArray[Any] | None:
    """Read an array, or return `None` for one of Python objects."""
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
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
