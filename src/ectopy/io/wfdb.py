"""WFDB records and their beat annotations."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError, NoRateError
from ectopy.io.labels import ecg_name, is_other_sensor, lead_names, millivolts
from ectopy.io.source import Source, check_size
from ectopy.recording import AAMI_SYMBOLS, UNLABELLED, Beats, Floats, Integers, Recording

#: µV in UTF-8 or Latin-1. wfdb drops what is not ASCII, and so reads it as V.
_MICRO_SIGN = re.compile(rb"/(\xc2?\xb5|\xce\xbc)V")
_ADC_GAIN_PER_MV = 1000.0
_LAST_SAMPLES, _CHECKED_FROM = 12, 1_000_000


class _NoEcgError(EctopyError):
    """A record, or one segment of it, holds other signals only."""


def find_header(path: Path) -> Path | None:
    """Return the header of the record that `path` names, with or without an extension."""
    for stem in (path.name, path.stem):
        header = path.parent / f"{stem}.hea"
        if header.is_file():
            return header
    return None


def record_files(header: Path) -> list[Path]:
    """Return those of a record's files that exist. What is amiss is left for its reader to say."""
    import wfdb

    files, headers = [], [header]
    while headers:
        if (own := headers.pop()) not in files and own.is_file():
            files.append(own)
            with suppress(EctopyError), _refusing():
                folder = own.resolve().parent
                about = wfdb.rdheader(str(folder / own.stem))
                if isinstance(about, wfdb.MultiRecord):
                    headers += [own.with_name(f"{name}.hea") for name in about.seg_name]
                else:
                    files += [folder / name for name in dict.fromkeys(about.file_name)]
    return list(filter(Path.is_file, files))


def open_record(header: Path, fs: float | None = None) -> Source:
    """Open a record's ECG leads. `fs` overrides the header's rate."""
    import wfdb

    _check_header(header, rate_known=fs is not None)
    name = str(header.resolve().parent / header.stem)
    with _refusing():
        about = wfdb.rdheader(name)
    if isinstance(about, wfdb.MultiRecord):
        return _joined(header, about, fs)
    labels = [label or "" for label in about.sig_name or []]
    units = [unit or "mV" for unit in about.units or []]
    if _MICRO_SIGN.search(header.read_bytes()):
        units = ["uV" if unit == "V" else unit for unit in units]
    units_mv = list(map(millivolts, units))
    kept = [i for i, label in enumerate(labels) if ecg_name(label)]
    kept = kept or [
        i for i, label in enumerate(labels) if units_mv[i] and not is_other_sensor(label)
    ]
    if not kept:
        raise _NoEcgError(
            f"none of its {len(labels)} signals is an ECG. Give a record with a lead in volts."
        )
    per_frame = max(about.samps_per_frame[i] or 1 for i in kept)
    check_size((about.sig_len or 0) * per_frame, len(labels))
    with _refusing():
        frames = about.sig_len or wfdb.rdrecord(name, channels=kept[:1], physical=False).sig_len

    def window(start: int, stop: int, columns: Sequence[int]) -> Floats:
        low, high, channels = start // per_frame, -(-stop // per_frame), [kept[c] for c in columns]
        with _refusing():
            # Smoothing would average a fast ECG down to the rate of the record's slowest signal.
            end = high if about.sig_len else None
            record = wfdb.rdrecord(name, low, end, channels, smooth_frames=False, return_res=32)
        signals_mv = np.empty((stop - start, len(columns)), np.float32)
        skipped = start - low * per_frame
        for index, (channel, signal) in enumerate(zip(channels, record.e_p_signal, strict=True)):
            if (own := about.samps_per_frame[channel] or 1) != per_frame:
                signal = signal[np.arange((high - low) * per_frame) * own // per_frame]
            signals_mv[:, index] = signal[skipped : skipped + stop - start] * (
                units_mv[channel] or 1
            )
        return signals_mv

    leads = lead_names([labels[i] for i in kept], [i + 1 for i in kept])
    rate = about.fs * per_frame if fs is None else fs
    calibrated, others = all(units_mv[i] for i in kept), len(labels) - len(kept)
    source = Source(header.stem, rate, leads, frames * per_frame, calibrated, window, others=others)
    # A header that claims more than there is, is refused before any memory is set aside for it.
    if source.length > _CHECKED_FROM:
        window(source.length - _LAST_SAMPLES, source.length, [0])
    return source


def _joined(header: Path, about: Any, fs: float | None) -> Source:
    """Open a record in segments, each with its own leads and units. One named `~` is a gap."""
    edges, parts = np.cumulative_sum(about.seg_len, include_initial=True), {}
    for name, start, frames in zip(about.seg_name, edges.tolist(), about.seg_len, strict=False):
        if name != "~" and frames:
            with _refusing():
                header.with_name(f"{name}.hea").stat()
            with suppress(_NoEcgError):
                parts[start] = (open_record(header.with_name(f"{name}.hea")), frames)
    if not parts:
        raise EctopyError("none of its segments holds an ECG. Give a record with a lead in volts.")
    leads = tuple(dict.fromkeys(lead for part, _ in parts.values() for lead in part.leads))
    per_frame = max(part.length // frames for part, frames in parts.values())

    def window(start: int, stop: int, columns: Sequence[int]) -> Floats:
        signals_mv = np.full((stop - start, len(columns)), np.nan, np.float32)
        for first, (part, frames) in parts.items():
            offset, held = (
                first * per_frame,
                [n for n, c in enumerate(columns) if leads[c] in part.leads],
            )
            low, high = max(start, offset), min(stop, offset + frames * per_frame)
            if low < high and held:
                own = [part.leads.index(leads[columns[n]]) for n in held]
                signals_mv[low - start : high - start, held] = part.window(
                    low - offset, high - offset, own
                )
        return signals_mv

    rate = about.fs * per_frame if fs is None else fs
    calibrated = all(part.calibrated for part, _ in parts.values())
    return Source(header.stem, rate, leads, int(edges[-1]) * per_frame, calibrated, window)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise EctopyError(
            f"its file {Path(error.filename).name} is missing. Put it beside the header."
        ) from error
    except Exception as error:  # wfdb raises anything from IndexError to a bare Exception.
        raise EctopyError(
            "the record is damaged, or shorter than its header says. Copy or download it again."
        ) from error


def _check_header(header: Path, rate_known: bool) -> None:
    """Refuse what wfdb would misread: it takes 250 Hz for a header that states no rate."""
    text = header.read_bytes().decode("ascii", errors="ignore")
    if "\0" in text:
        raise EctopyError(f"{header.name} is UTF-16, or no text at all. Save it as ASCII or UTF-8.")
    lines = text.splitlines()
    rows = (line.split() for line in lines if not line.lstrip().startswith("#"))
    fields = next(filter(None, rows), [])
    if len(fields) < 2 or not fields[1].isdigit():
        raise EctopyError(
            f"{header.name} is not a WFDB header: its first line should give the name, the "
            "number of signals and the rate. Copy or download the record again."
        )
    if not rate_known and (len(fields) < 3 or not fields[2][0].isdigit()):
        raise NoRateError("its header states no sampling rate. Give the rate with --fs.")


class Marks(NamedTuple):
    """Every mark of an annotation file, with the rhythm in force there, such as `(AFIB`."""

    samples: Integers
    symbols: NDArray[np.str_]
    rhythms: NDArray[np.str_]

    @classmethod
    def none(cls) -> "Marks":
        return cls(np.empty(0, np.int64), np.empty(0, str), np.empty(0, str))

    def labels(self, symbols: Mapping[str, str]) -> Integers:
        """Return the index of the class that lists each mark's symbol, or `UNLABELLED`."""
        labels = np.full(len(self.samples), UNLABELLED)
        for label, group in enumerate(symbols.values()):
            labels[np.isin(self.symbols, list(group))] = label
        return labels

    def beats(self) -> "Marks":
        """Return the marks that have an AAMI class."""
        kept = self.labels(AAMI_SYMBOLS) != UNLABELLED
        return Marks(self.samples[kept], self.symbols[kept], self.rhythms[kept])


def read_marks(header: Path, annotator: str = "atr") -> Marks:
    import wfdb

    found = wfdb.rdann(str(header.resolve().parent / header.stem), annotator)
    rhythms = [""]
    for note in found.aux_note:
        rhythms.append(note.strip("\0 ") if note.startswith("(") else rhythms[-1])
    symbols = np.array(found.symbol, str)
    return Marks(found.sample.astype(np.int64), symbols, np.array(rhythms[1:], str))


def read_beats(header: Path) -> Beats:
    """Read the reference beats with their AAMI classes. Other marks are dropped."""
    beats = read_marks(header).beats()
    return Beats(beats.samples, beats.labels(AAMI_SYMBOLS))


def write_record(
    folder: Path, recording: Recording, samples: Integers, symbols: Sequence[str], comment: str
) -> None:
    """Write a record with its reference annotations."""
    import wfdb

    write_signals(folder, recording, comment)
    wfdb.wrann(recording.name, "atr", samples, symbol=list(symbols), write_dir=str(folder))


def write_signals(folder: Path, recording: Recording, comment: str, exact: bool = False) -> None:
    """Write a 16-bit record at 1 µV a step or, if `exact`, a 32-bit one that suits any unit."""
    import wfdb

    count, largest = len(recording.leads), np.abs(np.nan_to_num(recording.signals_mv)).max()
    gain = 2.0 ** (30 - int(np.frexp(largest)[1])) if exact else _ADC_GAIN_PER_MV
    wfdb.wrsamp(
        recording.name,
        fs=recording.fs,
        units=["mV"] * count,
        sig_name=list(recording.leads),
        p_signal=recording.signals_mv.astype(np.float64),
        fmt=["32" if exact else "16"] * count,
        adc_gain=[gain] * count,
        baseline=[0] * count,
        comments=[comment],
        write_dir=str(folder),
    )
