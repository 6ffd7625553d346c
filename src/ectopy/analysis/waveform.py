"""Tell from its waveform whether a channel is an ECG, whatever it is labelled.

The beat detector finds "beats" in anything that pulses, and a diseased heart gives waveforms of
many kinds. So a channel is ruled out only for what no heart does. Each of these is an *objection*:

- It switches between levels and holds still in between, as a trigger does.
- It has sharp, even beats at over 330 a minute, as a rodent or a wrong sampling rate gives.

What is merely unlike a usual ECG is a *doubt*, and gets a warning. A pulse wave has no sharp QRS
complex, but neither has a ventricular tachycardia. An EEG has no beats, but neither has ventricular
fibrillation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ectopy.dsp.detection.detect import Scan, scan
from ectopy.recording import MAX_FS_HZ, MIN_FS_HZ, Flags, Floats, Integers

#: No human heart keeps up a rate outside these limits.
MIN_HUMAN_BPM = 20.0
MAX_HUMAN_BPM = 330.0

# Triggers.
#: A trigger has at least this many edges in a window.
_MIN_EDGES = 4
#: Of the times for which a noiseless trigger keeps its value, this quantile is at least this long.
_HOLD_QUANTILE = 0.65
_MIN_HOLD_S = 0.1
#: The signal between edges is averaged over this long, which removes noise and both kinds of mains.
_BIN_S = 0.1
#: Between a trigger's edges, those averages vary by less than this share of its height.
_MAX_TRIGGER_SPREAD = 0.005
#: And fewer than this many seconds' worth of samples lie on the slope of each edge.
_MAX_EDGE_S = 0.004
#: A sample is on a slope if it is further than this share of the height from both levels.
_LEVEL_TOLERANCE = 0.15
#: Beats are compared with at most this many of a window's edges, to limit memory.
_MAX_COMPARED_EDGES = 1000

# The shape of the beats.
#: The median beat needs this many beats, and reaches this far to each side of the R peak.
_MIN_BEATS = 4
_TEMPLATE_HALF_S = 0.25
#: In this time, a QRS complex covers at least the given share of the beat's height.
_SLOPE_S = 0.02
_MIN_STEEPNESS = 0.33
#: Further than this from the R peak, a P or T wave reaches the given share of the beat's height.
_QRS_HALF_S = 0.1
_MIN_WAVE_SHARE = 0.005
#: A beat is square if it stays this long within this share of its height from both its extremes...
_PLATEAU_S = 0.05
_PLATEAU_TOLERANCE = 0.15
#: ...and is this steep. So it is if it steps by this share in 5 ms, and does not return at once.
_SQUARE_STEEPNESS = 0.7
_STEP_S = 0.005
#: The length of the running median that removes a pacing spike, in multiples of `_STEP_S`.
_DESPIKING_STEPS = 6
#: Below this quality in every window, a channel has no beats to speak of.
_MIN_QUALITY = 0.3

# Rates that are not human.
#: The signal is played this many times slower, or faster, to see if it then is a human ECG.
_SPEED_FACTORS = (3.0, 8.0)
#: It then must reach this quality, and its intervals must vary by less than this share.
_CLEAR_QUALITY = 0.85
_MAX_INTERVAL_SPREAD = 0.15
#: Their spread is half the distance between the outer two of these quantiles.
_INTERVAL_QUANTILES = (0.1, 0.5, 0.9)
#: This much of the signal is played at another speed.
_RESCANNED_S = 15.0


class Look(NamedTuple):
    """What some windows of a channel look like.

    Attributes:
        quality: The readable share of the windows, times the mean probability of their beats.
        beats: The beats in each window, as sample indices into it.
        steepness: The share of its height that the median beat covers in 20 ms, or 0.
        objection: Why it is no human ECG, as a phrase that follows its name. Otherwise "".
        doubt: Why it may be none, in the same form.
    """

    quality: float
    beats: list[Integers]
    steepness: float = 0.0
    objection: str = ""
    doubt: str = ""


class _Shape(NamedTuple):
    """Measures of the median beat.

    Attributes:
        steepness: The largest share of its height that it covers in `_SLOPE_S`.
        wave_share: The height of what lies outside its QRS complex, as a share of its own.
        is_square: Whether it is a square pulse or a step.
    """

    steepness: float
    wave_share: float
    is_square: bool


def look_at(windows: Sequence[Floats], fs: float) -> Look:
    """Judge a channel by some windows of it, each in any unit and of shape (n_samples,)."""
    scans = [scan(window, fs) for window in windows]
    qualities = [_quality(each, len(window)) for each, window in zip(scans, windows, strict=True)]
    look = Look(float(np.mean(qualities)), [each.samples for each in scans])

    varying = [window for window in windows if varies(window)]
    if varying and all(_is_trigger(window, fs) for window in varying):
        return look._replace(objection="switches between levels, as a trigger does")
    if varying and (too_fast := _too_fast_phrase(varying, fs)):
        return look._replace(objection=too_fast)
    if max(qualities) < _MIN_QUALITY:
        return look._replace(doubt="has no clear beats, as an EEG, noise or fibrillation has none")

    shapes = [_shape(window, each.samples, fs) for window, each in zip(windows, scans, strict=True)]
    measured = [shape for shape in shapes if shape]
    if not measured:
        return look
    look = look._replace(steepness=max(shape.steepness for shape in measured))
    if look.steepness < _MIN_STEEPNESS:
        doubt = "has no sharp QRS complex, as a pulse wave or a very wide rhythm has none"
        return look._replace(doubt=doubt)
    if all(shape.wave_share < _MIN_WAVE_SHARE or shape.is_square for shape in measured):
        return look._replace(doubt="has square pulses or no P and T waves, as a sync signal has")
    return look


def too_slow_phrase(signal: Floats, fs: float) -> str:
    """Return a phrase like `Look.objection` if a lead is an ECG that is played far too slowly."""
    for factor in _SPEED_FACTORS:
        faster_fs = min(fs * factor, MAX_FS_HZ)
        bpm = _clear_rate_bpm(signal[: round(_RESCANNED_S * faster_fs)], faster_fs)
        if bpm and bpm * fs / faster_fs < MIN_HUMAN_BPM:
            return rate_phrase(bpm * fs / faster_fs, fs)
    return ""


def rate_phrase(bpm: float, fs: float) -> str:
    """Say that a heart rate is not a human's, in a phrase that follows a lead's name."""
    cause = "it is an animal's, or " if bpm > MAX_HUMAN_BPM else ""
    return (
        f"beats {bpm:.0f} times a minute, which is outside a human's heart rate: {cause}"
        f"the sampling rate is not {fs:g} Hz"
    )


def _quality(scanned: Scan, n_samples: int) -> float:
    """Return the readable share of a window, times the detector's mean probability of its beats."""
    samples, beat_probabilities, unreadable = scanned
    if not len(samples):
        return 0.0
    n_unreadable = sum(segment.stop - segment.start for segment in unreadable)
    readable_share = 1 - n_unreadable / n_samples
    return float(readable_share * beat_probabilities.mean())


def varies(signal: Floats) -> bool:
    """Tell whether a signal, shape (n_samples,), is neither flat nor missing throughout."""
    present = signal[np.isfinite(signal)]
    return len(present) > 0 and bool(present.min() < present.max())


def _is_trigger(window: Floats, fs: float) -> bool:
    present = window[np.isfinite(window)].astype(np.float64)
    changes = np.flatnonzero(np.diff(present))
    if len(changes) < _MIN_EDGES:
        return False
    holds_s = np.diff(changes) / fs
    return bool(np.quantile(holds_s, _HOLD_QUANTILE) >= _MIN_HOLD_S) or _has_two_levels(present, fs)


def _has_two_levels(signal: Floats, fs: float) -> bool:
    """Tell whether a signal is two levels with steep edges, and nothing but noise beside those."""
    is_high = signal > (signal.min() + signal.max()) / 2
    n_edges = np.count_nonzero(np.diff(is_high))
    bin_samples = round(_BIN_S * fs)
    if n_edges < _MIN_EDGES or len(signal) < bin_samples:
        return False
    low, high = np.median(signal[~is_high]), np.median(signal[is_high])
    residual = (signal - np.where(is_high, high, low)) / (high - low)
    is_on_slope = np.abs(residual) > _LEVEL_TOLERANCE
    # Even an instant edge may leave one sample on its slope.
    if is_on_slope.sum() / n_edges > max(_MAX_EDGE_S * fs, 1):
        return False

    residual[is_on_slope] = 0
    bins = residual[: len(residual) // bin_samples * bin_samples].reshape(-1, bin_samples)
    # The scatter of the samples alone gives their averages this much variance.
    noise_variance = np.median(np.diff(residual) ** 2) / bin_samples
    spread = np.sqrt(max(bins.mean(axis=1).var() - noise_variance, 0))
    return spread < _MAX_TRIGGER_SPREAD and not _has_beats_between_edges(residual, is_high, fs)


def _has_beats_between_edges(residual: Floats, is_high: Flags, fs: float) -> bool:
    """Tell whether the levels are pacing spikes or an amplifier's rail, which dwarf a real ECG."""
    scanned = scan(residual, fs)
    edges = np.flatnonzero(np.diff(is_high))
    shape = _shape(residual, scanned.samples, fs)
    if shape is None or _quality(scanned, len(residual)) < _MIN_QUALITY:
        return False
    # What is left of a filtered trigger's edges lies right on them. A paced complex comes later.
    distances_s = np.abs(scanned.samples[:, None] - edges[:_MAX_COMPARED_EDGES]).min(axis=1) / fs
    return bool(np.median(distances_s) > _SLOPE_S) or shape.wave_share > _LEVEL_TOLERANCE


def _shape(window: Floats, beats: Integers, fs: float) -> _Shape | None:
    """Measure the median beat, if there are enough beats for one."""
    half = round(_TEMPLATE_HALF_S * fs)
    whole_beats = beats[(beats >= half) & (beats < len(window) - half)]
    cutouts = window[whole_beats[:, None] + np.arange(-half, half + 1)].astype(np.float64)
    cutouts = cutouts[np.isfinite(cutouts).all(axis=1)]
    if len(cutouts) < _MIN_BEATS:
        return None
    template = np.median(cutouts - np.median(cutouts, axis=1, keepdims=True), axis=0)
    height = np.ptp(template)
    if not height > 0:
        return None
    lag = max(round(_SLOPE_S * fs), 1)
    steepest = np.abs(template[lag:] - template[:-lag]).max() * _SLOPE_S * fs / lag
    is_outside_qrs = np.abs(np.arange(-half, half + 1)) > _QRS_HALF_S * fs
    steepness = float(steepest / height)
    wave_share = float(np.ptp(template[is_outside_qrs]) / height)
    is_square = steepness > _SQUARE_STEEPNESS and _is_square(template / height, fs)
    return _Shape(steepness, wave_share, is_square)


def _is_square(template: Floats, fs: float) -> bool:
    """Tell whether a steep beat of height 1 is a filtered trigger: flat on top, or a step."""
    n_at_top = np.sum(template > template.max() - _PLATEAU_TOLERANCE)
    n_at_bottom = np.sum(template < template.min() + _PLATEAU_TOLERANCE)
    if min(n_at_top, n_at_bottom) >= _PLATEAU_S * fs:
        return True
    lag = int(_STEP_S * fs)
    if not lag:
        return False
    # The running median removes a pacing spike, and keeps a step.
    despiked = np.median(sliding_window_view(template, _DESPIKING_STEPS * lag + 1), axis=1)
    return bool(np.abs(despiked[lag:] - despiked[:-lag]).max() > _SQUARE_STEEPNESS)


def _too_fast_phrase(windows: Sequence[Floats], fs: float) -> str:
    """Return a phrase if every window is a clear ECG of an inhuman rate, once it is slowed down."""
    for factor in _SPEED_FACTORS:
        rates_bpm = []
        for window in windows:
            bpm = factor * _clear_rate_bpm(window[: round(_RESCANNED_S * fs)], fs / factor)
            if bpm <= MAX_HUMAN_BPM:
                break
            rates_bpm.append(bpm)
        else:
            return rate_phrase(float(np.median(rates_bpm)), fs)
    return ""


def _clear_rate_bpm(signal: Floats, fs: float) -> float:
    """Return the heart rate of a clean ECG with sharp and even beats, or else 0."""
    if fs < MIN_FS_HZ:
        steps = int(np.ceil(MIN_FS_HZ / fs))
        signal = np.interp(np.arange(len(signal) * steps) / steps, np.arange(len(signal)), signal)
        fs *= steps
    scanned = scan(signal, fs)
    shape = _shape(signal, scanned.samples, fs)
    if shape is None or _quality(scanned, len(signal)) < _CLEAR_QUALITY:
        return 0.0
    intervals_s = np.diff(scanned.samples) / fs
    shortest_s, median_s, longest_s = np.quantile(intervals_s, _INTERVAL_QUANTILES)
    is_regular = longest_s - shortest_s < 2 * _MAX_INTERVAL_SPREAD * median_s
    return float(60 / median_s) if is_regular and shape.steepness >= _MIN_STEEPNESS else 0.0
