"""Store named NumPy arrays, such as a model's weights, in the safetensors format.

The same arrays always give the same bytes. Unlike a pickle, the file can hold no code.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load, save

from ectopy.io.atomic import atomic_write

#: Numeric arrays of any shape, by name. A method's fitted state is stored in this form.
Arrays = dict[str, NDArray[Any]]


def read_arrays(path: Path) -> Arrays:
    """Read all the arrays in a safetensors file."""
    return dict(load(path.read_bytes()))


def write_arrays(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Write arrays to a safetensors file, atomically."""
    # safetensors stores an array's raw memory, so a transposed view has to be copied to C order.
    contiguous = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    with atomic_write(path) as temporary_path:
        temporary_path.write_bytes(save(contiguous))


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    """Rename each array to `prefix.name`, so that several parts of a model can share one file."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def unprefixed(prefix: str, arrays: Arrays) -> Arrays:
    """Return only the arrays that are called `prefix.name`, each under its plain `name`."""
    dotted_prefix = f"{prefix}."
    return {
        name.removeprefix(dotted_prefix): array
        for name, array in arrays.items()
        if name.startswith(dotted_prefix)
    }
