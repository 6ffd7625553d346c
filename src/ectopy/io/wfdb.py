"""WFDB records and their beat annotations."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import wfdb

from ectopy.errors import EctopyError
from ectopy.recording import AAMI_SYMBOLS, ECG_LEAD, Beats, Integers, Recording

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
#: µV in UTF-8 or Latin-1. wfdb drops what is not ASCII, and so reads it as V.
_MICRO_SIGN = re.compile(rb"/(\xc2?\xb5|\xce\xbc)V")
_ADC_GAIN_PER_MV = 1000.0


def find_header(path: Path) -> Path | None:
    """Return the header of the record that `path` names, with or without an extension."""
    for stem in (path.name, path.stem):
        header = path.parent / f"{stem}.hea"
        if header.is_file():
            return header
    return None


def read_record(header: Path, fs: float | None = None) -> Recording:
    """Read a record's ECG leads. `fs` overrides the header's rate."""
    _check_header(header, rate_known=fs is not None)
    try:
        # Smoothing would average a fast ECG down to the rate of the record's slowest signal.
        name = str(header.resolve().parent / header.stem)
        record = wfdb.rdrecord(name, smooth_frames=False, return_res=32)
    except FileNotFoundError as error:
        raise EctopyError(
            f"its signal file {Path(error.filename).name} is missing. Put it beside the header."
        ) from error
    except Exception as error:  # wfdb raises anything from IndexError to a bare Exception.
        raise EctopyError(
            f"the record is damaged, or shorter than its header says ({error}). "
            "Copy or download it again."
        ) from error

    names = [name or f"signal {i}" for i, name in enumerate(record.sig_name or [])]
    units = [(unit or "mV").casefold() for unit in record.units or []]
    if _MICRO_SIGN.search(header.read_bytes()):
        units = ["uv" if unit == "v" else unit for unit in units]
    kept = [i for i, name in enumerate(names) if units[i] in _MILLIVOLTS or ECG_LEAD.search(name)]
    if not kept:
        raise EctopyError(
            f"it holds no ECG (signals: {', '.join(names) or 'none'}). "
            "Give a record with a lead measured in volts."
        )
    per_frame = max(record.samps_per_frame[i] for i in kept)
    signals_mv = np.empty((record.sig_len * per_frame, len(kept)), dtype=np.float32)
    for column, i in enumerate(kept):
        signal, own = record.e_p_signal[i], record.samps_per_frame[i]
        if own != per_frame:
            signal = signal[np.arange(len(signals_mv)) * own // per_frame]
        signals_mv[:, column] = signal * _MILLIVOLTS.get(units[i], 1.0)
    return Recording(
        signals_mv,
        fs=record.fs * per_frame if fs is None else fs,
        leads=tuple(names[i] for i in kept),
        name=header.stem,
    )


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
        raise EctopyError("its header states no sampling rate. Give the rate with --fs.")


def read_beats(header: Path, symbols: Mapping[str, str] = AAMI_SYMBOLS) -> Beats:
    """Read the reference beats. `symbols` lists each class's symbols; other marks are dropped."""
    annotation = wfdb.rdann(str(header.resolve().parent / header.stem), "atr")
    label_of = {symbol: label for label, group in enumerate(symbols.values()) for symbol in group}
    labels = np.array([label_of.get(symbol, -1) for symbol in annotation.symbol], dtype=np.int64)
    return Beats(annotation.sample[labels >= 0].astype(np.int64), labels[labels >= 0])


def write_record(
    folder: Path, recording: Recording, samples: Integers, symbols: Sequence[str], comment: str
) -> None:
    """Write a record with its reference annotations."""
    write_signals(folder, recording, comment)
    wfdb.wrann(recording.name, "atr", samples, symbol=list(symbols), write_dir=str(folder))


def write_signals(folder: Path, recording: Recording, comment: str) -> None:
    """Write a 16-bit record at 1 µV a step."""
    count = len(recording.leads)
    wfdb.wrsamp(
        recording.name,
        fs=recording.fs,
        units=["mV"] * count,
        sig_name=list(recording.leads),
        p_signal=recording.signals_mv.astype(np.float64),
        fmt=["16"] * count,
        adc_gain=[_ADC_GAIN_PER_MV] * count,
        baseline=[0] * count,
        comments=[comment],
        write_dir=str(folder),
    )
