"""Read beat annotations from a user's file, and write them in WFDB's binary format.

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

from ectopy.errors import EctopyError
from ectopy.io.table.named_columns import read_named_columns
from ectopy.io.text import open_text
from ectopy.recording import AAMI_CLASSES, AAMI_SYMBOLS, UNLABELLED, Floats, Integers, check_rate

#: Rare WFDB beat symbols that `AAMI_SYMBOLS` lacks, in the classes that WFDB's `bxb` gives them.
_RARE_BEAT_SYMBOLS = {"N": "B", "S": "n", "V": "r", "F": "", "Q": "?"}
#: The index of the AAMI class of every WFDB beat symbol.
_LABEL_BY_SYMBOL = {
    symbol: label
    for label, name in enumerate(AAMI_CLASSES)
    for symbol in AAMI_SYMBOLS[name] + _RARE_BEAT_SYMBOLS[name]
}
#: WFDB's symbols for what is no beat, such as a rhythm change or noise.
_NON_BEAT_SYMBOLS = "[!]x()ptu`'^|~+sT*D=\"@"

# A binary annotation file is a series of 16-bit words. A word has a code in its upper 6 bits, and
# the number of samples since the previous annotation in its lower 10.
_WORD_DTYPE = "<u2"
_INTERVAL_BITS = 10
#: The codes of the classes N, S, V, F and Q.
_BEAT_CODES = np.array([1, 9, 5, 6, 13])
#: The code of a comment.
_NOTE_CODE = 22
#: This code says that the next two words hold an interval that is too long for 10 bits.
_SKIP_CODE = 59
#: This code says that text follows. The word's lower bits give its length.
_AUX_CODE = 63
_END_OF_FILE = b"\0\0"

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
#: An error quotes at most this much of a cell.
_MAX_QUOTED_CHARACTERS = 20
_NO_RATE_MESSAGE = "it gives its beats in samples, and no sampling rate. Give the rate with --fs."


class Annotations(NamedTuple):
    """Annotated beats, in order of time.

    Attributes:
        times_s: Each beat's time in seconds from the start of the recording, shape (n_beats,).
        labels: Each beat's index into `AAMI_CLASSES`, shape (n_beats,).
    """

    times_s: Floats
    labels: Integers


class _RdannRow(NamedTuple):
    """A row of `rdann`'s output. A time in brackets is the time of day, not the elapsed time."""

    time: str
    is_time_of_day: bool
    sample: int
    symbol: str


def read_annotations(path: Path, fs: float | None = None) -> Annotations:
    """Read the beats in an annotation file, and drop every other annotation.

    Args:
        path: A file in any of the three formats.
        fs: The sampling rate in Hz. It is used only if the file gives positions in samples alone.

    Raises:
        EctopyError: If the file holds no annotations or a faulty row, or needs `fs` and lacks it.
    """
    is_binary = _is_binary(path)
    if fs:
        fs = check_rate(fs)
    times_s, symbols = _read_binary(path, fs) if is_binary else _read_text(path, fs)
    labels = np.array([_LABEL_BY_SYMBOL.get(symbol, UNLABELLED) for symbol in symbols], np.int64)
    time_order = np.argsort(times_s, kind="stable")
    beat_indices = time_order[labels[time_order] != UNLABELLED]
    return Annotations(np.asarray(times_s, np.float64)[beat_indices], labels[beat_indices])


def implied_rate_hz(path: Path) -> float | None:
    """Return the sampling rate in Hz that `rdann`'s output implies, or `None` for another file.

    Its rows give both a time and a sample index, so the rate is the last row's ratio of the two.
    """
    if _is_binary(path):
        return None
    rows = _rdann_rows(_read_lines(path))
    if not rows or rows[-1].is_time_of_day:
        return None
    last_time_s = _parse_seconds(rows[-1].time)
    if not last_time_s:
        return None
    fs = rows[-1].sample / last_time_s
    # A whole number is the true rate if the rounding of the time explains the difference.
    tolerance_hz = fs * _RDANN_RESOLUTION_S / last_time_s
    return round(fs) if abs(fs - round(fs)) <= tolerance_hz else fs


def annotation_bytes(samples: Integers, labels: Integers, fs: float) -> bytes:
    """Encode beats as the content of a binary WFDB annotation file.

    `wfdb.wrann` is not used, as it takes seconds for a day of beats and accepts few file names.

    Args:
        samples: Each beat's position as a sample index, ascending, shape (n_beats,).
        labels: Each beat's index into `AAMI_CLASSES`, shape (n_beats,).
        fs: The sampling rate in Hz, which the file records.
    """
    return _encode_rate_note(fs) + _encode_beats(samples, labels) + _END_OF_FILE


def _encode_rate_note(fs: float) -> bytes:
    """Return the comment at sample 0 by which an annotation file states its sampling rate."""
    text = f"## time resolution: {fs:.10g}".encode()
    note_word = _NOTE_CODE << _INTERVAL_BITS
    text_length_word = _AUX_CODE << _INTERVAL_BITS | len(text)
    padding_to_whole_word = b"\0" * (len(text) % 2)
    words = np.array([note_word, text_length_word], _WORD_DTYPE)
    return words.tobytes() + text + padding_to_whole_word


def _encode_beats(samples: Integers, labels: Integers) -> bytes:
    """Return one word for each beat, with three more before it if its interval is long."""
    intervals = np.diff(samples, prepend=0)
    is_long = intervals >= 1 << _INTERVAL_BITS
    skip_words = np.full(len(intervals), _SKIP_CODE << _INTERVAL_BITS)
    interval_high_words = intervals >> 16
    interval_low_words = intervals & 0xFFFF
    beat_words = _BEAT_CODES[labels] << _INTERVAL_BITS | np.where(is_long, 0, intervals)

    words = np.column_stack([skip_words, interval_high_words, interval_low_words, beat_words])
    is_written = np.column_stack([is_long, is_long, is_long, np.ones_like(is_long)])
    return bytes(words[is_written].astype(_WORD_DTYPE).tobytes())


def _is_binary(path: Path) -> bool:
    return path.read_bytes().endswith(_END_OF_FILE)


def _read_binary(path: Path, fs: float | None) -> tuple[Floats, list[str]]:
    """Return each annotation's time in seconds and its symbol, from a binary WFDB file."""
    import wfdb

    try:
        annotations = wfdb.rdann(str(path.resolve().with_suffix("")), path.suffix[1:])
    except Exception as error:  # wfdb raises anything from IndexError to a bare Exception.
        raise EctopyError("it is no WFDB annotation file. Name one such as 100.atr.") from error
    fs = annotations.fs or fs
    if not fs:
        raise EctopyError(_NO_RATE_MESSAGE)
    return annotations.sample / fs, annotations.symbol


def _read_text(path: Path, fs: float | None) -> tuple[Floats, list[str]]:
    """Return each annotation's time in seconds and its symbol, from either text format."""
    lines = _read_lines(path)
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


def _read_lines(path: Path) -> list[str]:
    with open_text(path) as file:
        return file.read().splitlines()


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
    return sum(float(part) * 60.0**power for power, part in enumerate(parts))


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
        example = min(unknown_symbols)[:_MAX_QUOTED_CHARACTERS]
        raise EctopyError(f"the label {example!r} is no WFDB symbol. Use N, S, V, F and Q.")
    return positions, symbols
