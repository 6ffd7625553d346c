"""An ECG saved as a text table, in any layout that has one sample a row."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ectopy.errors import EctopyError, NoRateError
from ectopy.io.labels import ecg_name, is_other_sensor, lead_names, millivolts, words
from ectopy.io.source import check_size
from ectopy.io.table import columns, timing
from ectopy.io.table.preamble import NO_SIGNAL, read_preamble
from ectopy.io.table.rows import Roles, read_rows
from ectopy.recording import MIN_FS_HZ, Floats, Recording

_PREVIEW_ROWS = 3000
#: A column without a name is a signal only if it takes more values than a status flag would.
_FLAG_VALUES = 4
_COUNTER = re.compile(r"sample|index|seq|count|frame|^n$|^nr", re.IGNORECASE)


def read_samples(path: Path, fs: float | None) -> Recording:
    shape = columns.read_shape(path)
    if re.search(r"Sample #\W+Type", " ".join([*shape.preamble, *shape.labels])):
        raise EctopyError("it holds annotations, and no ECG. `ectopy score` compares those.")
    stated = read_preamble(shape.preamble, shape.labels)
    labels = stated.labels or shape.labels
    preview = pd.concat(columns.chunks(path, shape, list(range(shape.columns)), _PREVIEW_ROWS))
    roles = _roles(preview, labels, shape.decimal)
    signals, times = read_rows(path, shape, roles, labels)

    own_fs = stated.fs
    if roles.time is not None and np.isfinite(times).sum() > 2:
        times = timing.completed(times, roles.is_clock)
        found = timing.find_timing(times)
        # A lone row far after the others is a spreadsheet's total.
        if len(times) - 1 in found.gaps[-1:]:
            signals, found = signals[:-1], timing.find_timing(times[:-1])
        own_fs = timing.rate_hz(found, "s" if roles.is_clock else labels[roles.time], own_fs)
        if fs is None and own_fs and own_fs < MIN_FS_HZ:
            raise EctopyError(
                f"its times give {own_fs:.3g} rows a second, too few for an ECG. Export the "
                "waveform itself or, if the times are wrong, give the rate with --fs."
            )
        check_size(len(signals) + found.lacking.sum(), len(roles.signals))
        if len(found.gaps):
            signals = np.insert(signals, found.gaps.repeat(found.lacking), np.nan, axis=0)
    if (fs := own_fs if fs is None else fs) is None:
        raise NoRateError("it states no sampling rate and has no times. Give the rate with --fs.")

    kept = _without_flags(signals, [labels[column] for column in roles.signals])
    if len(kept) < len(roles.signals):
        signals, roles = signals[:, kept], roles._replace(signals=[roles.signals[n] for n in kept])
    units_mv = [_unit_mv(labels[column]) or stated.unit_mv for column in roles.signals]
    signals *= np.array([unit or 1 for unit in units_mv], np.float32)
    leads = lead_names([labels[c] for c in roles.signals], [c + 1 for c in roles.signals])
    return Recording(signals, fs, leads, path.stem, calibrated=all(units_mv))


def _without_flags(signals: Floats, labels: list[str]) -> list[int]:
    """Judge by the whole table, since a lead may be flat at its start."""
    spread, every = signals[:: len(signals) // _PREVIEW_ROWS + 1], range(len(labels))
    varied = (
        n for n in every if ecg_name(labels[n]) or len(np.unique(spread[:, n])) > _FLAG_VALUES
    )
    return list(varied) or list(every)


def _unit_mv(label: str) -> float | None:
    """`V` alone and `Lead V` name a chest lead."""
    return (
        None
        if words(label)[-2:] in (["V"], ["Lead", "V"]) and "(" not in label
        else millivolts(label)
    )


def _roles(preview: Any, labels: list[str], decimal: str) -> Roles:
    times, clocks, others = [], [], []
    for column in preview:
        label = labels[column]
        if columns.is_clock(preview[column]):
            clocks.append(column)
            continue
        values, text = columns.numbers(preview[column], decimal)
        known = values[np.isfinite(values)]
        if len(text) > len(known) or label == NO_SIGNAL:
            continue
        counts = preview.shape[1] > 1 and _counts(known)
        if timing.names_time(label) and (counts or not ecg_name(label)):
            times += [column] * (timing.rises_steadily(values) and not is_other_sensor(label))
        elif counts:
            # Without a name, only fractions can be told from a counter.
            times += [column] * bool(not _COUNTER.search(label) and (known % 1).any())
        else:
            others.append(column)

    possible = [column for column in others if not is_other_sensor(labels[column])]
    named = [column for column in possible if ecg_name(labels[column])]
    signals = named or possible
    if not signals:
        intervals = any(re.search("rr|ibi|interval", label, re.IGNORECASE) for label in labels)
        held = "intervals between beats" if intervals else "other measurements"
        raise EctopyError(f"it holds {held}, and no ECG. Export the ECG waveform instead.")
    # A number is the sensor's own time, and finer than a phone's clock.
    return Roles(signals, next(iter(times + clocks), None), not times)


def _counts(values: Floats) -> bool:
    """Tell a counter or a time, which may wrap round, from a signal."""
    steps = np.diff(values)
    rising = timing.rises_steadily(values) and np.mean(steps > 0) > 0.2
    return len(steps) > 2 and bool(rising or np.mean(steps == 1) > 0.9)
