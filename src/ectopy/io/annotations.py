"""Read beat annotations from a user's file.

Three formats are read, and told apart by their content:

- A binary WFDB annotation file, such as `100.atr`.
- The text that WFDB's `rdann` prints, with rows such as `0:00.214  77  N  0`.
- A table with a column `time_s` or `sample`, and optionally `label`, as ectopy itself writes.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy.errors import EctopyError, translate_missing_libraries
from ectopy.io.annotation_writer import END_OF_FILE
from ectopy.io.table.named_columns import quote_cell, read_named_columns
from ectopy.io.text import read_lines
from ectopy.recording import AAMI_CLASSES, AAMI_SYMBOLS, UNLABELLED, Floats, Integers, check_rate

#: Rare WFDB beat symbols that `AAMI_SYMBOLS` lacks, in the classes that WFDB's `bxb` gives them.
_RARE_BEAT_SYMBOLS = {"N": "B", "S": "n", "V": "r", "F": "", "Q": "?"}
#: The index of the AAMI class of every WFDB beat symbol.
_LABEL_BY_SYMBOL = {
    symbol: label
    for label, name in enumerate(AAMI_CLASSES)
    for symbol in AAMI_SYMBOLS[name] + _RARE_BEAT_SYMBOLS[name]
}
#: WFDB's `bxb` differs in one thing: it counts atrial and nodal escape beats as S, not as N.
_BXB_LABEL_BY_SYMBOL = _LABEL_BY_SYMBOL | dict.fromkeys("ej", AAMI_CLASSES.index("S"))
#: WFDB's symbols for what is no beat, such as a rhythm change or noise.
_NON_BEAT_SYMBOLS = "[!]x()ptu`'^|~+sT*D=\"@"

_RDANN_ROW = re.compile(
    r"\s*\"?(?P<bracket>\[?)(?P<time>[\d:.]+)(?: [\d/]+)?\]?"  # 0:00.214, or [time of day, date]
    r"[\s,;]+(?P<sample>\d+)"
    r"[\s,;]+(?P<symbol>\S)"
    r"[\s,;]+-?\d"  # the subtype
)
#: `rdann` rounds its times to a millisecond.
_RDANN_RESOLUTION_S = 1e-3

#: The headings that each column of a table may have.
_COLUMN_SPELLINGS = {
    "time_s": ("time_s",),
    "sample": ("sample",),
    "label": ("label", "symbol", "type"),
}
_NO_RATE_MESSAGE = "it gives its beats in samples, and no sampling rate. Give the rate with --fs."


class Annotations(NamedTuple):
    """Annotated beats, in order of time.

    Attributes:
        times_s: Each beat's time in seconds from the start of the recording, shape (n_beats,).
        labels: Each beat's index into `AAMI_CLASSES`, shape (n_beats,).
        vf_s: The start and the end in seconds of each episode of ventricular fibrillation or
            flutter, which `[` and `]` enclose, shape (n_episodes, 2). An open end is infinite.
    """

    times_s: Floats
    labels: Integers
    vf_s: Floats


class _RdannRow(NamedTuple):
    """A row of `rdann`'s output. A time in brackets is the time of day, not the elapsed time."""

    time: str
    is_time_of_day: bool
    sample: int
    symbol: str


def read_annotations(path: Path, fs: float | None = None, *, bxb: bool = False) -> Annotations:
    """Read the beats and the VF episodes in an annotation file, and drop every other annotation.

    Args:
        path: A file in any of the three formats.
        fs: The sampling rate in Hz. It is used only if the file gives positions in samples alone.
        bxb: Whether to give the beats the classes that WFDB's `bxb` gives them.

    Raises:
        EctopyError: If the file holds no annotations or a faulty row, or needs `fs` and lacks it.
    """
    is_binary = _is_binary(path)
    if fs:
        fs = check_rate(fs)
    times_s, symbols = _read_binary(path, fs) if is_binary else _read_text(path, fs)
    time_order = np.argsort(times_s, kind="stable")
    times_s = np.asarray(times_s, np.float64)[time_order]
    symbols = [symbols[index] for index in time_order]

    label_by_symbol = _BXB_LABEL_BY_SYMBOL if bxb else _LABEL_BY_SYMBOL
    labels = np.array([label_by_symbol.get(symbol, UNLABELLED) for symbol in symbols], np.int64)
    is_beat = labels != UNLABELLED
    return Annotations(times_s[is_beat], labels[is_beat], _vf_episodes_s(times_s, symbols))


def implied_rate_hz(path: Path) -> float | None:
    """Return the sampling rate in Hz that `rdann`'s output implies, or `None` for another file.

    Its rows give both a time and a sample index, so the rate is the last row's ratio of the two.
    """
    if _is_binary(path):
        return None
    rows = _rdann_rows(read_lines(path))
    if not rows or rows[-1].is_time_of_day:
        return None
    last_time_s = _parse_seconds(rows[-1].time)
    if not last_time_s:
        return None
    fs = rows[-1].sample / last_time_s
    # A whole number is the true rate if the rounding of the time explains the difference.
    tolerance_hz = fs * _RDANN_RESOLUTION_S / last_time_s
    return round(fs) if abs(fs - round(fs)) <= tolerance_hz else fs


def _vf_episodes_s(times_s: Floats, symbols: Sequence[str]) -> Floats:
    """Pair each `[` with the next `]`. A bracket that repeats the one before it is ignored."""
    edges_s: list[float] = []
    for time_s, symbol in zip(times_s.tolist(), symbols, strict=True):
        in_vf = len(edges_s) % 2 == 1
        if symbol == ("]" if in_vf else "["):
            edges_s.append(time_s)
    if len(edges_s) % 2 == 1:
        edges_s.append(np.inf)
    return np.reshape(edges_s, (-1, 2))


def _is_binary(path: Path) -> bool:
    return path.read_bytes().endswith(END_OF_FILE)


def _read_binary(path: Path, fs: float | None) -> tuple[Floats, list[str]]:
    """Return each annotation's time in seconds and its symbol, from a binary WFDB file."""
    with translate_missing_libraries("a binary annotation file"):
        import wfdb

    # wfdb takes a record and a suffix. A link is followed so that the header beside its target is
    # found, unless the target has another suffix, as a file in DVC's cache does.
    target = path.resolve()
    file = target if target.suffix == path.suffix else path.absolute()
    try:
        annotations = wfdb.rdann(str(file.with_suffix("")), file.suffix[1:])
    except Exception as error:  # wfdb raises anything from IndexError to a bare Exception.
        raise EctopyError("it is no WFDB annotation file. Name one such as 100.atr.") from error
    fs = annotations.fs or fs
    if not fs:
        raise EctopyError(_NO_RATE_MESSAGE)
    return annotations.sample / fs, annotations.symbol


def _read_text(path: Path, fs: float | None) -> tuple[Floats, list[str]]:
    """Return each annotation's time in seconds and its symbol, from either text format."""
    lines = read_lines(path)
    rdann_rows = _rdann_rows(lines)
    if rdann_rows:
        return _rdann_times_s(rdann_rows, fs), [row.symbol for row in rdann_rows]

    table = read_named_columns(lines, _COLUMN_SPELLINGS, required=["time_s"])
    if table is not None:
        return _parse_table(list(table.values()), "time_s")

    table = read_named_columns(lines, _COLUMN_SPELLINGS, required=["sample"])
    if table is not None:
        if not fs:
            raise EctopyError(_NO_RATE_MESSAGE)
        samples, symbols = _parse_table(list(table.values()), "sample")
        return samples / fs, symbols

    raise EctopyError(
        "it holds no annotations. Give a WFDB annotation file, rdann's output, or a table with "
        "the columns time_s (or sample) and label."
    )


def _rdann_rows(lines: Iterable[str]) -> list[_RdannRow]:
    """Parse those lines that are rows of `rdann`'s output."""
    rows = []
    for line in lines:
        match = _RDANN_ROW.match(line)
        if match and ":" in match["time"]:
            is_time_of_day = bool(match["bracket"])
            sample = int(match["sample"])
            rows.append(_RdannRow(match["time"], is_time_of_day, sample, match["symbol"]))
    return rows


def _rdann_times_s(rows: Sequence[_RdannRow], fs: float | None) -> Floats:
    """Return each row's elapsed time. For a row with a time of day, it follows from the sample."""
    if rows[0].is_time_of_day and not fs:
        raise EctopyError(_NO_RATE_MESSAGE)
    times_s = [
        row.sample / fs if fs and row.is_time_of_day else _parse_seconds(row.time) for row in rows
    ]
    return np.array(times_s)


def _parse_seconds(time: str) -> float:
    """Convert `[hours:]minutes:seconds` to seconds."""
    parts = reversed(time.split(":"))
    try:
        return sum(float(part) * 60.0**power for power, part in enumerate(parts))
    except ValueError as error:
        raise EctopyError(
            f"a row has the time {quote_cell(time)}. Correct or delete it."
        ) from error


def _parse_table(rows: Sequence[dict[str, str]], position_column: str) -> tuple[Floats, list[str]]:
    """Return a table's positions and symbols. Without a label column, every beat is N."""
    faulty_row_message = f"a row lacks its {position_column} or label. Correct or delete it."
    try:
        numbers = [float(row[position_column].replace(",", ".")) for row in rows]
        positions = np.asarray_chkfinite(numbers)
    except ValueError as error:
        raise EctopyError(faulty_row_message) from error

    symbols = [row.get("label", "N") for row in rows]
    if not all(symbols):
        raise EctopyError(faulty_row_message)
    unknown_symbols = set(symbols) - {*_LABEL_BY_SYMBOL, *_NON_BEAT_SYMBOLS}
    if unknown_symbols:
        example = quote_cell(min(unknown_symbols))
        raise EctopyError(f"the label {example} is no WFDB symbol. Use N, S, V, F and Q.")
    return positions, symbols
