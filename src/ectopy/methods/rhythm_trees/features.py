"""The features of a lead: of each step, of each beat, and of a short recording as a whole.

Each beat is measured once (`timing.py`, `shapes.py`), and so is the signal around each step
(`signal_windows.py`). A step's features are the means of those measurements over windows around it,
as in `p_consistency_10s`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ectopy.dsp.parallel import map_in_threads
from ectopy.methods.rhythm_trees.odd_beats import ectopy_evidence
from ectopy.methods.rhythm_trees.shapes import Shapes, measure_shapes
from ectopy.methods.rhythm_trees.signal_windows import signal_measurements
from ectopy.methods.rhythm_trees.timing import timing_measurements
from ectopy.recording import Flags, Floats, Integers, Tracing
from ectopy.rhythm import STEP_S, ScannedLead, step_centres_s

#: Stands for a value that could not be measured. It lies below every value that can.
MISSING = -100.0
#: A recording of at most this length gets a verdict of its own, as the challenge's recordings do.
SHORT_RECORDING_S = 90.0

#: A long lead is worked on in blocks of this many steps: half an hour.
_BLOCK_STEPS = 900
#: A block also sees this many steps of each neighbouring block.
_MARGIN_STEPS = 20
_SHORT_WINDOW_S = 10
_LONG_WINDOW_S = 40
#: The beats' measurements that are also averaged over just the four seconds around a step.
_LOCAL_WINDOW_S = 4
_LOCAL_MEASUREMENTS = (
    "rr_s",
    "beat_probability",
    "qrs_correlation",
    "qrs_correlation_with_last",
    "qrs_width",
    "p_log_residual",
    "t_log_residual",
    "change_to_40_percent",
)
#: The quantiles that describe a measurement over a short recording.
_QUANTILES = {"lowest": 0.0, "low": 0.15, "median": 0.5, "high": 0.85, "highest": 1.0}
#: The template is a feature at every this many samples.
_TEMPLATE_STRIDE = 3


@cache
def _shared(names: tuple[str, ...]) -> tuple[str, ...]:
    """Return one tuple for all the tables with these names, as there are tens of thousands."""
    return names


class Table(NamedTuple):
    """Named features.

    Attributes:
        names: The name of each column.
        values: Finite float32 values, shape (n_rows, n_columns).
    """

    names: tuple[str, ...]
    values: Floats

    @classmethod
    def of(cls, columns: Mapping[str, Floats]) -> "Table":
        """Lay named columns side by side. What is not finite becomes `MISSING`."""
        values = np.array(list(columns.values()), np.float32)
        values[~np.isfinite(values)] = MISSING
        return cls(_shared(tuple(columns)), values.T)

    @classmethod
    def stack(cls, tables: Sequence["Table"]) -> "Table":
        """Join the rows of tables that have the same columns."""
        return cls(tables[0].names, np.concatenate([table.values for table in tables]))

    def rows(self, which: Integers | Flags) -> "Table":
        return Table(self.names, self.values[which])

    def with_column(self, name: str, values: Floats) -> "Table":
        """Return a copy with one more column, at the end."""
        columns = np.vstack([self.values.T, values], dtype=np.float32)
        return Table(_shared((*self.names, name)), columns.T)

    def column(self, name: str) -> Floats:
        return self.values[:, self.names.index(name)]


class LeadFeatures(NamedTuple):
    """The features of one block of a lead.

    Attributes:
        steps: A row for each step.
        beats: A row for each beat: the evidence on whether it is ectopic.
        recording: One row, if the lead is a short recording. Otherwise None.
    """

    steps: Table
    beats: Table
    recording: Table | None


# A search needs the features of the same leads in every fold of every trial.
_CACHED_FEATURES: WeakKeyDictionary[ScannedLead, LeadFeatures] = WeakKeyDictionary()
_Result = TypeVar("_Result")


def lead_features(lead: ScannedLead) -> LeadFeatures:
    """Return the features of a whole lead, for training. They are kept while the lead lives."""
    if lead not in _CACHED_FEATURES:
        blocks = [block_features(lead, start) for start in block_starts(lead)]
        _CACHED_FEATURES[lead] = LeadFeatures(
            steps=Table.stack([block.steps for block in blocks]),
            beats=Table.stack([block.beats for block in blocks]),
            recording=blocks[0].recording,
        )
    return _CACHED_FEATURES[lead]


def map_blocks(function: Callable[[LeadFeatures], _Result], lead: ScannedLead) -> list[_Result]:
    """Apply a function to a lead's features, without holding those of a whole day at once.

    If `lead_features` has kept this lead's features, they are the only block. Nothing new is kept.
    """
    if lead in _CACHED_FEATURES:
        return [function(_CACHED_FEATURES[lead])]
    return map_in_threads(lambda start: function(block_features(lead, start)), block_starts(lead))


def block_starts(lead: ScannedLead) -> range:
    """Return the first step of each block."""
    return range(0, lead.n_steps, _BLOCK_STEPS)


def block_features(lead: ScannedLead, first_step: int) -> LeadFeatures:
    """Compute the features of the block that starts at one of `block_starts(lead)`."""
    stop_step = min(first_step + _BLOCK_STEPS, lead.n_steps)
    first_seen = max(first_step - _MARGIN_STEPS, 0)
    stop_seen = min(stop_step + _MARGIN_STEPS, lead.n_steps)
    seen_centres_s = (np.arange(first_seen, stop_seen) + 0.5) * STEP_S
    centres_s = seen_centres_s[first_step - first_seen : stop_step - first_seen]
    edges = np.array([first_seen, first_step, stop_step, stop_seen]) * STEP_S * lead.tracing.fs
    first_seen_beat, first_beat, stop_beat, stop_seen_beat = np.searchsorted(
        lead.tracing.samples, edges
    )

    of_signal = signal_measurements(lead.tracing, first_seen, stop_seen)
    of_signal["beatless_share"] = covered_share(lead.beatless_s, seen_centres_s)
    shapes, of_beats = _measure_beats(lead, slice(first_seen_beat, stop_seen_beat))

    def means(times_s: Floats, values: Mapping[str, Floats], window_s: int) -> dict[str, Floats]:
        return window_means(times_s, values, centres_s, window_s, lead.duration_s)

    own_steps = slice(first_step - first_seen, stop_step - first_seen)
    local = {name: of_beats[name] for name in _LOCAL_MEASUREMENTS}
    steps = {
        **{name: values[own_steps] for name, values in of_signal.items()},
        **means(seen_centres_s, of_signal, _SHORT_WINDOW_S),
        **means(shapes.times_s, local, _LOCAL_WINDOW_S),
        **means(shapes.times_s, of_beats, _SHORT_WINDOW_S),
        **means(shapes.times_s, of_beats, _LONG_WINDOW_S),
        "sampling_rate_hz": np.full(len(centres_s), lead.tracing.fs),
    }

    evidence = ectopy_evidence(shapes, of_beats)
    step_of_beat = np.searchsorted(seen_centres_s[:-1] + STEP_S / 2, shapes.times_s)
    for name in ("step_log_size_over_typical", "log_drift", "beatless_share"):
        evidence[name] = of_signal[name][step_of_beat]
    own_beats = slice(first_beat - first_seen_beat, stop_beat - first_seen_beat)
    beats = Table.of({name: values[own_beats] for name, values in evidence.items()})

    is_short = lead.duration_s <= SHORT_RECORDING_S
    recording = (
        _describe_recording(lead, shapes, of_beats, evidence, of_signal) if is_short else None
    )
    return LeadFeatures(Table.of(steps), beats, recording)


def interval_features(times_s: Floats, centres_s: Floats, duration_s: float) -> Table:
    """Return those features of some steps that need only the times of the beats."""
    timing = timing_measurements(times_s)
    columns: dict[str, Floats] = {}
    for window_s in (_SHORT_WINDOW_S, _LONG_WINDOW_S):
        columns |= window_means(times_s, timing, centres_s, window_s, duration_s)
    return Table.of(columns)


def window_means(
    times_s: Floats,
    measurements: Mapping[str, Floats],
    centres_s: Floats,
    window_s: int,
    duration_s: float,
) -> dict[str, Floats]:
    """Average measurements over a window around each of some moments, leaving out NaN.

    Args:
        times_s: When each was measured, ascending, shape (n,).
        measurements: Arrays of shape (n,) by name.
        centres_s: The middle of each window, shape (n_windows,).
        window_s: Its length. At the ends of the lead, a window is moved inwards.
        duration_s: The length of the lead.

    Returns:
        Arrays of shape (n_windows,), named `NAME_10s` for a window of 10 s. The first measurement
        also gives `NAME_count_10s`.
    """
    starts_s = (centres_s - window_s / 2).clip(0, max(duration_s - window_s, 0))
    starts, stops = np.searchsorted(times_s, [starts_s, starts_s + window_s])
    values = np.array(list(measurements.values()), np.float64)
    is_known = np.isfinite(values)
    values[~is_known] = 0

    def window_sums(rows: Floats) -> Floats:
        cumulative = np.cumulative_sum(rows, axis=1, include_initial=True)
        return np.asarray(cumulative.take(stops, axis=1) - cumulative.take(starts, axis=1))

    counts = window_sums(is_known.astype(np.float32))
    means = window_sums(values) / np.where(counts > 0, counts, np.nan)
    names = [f"{name}_{window_s}s" for name in measurements]
    first_name = next(iter(measurements))
    return dict(zip(names, means, strict=True)) | {f"{first_name}_count_{window_s}s": counts[0]}


def covered_share(segments_s: Floats, centres_s: Floats) -> Floats:
    """Return the share of each step that some segments, shape (n_segments, 2), cover."""
    if not len(segments_s):
        return np.zeros(len(centres_s))
    # The time that the segments have covered so far, at each of their edges.
    lengths_s = np.diff(segments_s, axis=1, prepend=segments_s[:, :1])
    covered_s = np.cumsum(lengths_s.ravel())
    at_start, at_end = np.interp(
        [centres_s - STEP_S / 2, centres_s + STEP_S / 2], segments_s.ravel(), covered_s
    )
    return np.asarray((at_end - at_start) / STEP_S)


def _measure_beats(lead: ScannedLead, beats: slice) -> tuple[Shapes, dict[str, Floats]]:
    """Return some beats' shapes and all their measurements.

    Where there is no beat, one stands in at the start of the lead, with every measurement NaN. So
    the features have the same names everywhere.
    """
    samples = lead.tracing.samples[beats]
    has_beats = len(samples) > 0
    tracing = Tracing(
        lead.tracing.signal_mv, lead.tracing.fs, samples if has_beats else np.zeros(1, np.int64)
    )
    shapes = measure_shapes(tracing)
    measurements = timing_measurements(shapes.times_s) | shapes.measurements
    measurements["beat_probability"] = lead.beat_probabilities[beats]
    if not has_beats:
        measurements = dict.fromkeys(measurements, np.full(1, np.nan))
    return shapes, measurements


def _describe_recording(
    lead: ScannedLead,
    shapes: Shapes,
    of_beats: Mapping[str, Floats],
    evidence: Mapping[str, Floats],
    of_signal: Mapping[str, Floats],
) -> Table:
    """Describe a short recording by its template, and by the spread of every measurement."""
    centres_s = step_centres_s(lead.duration_s)
    row = {
        "duration_s": np.array([lead.duration_s]),
        "dead_share": covered_share(lead.dead_s, centres_s).mean(keepdims=True),
    }
    for times_s, measurements in ((shapes.times_s, of_beats), (centres_s, of_signal)):
        row |= window_means(times_s, measurements, np.zeros(1), round(SHORT_RECORDING_S), 0)
    varying = {name: values for name, values in evidence.items() if _is_of_the_beat_itself(name)}
    row |= _quantiles(varying)
    row |= _quantiles({name: of_signal[name] for name in _SPREAD_OF_SIGNAL}, "step_")

    template = shapes.templates[len(shapes.templates) // 2]
    for sample in range(0, len(template), _TEMPLATE_STRIDE):
        row[f"template_{sample}"] = template[sample : sample + 1]
    return Table.of(row)


_SPREAD_OF_SIGNAL = (
    "level_log_kurtosis",
    "slope_quiet_share",
    "log_drift",
    "log_muscle",
    "autocorrelation_rebound",
)


def _is_of_the_beat_itself(name: str) -> bool:
    return not name.startswith(("last_", "next_", "usual_", "second_next", "irregularity"))


def _quantiles(measurements: Mapping[str, Floats], prefix: str = "") -> dict[str, Floats]:
    """Return `_QUANTILES` of each measurement, leaving out NaN. Each has shape (1,)."""
    in_order = np.sort(np.array(list(measurements.values())), axis=1)  # NaN goes last.
    last_known = (np.isfinite(in_order).sum(axis=1, keepdims=True) - 1).clip(0)
    ranks = np.rint(last_known * np.array(list(_QUANTILES.values()))).astype(int)
    values = np.take_along_axis(in_order, ranks, axis=1).reshape(-1, 1)
    names = [f"{level}_{prefix}{name}" for name in measurements for level in _QUANTILES]
    return dict(zip(names, values, strict=True))
