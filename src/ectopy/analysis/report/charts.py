"""The geometry of a report's figures, which its template turns into SVG."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ectopy.analysis.findings import ECTOPIC, Rhythm
from ectopy.prints.paper import MM_PER_MV, MM_PER_S
from ectopy.recording import Floats

TREND_WIDTH, TREND_HEIGHT, BARS_HEIGHT, PLOT_SIDE = 700, 150, 30, 240
STRIP_S, STRIP_HEIGHT_MM = 7.2, 30.0
_TREND_BINS, _STRIP_POINTS = 350, 1400
#: The usual gains in mm/mV, and the height that a complex should come near on a strip.
_GAINS, _COMPLEX_MM = (2.5, 5.0, 10.0, 20.0, 40.0), 13.0
_TICKS_S = (
    1,
    2,
    5,
    10,
    30,
    60,
    120,
    300,
    600,
    1800,
    3600,
    7200,
    14400,
    43200,
    86400,
    172800,
    604800,
)


def clock(seconds: float) -> str:
    """Write a time from the start as h:mm:ss."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def path(x: Floats, y: Floats) -> str:
    """Return an SVG path that lifts the pen at NaN."""
    drawn = np.isfinite(y)
    lifts = ~np.concatenate([[False], drawn[:-1]])
    points = zip(lifts[drawn].tolist(), x[drawn].tolist(), y[drawn].tolist(), strict=True)
    return "".join(f"{'M' if lift else 'L'}{a:.2f} {b:.2f}" for lift, a, b in points)


def gain(height: float, calibrated: bool) -> float:
    """Keep 10 mm/mV unless the usual complex would be tiny, or leave the strip."""
    wanted = _COMPLEX_MM / (height or 1)
    if not calibrated or not _GAINS[0] / 2 < wanted < _GAINS[-1] * 4:
        return wanted
    if _COMPLEX_MM / 3 < height * MM_PER_MV < _COMPLEX_MM * 1.7:
        return MM_PER_MV
    return min(_GAINS, key=lambda usual: abs(np.log(usual / wanted)))


def trend(rhythm: Rhythm, duration_s: float) -> dict[str, Any]:
    """The rate over time, above the counts of S and V."""
    count = int(np.clip(duration_s / 2.5, 1, _TREND_BINS))
    bins = np.minimum(rhythm.times_s / duration_s * count, count - 1).astype(int)
    known = np.isfinite(rhythm.rr_s)
    total_s = np.bincount(bins[known], rhythm.rr_s[known], count)
    mean = 60 * np.bincount(bins[known], minlength=count) / np.where(total_s, total_s, np.nan)
    low, high = mean.copy(), mean.copy()
    np.fmin.at(low, bins, rhythm.rate_bpm)
    np.fmax.at(high, bins, rhythm.rate_bpm)
    top = 40 * int(np.fmax.reduce(high, initial=100) // 40 + 1)
    x, width = (np.arange(count) + 0.5) * TREND_WIDTH / count, TREND_WIDTH / count

    def height(bpm: Any) -> Any:
        return TREND_HEIGHT * (1 - bpm / top)

    def bars(start: Floats, end: Floats) -> str:
        gaps = np.full(count, np.nan)
        return path(x.repeat(3), np.column_stack([start, end, gaps]).ravel())

    ectopy = {}
    for label in ECTOPIC:
        counts = np.bincount(bins[rhythm.has(label)], minlength=count)
        tops = np.where(counts, BARS_HEIGHT * (1 - counts / max(counts.max(), 1)), np.nan)
        ectopy[label] = {"path": bars(tops * 0 + BARS_HEIGHT, tops), "most": int(counts.max())}
    tick_s = next((s for s in _TICKS_S if duration_s / s <= 8), _TICKS_S[-1])
    scale = TREND_WIDTH / duration_s
    # Rounded, so that thousands of short stretches make no more marks than there are pixels.
    shaded = np.unique(np.rint(rhythm.unreadable_s * scale), axis=0)
    return {
        "mean": path(x, height(mean)),
        "range": bars(height(low), height(high)),
        "bin_width": width,
        "bin_s": duration_s / count,
        "ectopy": ectopy,
        "rates": [(height(bpm), bpm) for bpm in range(0, top + 1, 40)],
        "times": [(t * scale, clock(t)) for t in range(0, int(duration_s) + 1, tick_s)],
        "unreadable": [(start, max(stop - start, 0.5)) for start, stop in shaded.tolist()],
    }


def poincare(rhythm: Rhythm) -> dict[str, Any]:
    """Each interval against the next, as dots in the colour of the beat between them."""
    pairs = np.column_stack([rhythm.rr_s[:-1], rhythm.rr_s[1:]])
    known = np.isfinite(pairs).all(axis=1)
    top_s = 0.5 * np.ceil(np.quantile(pairs[known], 0.999) / 0.5 + 0.2) if known.any() else 1.5
    known &= (pairs <= top_s).all(axis=1)
    dots, rest = {}, known
    for label in (*ECTOPIC, "N"):
        own = rest if label == "N" else known & rhythm.has(label)[:-1]
        cells = np.unique(np.rint(pairs[own] / top_s * PLOT_SIDE).astype(int) @ [PLOT_SIDE + 1, 1])
        across, up = np.divmod(cells, PLOT_SIDE + 1)
        dots[label] = "".join(f"M{x} {PLOT_SIDE - y}h0" for x, y in zip(across, up, strict=True))
        rest = rest & ~own
    ticks = np.arange(0, top_s + 0.1, 0.5 if top_s <= 3 else 2)
    return {"dots": dots, "ticks": [(s / top_s * PLOT_SIDE, f"{s:g}") for s in ticks]}


def strip(
    signal: Floats,
    fs: float,
    middle_s: float,
    mm_per_unit: float,
    times_s: Floats | tuple[()] = (),
    labels: Sequence[str] = (),
) -> dict[str, Any]:
    """Some seconds at 25 mm/s, in millimetres, with the labels of the beats at `times_s`."""
    start_s = max(min(middle_s - STRIP_S / 2, len(signal) / fs - STRIP_S), 0)
    first = int(start_s * fs)
    values = signal[first : first + round(STRIP_S * fs)].astype(np.float64)
    values[np.isinf(values)] = np.nan
    x = np.arange(len(values)) / fs * MM_PER_S
    if (group := 2 * len(values) // _STRIP_POINTS) > 2:
        # Each group's two extremes, in their order, so that no peak is lost.
        rows = np.nan_to_num(values[: len(values) // group * group].reshape(-1, group))
        ends = np.sort([rows.argmin(axis=1), rows.argmax(axis=1)], axis=0)
        kept = (ends + np.arange(len(rows)) * group).T.ravel()
        x, values = x[kept], values[kept]
    known = values[np.isfinite(values)]
    low, usual, high = np.quantile(known, [0.002, 0.5, 0.998]) if len(known) else (0, 0, 0)
    # Centred on its range, but never so far that an artefact pushes the baseline off the paper.
    reach = STRIP_HEIGHT_MM / 4 / mm_per_unit
    middle = np.clip((low + high) / 2, usual - reach, usual + reach)
    y = (STRIP_HEIGHT_MM / 2 - (values - middle) * mm_per_unit).clip(0, STRIP_HEIGHT_MM)
    beats = range(*np.searchsorted(times_s, [start_s, start_s + STRIP_S]))
    marks = [((times_s[b] - first / fs) * MM_PER_S, labels[b]) for b in beats]
    return {
        "start": clock(start_s),
        "path": path(x, y),
        "marks": marks,
        "at": (middle_s - first / fs) * MM_PER_S,
    }
