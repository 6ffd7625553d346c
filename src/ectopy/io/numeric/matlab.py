"""Read a MATLAB file: with SciPy up to version 7, and with h5py in version 7.3.

Only numbers and text are taken, from variables, structures and cell arrays. Objects and function
handles are passed over. `labchart` reads the variables of LabChart's export.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError, translate_parser_errors
from ectopy.io.archives import check_unpacked_size
from ectopy.io.channels import Contents, Request
from ectopy.io.numeric.labchart import is_labchart, labchart_channels
from ectopy.io.numeric.variables import read_variables

_FORMAT_NAME = "MATLAB file"
_HDF5_MAGIC = b"MATLAB 7.3"
_HEADER_BYTES = 128
#: The type of a variable that is compressed with zlib, in version 7.
_COMPRESSED_TYPE = 15
#: This much of a compressed variable holds the tag with its size.
_COMPRESSED_START_BYTES = 1024
#: Structures are followed this deep, and cell arrays with up to this many cells.
_MAX_DEPTH = 6
_MAX_CELLS = 512

_NamedArrays = Iterator[tuple[str, NDArray[Any]]]


def check_matlab(path: Path) -> None:
    """Refuse a file of version 5 to 7 whose variables unpack to too much, or are cut short."""
    n_file_bytes = path.stat().st_size
    with path.open("rb") as file, translate_parser_errors(_FORMAT_NAME):
        header = file.read(_HEADER_BYTES)
        if header.startswith(_HDF5_MAGIC) or not header.startswith(b"MATLAB"):
            return
        # A variable starts with a tag of its type and size. The header ends with the byte order.
        tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
        n_unpacked = 0
        while len(content := file.read(tag.size)) == tag.size:
            data_type, n_bytes = tag.unpack(content)
            end = file.tell() + n_bytes
            if data_type == _COMPRESSED_TYPE:
                compressed_start = file.read(_COMPRESSED_START_BYTES)
                inner_tag = zlib.decompressobj().decompress(compressed_start, tag.size)
                _, n_bytes = tag.unpack(inner_tag)
            n_unpacked += n_bytes
            if end > n_file_bytes:
                raise EctopyError(f"this {_FORMAT_NAME} is cut short. Copy or save it again.")
            check_unpacked_size(n_unpacked, n_file_bytes)
            file.seek(end)


def read_matlab(path: Path, request: Request) -> Contents:
    """Read the signals among a file's variables.

    Raises:
        EctopyError: If it is damaged or too large, or holds no signal.
    """
    check_matlab(path)
    with path.open("rb") as file:
        is_hdf5 = file.read(len(_HDF5_MAGIC)) == _HDF5_MAGIC
    with translate_parser_errors(_FORMAT_NAME):
        variables = dict(_hdf5_variables(path) if is_hdf5 else _classic_variables(path))
        if is_labchart(variables):
            return Contents(labchart_channels(variables))
    return read_variables(variables, request)


def _classic_variables(path: Path) -> _NamedArrays:
    from scipy.io import loadmat

    with path.open("rb") as file:
        loaded = loadmat(file)
    for name, value in loaded.items():
        if not name.startswith("__"):
            yield from _flatten(name, value, depth=0)


def _flatten(name: str, value: object, depth: int) -> _NamedArrays:
    """Yield the arrays of numbers or text in a value, under dotted names."""
    # SciPy gives objects and function handles as subclasses of the array.
    if type(value) is not np.ndarray or depth > _MAX_DEPTH:
        return
    if not value.dtype.hasobject:
        yield name, value
        return
    if value.size > _MAX_CELLS:
        return

    cells = list(value.ravel())
    if all(hasattr(cell, "dtype") and cell.dtype.kind == "U" for cell in cells):
        # A cell array of strings, such as the channels' labels.
        yield name, np.array(["".join(cell.ravel()) for cell in cells])
        return
    for number, cell in enumerate(cells, start=1):
        prefix = f"{name} {number}" if len(cells) > 1 else name
        if value.dtype.names:  # A structure.
            for field in value.dtype.names:
                yield from _flatten(f"{prefix}.{field}", cell[field], depth + 1)
        else:
            yield from _flatten(prefix, cell, depth + 1)


def _hdf5_variables(path: Path) -> _NamedArrays:
    """Yield the variables of version 7.3. No link to another file is followed."""
    import h5py

    with h5py.File(path, "r") as file:
        datasets = {}

        def collect(name: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual:
                datasets[item.name] = item

        file.visititems(collect)
        check_unpacked_size(sum(item.nbytes for item in datasets.values()), path.stat().st_size)
        for full_name, dataset in datasets.items():
            name = full_name.strip("/").replace("/", ".")
            if name.startswith("#"):
                continue  # The contents of cell arrays and objects.
            if dataset.dtype.kind in "iuf":
                yield name, _hdf5_array(dataset)
            elif h5py.check_dtype(ref=dataset.dtype) and dataset.size <= _MAX_CELLS:
                cells = np.empty(dataset.size, object)
                for index, reference in enumerate(dataset[()].ravel()):
                    cell = datasets.get(file[reference].name)
                    cells[index] = None if cell is None else _hdf5_array(cell)
                yield from _flatten(name, cells, depth=0)


def _hdf5_array(dataset: Any) -> NDArray[Any]:
    """Return a matrix as MATLAB has it, which is transposed. Its rows of characters are strings."""
    matrix = np.atleast_2d(dataset[()]).T
    if dataset.attrs.get("MATLAB_class") not in (b"char", "char"):
        return matrix
    is_empty = dataset.attrs.get("MATLAB_empty")
    return np.array([""] if is_empty else ["".join(map(chr, row)) for row in matrix.tolist()])
