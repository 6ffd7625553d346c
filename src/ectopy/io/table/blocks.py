"""Part of step 4 of the table reader: bring a LabChart file's later blocks in line with its first.

LabChart starts a block whenever recording is resumed, and repeats its header. In between, the user
may have changed the rate, the channels, or a range and with it the unit.
"""

from collections.abc import Sequence
from itertools import chain, pairwise
from pathlib import Path

from ectopy.io.table.cells import split_line
from ectopy.io.table.column_names import labchart_names
from ectopy.io.table.layout import MAX_LINE_CHARACTERS, Layout
from ectopy.io.table.metadata import Metadata, stated_rate_hz
from ectopy.io.table.rows import Rows
from ectopy.io.text import open_text
from ectopy.io.units import voltage_unit_mv


def match_blocks(
    path: Path, layout: Layout, metadata: Metadata, rows: Rows, columns: Sequence[int]
) -> tuple[Rows, list[str]]:
    """Scale each block to the first one's units. Stop before one with other channels or rate.

    Args:
        path: The table.
        layout: Its layout.
        metadata: What the first block's header states.
        rows: The data rows. Their samples are scaled in place.
        columns: The table's column of each lead in `rows`.

    Returns:
        The rows that belong together, and a warning if that is not all of them.
    """
    lines = _read_lines(path, set(chain.from_iterable(rows.block_headers.values())))
    first = metadata.columns
    for start, stop in pairwise([*rows.block_headers, len(rows.samples)]):
        header = [lines[number] for number in rows.block_headers[start] if number in lines]
        block = labchart_names([split_line(line, layout.separator) for line in header], layout)
        block = block or first  # A header that names no channels changes none.
        has_other_rate = stated_rate_hz(header) not in (None, metadata.fs)
        if has_other_rate or any(block.names[column] != first.names[column] for column in columns):
            earlier = {row: numbers for row, numbers in rows.block_headers.items() if row < start}
            warning = (
                f"Block {len(earlier) + 2} has another rate or other channels, so only the blocks "
                "before it were read. Export the rest to a file of its own."
            )
            return Rows(rows.samples[:start], rows.times[:start], earlier), [warning]

        for index, column in enumerate(columns):
            unit_mv = voltage_unit_mv(block.units[column])
            first_unit_mv = voltage_unit_mv(first.units[column])
            if unit_mv and first_unit_mv:
                rows.samples[start:stop, index] *= unit_mv / first_unit_mv
    return rows, []


def _read_lines(path: Path, numbers: set[int]) -> dict[int, str]:
    """Return some lines of a file by their numbers, which count from 1."""
    if not numbers:
        return {}
    with open_text(path) as file:
        numbered_lines = zip(range(1, max(numbers) + 1), file, strict=False)
        wanted = ((number, line) for number, line in numbered_lines if number in numbers)
        return {number: line[:MAX_LINE_CHARACTERS].rstrip("\n") for number, line in wanted}
