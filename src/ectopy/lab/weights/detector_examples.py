"""The beat detector's training examples: each record whole, and augmented segments of it.

The augmentations are the things that break beat detectors: noise, tall T waves, changes of gain,
pauses, and very short recordings. Only the first half of each noise record is used. The second
half is kept for the noise stress tests.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy.dsp.filters import resample
from ectopy.dsp.noise import add_noise, qrs_amplitude
from ectopy.io.formats import read
from ectopy.io.wfdb import read_beats
from ectopy.recording import Floats, Integers

#: The sampling rates of SVDB and of MIT-BIH.
RECORD_RATES_HZ = (128, 360)
#: Electrode motion (twice, so that it is drawn twice as often), muscle artefact, baseline wander.
NOISE_RECORDS = ("em", "em", "ma", "bw")
SEGMENT_S = 60
MIN_SEGMENT_BEATS = 11
SECOND_LEAD_PROBABILITY = 0.3

# Examples that are only noise. A pair of numbers is the range of a uniform draw.
NOISE_ONLY_PROBABILITY = 0.2
NOISE_ONLY_RECORDED_PROBABILITY = 0.5
NOISE_ONLY_SPEED = (0.7, 1.5)

# Synthetic noise: a sine wave, or else coloured noise.
SINE_PROBABILITY = 0.3
MAINS_HZ = (50, 60)
SLOW_SINE_HZ = (0.3, 12)
#: White noise on top of the sine wave, as a fraction of its amplitude.
SINE_NOISE_SD = 0.02
#: The amplitude spectrum falls as 1 / f to this power: 0 is white noise, and 1 is brown.
SPECTRAL_EXPONENT = (0, 1)

# Augmentation: tall T waves. Their timing is given for an RR interval of 1 s.
T_WAVE_PROBABILITY = 0.15
T_WAVE_DELAY_S = (0.24, 0.36)
T_WAVE_SIGMA_S = (0.035, 0.075)
#: As a multiple of the QRS amplitude.
T_WAVE_HEIGHT = (-1.2, 2.2)

# Augmentation: added noise.
NOISE_PROBABILITY = 0.65
#: Of all segments. The rest of the noisy ones get synthetic noise.
RECORDED_NOISE_PROBABILITY = 0.55
SNR_DB = (-9, 12)
SYNTHETIC_EXTRA_SNR_DB = 4
#: The noise covers only a random part of the segment.
NOISE_BURST_PROBABILITY = 0.3

# Augmentation: a sudden change of gain, by a log-normal factor.
GAIN_STEP_PROBABILITY = 0.1
GAIN_STEP_LOG_SD = 1.5

# Augmentation: a gap between two beats, filled with noise from very faint (a pause) to loud.
GAP_PROBABILITY = 0.15
GAP_S = (2, 25)
#: The gap starts this far from one R peak to the next, which is after the T wave.
GAP_POSITION = 0.65
#: The gap is filled with the segment's noise, and otherwise with new synthetic noise.
GAP_SAME_NOISE_PROBABILITY = 0.3
#: The base-10 logarithm of the noise's standard deviation over the QRS amplitude.
GAP_LOG10_NOISE_LEVEL = (-2.5, 0.2)

# Augmentation: a very short recording.
TRUNCATION_PROBABILITY = 0.05
TRUNCATED_S = (2.5, 6)

# Augmentation: a faster or slower heart, made by stating a wrong sampling rate.
SPEED_CHANGE_PROBABILITY = 0.4
LOG_SPEED = (-0.45, 0.55)


class Example(NamedTuple):
    """One lead, its sampling rate in Hz, and the sample index of each annotated beat."""

    signal: Floats
    fs: float
    samples: Integers


def load_noises(data: Path) -> dict[int, list[Floats]]:
    """Return the first half of each channel of each noise record, at each of the records' rates."""
    noises: dict[int, list[Floats]] = {fs: [] for fs in RECORD_RATES_HZ}
    for name in NOISE_RECORDS:
        recording = read(data / "nstdb" / name)
        first_half = recording.signals_mv[: len(recording.signals_mv) // 2]
        for channel in first_half.T:
            for fs in RECORD_RATES_HZ:
                resampled, _ = resample(channel, recording.fs, fs)
                noises[fs].append(resampled)
    return noises


def generate_examples(
    data: Path, names: Sequence[str], segments_per_record: int, rng: np.random.Generator
) -> Iterator[Example]:
    """Yield each record's first lead as it is, and then its augmented segments.

    Args:
        data: The folder that `ectopy fetch` fills.
        names: The records, such as `mitdb/101`.
        segments_per_record: How many random segments to draw from each.
        rng: The source of randomness.
    """
    noises = load_noises(data)
    for name in names:
        recording = read(data / name)
        samples = read_beats(data / f"{name}.hea").samples
        leads = recording.signals_mv.T
        fs = recording.fs
        yield Example(leads[0], fs, samples)
        for _ in range(segments_per_record):
            yield from segment_examples(leads, fs, samples, noises[round(fs)], rng)


def segment_examples(
    leads: Floats, fs: float, samples: Integers, noises: list[Floats], rng: np.random.Generator
) -> Iterator[Example]:
    """Yield one random segment with augmentations, and sometimes an example of only noise.

    Args:
        leads: A record's two leads in mV, shape (2, n_samples).
        fs: Its sampling rate in Hz.
        samples: The sample index of each annotated beat, shape (n_beats,).
        noises: Recorded noises at the same rate, each longer than a segment.
        rng: The source of randomness.
    """
    length = round(SEGMENT_S * fs)
    start = rng.integers(leads.shape[1] - length)
    stop = start + length
    segment_samples = samples[(samples >= start) & (samples < stop)] - start
    noise = noises[rng.integers(len(noises))]
    noise = np.roll(noise, rng.integers(len(noise)))[:length]
    lead = 1 if rng.random() < SECOND_LEAD_PROBABILITY else 0
    if len(segment_samples) >= MIN_SEGMENT_BEATS:
        yield augment(Example(leads[lead, start:stop], fs, segment_samples), noise, rng)

    if rng.random() < NOISE_ONLY_PROBABILITY:
        if rng.random() >= NOISE_ONLY_RECORDED_PROBABILITY:
            noise = synthetic_noise(length, fs, rng)
        no_beats = samples[:0]
        yield Example(noise, fs * rng.uniform(*NOISE_ONLY_SPEED), no_beats)


def synthetic_noise(length: int, fs: float, rng: np.random.Generator) -> Floats:
    """Return mains hum, a slow oscillation, or noise of some colour from white to brown."""
    if rng.random() < SINE_PROBABILITY:
        frequency_hz = rng.choice([*MAINS_HZ, rng.uniform(*SLOW_SINE_HZ)])
        sine = np.sin(2 * np.pi * frequency_hz * np.arange(length) / fs)
        return np.asarray(sine + rng.normal(0, SINE_NOISE_SD, length))
    white_spectrum = np.fft.rfft(rng.normal(size=length))
    attenuation = np.arange(1, len(white_spectrum) + 1) ** rng.uniform(*SPECTRAL_EXPONENT)
    return np.fft.irfft(white_spectrum / attenuation, length)


def augment(example: Example, noise: Floats, rng: np.random.Generator) -> Example:
    """Apply a random choice of the things that break beat detectors, given a recorded noise."""
    if rng.random() < T_WAVE_PROBABILITY:
        example = with_tall_t_waves(example, rng)

    noise_draw = rng.random()
    if noise_draw < RECORDED_NOISE_PROBABILITY:
        example = with_noise(example, noise, rng.uniform(*SNR_DB), rng)
    elif noise_draw < NOISE_PROBABILITY:
        noise = synthetic_noise(len(example.signal), example.fs, rng)
        example = with_noise(example, noise, rng.uniform(*SNR_DB) + SYNTHETIC_EXTRA_SNR_DB, rng)

    if rng.random() < GAIN_STEP_PROBABILITY:
        example = with_gain_step(example, rng)
    if rng.random() < GAP_PROBABILITY:
        example = with_gap(example, noise, rng)
    elif rng.random() < TRUNCATION_PROBABILITY:
        example = truncated(example, rng)

    log_speed = rng.uniform(*LOG_SPEED)
    if rng.random() >= SPEED_CHANGE_PROBABILITY:
        log_speed = 0.0
    return example._replace(fs=example.fs * np.exp(log_speed))


def with_tall_t_waves(example: Example, rng: np.random.Generator) -> Example:
    """Add a Gaussian bump after each beat, up to twice as tall as the QRS complexes."""
    signal, fs, samples = example
    # The QT interval grows with the square root of the RR interval (Bazett's formula).
    rr_s = np.median(np.diff(samples)) / fs
    delay_s = np.sqrt(rr_s) * rng.uniform(*T_WAVE_DELAY_S)
    sigma_s = np.sqrt(rr_s) * rng.uniform(*T_WAVE_SIGMA_S)
    times_s = np.arange(round(fs)) / fs
    t_wave = np.exp(-0.5 * ((times_s - delay_s) / sigma_s) ** 2)
    impulses = np.bincount(samples, minlength=len(signal)) * qrs_amplitude(signal, fs, samples)
    t_waves = np.convolve(impulses, t_wave)[: len(signal)]
    return example._replace(signal=signal + rng.uniform(*T_WAVE_HEIGHT) * t_waves)


def with_noise(example: Example, noise: Floats, snr_db: float, rng: np.random.Generator) -> Example:
    """Add noise to the whole example, or to a random part of it."""
    signal, fs, samples = example
    noisy = add_noise(signal, fs, samples, noise, snr_db)
    start, stop = 0, len(signal)
    if rng.random() < NOISE_BURST_PROBABILITY:
        start, stop = np.sort(rng.integers(len(signal), size=2))
    signal = signal.copy()
    signal[start:stop] = noisy[start:stop]
    return example._replace(signal=signal)


def with_gain_step(example: Example, rng: np.random.Generator) -> Example:
    """Change the gain from a random sample on."""
    signal = example.signal
    before_step = np.arange(len(signal)) < rng.integers(len(signal))
    gain = np.where(before_step, 1, rng.lognormal(0, GAIN_STEP_LOG_SD))
    return example._replace(signal=(signal - np.median(signal)) * gain)


def with_gap(example: Example, noise: Floats, rng: np.random.Generator) -> Example:
    """Insert a pause, or a segment of loud noise, between two beats."""
    signal, fs, samples = example
    beat = rng.integers(len(samples) - 1)
    length = round(rng.uniform(*GAP_S) * fs)
    cut = round((1 - GAP_POSITION) * samples[beat] + GAP_POSITION * samples[beat + 1])

    if rng.random() < GAP_SAME_NOISE_PROBABILITY:
        filler = noise[:length]
    else:
        filler = synthetic_noise(length, fs, rng)
    # Both ends are brought to zero, so that the filler joins the signal without a step.
    filler = (filler - np.linspace(filler[0], filler[-1], length)) / filler.std()
    filler *= qrs_amplitude(signal, fs, samples) * 10 ** rng.uniform(*GAP_LOG10_NOISE_LEVEL)

    longer_signal = np.insert(signal, cut, signal[cut] + filler)
    shifted_samples = samples + length * (samples > cut)
    return Example(longer_signal, fs, shifted_samples)


def truncated(example: Example, rng: np.random.Generator) -> Example:
    """Keep only the first few seconds."""
    signal, fs, samples = example
    length = round(rng.uniform(*TRUNCATED_S) * fs)
    return Example(signal[:length], fs, samples[samples < length])
