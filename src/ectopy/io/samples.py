"""An ECG saved as a text table, in any layout that has one sample a row."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ectopy.errors import EctopyError
from ectopy.io import columns, timing
from ectopy.io.labels import ecg_name, is_other_sensor, lead_names, millivolts
from ectopy.io.preamble import NO_SIGNAL, read_preamble
from ectopy.io.shape import Shape
from ectopy.io.source import check_size
from ectopy.recording import MIN_FS_HZ, Floats, Recording

_PREVIEW_ROWS, _FOOTER_LINES = 3000, 10
#: A column without a name is a signal only if it takes more values than a status flag would.
_FLAG_VALUES = 4
_COUNTER = re.compile(r"sample|index|seq|count|frame|^n$|^nr", re.IGNORECASE)


class _Roles(NamedTuple):
    signals: list[int]
    time: int | None
    is_clock: bool


def read_samples(path: Path, fs: float | None) -> Recording:
    shape = columns.read_shape(path)
    if re.search(r"Sample #\W+Type", " ".join([*shape.preamble, *shape.labels])):
        raise EctopyError("it holds annotations, and no ECG. `ectopy score` compares those.")
    stated = read_preamble(shape.preamble, shape.labels)
    labels = stated.labels or shape.labels
    preview = pd.concat(columns.chunks(path, shape, list(range(shape.columns)), _PREVIEW_ROWS))
    roles = _roles(preview, labels, shape.decimal)
    signals, times = _read(path, shape, roles, labels)

    own_fs = stated.fs
    if roles.time is not None and len(times) > 2:
        times = columns.past_midnight(times) if roles.is_clock else times
        found = timing.find_timing(times)
        # A lone row far after the others is a spreadsheet's total.
        if len(times) - 1 in found.gaps[-1:]:
            signals, found = signals[:-1], timing.find_timing(times[:-1])
        measured = (
            timing.rate_hz(found, "s" if roles.is_clock else labels[roles.time])
            if found.step > 0
            else None
        )
        if measured and not (
            own_fs and abs(measured / own_fs - 1) <= found.error / found.step + 1e-6
        ):
            own_fs = measured
        if fs is None and own_fs and own_fs < MIN_FS_HZ:
            raise EctopyError(
                f"its times give {own_fs:.3g} rows a second, too few for an ECG. Export the "
                "waveform itself or, if the times are wrong, give the rate with --fs."
            )
        check_size(len(signals) + found.lacking.sum(), len(roles.signals))
        if len(found.gaps):
            signals = np.insert(signals, found.gaps.repeat(found.lacking), np.nan, axis=0)
    if (fs := own_fs if fs is None else fs) is None:
        raise EctopyError("it states no sampling rate and has no times. Give the rate with --fs.")

    units_mv = [_unit_mv(labels[column]) or stated.unit_mv for column in roles.signals]
    signals *= np.array([unit or 1 for unit in units_mv], np.float32)
    leads = lead_names([labels[c] for c in roles.signals], [c + 1 for c in roles.signals])
    return Recording(signals, fs, leads, path.stem, calibrated=all(units_mv))


def _unit_mv(label: str) -> float | None:
    """A label that is only `V` names a chest lead."""
    return None if label.strip().upper() == "V" else millivolts(label)


def _roles(preview: Any, labels: list[str], decimal: str) -> _Roles:
    times, clocks, others, varied = [], [], [], []
    for column in preview:
        label = labels[column]
        if columns.is_clock(preview[column]):
            clocks.append(column)
            continue
        values, text = columns.numbers(preview[column], decimal)
        known = values[np.isfinite(values)]
        if len(text) > len(known) or label == NO_SIGNAL:
            continue
        if timing.names_time(label) and not ecg_name(label) and not is_other_sensor(label):
            times += [column] * timing.rises_steadily(values)
        elif not ecg_name(label) and preview.shape[1] > 1 and _counts(known):
            # Without a name, only fractions can be told from a counter.
            times += [column] * bool(not _COUNTER.search(label) and (known % 1).any())
        else:
            others.append(column)
            varied += [column] * (len(np.unique(known)) > _FLAG_VALUES)

    possible = [column for column in others if not is_other_sensor(labels[column])]
    named = [column for column in possible if ecg_name(labels[column])]
    signals = named or [column for column in possible if column in varied] or possible
    if not signals:
        intervals = any(re.search("rr|ibi|interval", label, re.IGNORECASE) for label in labels)
        held = "intervals between beats" if intervals else "other measurements"
        raise EctopyError(f"it holds {held}, and no ECG. Export the ECG waveform instead.")
    # A number is the sensor's own time, and finer than a phone's clock.
    return _Roles(signals, next(iter(times + clocks), None), not times)


def _counts(values: Floats) -> bool:
    """Tell a counter or a time, which may wrap round, from a signal."""
    steps = np.diff(values)
    return len(steps) > 2 and (timing.rises_steadily(values) or bool(np.mean(steps == 1) > 0.9))


def _read(path: Path, shape: Shape, roles: _Roles, labels: list[str]) -> tuple[Floats, Any]:
    """Return the samples and their times, without comments and whatever follows the table."""
    wanted = roles.signals + ([] if roles.time is None else [roles.time])
    signals, times, stray, origin = [], [], None, None
    for chunk in columns.chunks(path, shape, wanted):
        values, keep = np.empty((len(chunk), len(roles.signals)), np.float32), chunk.index != 0
        text_lines = []
        for index, column in enumerate(roles.signals):
            with np.errstate(over="ignore"):
                values[:, index], text = columns.numbers(chunk[column], shape.decimal)
            keep &= ~chunk.index.isin(text.index)
            text_lines += list(text.index[~columns.is_note(text, labels[column])][:1])
        if roles.time is not None:
            stamps = chunk[roles.time]
            if stamps.dtype.kind in "iu" and len(stamps):
                # Nanoseconds since 1970 have more digits than a float holds.
                origin = int(stamps.iloc[0]) if origin is None else origin
                own = (stamps.to_numpy() - origin).astype(np.float64)
            elif roles.is_clock:
                own, origin = columns.clock_seconds(stamps), 0
            else:
                origin = origin or 0
                own = columns.numbers(stamps, shape.decimal)[0] - origin
            # A row without a time is a note or a total, and no sample.
            keep &= np.isfinite(own)
            text_lines = [n for n in text_lines if np.isfinite(own[chunk.index.get_loc(n)])]
            times.append(own[keep])
        stray = stray or min(text_lines, default=None)
        # A few numbers after the text belong to a footer.
        if stray and (keep & (chunk.index > stray)).sum() > _FOOTER_LINES:
            raise EctopyError(
                f"line {stray:,} has text where a sample belongs. Correct or delete that line."
            )
        before = keep & (chunk.index < (stray or np.inf))
        signals.append(values[before])
        if times:
            times[-1] = times[-1][: before.sum()]
    samples = np.concatenate(signals)
    samples[np.isinf(samples)] = np.nan
    # A last line without a sample is a note in another column.
    end = len(samples) - (len(samples) > 1 and bool(np.isnan(samples[-1]).all()))
    return samples[:end], np.concatenate(times or [[]])[:end]
