"""Read a MATLAB file: with SciPy up to version 7, and with h5py in version 7.3.

Only numbers and text are taken, from variables, structures and cell arrays. Objects and function
handles are passed over. LabChart's export is recognised, as it packs all channels into one vector.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError, translate_parser_errors
from ectopy.io.archives import check_unpacked_size
from ectopy.io.channels import Channel, Contents, Request, array_signal, with_warning
from ectopy.io.numeric.variables import Variables, read_variables
from ectopy.io.units import factor_to_mv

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
_LABCHART_VARIABLES = ("data", "datastart", "dataend", "titles", "samplerate")

_Named = Iterator[tuple[str, NDArray[Any]]]


def check_matlab(path: Path) -> None:
    """Refuse a file of version 5 to 7 whose variables unpack to too much, or are cut short."""
    n_file_bytes = path.stat().st_size
    with path.open("rb") as file, translate_parser_errors(_FORMAT_NAME):
        header = file.read(_HEADER_BYTES)
        if header.startswith(_HDF5_MAGIC) or not header.startswith(b"MATLAB"):
            return
        tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
        n_unpacked = 0
        while len(content := file.read(tag.size)) == tag.size:
            data_type, n_bytes = tag.unpack(content)
            end = file.tell() + n_bytes
            if data_type == _COMPRESSED_TYPE:
                start = zlib.decompressobj().decompress(
                    file.read(_COMPRESSED_START_BYTES), tag.size
                )
                n_bytes = tag.unpack(start)[1]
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
        if all(name in variables for name in _LABCHART_VARIABLES):
            return Contents(_labchart_channels(variables))
    return read_variables(variables, request)


def _classic_variables(path: Path) -> _Named:
    from scipy.io import loadmat

    with path.open("rb") as file:
        loaded = loadmat(file)
    for name, value in loaded.items():
        if not name.startswith("__"):
            yield from _flatten(name, value, depth=0)


def _flatten(name: str, value: object, depth: int) -> _Named:
    """Yield the arrays of numbers or text in a value, under dotted names."""
    # SciPy gives objects and function handles as subclasses of the array.
    if type(value) is not np.ndarray or depth > _MAX_DEPTH:
        return
    if not value.dtype.hasobject:
        yield name, value
    elif value.size <= _MAX_CELLS:
        cells = list(value.ravel())
        if all(getattr(cell, "dtype", np.dtype(bool)).kind == "U" for cell in cells):
            yield name, np.array(["".join(cell.ravel()) for cell in cells])
            return
        for number, cell in enumerate(cells, start=1):
            prefix = f"{name} {number}" if len(cells) > 1 else name
            for field in value.dtype.names or ():
                yield from _flatten(f"{prefix}.{field}", cell[field], depth + 1)
            if not value.dtype.names:
                yield from _flatten(prefix, cell, depth + 1)


def _hdf5_variables(path: Path) -> _Named:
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


def _labchart_channels(variables: Variables) -> list[Channel]:
    """Cut LabChart's one vector into channels. In its tables, a column is a block."""
    data = variables["data"].ravel()
    unit_names = [unit.strip() for unit in variables.get("unittext", np.array([])).tolist()]
    unit_numbers = variables.get("unittextmap", np.zeros_like(variables["datastart"]))
    channels = []
    for position, title in enumerate(variables["titles"].tolist()):
        # Positions count from 1, and are -1 for a block in which the channel was off.
        starts, ends, rates_hz, numbers = (
            table[position][variables["datastart"][position] > 0].tolist()
            for table in (
                *(variables[n] for n in ("datastart", "dataend", "samplerate")),
                unit_numbers,
            )
        )
        units = [unit_names[int(number) - 1] if number > 0 else "" for number in numbers]
        channel = Channel(position, title.strip(), units[0] if units else "")
        blocks = [
            data[int(start) - 1 : int(end)] * _unit_ratio(unit, units[0])
            for start, end, fs, unit in zip(starts, ends, rates_hz, units, strict=True)
            if fs == rates_hz[0]
        ]
        if blocks:
            breaks = tuple(accumulate(len(block) for block in blocks[:-1]))
            signal = replace(array_signal(np.concatenate(blocks), rates_hz[0]), breaks=breaks)
            if len(blocks) < len(starts):
                signal = with_warning(
                    signal, "Blocks with another rate than the first were left out."
                )
            channel = channel.with_signal(signal)
        channels.append(channel)
    return channels


def _unit_ratio(unit: str, first_unit: str) -> float:
    return factor_to_mv(unit) / factor_to_mv(first_unit)
