"""Named arrays as safetensors: the same bytes for the same arrays, and never any code."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load, save

from ectopy.io.atomic import replacing

Arrays = dict[str, NDArray[Any]]


def read_arrays(path: Path) -> Arrays:
    return dict(load(path.read_bytes()))


def write_arrays(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    # safetensors stores an array's memory as it lies, so a transposed view has to be copied.
    packed = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    with replacing(path) as scratch:
        scratch.write_bytes(save(packed))


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    """Put arrays in a group, so that several parts of a model can share one file."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def unprefixed(prefix: str, arrays: Arrays) -> Arrays:
    """Take out the group that `prefixed` made."""
    start = f"{prefix}."
    return {k.removeprefix(start): array for k, array in arrays.items() if k.startswith(start)}
