"""The wave networks' training examples: the beats of all twelve leads of LUDB's records.

Every epoch sees each lead with a new random sampling rate, speed, polarity and noise. Only the
first half of each noise record is used. The second half is kept for the noise stress tests.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ectopy.datasets.physionet.ludb import WaveMarks, read_waves
from ectopy.dsp import waves
from ectopy.dsp.filters import resample
from ectopy.io.formats import read
from ectopy.recording import TWELVE_LEADS, Floats

LUDB_HZ = 500.0
#: Baseline wander, electrode motion and muscle artefact.
NOISE_RECORDS = ("bw", "em", "ma")
MIN_LEAD_BEATS = 2

# Augmentation. A pair of numbers is the range of a uniform draw.
#: The sampling rates to draw from. LUDB's is listed twice, so that it is drawn twice as often.
RATES_HZ = (500.0, 500.0, 360.0, 250.0, 128.0, 100.0)
#: The natural logarithm of the factor by which a lead is sped up.
LOG_SPEED = (-0.2, 0.15)
#: The probability of each sign of the gain.
POLARITY_PROBABILITIES = {1: 0.8, -1: 0.2}
NOISE_PROBABILITY = 0.4
#: The standard deviation of recorded noise, as a fraction of the lead's peak-to-peak amplitude.
NOISE_LEVEL = (0, 0.05)
#: The standard deviation of white noise, as a fraction of the recorded noise's.
WHITE_NOISE_LEVEL = (0, 0.3)
#: The standard deviation of a detector's R peak about the annotated one.
R_JITTER_S = 0.01


class Lead(NamedTuple):
    """One lead of LUDB in mV, resampled to each of `RATES_HZ`, and its annotations at 500 Hz."""

    signal_by_rate: dict[float, Floats]
    annotations: WaveMarks


def load_leads(header: Path) -> list[Lead]:
    """Return every lead that has annotated beats, of the LUDB record with this header."""
    recording = read(header)
    leads = []
    for name in TWELVE_LEADS:
        signal = recording.signal_mv(name)
        signal_by_rate = {fs: resample(signal, LUDB_HZ, fs)[0] for fs in set(RATES_HZ)}
        leads.append(Lead(signal_by_rate, read_waves(header, name)))
    return [lead for lead in leads if len(lead.annotations.samples) >= MIN_LEAD_BEATS]


def load_noises(data: Path) -> list[Floats]:
    """Return the first half of the first channel of each noise record."""
    noises = [read(data / "nstdb" / name).signals_mv[:, 0] for name in NOISE_RECORDS]
    return [noise[: len(noise) // 2] for noise in noises]


def with_noise(signal: Floats, noises: list[Floats], rng: np.random.Generator) -> Floats:
    """Add a random part of one of the recorded noises, and some white noise."""
    recorded = noises[rng.integers(len(noises))]
    start = rng.integers(len(recorded) - len(signal))
    recorded = recorded[start : start + len(signal)]
    white = rng.normal(0, rng.uniform(*WHITE_NOISE_LEVEL), len(signal))
    noise = recorded / recorded.std() + white
    return np.asarray(signal + noise * np.ptp(signal) * rng.uniform(*NOISE_LEVEL))


def lead_examples(
    wave: waves.Wave, lead: Lead, noises: list[Floats], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Augment one lead, and cut it into examples.

    Returns:
        The network's inputs, shape (n_beats, 3, n_steps), and the wave's onset and end in seconds
        from the R peak, shape (n_beats, 2). Both boundaries are NaN if a beat lacks the wave.
    """
    fs = rng.choice(RATES_HZ)
    speed = np.exp(rng.uniform(*LOG_SPEED))
    polarity = rng.choice(list(POLARITY_PROBABILITIES), p=list(POLARITY_PROBABILITIES.values()))
    signal = lead.signal_by_rate[fs] * polarity
    if rng.random() < NOISE_PROBABILITY:
        signal = with_noise(signal, noises, rng)

    # LUDB marks no P wave in a lead's first beat and no T wave in its last, whatever is there.
    annotated = lead.annotations.annotated_beats(wave.name)
    true_peaks = lead.annotations.samples[annotated]
    r_peaks = true_peaks + rng.normal(0, R_JITTER_S * LUDB_HZ, len(true_peaks))
    bounds = lead.annotations.waves[wave.name][annotated]
    bounds_s = (bounds - r_peaks[:, None]) / LUDB_HZ / speed

    # Stating a higher sampling rate than the true one speeds the lead up.
    positions = r_peaks * fs / LUDB_HZ
    inputs = waves.network_inputs(wave, signal.astype(np.float32), fs * speed, positions)
    return inputs.transpose(2, 0, 1), bounds_s


def epoch_examples(
    wave: waves.Wave, leads: list[Lead], noises: list[Floats], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the usable `lead_examples` of all leads, newly augmented."""
    by_lead = [lead_examples(wave, lead, noises, rng) for lead in leads]
    inputs = np.concatenate([lead_inputs for lead_inputs, _ in by_lead])
    bounds_s = np.concatenate([lead_bounds_s for _, lead_bounds_s in by_lead]).astype(np.float32)
    usable = np.isfinite(inputs).all(axis=(1, 2))
    if not wave.optional:
        usable &= np.isfinite(bounds_s[:, 0])
    return inputs[usable], bounds_s[usable]
