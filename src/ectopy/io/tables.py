"""CSV tables."""

from pathlib import Path

import pandas as pd

from ectopy.io.atomic import replacing


def write_table(path: Path, table: pd.DataFrame, decimals: int = 4) -> None:
    """Write a table with a header, no index, and an empty cell for what was not measured."""
    with replacing(path) as scratch:
        table.to_csv(scratch, index=False, float_format=f"%.{decimals}f", lineterminator="\n")
