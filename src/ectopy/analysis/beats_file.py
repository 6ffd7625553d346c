"""Formatting the beats file, which has a row for each beat."""

import pandas as pd

#: The file is formatted this many rows at a time, to limit memory.
_CHUNK_ROWS = 100_000
#: The format of a column, by NumPy's code for its type: integer or float.
_FORMATS = {"i": "%d", "f": "%.4f"}


def beats_csv(beats: pd.DataFrame) -> bytes:
    """Return the beats file, with an empty cell for NaN.

    The rows are formatted here because `DataFrame.to_csv` takes two seconds for a day's beats.
    """
    formats = {name: _FORMATS.get(beats[name].dtype.kind, "%s") for name in beats}
    formats["qrs_ms"] = "%.0f"
    row_format = ",".join(formats.values()) + "\n"

    parts = [",".join(beats.columns).encode() + b"\n"]
    for start in range(0, len(beats), _CHUNK_ROWS):
        chunk = beats[start : start + _CHUNK_ROWS]
        columns = [chunk[name].tolist() for name in chunk]
        text = "".join([row_format % row for row in zip(*columns, strict=True)])
        parts.append(text.replace(",nan", ",").encode())
    return b"".join(parts)
