"""What `median-beats` sees of an ECG: each lead's median beat, and the intervals between beats."""

import hashlib
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ectopy.dsp.median_beats import CENTRE_SAMPLE, MEDIAN_BEAT_TIMES_S, median_beats, shared_beats
from ectopy.methods.parts.feature_cache import compute_each
from ectopy.methods.parts.sampling import draw_name
from ectopy.prints.digitizing.options import LEAD_ARRANGEMENTS
from ectopy.recording import TWELVE_LEADS, Floats, Integers, Pixels, Recording

#: The median beats are averaged in pairs of samples, which gives *steps* of 8 ms.
N_STEPS = len(MEDIAN_BEAT_TIMES_S) // 2
CENTRE_STEP = CENTRE_SAMPLE // 2
N_RHYTHM_FEATURES = 5

#: How often a training view has each layout.
_GRID_PROBABILITIES = {"3x4": 0.7, "6x2": 0.15, "12x1": 0.15}
#: How often it has a rhythm strip of lead II.
_STRIP_PROBABILITY = 0.8
#: How often one of its leads is unreadable.
_LOST_LEAD_PROBABILITY = 0.02
#: How often it is low-pass filtered, at about 25 Hz.
_FILTERED_PROBABILITY = 0.2
#: This keeps the logarithms finite in a perfectly regular rhythm.
_MIN_IRREGULARITY = 0.02
#: Pages are digitized this many at a time, as all of them might not fit in memory.
_CHUNK_PAGES = 64
_MAX_REMEMBERED_PAGES = 20_000


class Inputs(NamedTuple):
    """One ECG, or a stack of them along leading axes.

    Attributes:
        beats_mv: The median beats in the order of `TWELVE_LEADS`, shape (..., 12, N_STEPS). What
            was not read is 0.
        rhythm: Features of the RR intervals, shape (..., N_RHYTHM_FEATURES).
    """

    beats_mv: Floats
    rhythm: Floats


#: The inputs of the pages read so far, by their hashes. A search validates on the same pages after
#: every epoch.
_inputs_by_page: dict[bytes, Inputs] = {}


def stacked(inputs: Iterable[Inputs]) -> Inputs:
    """Stack the inputs of some ECGs along a new first axis. There must be at least one."""
    return Inputs(*(np.stack(arrays) for arrays in zip(*inputs, strict=True)))


def blank_inputs() -> Inputs:
    """Return the inputs of an ECG of which nothing could be read. They are all 0."""
    beats_mv = np.zeros((len(TWELVE_LEADS), N_STEPS), np.float32)
    return Inputs(beats_mv, np.zeros(N_RHYTHM_FEATURES, np.float32))


def recording_inputs(recording: Recording) -> Inputs:
    """Return the inputs of a recording that has the twelve leads, in whole or in part."""
    signals_mv = recording.signals_mv[:, recording.columns(TWELVE_LEADS)]
    return _inputs(signals_mv, recording.fs, shared_beats(signals_mv, recording.fs))


def page_inputs(pages: Iterable[Pixels]) -> Iterator[Inputs]:
    """Digitize each page, and yield its inputs. They are all 0 if it cannot be read."""
    remaining = iter(pages)
    while chunk := list(islice(remaining, _CHUNK_PAGES)):
        if len(_inputs_by_page) > _MAX_REMEMBERED_PAGES:
            _inputs_by_page.clear()
        keys = [hashlib.sha256(page.tobytes()).digest() for page in chunk]
        unread = {
            key: page for key, page in zip(keys, chunk, strict=True) if key not in _inputs_by_page
        }
        results = compute_each(_read_page, list(unread.values()))
        _inputs_by_page.update(zip(unread, results, strict=True))
        yield from (_inputs_by_page[key] for key in keys)


def printed_views(recording: Recording, n_views: int, rng: np.random.Generator) -> Inputs:
    """Return the inputs that some pages of a whole recording would give, without drawing them.

    Each such *view* has a random layout, and hides what that would not show. The columns show the
    parts of the recording in a random order. The inputs have a leading axis of `n_views`.
    """
    signals_mv = recording.signals_mv[:, recording.columns(TWELVE_LEADS)]
    samples = shared_beats(signals_mv, recording.fs)
    views = []
    for _ in range(n_views):
        n_rows, n_columns = LEAD_ARRANGEMENTS[draw_name(rng, _GRID_PROBABILITIES)]
        # The time is divided into one period for each column, and a lead shows only its column's.
        period_of_sample = np.arange(len(signals_mv)) * n_columns // len(signals_mv)
        period_of_lead = rng.permutation(n_columns).repeat(n_rows)
        is_shown = period_of_sample[:, None] == period_of_lead
        is_shown[:, TWELVE_LEADS.index("II")] |= rng.random() < _STRIP_PROBABILITY
        is_shown &= rng.random(len(TWELVE_LEADS)) > _LOST_LEAD_PROBABILITY
        view = _inputs(np.where(is_shown, signals_mv, np.nan), recording.fs, samples)
        if rng.random() < _FILTERED_PROBABILITY:
            # Adding a fifth of the second difference is a filter with the taps 0.2, 0.6 and 0.2.
            view.beats_mv[:, 1:-1] += np.diff(view.beats_mv, 2) / 5
        views.append(view)
    return stacked(views)


def _read_page(page: Pixels) -> Inputs:
    # It loads OpenCV, which a signal does without.
    from ectopy.prints.digitizing.digitize import digitize_cropped_page

    recording = digitize_cropped_page(page)
    return blank_inputs() if recording is None else recording_inputs(recording)


def _inputs(signals_mv: Floats, fs: float, samples: Integers) -> Inputs:
    """Return the inputs of twelve leads, shape (n_samples, 12), whose beats are at `samples`."""
    beats_mv = np.nan_to_num(median_beats(signals_mv, fs, samples))
    steps_mv = beats_mv.reshape(-1, N_STEPS, 2).mean(axis=2)
    return Inputs(steps_mv, _rhythm_features(np.diff(samples) / fs))


def _rhythm_features(rr_s: Floats) -> Floats:
    """Return the logarithms of the median RR interval, and of four measures of irregularity."""
    if len(rr_s) < 2:
        return np.zeros(N_RHYTHM_FEATURES, np.float32)
    median_s = np.median(rr_s)
    changes = np.abs(np.diff(rr_s)) / median_s
    # A few ectopic beats raise the last three, and atrial fibrillation raises the first too.
    spreads = [
        np.median(changes),
        changes.mean(),
        1 - rr_s.min() / median_s,
        rr_s.max() / median_s - 1,
    ]
    return np.log([median_s, *np.add(spreads, _MIN_IRREGULARITY)]).astype(np.float32)
