"""Read the annotation files of a WFDB record, and write records.

`wfdb_record` reads a record's signals.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError, NoRateError
from ectopy.io.atomic import write_text
from ectopy.io.wfdb_header import read_wfdb_header
from ectopy.recording import AAMI_SYMBOLS, UNLABELLED, Beats, Floats, Integers, Recording

#: The gain of a 16-bit record that we write, in ADC counts per mV. One count is 1 µV.
_ADC_GAIN_PER_MV = 1000.0
#: A 32-bit record is scaled so that its largest sample takes this many bits.
_EXACT_MAGNITUDE_BITS = 30
#: A rate that is whole to this many decimals is written without any.
_RATE_DECIMALS = 8


class WfdbAnnotations(NamedTuple):
    """All the annotations of a WFDB annotation file: beats, rhythm changes, noise and so on.

    Attributes:
        samples: Each annotation's position as a sample index, shape (n_annotations,).
        symbols: Its WFDB symbol, such as `N`, `V` or `+`, shape (n_annotations,).
        rhythms: The rhythm at that point, such as `(AFIB`, shape (n_annotations,). It is "" before
            the first rhythm annotation.
    """

    samples: Integers
    symbols: NDArray[np.str_]
    rhythms: NDArray[np.str_]

    @classmethod
    def empty(cls) -> "WfdbAnnotations":
        """Return an empty set of annotations."""
        return cls(np.empty(0, np.int64), np.empty(0, str), np.empty(0, str))

    def labels(self, symbols: Mapping[str, str]) -> Integers:
        """Assign each annotation to a class.

        Args:
            symbols: For each class in order, its WFDB symbols as one string, as in `AAMI_SYMBOLS`.

        Returns:
            Each annotation's class index, or `UNLABELLED` if it has none, shape (n_annotations,).
        """
        labels = np.full(len(self.samples), UNLABELLED)
        for label, class_symbols in enumerate(symbols.values()):
            labels[np.isin(self.symbols, list(class_symbols))] = label
        return labels

    def beats(self) -> "WfdbAnnotations":
        """Return only the beats: the annotations that have an AAMI class."""
        is_beat = self.labels(AAMI_SYMBOLS) != UNLABELLED
        return WfdbAnnotations(self.samples[is_beat], self.symbols[is_beat], self.rhythms[is_beat])


def read_wfdb_annotations(header: Path, annotator: str = "atr") -> WfdbAnnotations:
    """Read all the annotations of a record.

    Args:
        header: The record's `.hea` file.
        annotator: The suffix of the annotation file, without its dot.
    """
    import wfdb

    annotations = wfdb.rdann(str(header.resolve().parent / header.stem), annotator)
    # A note that starts with a bracket names a rhythm, which lasts until the next such note.
    rhythms = []
    rhythm = ""
    for note in annotations.aux_note:
        if note.startswith("("):
            rhythm = note.strip("\0 ")
        rhythms.append(rhythm)
    samples = annotations.sample.astype(np.int64)
    return WfdbAnnotations(samples, np.array(annotations.symbol, str), np.array(rhythms, str))


def read_sampling_rate(header: Path) -> float:
    """Return the rate in Hz that a `.hea` file states. The signal files need not exist."""
    fs = read_wfdb_header(header).frame_rate_hz
    if fs is None:
        raise NoRateError(f"{header.name} states no sampling rate. Download it again.")
    return fs


def read_beats(header: Path) -> Beats:
    """Read the reference beats of the record with this `.hea` file, with their AAMI classes."""
    beats = read_wfdb_annotations(header).beats()
    return Beats(beats.samples, beats.labels(AAMI_SYMBOLS))


def write_record(
    folder: Path, recording: Recording, samples: Integers, symbols: Sequence[str], comment: str
) -> None:
    """Write a 16-bit record together with its reference annotations (`.atr`).

    Args:
        folder: An existing folder. The files in it are named after the recording.
        recording: The signals.
        samples: Each annotation's position as a sample index, shape (n_annotations,).
        symbols: Each annotation's WFDB symbol.
        comment: A line for the header.
    """
    import wfdb

    write_signals(folder, recording, comment)
    wfdb.wrann(recording.name, "atr", samples, symbol=list(symbols), write_dir=str(folder))


def write_signals(folder: Path, recording: Recording, comment: str, exact: bool = False) -> None:
    """Write a record's header and signal file.

    Args:
        folder: An existing folder. The files in it are named after the recording.
        recording: The signals.
        comment: A line for the header.
        exact: Whether to write 32 bits that are scaled to the largest sample, which suits signals
            in any unit. The default is 16 bits at 1 µV a step.
    """
    # The wfdb package writes the same bytes, but a light install lacks it.
    if not re.fullmatch(r"[-\w]+", recording.name):
        raise EctopyError(
            f"a WFDB record cannot be called '{recording.name}'. Use letters, digits, _ and -."
        )
    n_bits = 32 if exact else 16
    gain = _exact_gain(recording.signals_mv) if exact else _ADC_GAIN_PER_MV
    counts = _to_counts(recording.signals_mv, gain, n_bits)

    fs = round(recording.fs, _RATE_DECIMALS)
    fs_text = str(int(fs)) if fs.is_integer() else str(recording.fs)
    lines = [f"{recording.name} {len(recording.leads)} {fs_text} {len(counts)}"]
    for lead, lead_counts in zip(recording.leads, counts.T, strict=True):
        checksum = int(lead_counts.sum(dtype=np.int64)) % 2**16
        scale = f"{n_bits} {gain}(0)/mV {n_bits} 0"
        lines.append(f"{recording.name}.dat {scale} {lead_counts[0]} {checksum} 0 {lead}")
    counts.tofile(folder / f"{recording.name}.dat")
    write_text(folder / f"{recording.name}.hea", "\n".join([*lines, f"# {comment}", ""]))


def _to_counts(signals_mv: Floats, gain: float, n_bits: int) -> Integers:
    """Return ADC counts in the shape of `signals_mv`. The lowest count marks a missing sample."""
    missing_count = -(2 ** (n_bits - 1))
    counts = np.round(signals_mv.astype(np.float64) * gain)
    if (np.abs(counts) >= -missing_count).any():
        raise EctopyError(f"a sample does not fit {n_bits} bits at 1 µV a step. Check its unit.")
    return np.ascontiguousarray(np.nan_to_num(counts, nan=missing_count), f"<i{n_bits // 8}")


def _exact_gain(signals: Floats) -> float:
    """Return the power of two that scales the largest sample to `_EXACT_MAGNITUDE_BITS` bits."""
    largest = np.abs(np.nan_to_num(signals)).max()
    _, exponent = np.frexp(largest)
    return 2.0 ** (_EXACT_MAGNITUDE_BITS - int(exponent))
