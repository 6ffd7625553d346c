"""The table reader's entry point. It runs the seven steps that the package's docstring lists."""

import re
import tempfile
from pathlib import Path

from ectopy.errors import EctopyError
from ectopy.io.channels import Channel, Contents, Request
from ectopy.io.selection import choose_channels
from ectopy.io.table.blocks import match_blocks
from ectopy.io.table.cells import join_labels
from ectopy.io.table.column_roles import ColumnRoles, find_roles, is_status_flag
from ectopy.io.table.layout import Layout, read_layout
from ectopy.io.table.metadata import Metadata, read_metadata
from ectopy.io.table.rows import Rows, read_rows
from ectopy.io.table.sampling import Times, find_sampling
from ectopy.io.table.timing import first_time_of_day
from ectopy.io.table.wide import is_wide, write_as_columns

#: The header of the beat annotations that WFDB's `rdann` prints.
_RDANN_HEADER = re.compile(r"Sample #\W+Type")


def read_table(path: Path, request: Request) -> Contents:
    """Read the channels of a text table that may be an ECG, or the one that is requested.

    Raises:
        EctopyError: If the file holds no ECG that can be read.
    """
    if not is_wide(path):
        return _read_columns(path, request)
    with tempfile.TemporaryDirectory() as scratch:
        columns_path = Path(scratch, path.name)
        warnings = write_as_columns(path, columns_path, request.part)
        contents = _read_columns(columns_path, request)
    return contents._replace(warnings=[*warnings, *contents.warnings])


def _read_columns(path: Path, request: Request) -> Contents:
    # Steps 1 and 2: how the table is written, and what its preamble states.
    layout = read_layout(path)
    _refuse_annotations(layout)
    metadata = read_metadata(layout)
    names = metadata.columns.names
    labels = join_labels(names, metadata.columns.units)

    # Steps 3 and 4: choose the leads and the time column, and read them.
    roles = find_roles(path, layout, labels)
    channels = {column: _channel(column, metadata, roles) for column in roles.signal_columns}
    chosen = [channel.position for channel in choose_channels([*channels.values()], request.lead)]
    rows = read_rows(path, layout, roles, chosen)
    rows, warnings = match_blocks(path, layout, metadata, rows, chosen)

    # Step 5: the sampling rate and the gaps.
    times = _times(rows, roles, layout, labels)
    sampling = find_sampling(
        len(rows.samples), times, metadata.fs, request.fs, [*rows.block_headers]
    )

    # Step 6: drop the status flags, unless there is nothing else.
    samples = dict(zip(chosen, rows.samples.T, strict=True))
    kept = [column for column in chosen if not is_status_flag(samples[column], names[column])]

    # Step 7: give the channels their signals.
    for column in kept or chosen:
        channels[column] = channels[column].with_signal(sampling.signal(samples[column]))
    start_time = metadata.start_time or first_time_of_day(layout.first_row, labels)
    return Contents([*channels.values()], start_time, warnings)


def _refuse_annotations(layout: Layout) -> None:
    """Refuse a table of beat annotations, whose numbers would otherwise pass for a signal."""
    if _RDANN_HEADER.search(" ".join([*layout.preamble, *layout.labels])):
        raise EctopyError("it holds annotations, and no ECG. `ectopy score` compares those.")


def _channel(column: int, metadata: Metadata, roles: ColumnRoles) -> Channel:
    columns = metadata.columns
    unit = "s" if column in roles.duration_columns else columns.units[column] or metadata.unit
    return Channel(
        position=column,
        label=columns.names[column],
        unit=unit,
        alias=columns.aliases[column],
        is_private=columns.is_private(column),
    )


def _times(rows: Rows, roles: ColumnRoles, layout: Layout, labels: list[str]) -> Times | None:
    if roles.time_column is None:
        return None
    if roles.time_is_clock:
        return Times(rows.times, "seconds", is_clock=True)
    first_cell = "".join(layout.first_row[roles.time_column : roles.time_column + 1])
    whole_part = re.match(r"\d{1,30}", first_cell)
    return Times(
        rows.times, labels[roles.time_column], first=int(whole_part[0]) if whole_part else 0
    )
