"""Tables as CSV, and as Markdown that is aligned to read in a terminal."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ectopy.io.atomic import replacing


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a table with a header, no index, and an empty cell for what was not measured."""
    with replacing(path) as scratch:
        table.to_csv(scratch, index=False, float_format="%.4f", lineterminator="\n")


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """Lay out rows of text under the first."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    cells = ((cell.ljust(w) for cell, w in zip(line, widths, strict=True)) for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)
