"""The default beat detector: two small neural networks that judge the peaks of a QRS envelope.

The lead is processed in blocks of five minutes, so the working memory does not grow with its
length. In each block:

1. Mark the dead segments, where the signal is missing, flat or clipped (`quality`).
2. Resample to the working rate, and take each peak of a QRS-band envelope as a candidate
   (`candidates`).
3. The first network gives each candidate a probability, from the signal around it.
4. The second network revises it, from how the candidate fits the rhythm and the shapes of the beats
   that the first network found (`context`).

Then, over the whole lead:

5. Drop the detections that lie in dead segments or in noise (`quality`).
6. Report the dead segments, and the long gaps between beats that are not pauses, as unreadable.

Both networks are multilayer perceptrons. Their weights are in `detect.safetensors`, and
`ectopy.lab.weights.detector` trains them.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ectopy.console import with_progress
from ectopy.dsp.detection import quality
from ectopy.dsp.detection.candidates import FEATURE_NAMES as CANDIDATE_FEATURE_NAMES
from ectopy.dsp.detection.candidates import Candidates, find_candidates
from ectopy.dsp.detection.context import FEATURE_NAMES as CONTEXT_FEATURE_NAMES
from ectopy.dsp.detection.context import context_features, select_beats
from ectopy.dsp.detection.quality import Segment
from ectopy.dsp.detection.versions import NETWORK_VERSION, check_network_version
from ectopy.dsp.logistic import sigmoid
from ectopy.dsp.working_rate import WORKING_HZ, at_working_rate, fill_and_centre, working_length
from ectopy.errors import EctopyError
from ectopy.io.arrays import Arrays, read_arrays
from ectopy.recording import Flags, Floats, Integers, check_rate

WEIGHTS_FILE = Path(__file__).with_suffix(".safetensors")
#: The prefixes of the two networks' arrays in the weights file.
FIRST_NETWORK = "first"
SECOND_NETWORK = "second"
#: The linear layers of each network.
N_LAYERS = 3
#: The columns of each network's input, in order.
FEATURE_NAMES = {
    FIRST_NETWORK: CANDIDATE_FEATURE_NAMES,
    SECOND_NETWORK: (*CANDIDATE_FEATURE_NAMES, *CONTEXT_FEATURE_NAMES),
}
_BEST_CORRELATION_COLUMN = FEATURE_NAMES[SECOND_NETWORK].index("best_correlation")

#: A shorter signal is reported as unreadable.
_MIN_DURATION_S = 1.0
_BLOCK_SAMPLES = round(300 * WORKING_HZ)
#: A block also sees this much of each neighbouring block, so that its ends have their context.
_MARGIN_SAMPLES = round(12 * WORKING_HZ)
_ACTIVITY_STEP_SAMPLES = round(WORKING_HZ / quality.ACTIVITY_HZ)
#: About two days. From there on, a scan takes long enough to show its progress.
_PROGRESS_FROM_BLOCKS = 500

#: Resampling smears a dead segment's edges, so this many more working samples are blanked.
_BLANK_BEFORE_SAMPLES = 1
_BLANK_AFTER_SAMPLES = 3
#: A detection this near to a dead segment is the step into it or out of it, and not a beat.
_DEAD_EDGE_S = 0.1
#: The second network sees only the candidates to which the first gives more than this.
_MIN_SHORTLIST_PROBABILITY = 0.01
#: Logits are clipped to this, beyond which float32 would round a probability to 1.
_MAX_LOGIT = 15


class Scan(NamedTuple):
    """What the detector found in a lead.

    Attributes:
        samples: The sample index of each R peak, ascending, int64, shape (n_beats,).
        probabilities: The probability that each is a beat, float32, shape (n_beats,).
        unreadable: The segments that cannot be read, in time order. They do not overlap.
    """

    samples: Integers
    probabilities: Floats
    unreadable: list[Segment]


class Block(NamedTuple):
    """Five minutes of a lead, with a margin on each side.

    Attributes:
        start: The block's first working sample, counted from the start of the lead.
        stop: One past its last working sample.
        margin_start: The working sample at which the margin before it starts.
        candidates: Those of the block and its margins. Positions count from `margin_start`.
        dead_segments: Those of the block and its margins, in the lead's samples.
    """

    start: int
    stop: int
    margin_start: int
    candidates: Candidates
    dead_segments: list[Segment]


class _Detections(NamedTuple):
    """Candidates that the second network accepted. Each array is float64, shape (n,)."""

    #: In working samples from the start of the lead.
    positions: Floats
    probabilities: Floats
    #: The best correlation of each one's QRS shape with a neighbour's.
    correlations: Floats
    #: The envelope at each one.
    heights: Floats

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def select(self, which: Integers | Flags) -> Self:
        return type(self)(*(array[which] for array in self))


def scan(signal: ArrayLike, fs: float, weights: Arrays | None = None) -> Scan:
    """Detect the beats in one lead, and the segments of it that cannot be read.

    Args:
        signal: One lead in any unit and of either polarity, shape (n_samples,). NaN is missing.
        fs: Its sampling rate in Hz.
        weights: Both networks' arrays, in place of those that come with ectopy.

    Raises:
        EctopyError: If the signal is not one numeric lead, or no ECG has that rate.
    """
    fs = check_rate(fs)
    lead = as_lead(signal)
    if len(lead) < _MIN_DURATION_S * fs:
        unreadable = [Segment(0, len(lead), quality.NOISE)] if len(lead) else []
        return Scan(np.empty(0, np.int64), np.empty(0, np.float32), unreadable)

    detections, activity, dead_segments = _scan_blocks(lead, fs, weights or load_weights())
    samples = np.rint(detections.positions * fs / WORKING_HZ).astype(np.int64)
    samples = samples.clip(0, len(lead) - 1)

    alive = _outside_segments(samples, dead_segments, margin=_DEAD_EDGE_S * fs)
    samples = samples[alive]
    detections = detections.select(alive)

    reliable = quality.reliable_detections(
        samples / fs, detections.probabilities, detections.correlations, duration_s=len(lead) / fs
    )
    samples = samples[reliable]
    detections = detections.select(reliable)

    gaps = quality.unreadable_gaps(samples, detections.heights, activity, lead, fs)
    unreadable = quality.merge_segments(dead_segments, gaps)
    return Scan(samples, detections.probabilities.astype(np.float32), unreadable)


def as_lead(signal: ArrayLike) -> NDArray[Any]:
    """Return the signal as a 1-D array of numbers. An array of integers or floats is not copied.

    Raises:
        EctopyError: If the signal is not numeric, or does not have shape (n_samples,).
    """
    try:
        lead = np.asarray(signal)
        if lead.dtype.kind not in "iuf":
            lead = lead.astype(np.float32)
    except (TypeError, ValueError) as error:
        raise EctopyError("the signal is not numeric. Give one lead, as a flat array.") from error
    if lead.ndim != 1:
        raise EctopyError(f"the signal has shape {lead.shape}. Give one lead, as a flat array.")
    return lead


def iter_blocks(lead: Floats, fs: float) -> Iterator[Block]:
    """Split a lead into blocks, and find the dead segments and the candidates of each.

    Args:
        lead: One lead in any unit, shape (n_samples,).
        fs: Its sampling rate in Hz.
    """
    n_working = working_length(len(lead), fs)
    step = fs / WORKING_HZ  # The length of a working sample, in the lead's samples.
    starts = range(0, n_working, _BLOCK_SAMPLES)
    show_progress = len(starts) >= _PROGRESS_FROM_BLOCKS
    for start in with_progress(starts, "Finding beats", show_progress):
        stop = min(start + _BLOCK_SAMPLES, n_working)
        margin_start = max(start - _MARGIN_SAMPLES, 0)
        margin_stop = min(stop + _MARGIN_SAMPLES, n_working)
        dead_segments = quality.dead_segments_between(
            lead, fs, int(margin_start * step), int(margin_stop * step) + 1
        )

        working = at_working_rate(lead, fs, margin_start, margin_stop)
        # Dead segments are blanked and interpolated over, so that their steps make no peaks.
        for segment in dead_segments:
            blank_start = int(segment.start / step) - margin_start - _BLANK_BEFORE_SAMPLES
            blank_stop = int(segment.stop / step) - margin_start + _BLANK_AFTER_SAMPLES
            working[max(blank_start, 0) : blank_stop] = np.nan
        candidates = find_candidates(fill_and_centre(working))
        yield Block(start, stop, margin_start, candidates, dead_segments)


def shortlist_with_context(candidates: Candidates, weights: Arrays) -> tuple[Integers, Floats]:
    """Run the first network, and build the second network's input for the candidates that pass.

    Args:
        candidates: Those of one block.
        weights: The detector's arrays. Only the first network's are needed.

    Returns:
        The indices of the candidates that pass, shape (n_passed,), and their features, shape
        (n_passed, len(FEATURE_NAMES[SECOND_NETWORK])).
    """
    probabilities = _predict_proba(candidates.features, weights, FIRST_NETWORK)
    shortlist = np.flatnonzero(probabilities > _MIN_SHORTLIST_PROBABILITY)
    probabilities = probabilities[shortlist]
    positions = candidates.positions[shortlist]
    provisional_beats = select_beats(positions, probabilities)
    context = context_features(
        positions,
        candidates.heights[shortlist],
        candidates.shapes[shortlist],
        probabilities,
        provisional_beats,
    )
    return shortlist, np.hstack([candidates.features[shortlist], context])


def _scan_blocks(
    lead: Floats, fs: float, weights: Arrays
) -> tuple[_Detections, Floats, list[Segment]]:
    """Return the whole lead's detections, activity and dead segments, gathered block by block."""
    block_detections = []
    block_activity = []
    dead_segments = []
    for block in iter_blocks(lead, fs):
        block_detections.append(_detect_in_block(block, weights))
        block_activity.append(_activity(block))
        dead_segments += block.dead_segments

    detections = _Detections.concatenate(block_detections)
    # The refractory period must also hold across the border between two blocks.
    beats = select_beats(detections.positions, detections.probabilities.astype(np.float32))
    activity = np.concatenate(block_activity)
    return detections.select(beats), activity, quality.merge_segments(dead_segments, [])


def _detect_in_block(block: Block, weights: Arrays) -> _Detections:
    """Run both networks, and return the detections in the block without its margins."""
    shortlist, features = shortlist_with_context(block.candidates, weights)
    probabilities = _predict_proba(features, weights, SECOND_NETWORK)
    positions = block.candidates.positions[shortlist]
    beats = select_beats(positions, probabilities)

    detections = _Detections(
        positions=positions[beats] + block.margin_start,
        probabilities=probabilities[beats].astype(np.float64),
        correlations=features[beats, _BEST_CORRELATION_COLUMN].astype(np.float64),
        heights=block.candidates.heights[shortlist[beats]].astype(np.float64),
    )
    inside = (detections.positions >= block.start) & (detections.positions < block.stop)
    return detections.select(inside)


def _activity(block: Block) -> Floats:
    """Return the envelope's maximum in each tenth of a second of the block, without its margins."""
    start = block.start - block.margin_start
    stop = block.stop - block.margin_start
    envelope = block.candidates.envelope[start:stop]
    return np.maximum.reduceat(envelope, np.arange(0, len(envelope), _ACTIVITY_STEP_SAMPLES))


def _outside_segments(samples: Integers, segments: list[Segment], margin: float) -> Flags:
    """Flag the samples that lie in none of the segments, each widened by `margin` samples."""
    starts = np.array([segment.start - margin for segment in segments])
    stops = np.array([segment.stop + margin for segment in segments])
    # A sample is outside if as many segments have stopped before it as have started.
    return np.asarray(np.searchsorted(starts, samples) == np.searchsorted(stops, samples))


def _predict_proba(features: Floats, weights: Arrays, network: str) -> Floats:
    """Return one network's probability that each row of `features` is a beat."""
    activations = features
    for layer in range(N_LAYERS):
        if layer > 0:
            activations = np.maximum(activations, 0)
        matrix = weights[f"{network}.weight{layer}"]
        bias = weights[f"{network}.bias{layer}"]
        activations = activations @ matrix + bias
    logits = activations[:, 0].clip(-_MAX_LOGIT, _MAX_LOGIT)
    return np.asarray(sigmoid(logits), np.float32)


@cache
def load_weights(version: int = NETWORK_VERSION) -> Arrays:
    """Return the weights that come with ectopy, or those of an earlier release."""
    if version == NETWORK_VERSION:
        return read_arrays(WEIGHTS_FILE)
    check_network_version(version)
    return read_arrays(WEIGHTS_FILE.with_stem(f"{WEIGHTS_FILE.stem}-{version:.0f}"))
