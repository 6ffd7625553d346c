"""Read the variables of LabChart's MATLAB export, which packs all channels into one vector.

The vector is `data`. LabChart starts a block whenever recording is resumed. `datastart`, `dataend`,
`samplerate` and `unittextmap` describe the blocks, each in the shape (n_channels, n_blocks).
"""

from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.io.channels import Channel, Signal, array_signal, with_warning
from ectopy.io.numeric.variables import Variables
from ectopy.io.units import factor_to_mv

_REQUIRED_VARIABLES = ("data", "datastart", "dataend", "titles", "samplerate")


class _Block(NamedTuple):
    """One block of one channel. Its samples are in `unit`, shape (n_samples,)."""

    samples: NDArray[Any]
    fs: float
    unit: str


def is_labchart(variables: Variables) -> bool:
    """Return whether these are the variables of LabChart's export."""
    return all(name in variables for name in _REQUIRED_VARIABLES)


def labchart_channels(variables: Variables) -> list[Channel]:
    """Return each channel, with its blocks joined. One that was always off has no samples."""
    channels = []
    for position, title in enumerate(variables["titles"].tolist()):
        blocks = _channel_blocks(variables, position)
        channel = Channel(position, title.strip(), blocks[0].unit if blocks else "")
        channels.append(channel.with_signal(_join_blocks(blocks)) if blocks else channel)
    return channels


def _channel_blocks(variables: Variables, position: int) -> list[_Block]:
    """Return the blocks in which a channel was recorded."""
    data = variables["data"].ravel()
    unit_names = variables.get("unittext", np.array([])).tolist()
    unit_numbers = variables.get("unittextmap", np.zeros_like(variables["datastart"]))
    tables = (variables["datastart"], variables["dataend"], variables["samplerate"], unit_numbers)
    rows = [table[position].tolist() for table in tables]

    blocks = []
    # Starts, ends and units count from 1. The start is -1 if the channel was off.
    for start, end, fs, unit_number in zip(*rows, strict=True):
        if start > 0:
            unit = unit_names[int(unit_number) - 1].strip() if unit_number > 0 else ""
            blocks.append(_Block(data[int(start) - 1 : int(end)], fs, unit))
    return blocks


def _join_blocks(blocks: list[_Block]) -> Signal:
    """Join the blocks that have the first one's rate, in the first one's unit."""
    first = blocks[0]
    pieces = [
        block.samples * (factor_to_mv(block.unit) / factor_to_mv(first.unit))
        for block in blocks
        if block.fs == first.fs
    ]
    breaks = tuple(accumulate(len(piece) for piece in pieces[:-1]))
    signal = replace(array_signal(np.concatenate(pieces), first.fs), breaks=breaks)
    if len(pieces) < len(blocks):
        return with_warning(signal, "Blocks with another rate than the first were left out.")
    return signal
