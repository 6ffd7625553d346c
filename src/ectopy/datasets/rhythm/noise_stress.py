"""Holter recordings under recorded noise, and that noise alone.

The noise is from the MIT-BIH Noise Stress Test Database (Moody, Muldrow and Mark 1984). Each fold,
and the test set, has its own part of the noise records. So no model is scored on noise that it was
trained on.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ectopy.datasets.rhythm.examples import make_example
from ectopy.dsp.filters import band_pass, resample
from ectopy.dsp.noise import add_noise, qrs_amplitude
from ectopy.io.formats import read
from ectopy.recording import Beats, Floats, Integers
from ectopy.rhythm import (
    NO,
    NOISE,
    NOISE_STRESS,
    STEP_S,
    UNKNOWN,
    YES,
    RhythmExample,
    reference_row,
)

CREDIT = "the MIT-BIH Noise Stress Test Database (Moody, Muldrow and Mark 1984)"
_DATABASE = "nstdb"
_FS_HZ = 360.0
#: How often each record is chosen: electrode motion, muscle noise and baseline wander.
_SHARE_BY_RECORD = {"em": 0.6, "ma": 0.3, "bw": 0.1}
#: This much of the start of each recording gets noise.
_EXCERPT_S = 600
_SNRS_DB = (-6, 0, 6, 12)
#: A burst of noise lasts between these times, and so does the clean signal before it.
_BURST_S = (4, 60)
_FADE_S = 0.2

#: Noise hides beats only in their own band.
_ECG_BAND_HZ = (1.5, 25.0)
#: A step is noise if the RMS of the noise in that band exceeds this share of the QRS amplitude.
_NOISY_FROM = 0.2
#: It is not noise under this share. In between, readers would differ.
_CLEAN_UNDER = 0.08

#: Each record's two channels in mV, shape (n_samples, 2).
Noise = dict[str, Floats]


def read_noise_parts(data_folder: Path, n_parts: int) -> list[Noise]:
    """Read the noise records, and cut each into consecutive parts."""
    parts: list[Noise] = [{} for _ in range(n_parts)]
    for record in _SHARE_BY_RECORD:
        signals_mv = read(data_folder / _DATABASE / record).signals_mv
        for part, part_mv in zip(parts, np.array_split(signals_mv, n_parts), strict=True):
            part[record] = part_mv
    return parts


def noise_stress_examples(
    holters: Sequence[RhythmExample], noise: Noise, part_name: str
) -> Iterator[RhythmExample]:
    """Yield each channel of the noise, and then a noisy copy of each recording.

    Args:
        holters: Long recordings with annotated beats.
        noise: One of `read_noise_parts`.
        part_name: Tells this part of the noise from the others, in the examples' names.
    """
    for record, signals_mv in noise.items():
        for channel, signal_mv in enumerate(signals_mv.T):
            patient = f"{_DATABASE}/{part_name}"
            name = f"{patient}/{record}{channel}"
            yield make_example(name, NOISE_STRESS, patient, signal_mv, _FS_HZ, reference_row(NOISE))

    rng = np.random.default_rng(0)
    for holter in holters:
        yield _with_bursts(holter, noise, rng)


def _with_bursts(holter: RhythmExample, noise: Noise, rng: np.random.Generator) -> RhythmExample:
    """Return the start of a recording, with bursts of noise added and marked in its reference."""
    fs = holter.lead.tracing.fs
    clean_mv = holter.lead.tracing.signal_mv[: round(_EXCERPT_S * fs)]
    assert holter.reference_beats is not None
    in_excerpt = holter.reference_beats.samples < len(clean_mv)
    samples = holter.reference_beats.samples[in_excerpt]

    added_mv = np.zeros_like(clean_mv)
    for burst in _draw_bursts(len(clean_mv), fs, rng):
        noise_mv = _draw_noise(noise, burst.stop - burst.start, fs, rng)
        added_mv[burst] = _scaled_and_faded(noise_mv, clean_mv, fs, samples, rng.choice(_SNRS_DB))

    is_noise = _noise_reference(added_mv, fs, qrs_amplitude(clean_mv, fs, samples))
    rhythms = holter.rhythms[: len(is_noise)].copy()
    rhythms[:, NOISE] = is_noise
    return make_example(
        f"{_DATABASE}/{holter.name}",
        NOISE_STRESS,
        holter.patient,
        clean_mv + added_mv,
        fs,
        rhythms,
        beats=Beats(samples, holter.reference_beats.labels[in_excerpt]),
    )


def _draw_bursts(n_samples: int, fs: float, rng: np.random.Generator) -> Iterator[slice]:
    """Yield the samples of each burst. Short bursts are commoner than long ones."""
    log_shortest, log_longest = np.log(_BURST_S)
    stop = 0
    while True:
        pause_s, burst_s = np.exp(rng.uniform(log_shortest, log_longest, size=2))
        start = stop + round(pause_s * fs)
        stop = start + round(burst_s * fs)
        if stop > n_samples:
            return
        yield slice(start, stop)


def _draw_noise(noise: Noise, n_samples: int, fs: float, rng: np.random.Generator) -> Floats:
    """Return a random piece of a random noise record, at the rate `fs`."""
    record = rng.choice(list(_SHARE_BY_RECORD), p=list(_SHARE_BY_RECORD.values()))
    channel_mv = noise[record][:, rng.integers(2)]
    n_needed = round(n_samples * _FS_HZ / fs)
    indices = rng.integers(len(channel_mv)) + np.arange(n_needed)
    piece_mv, _ = resample(channel_mv.take(indices, mode="wrap"), _FS_HZ, fs)
    return np.resize(piece_mv, n_samples)


def _scaled_and_faded(
    noise_mv: Floats, clean_mv: Floats, fs: float, samples: Integers, snr_db: float
) -> Floats:
    """Return the noise at a signal-to-noise ratio to the whole lead, with both ends faded."""
    scaled_mv = (add_noise(clean_mv, fs, samples, noise_mv, snr_db) - clean_mv)[: len(noise_mv)]
    index = np.arange(len(scaled_mv))
    samples_from_an_end = np.minimum(index, index[::-1])
    return np.asarray(scaled_mv * np.minimum(samples_from_an_end / (_FADE_S * fs), 1))


def _noise_reference(added_mv: Floats, fs: float, qrs_amplitude_mv: float) -> Integers:
    """Return whether each step is noise, shape (n_steps,)."""
    power = np.square(band_pass(added_mv, fs, *_ECG_BAND_HZ))
    step_samples = round(STEP_S * fs)
    step_power = np.add.reduceat(power, np.arange(0, len(power), step_samples)) / step_samples
    share = np.sqrt(step_power) / qrs_amplitude_mv
    return np.select([share > _NOISY_FROM, share < _CLEAN_UNDER], [YES, NO], UNKNOWN)
