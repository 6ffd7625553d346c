"""The features of a lead: of each step, of each beat, and of a short recording as a whole.

Each beat is measured once (`timing.py`, `shapes.py`), and so is the signal around each step
(`signal_windows.py`). A step's features are the means of those measurements over windows around it,
as in `p_consistency_10s`.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from ectopy.dsp.parallel import map_in_threads
from ectopy.methods.parts.feature_cache import FeatureCache
from ectopy.methods.rhythm_trees.odd_beats import ectopy_evidence
from ectopy.methods.rhythm_trees.recording import describe_recording
from ectopy.methods.rhythm_trees.shapes import Shapes, clean_beats, measure_shapes
from ectopy.methods.rhythm_trees.signal_windows import signal_measurements
from ectopy.methods.rhythm_trees.tables import Table, covered_share, window_means
from ectopy.methods.rhythm_trees.timing import timing_measurements
from ectopy.recording import Floats, Tracing
from ectopy.rhythm import STEP_S, ScannedLead, step_centres_s

#: A recording of at most this length is also judged as a whole, as in the CinC Challenge 2017.
_SHORT_RECORDING_S = 90.0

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
#: The timing that is also measured between clean beats alone, since ventricular beats and noise
#: make any rhythm irregular.
_CLEAN_MEASUREMENTS = (
    "change_to_3_percent",
    "change_to_15_percent",
    "curvature_to_25_percent",
    "deviation_to_10_percent",
    "least_change_to_3_percent",
    "match_share",
    "oscillation_strength",
)
#: The measurements of a step's signal that each of its beats takes as evidence.
_SIGNAL_EVIDENCE = ("step_log_size_over_typical", "log_drift", "beatless_share")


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


_Result = TypeVar("_Result")


@FeatureCache
def lead_features(lead: ScannedLead) -> LeadFeatures:
    """Return the features of a whole lead, for training. They are kept while the lead lives."""
    blocks = [block_features(lead, start) for start in _block_starts(lead)]
    return LeadFeatures(
        steps=Table.stack([block.steps for block in blocks]),
        beats=Table.stack([block.beats for block in blocks]),
        recording=blocks[0].recording,
    )


def map_blocks(function: Callable[[LeadFeatures], _Result], lead: ScannedLead) -> list[_Result]:
    """Apply a function to a lead's features, without holding those of a whole day at once.

    If `lead_features` has kept this lead's features, they are the only block. Nothing new is kept.
    """
    if lead in lead_features:
        return [function(lead_features(lead))]
    return map_in_threads(lambda start: function(block_features(lead, start)), _block_starts(lead))


def _block_starts(lead: ScannedLead) -> range:
    """Return the first step of each block."""
    return range(0, lead.n_steps, _BLOCK_STEPS)


def block_features(lead: ScannedLead, first_step: int) -> LeadFeatures:
    """Compute the features of the block that starts at one of `_block_starts(lead)`."""
    stop_step = min(first_step + _BLOCK_STEPS, lead.n_steps)
    # The steps and beats that are *seen* are the block's and those of its margins.
    first_seen = max(first_step - _MARGIN_STEPS, 0)
    stop_seen = min(stop_step + _MARGIN_STEPS, lead.n_steps)
    edges = np.array([first_seen, first_step, stop_step, stop_seen]) * STEP_S * lead.tracing.fs
    first_seen_beat, first_beat, stop_beat, stop_seen_beat = np.searchsorted(
        lead.tracing.samples, edges
    )
    # These two pick the block itself from what is seen.
    block_steps = slice(first_step - first_seen, stop_step - first_seen)
    block_beats = slice(first_beat - first_seen_beat, stop_beat - first_seen_beat)
    seen_centres_s = step_centres_s(lead.duration_s)[first_seen:stop_seen]
    centres_s = seen_centres_s[block_steps]

    of_signal = signal_measurements(lead.tracing, first_seen, stop_seen)
    of_signal["beatless_share"] = covered_share(lead.beatless_s, seen_centres_s)
    shapes, of_beats = _measure_beats(lead, slice(first_seen_beat, stop_seen_beat))

    def means(times_s: Floats, values: Mapping[str, Floats], window_s: int) -> dict[str, Floats]:
        return window_means(times_s, values, centres_s, window_s, lead.duration_s)

    local = {name: of_beats[name] for name in _LOCAL_MEASUREMENTS}
    steps = {
        **{name: values[block_steps] for name, values in of_signal.items()},
        **means(seen_centres_s, of_signal, _SHORT_WINDOW_S),
        **means(shapes.times_s, local, _LOCAL_WINDOW_S),
        **means(shapes.times_s, of_beats, _SHORT_WINDOW_S),
        **means(shapes.times_s, of_beats, _LONG_WINDOW_S),
        "sampling_rate_hz": np.full(len(centres_s), lead.tracing.fs),
    }

    evidence = ectopy_evidence(shapes, of_beats)
    step_of_beat = np.searchsorted(seen_centres_s[:-1] + STEP_S / 2, shapes.times_s)
    for name in _SIGNAL_EVIDENCE:
        evidence[name] = of_signal[name][step_of_beat]
    beats = Table.of({name: values[block_beats] for name, values in evidence.items()})

    recording = None
    if lead.duration_s <= _SHORT_RECORDING_S:
        recording = describe_recording(lead, shapes, of_beats, evidence, of_signal)
    return LeadFeatures(Table.of(steps), beats, recording)


def interval_features(times_s: Floats, centres_s: Floats, duration_s: float) -> Table:
    """Return those features of some steps that need only the times of the beats."""
    timing = timing_measurements(times_s)
    columns: dict[str, Floats] = {}
    for window_s in (_SHORT_WINDOW_S, _LONG_WINDOW_S):
        columns |= window_means(times_s, timing, centres_s, window_s, duration_s)
    return Table.of(columns)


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
    is_clean = clean_beats(shapes)
    of_clean_beats = timing_measurements(shapes.times_s, is_clean)
    measurements |= {f"clean_{name}": of_clean_beats[name] for name in _CLEAN_MEASUREMENTS}
    measurements["is_clean"] = 1.0 * is_clean
    measurements["beat_probability"] = lead.beat_probabilities[beats]
    if not has_beats:
        measurements = dict.fromkeys(measurements, np.full(1, np.nan))
    return shapes, measurements
