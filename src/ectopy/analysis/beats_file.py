"""Formatting the beats file, which has a row for each beat.

`DataFrame.to_csv` takes two seconds for a day's beats, and Python's own formatting half a second.
So each column is turned into a matrix of characters at once, with a row for each beat. Its short
cells are padded with zero bytes, which are dropped after the columns are joined.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ectopy.recording import Floats

#: The file is formatted this many rows at a time, to limit memory.
_CHUNK_ROWS = 100_000
#: The decimals of a column of floats, unless it is one of `_WHOLE_COLUMNS`.
_DECIMALS = 4
_WHOLE_COLUMNS = ("qrs_ms",)
#: A float holds every digit of a smaller number than this, and its decimals too.
_MAX_EXACT = 1e11

#: The cells of a column as bytes, shape (n_rows, width).
_Cells = NDArray[np.uint8]


def beats_csv(beats: pd.DataFrame) -> bytes:
    """Return the beats file, with an empty cell for NaN."""
    parts = [",".join(beats.columns).encode() + b"\n"]
    for start in range(0, len(beats), _CHUNK_ROWS):
        chunk = beats[start : start + _CHUNK_ROWS]
        commas = np.full((len(chunk), 1), ord(","), np.uint8)
        rows = np.hstack([part for name in chunk for part in (_cells(chunk[name]), commas)])
        rows[:, -1] = ord("\n")
        parts.append(rows.tobytes().replace(b"\0", b""))
    return b"".join(parts)


def _cells(column: pd.Series) -> _Cells:
    if column.dtype.kind not in "if":
        codes, values = pd.factorize(column)
        # NaN has the code -1, and so takes the last text.
        return np.asarray(_text_cells([*map(str, values), ""])[codes])

    decimals = 0 if column.dtype.kind == "i" or column.name in _WHOLE_COLUMNS else _DECIMALS
    numbers = column.to_numpy(np.float64)
    if np.any(np.abs(numbers) >= _MAX_EXACT):
        return _text_cells(["" if np.isnan(x) else f"{x:.{decimals}f}" for x in numbers])
    return _number_cells(numbers, decimals)


def _text_cells(texts: list[str]) -> _Cells:
    return np.array([text.encode() for text in texts]).view(np.uint8).reshape(len(texts), -1)


def _number_cells(numbers: Floats, decimals: int) -> _Cells:
    """Return the numbers with a fixed number of decimals, and nothing for NaN."""
    remaining = np.rint(np.abs(np.nan_to_num(numbers)) * 10**decimals).astype(np.int64)
    n_digits = max(len(str(remaining.max())), decimals + 1)
    # The characters are made from right to left, each for all the rows.
    characters = []
    for place in range(n_digits):
        if decimals and place == decimals:
            characters.append(np.full(len(numbers), ord(".")))
        is_leading_zero = (remaining == 0) & (place > decimals)
        higher = remaining // 10
        characters.append(np.where(is_leading_zero, 0, remaining - 10 * higher + ord("0")))
        remaining = higher
    characters.append(np.where(numbers < 0, ord("-"), 0))
    cells = np.array(characters[::-1], np.uint8).T
    cells[np.isnan(numbers)] = 0
    return cells
