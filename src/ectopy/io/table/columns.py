"""The columns of a text table, as numbers."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ectopy.console import progress
from ectopy.errors import EctopyError
from ectopy.io.source import MAX_CHANNELS, check_size
from ectopy.io.table.layout import CLOCK, COMMENT, MISSING, PADDING, SPACES, Shape, find_shape
from ectopy.io.text import open_text

#: As text, two weeks of one lead at 512 Hz with time stamps are under half of this.
MAX_BYTES = 64 * 10**9
_SHAPE_LINES, _LINE_CHARACTERS = 3000, 64 * MAX_CHANNELS
_CHUNK_VALUES = 1_000_000
_SHOWN_FROM_BYTES = 200 * 10**6
_DAY_S = 86_400
_CLOCK_PARTS = (
    r"(?:(?P<date>\d{4}-\d\d-\d\d)[ T]|(?P<days>\d+) days? )?"
    r"(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d\d(?:[.,]\d+|:\d{3})?)(?![\d:])"
)
#: A table that starts with whole numbers is searched this far for its decimal mark.
_SEARCHED_BLOCKS, _BLOCK_CHARACTERS = 30, 1_000_000


def read_shape(path: Path) -> Shape:
    if (size := path.stat().st_size) > MAX_BYTES:
        raise EctopyError(f"it has {size:,} bytes, and the limit is {MAX_BYTES:,}. Split it.")
    with open_text(path) as file:
        lines = list(islice(iter(lambda: file.readline(_LINE_CHARACTERS), ""), _SHAPE_LINES))
    if any(len(line) == _LINE_CHARACTERS for line in lines):
        raise EctopyError("its lines are too long for a table. Save it with one sample a row.")
    shape = find_shape([line.rstrip("\n").replace("\0", "") for line in lines])
    check_size(0, shape.columns)
    return shape if shape.decimal else replace(shape, decimal=_later_decimal(path, shape))


def _later_decimal(path: Path, shape: Shape) -> str:
    """Look past a flat start, whose zeros show no mark."""
    edge = re.escape(shape.separator)
    marked = re.compile(rf"(?:^|{edge})[ \"]*-?\d+([.,])\d+[ \"]*(?={edge}|$)", re.MULTILINE)
    with open_text(path) as file:
        for _ in range(shape.skipped):
            file.readline()
        for _ in range(_SEARCHED_BLOCKS if shape.separator != "," else 0):
            if found := marked.search(file.read(_BLOCK_CHARACTERS)):
                return found[1]
    return "."


def chunks(path: Path, shape: Shape, wanted: list[int], rows: int | None = None) -> Iterator[Any]:
    """Yield the wanted columns as pandas reads them, indexed by line, without the empty rows."""
    size, shown = path.stat().st_size, 0
    long = rows is None and size >= _SHOWN_FROM_BYTES
    with open_text(path) as file, progress(f"Reading {path.name}", 100, long) as done:
        for _ in range(shape.skipped):
            file.readline()
        try:
            # A column of mixed cells is expected, and `numbers` sorts it out.
            with warnings.catch_warnings(action="ignore"), _reader(file, shape, rows) as reader:
                for chunk in reader:
                    chunk.index += shape.skipped + 1
                    if len(chunk := chunk.dropna(how="all")):
                        yield chunk[wanted]
                    for _ in range(shown, shown := 100 * file.buffer.tell() // size):
                        done()
        except pd.errors.ParserError as error:
            raise EctopyError(
                f"its rows do not form one table ({error}). Export it again."
            ) from error


def numbers(column: Any, decimal: str) -> tuple[NDArray[np.float64], Any]:
    """Return a column's values, NaN where there is none, and the cells that hold text instead."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64), column.iloc[:0].astype(str)
    text = column.fillna("").astype(str).str.strip(PADDING).str.removesuffix(" sec")
    # pandas has already read some cells as numbers, and those print with a point.
    is_text = column.map(type).eq(str)
    thousands = f"[{re.escape(PADDING)}{'.,'.replace(decimal, '')}]"
    grouped = text.str.contains(rf"^\D?[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+(?!\d)")
    plain = text.where(~grouped, text.str.replace(thousands, "", regex=True)).str.replace(
        decimal, "."
    )
    plain = plain.where(is_text, text).str.replace("\N{MINUS SIGN}", "-")
    values = pd.to_numeric(plain, errors="coerce")
    return values.to_numpy(np.float64), text[values.isna() & ~text.str.lower().isin(MISSING)]


def is_clock(column: Any) -> bool:
    present = column.dropna()[:50].astype(str).str.strip(PADDING)
    return len(present) > 0 and bool(present.map(CLOCK.fullmatch).notna().mean() > 0.5)


def clock_seconds(column: Any) -> NDArray[np.float64]:
    """Read `1:02.5`, `0:01:02.5` or a time stamp as seconds. Only an ISO date or days count."""
    parts = column.astype(str).str.extract(_CLOCK_PARTS)
    dates = pd.to_datetime(parts["date"], format="%Y-%m-%d", errors="coerce")
    days = (dates - pd.Timestamp(2020, 1, 1)).dt.days.fillna(parts["days"].astype(float)).fillna(0)
    seconds = parts["seconds"].str.replace("[,:]", ".", regex=True).astype(float)
    minutes = parts["hours"].astype(float).fillna(0) * 60 + parts["minutes"].astype(float)
    return np.asarray(days * _DAY_S + minutes * 60 + seconds, np.float64)


def is_note(text: Any, label: str) -> Any:
    """Tell which cells are comments, or the header again."""
    return text.str.startswith(COMMENT) | text.map(lambda cell: cell in label).astype(bool)


def _reader(file: Any, shape: Shape, rows: int | None) -> Any:
    return pd.read_csv(
        file,
        sep=r"\s+" if shape.separator == SPACES else shape.separator,
        decimal=shape.decimal if shape.decimal != shape.separator else ".",
        # A point that marks thousands must not be read as a decimal one.
        thousands="." if shape.decimal not in (".", shape.separator) else None,
        dtype=str if shape.decimal == shape.separator else None,
        header=None,
        names=range(shape.columns),
        usecols=range(shape.columns),
        index_col=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        keep_default_na=False,
        na_values=[""],
        nrows=rows,
        chunksize=_CHUNK_VALUES // shape.columns,
        low_memory=False,
    )
