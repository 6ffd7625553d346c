"""Beat annotations: WFDB's binary files, `rdann`'s tables, and tables such as ectopy's own."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy.errors import EctopyError
from ectopy.io.table.headed import named_rows
from ectopy.io.text import open_text
from ectopy.recording import AAMI_SYMBOLS, Floats, Integers, check_rate

#: The AAMI class of every WFDB beat symbol, with the rare ones placed as `bxb` places them.
_CLASS_OF = {
    symbol: label
    for label, group in enumerate(
        map("".join, zip(AAMI_SYMBOLS.values(), ("B", "n", "r", "", "?"), strict=True))
    )
    for symbol in group
}
#: Its symbols for what is no beat.
_OTHER_MARKS = "[!]x()ptu`'^|~+sT*D=\"@"
#: WFDB's codes for N, S, V, F and Q; for a note; and for a long step and a text that follow.
_CODES, _NOTE, _SKIP, _AUX = np.array([1, 9, 5, 6, 13]), 22, 59, 63
_STEP_BITS = 10
_RDANN_ROW = re.compile(r"\s*\"?(\[?)([\d:.]+)(?: [\d/]+)?\]?[\s,;]+(\d+)[\s,;]+(\S)[\s,;]+-?\d")
_COLUMNS = {"time_s": ("time_s",), "sample": ("sample",), "label": ("label", "symbol", "type")}
_NO_RATE = "it gives its beats in samples, and no sampling rate. Give the rate with --fs."


class Annotations(NamedTuple):
    """Beats in order of time, each with an index into the AAMI classes."""

    times_s: Floats
    labels: Integers


def read_annotations(path: Path, fs: float | None = None) -> Annotations:
    """Read the beats, and drop every other mark. `fs` is for a file that counts in samples only."""
    times_s, symbols = (_binary if _is_binary(path) else _text)(path, fs and check_rate(fs))
    labels = np.array([_CLASS_OF.get(symbol, -1) for symbol in symbols], dtype=np.int64)
    order = np.argsort(times_s, kind="stable")
    beats = order[labels[order] >= 0]
    return Annotations(np.asarray(times_s, np.float64)[beats], labels[beats])


def stated_rate(path: Path) -> float | None:
    """Return the rate that follows from a table of `rdann`, whose rows have a time and a sample."""
    rows = [] if _is_binary(path) else _lines(path)[1]
    if not rows or rows[-1][1] or not (last_s := _seconds(rows[-1][2])):
        return None
    # The times are rounded to a millisecond.
    fs = int(rows[-1][3]) / last_s
    return round(fs) if abs(fs - round(fs)) <= fs * 1e-3 / last_s else fs


def annotation_bytes(samples: Integers, labels: Integers, fs: float) -> bytes:
    """Return a WFDB annotation file. `wfdb.wrann` takes seconds for a day, and few file names."""
    note = f"## time resolution: {fs:.10g}".encode()
    words = np.array([_NOTE << _STEP_BITS, _AUX << _STEP_BITS | len(note)], "<u2")
    steps = np.diff(samples, prepend=0)
    long = steps >= 1 << _STEP_BITS
    table = np.column_stack(
        [
            np.full(len(steps), _SKIP << _STEP_BITS),
            steps >> 16,
            steps & 0xFFFF,
            _CODES[labels] << _STEP_BITS | steps * ~long,
        ]
    )
    body = table[np.column_stack([long, long, long, np.ones_like(long)])].astype("<u2")
    return words.tobytes() + note + b"\0" * (len(note) % 2) + body.tobytes() + b"\0\0"


def _is_binary(path: Path) -> bool:
    return path.read_bytes().endswith(b"\0\0")


def _lines(path: Path) -> tuple[list[str], list[re.Match[str]]]:
    """Return a text's lines, and those that are rows of `rdann`."""
    with open_text(path) as file:
        lines = file.read().splitlines()
    return lines, [match for match in map(_RDANN_ROW.match, lines) if match and ":" in match[2]]


def _binary(path: Path, fs: float | None) -> tuple[Floats, list[str]]:
    import wfdb

    try:
        found = wfdb.rdann(str(path.resolve().with_suffix("")), path.suffix[1:])
    except Exception as error:  # wfdb raises anything from IndexError to a bare Exception.
        raise EctopyError("it is no WFDB annotation file. Name one such as 100.atr.") from error
    if not (rate := found.fs or fs):
        raise EctopyError(_NO_RATE)
    return found.sample / rate, found.symbol


def _text(path: Path, fs: float | None) -> tuple[Floats, list[str]]:
    lines, rows = _lines(path)
    if rows:
        # A time in brackets is the time of day.
        if not fs and rows[0][1]:
            raise EctopyError(_NO_RATE)
        times_s = [int(row[3]) / fs if fs and row[1] else _seconds(row[2]) for row in rows]
        return np.array(times_s), [row[4] for row in rows]

    for place in ("time_s", "sample"):
        if (table := named_rows(lines, _COLUMNS, [place])) is None:
            continue
        if place == "sample" and not fs:
            raise EctopyError(_NO_RATE)
        symbols = [row.get("label", "N") for row in table.values()]
        try:
            values = np.asarray_chkfinite(
                [float(r[place].replace(",", ".")) for r in table.values()]
            )
            if not all(symbols):
                raise ValueError
        except ValueError as error:
            raise EctopyError(f"a row lacks its {place} or label. Correct or delete it.") from error
        if unknown := sorted(set(symbols) - {*_CLASS_OF, *_OTHER_MARKS}):
            raise EctopyError(
                f"the label {unknown[0][:20]!r} is no WFDB symbol. Use N, S, V, F and Q."
            )
        return values / (fs if fs and place == "sample" else 1), symbols
    raise EctopyError(
        "it holds no annotations. Give a WFDB annotation file, rdann's output, or a table with "
        "the columns time_s (or sample) and label."
    )


def _seconds(clock: str) -> float:
    return sum(float(part) * 60.0**power for power, part in enumerate(reversed(clock.split(":"))))
