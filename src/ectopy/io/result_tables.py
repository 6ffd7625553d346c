"""Write tables of results, as CSV or as Markdown."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ectopy.io.atomic import atomic_write


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a CSV file atomically: a header, no index, four decimals, and an empty cell for NaN."""
    with atomic_write(path) as temporary_path:
        table.to_csv(temporary_path, index=False, float_format="%.4f", lineterminator="\n")


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """Format a Markdown table whose columns are aligned, so that it also reads well in a terminal.

    Args:
        rows: The header, and then the other rows. All have the same number of cells.
    """
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    rule = ["-" * width for width in widths]
    lines = []
    for row in [rows[0], rule, *rows[1:]]:
        padded_cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append(f"| {' | '.join(padded_cells)} |\n")
    return "".join(lines)
