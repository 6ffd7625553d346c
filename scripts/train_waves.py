"""Train the networks that find wave boundaries, and write their weights into the package.

    python scripts/train_waves.py [DATA]

They learn from all twelve leads of LUDB's 100 odd-numbered records, which this script fetches, and
from the first half of each noise record in DATA, the folder that `ectopy fetch` fills.

The P wave, the QRS complex and the T wave each get their own network. Every epoch sees each lead
with a new random sampling rate, speed, polarity and noise.
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from ectopy.datasets.physionet.ludb import TRAINING, WaveMarks, fetch_ludb, read_waves
from ectopy.dsp import waves
from ectopy.dsp.dilated import dilated_scores
from ectopy.dsp.filters import resample
from ectopy.io.arrays import Arrays, prefixed, write_arrays
from ectopy.io.formats import read
from ectopy.methods.parts.networks import cosine_schedule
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

# Optimisation.
SEED = 0
EPOCHS = 40
BATCH_SIZE = 64
MAX_LEARNING_RATE = 0.01
WARM_UP_FRACTION = 0.05
WEIGHT_DECAY = 0.02
#: An error of this much in a wave's duration adds 1 to the loss, for a network at the reference
#: rate. For a network at a lower rate, it adds less in proportion.
DURATION_UNIT_S = 0.01
DURATION_REFERENCE_HZ = 200

KERNEL_SIZE = 3
#: A network scores each time step as the onset and as the end.
N_BOUNDARIES = 2
#: The most by which the package's scores may differ from PyTorch's.
EXPORT_TOLERANCE = 1e-2


class Lead(NamedTuple):
    """One lead of LUDB in mV, resampled to each of `RATES_HZ`, and its annotations at 500 Hz."""

    signal_by_rate: dict[float, Floats]
    annotations: WaveMarks


class Network(nn.Module):
    """The network that `ectopy.dsp.dilated` runs, in PyTorch."""

    def __init__(self, wave: waves.Wave) -> None:
        super().__init__()
        width = wave.channels
        self.first = nn.Conv1d(len(waves.INPUT_CHANNELS), width, KERNEL_SIZE, padding=1)
        self.last = nn.Conv1d(width, N_BOUNDARIES, 1)
        self.layers = nn.ModuleList(
            nn.Conv1d(width, width, KERNEL_SIZE, padding=dilation, dilation=dilation)
            for dilation in wave.dilations
        )

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Turn inputs of shape (n_beats, 3, n_steps) into scores of shape (n_beats, 2, n_steps)."""
        activations = self.first(inputs).relu()
        for layer in self.layers:
            activations = activations + layer(activations).relu()
        return self.last(activations)

    def export_weights(self) -> Arrays:
        """Return the weights as `dilated_scores` takes them, with a kernel's taps on axis 0."""
        weights = {}
        for name, tensor in self.state_dict().items():
            is_kernel = name.endswith(".weight")
            weights[name] = np.moveaxis(tensor.numpy(), -1, 0) if is_kernel else tensor.numpy()
        return weights


def load_leads() -> list[Lead]:
    """Fetch LUDB's training records, and return every lead that has annotated beats."""
    leads = []
    with tempfile.TemporaryDirectory() as folder:
        for header in fetch_ludb(TRAINING, TWELVE_LEADS, Path(folder), Path(folder, "part")):
            recording = read(header)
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
    return signal + noise * np.ptp(signal) * rng.uniform(*NOISE_LEVEL)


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
    r_peaks = lead.annotations.samples[annotated]
    r_peaks = r_peaks + rng.normal(0, R_JITTER_S * LUDB_HZ, len(r_peaks))
    bounds = lead.annotations.waves[wave.name][annotated]
    bounds_s = (bounds - r_peaks[:, None]) / LUDB_HZ / speed

    # Stating a higher sampling rate than the true one speeds the lead up.
    positions = r_peaks * fs / LUDB_HZ
    inputs = waves.network_inputs(wave, signal.astype(np.float32), fs * speed, positions)
    return inputs.transpose(2, 0, 1), bounds_s


def epoch_examples(
    wave: waves.Wave, leads: list[Lead], noises: list[Floats], rng: np.random.Generator
) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the usable `lead_examples` of all leads, newly augmented."""
    by_lead = [lead_examples(wave, lead, noises, rng) for lead in leads]
    inputs = np.concatenate([lead_inputs for lead_inputs, _ in by_lead])
    bounds_s = np.concatenate([lead_bounds_s for _, lead_bounds_s in by_lead]).astype(np.float32)
    usable = np.isfinite(inputs).all(axis=(1, 2))
    if not wave.optional:
        usable &= np.isfinite(bounds_s[:, 0])
    return torch.from_numpy(inputs[usable]), torch.from_numpy(bounds_s[usable])


def boundary_loss(wave: waves.Wave, scores: torch.Tensor, bounds_s: torch.Tensor) -> torch.Tensor:
    """Return the cross-entropy of the two boundaries, plus the absolute error of the duration.

    Args:
        wave: The wave that the network delineates.
        scores: The network's output, shape (n_beats, 2, n_steps).
        bounds_s: The annotated onset and end in seconds from the R peak, shape (n_beats, 2). NaN
            if the beat lacks the wave.
    """
    times_s = torch.from_numpy(wave.times_s).float()
    present = bounds_s[:, 0].isfinite()
    bounds_s = bounds_s.nan_to_num().clamp(times_s[0], times_s[-1])

    # The target shares a boundary's probability between the two time steps around it.
    distance_steps = (times_s - bounds_s[..., None]).abs() * wave.rate_hz
    target = (1 - distance_steps).clamp(min=0) * present[:, None, None]

    predicted_s = scores.softmax(dim=2) @ times_s
    duration_errors_s = predicted_s.diff() - bounds_s.diff()

    if wave.optional:
        # "No wave" is one more class, with a fixed score of zero.
        scores = nn.functional.pad(scores, (0, 1))
        target = torch.cat([target, 1 - target.sum(dim=2, keepdim=True)], dim=2)
    cross_entropy = -(target * scores.log_softmax(dim=2)).sum(dim=2).mean()
    mean_error_s = (duration_errors_s[:, 0].abs() * present).mean()
    return cross_entropy + mean_error_s * wave.rate_hz / DURATION_REFERENCE_HZ / DURATION_UNIT_S


def train_network(wave: waves.Wave, leads: list[Lead], noises: list[Floats]) -> Arrays:
    """Train one wave's network, and return its weights under the wave's name."""
    torch.manual_seed(SEED)
    rng = np.random.default_rng(SEED)
    network = Network(wave)
    optimiser = torch.optim.AdamW(
        network.parameters(), MAX_LEARNING_RATE, weight_decay=WEIGHT_DECAY, fused=True
    )
    for epoch in range(EPOCHS):
        inputs, bounds_s = epoch_examples(wave, leads, noises, rng)
        batches = torch.randperm(len(inputs)).split(BATCH_SIZE)
        loss_sum = 0.0
        for step, batch in enumerate(batches, 1):
            progress = (epoch + step / len(batches)) / EPOCHS
            rate_fraction = cosine_schedule(progress, warm_up=WARM_UP_FRACTION)
            optimiser.param_groups[0]["lr"] = MAX_LEARNING_RATE * rate_fraction
            loss = boundary_loss(wave, network(inputs[batch]), bounds_s[batch])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            loss_sum += loss.item()
        print(f"{wave.name}, epoch {epoch + 1}: loss {loss_sum / len(batches):.3f}", flush=True)

    check_export(wave, network, inputs[:BATCH_SIZE])
    return prefixed(wave.name, network.export_weights())


def check_export(wave: waves.Wave, network: Network, inputs: torch.Tensor) -> None:
    """Check that the package, which runs the network without PyTorch, gets the same scores."""
    beats_last = inputs.permute(1, 2, 0).numpy().copy()
    scores = dilated_scores(network.export_weights(), wave.dilations, beats_last)
    expected = network(inputs).detach()
    np.testing.assert_allclose(scores.transpose(2, 0, 1), expected, atol=EXPORT_TOLERANCE)


def main(data: Path) -> None:
    noises = load_noises(data)
    leads = load_leads()
    weights: Arrays = {}
    for wave in waves.WAVES:
        weights |= train_network(wave, leads, noises)
    write_arrays(waves.WEIGHTS_FILE, weights)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "data"))
