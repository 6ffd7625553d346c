"""Finding the beats in a raw signal, and the stretches of it that cannot be read.

The lead is taken five minutes at a time, so time is linear in its length and memory is not. Each
peak of a QRS-band envelope is a candidate. One small network judges it by its surroundings, and a
second by how it fits the rhythm and the shapes of the beats that the first one found. Their weights
are in `detect.safetensors`, which `scripts/train_detector.py` makes.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ectopy.console import tracked
from ectopy.dsp.detection import quality
from ectopy.dsp.detection.candidates import Candidates, find_candidates
from ectopy.dsp.detection.context import LIKENESS, context_features, likely
from ectopy.dsp.detection.quality import Stretch
from ectopy.dsp.working import WORKING_HZ, at_working_rate, bridged, working_length
from ectopy.errors import EctopyError
from ectopy.io.arrays import Arrays, read_arrays
from ectopy.recording import Floats, Integers, check_rate

WEIGHTS = Path(__file__).with_suffix(".safetensors")
LAYERS = 3
#: In working samples: a block, what it sees of its neighbours, and a step of `activity`.
_BLOCK, _MARGIN, _TENTH = (round(seconds * WORKING_HZ) for seconds in (300, 12, 0.1))
#: A candidate that the first network finds less probable than this is not shown to the second.
_HOPELESS = 0.01
_SHORTEST_S = 1.0
#: About two days; from there on a scan takes long enough to show its progress.
_SHOWN_FROM_BLOCKS = 500


class Scan(NamedTuple):
    """The R peaks of a lead, the chance that each is a beat, and what could not be read."""

    samples: Integers
    chances: Floats
    unreadable: list[Stretch]


def scan(signal: ArrayLike, fs: float) -> Scan:
    fs, lead = check_rate(fs), one_lead(signal)
    if len(lead) < _SHORTEST_S * fs:
        whole = [Stretch(0, len(lead), quality.NOISE)] if len(lead) else []
        return Scan(np.empty(0, np.int64), np.empty(0, np.float32), whole)

    found, activity, dead = [], [], []
    for start, stop, first, candidates, own_dead in blocks(lead, fs):
        kept, features = in_context(candidates, _weights())
        positions = candidates.positions[kept]
        chances = _chances(features, _weights(), "second")
        beats = likely(positions, chances)
        likeness = features[beats, candidates.features.shape[1] + LIKENESS]
        columns = (
            positions[beats] + first,
            chances[beats],
            likeness,
            candidates.heights[kept][beats],
        )
        table = np.column_stack(columns)
        found.append(table[(table[:, 0] >= start) & (table[:, 0] < stop)])
        envelope = candidates.envelope[start - first : stop - first]
        activity.append(np.maximum.reduceat(envelope, np.arange(0, len(envelope), _TENTH)))
        dead += own_dead

    table = np.concatenate(found)
    table = table[likely(table[:, 0].copy(), table[:, 1].astype(np.float32))]
    samples = np.rint(table[:, 0] * fs / WORKING_HZ).astype(np.int64).clip(0, len(lead) - 1)
    dead = quality.merged(dead, [])
    # The step into or out of a dead stretch is no beat.
    edges = np.array([(s.start - 0.1 * fs, s.stop + 0.1 * fs) for s in dead]).reshape(-1, 2)
    kept = np.flatnonzero(
        np.searchsorted(edges[:, 0], samples) == np.searchsorted(edges[:, 1], samples)
    )
    kept = kept[
        quality.believable(samples[kept] / fs, table[kept, 1], table[kept, 2], len(lead) / fs)
    ]
    samples, (_, chances, _, heights) = samples[kept], table[kept].T
    beatless = quality.beatless_stretches(samples, heights, np.concatenate(activity), lead, fs)
    return Scan(samples, chances.astype(np.float32), quality.merged(dead, beatless))


def blocks(lead: Floats, fs: float) -> Iterator[tuple[int, int, int, Candidates, list[Stretch]]]:
    """Yield each block's start and stop, where its margin starts, its candidates and dead spots."""
    length, ratio = working_length(len(lead), fs), fs / WORKING_HZ
    starts = range(0, length, _BLOCK)
    for start in tracked(starts, "Finding beats", len(starts) >= _SHOWN_FROM_BLOCKS):
        stop = min(start + _BLOCK, length)
        first, last = max(start - _MARGIN, 0), min(stop + _MARGIN, length)
        offset = int(first * ratio)
        raw = np.ascontiguousarray(lead[offset : int(last * ratio) + 1], np.float32)
        dead = [
            Stretch(offset + s.start, offset + s.stop, s.reason)
            for s in quality.dead_stretches(raw, fs)
        ]
        working = at_working_rate(lead, fs, first, last)
        for stretch in dead:
            low, high = int(stretch.start / ratio) - first, int(stretch.stop / ratio) - first
            working[max(low - 1, 0) : high + 3] = np.nan
        yield start, stop, first, find_candidates(bridged(working)), dead


def in_context(candidates: Candidates, weights: Arrays) -> tuple[Integers, Floats]:
    """Return the candidates that the first network passes on, and the second network's input."""
    chances = _chances(candidates.features, weights, "first")
    kept = np.flatnonzero(chances > _HOPELESS)
    positions, heights, features, shapes = (column[kept] for column in candidates[:4])
    beats = likely(positions, chances[kept])
    return kept, np.hstack(
        [features, context_features(positions, heights, shapes, chances[kept], beats)]
    )


def _chances(features: Floats, weights: Arrays, network: str) -> Floats:
    values = features
    for layer in range(LAYERS):
        values = np.maximum(values, 0) if layer else values
        values = values @ weights[f"{network}.weight{layer}"] + weights[f"{network}.bias{layer}"]
    # The logistic function, cut off where float32 would round it to 1.
    return np.asarray(0.5 + np.tanh(values[:, 0].clip(-15, 15) / 2) / 2, np.float32)


def one_lead(signal: ArrayLike) -> NDArray[Any]:
    try:
        lead = np.asarray(signal)
        lead = lead if lead.dtype.kind in "iuf" else lead.astype(np.float32)
    except (TypeError, ValueError) as error:
        raise EctopyError("the signal is not numeric. Give one lead, as a flat array.") from error
    if lead.ndim != 1:
        raise EctopyError(f"the signal has shape {lead.shape}. Give one lead, as a flat array.")
    return lead


@cache
def _weights() -> Arrays:
    return read_arrays(WEIGHTS)
