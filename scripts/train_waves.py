"""Train the networks that find wave boundaries, and write their weights into the package.

    python scripts/train_waves.py [DATA]

They learn from all twelve leads of LUDB's 100 odd-numbered records, which this fetches, and from
the first half of each noise record in DATA, the folder that `ectopy fetch` fills.
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from ectopy.datasets.physionet.ludb import TRAINING, Marked, fetch_ludb, read_waves
from ectopy.dsp import waves
from ectopy.dsp.dilated import dilated_scores
from ectopy.dsp.filters import resample
from ectopy.io.arrays import Arrays, prefixed, write_arrays
from ectopy.io.formats import read
from ectopy.methods.parts.networks import cosine_schedule
from ectopy.recording import TWELVE_LEADS, Floats

EPOCHS, BATCH, RATE, DECAY = 40, 64, 0.01, 0.02
LUDB_HZ, RATES_HZ = 500.0, (500.0, 500.0, 360.0, 250.0, 128.0, 100.0)
#: How far a detector's R may lie from the marked one.
JITTER_S = 0.01
#: The loss counts a wave's duration too, in this unit.
DURATION_UNIT_S = 0.01


class Lead(NamedTuple):
    at_rates: dict[float, Floats]
    marked: Marked


class Network(nn.Module):
    def __init__(self, wave: waves.Wave) -> None:
        super().__init__()
        width = wave.channels
        self.first, self.last = nn.Conv1d(3, width, 3, padding=1), nn.Conv1d(width, 2, 1)
        self.layers = nn.ModuleList(
            nn.Conv1d(width, width, 3, padding=step, dilation=step) for step in wave.dilations
        )

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        values = self.first(inputs).relu()
        for layer in self.layers:
            values = values + layer(values).relu()
        return self.last(values)

    def arrays(self) -> Arrays:
        """Return the weights as `dilated_scores` takes them, with the tap first."""
        named = {name: tensor.numpy() for name, tensor in self.state_dict().items()}
        return {k: np.moveaxis(v, -1, 0) if v.ndim == 3 else v for k, v in named.items()}


def load_leads() -> list[Lead]:
    leads = []
    with tempfile.TemporaryDirectory() as folder:
        for header in fetch_ludb(TRAINING, TWELVE_LEADS, Path(folder), Path(folder, "part")):
            recording = read(header)
            for name in TWELVE_LEADS:
                signal = recording.signal_mv(name)
                at_rates = {fs: resample(signal, LUDB_HZ, fs)[0] for fs in set(RATES_HZ)}
                leads.append(Lead(at_rates, read_waves(header, name)))
    return [lead for lead in leads if len(lead.marked.samples) > 1]


def examples(
    wave: waves.Wave, leads: list[Lead], noises: list[Floats], rng: np.random.Generator
) -> tuple[torch.Tensor, torch.Tensor]:
    """Return each beat's input and its boundaries in seconds, varied as recordings vary."""
    inputs, targets = [], []
    for at_rates, marked in leads:
        fs, speed = rng.choice(RATES_HZ), np.exp(rng.uniform(-0.2, 0.15))
        signal = at_rates[fs] * rng.choice([1, -1], p=[0.8, 0.2])
        if rng.random() < 0.4:
            noise = noises[rng.integers(len(noises))]
            noise = noise[rng.integers(len(noise) - len(signal)) :][: len(signal)]
            noise = noise / noise.std() + rng.normal(0, rng.uniform(0, 0.3), len(signal))
            signal = signal + noise * np.ptp(signal) * rng.uniform(0, 0.05)
        judged = marked.judged(wave.name)
        peaks = marked.samples[judged]
        peaks = peaks + rng.normal(0, JITTER_S * LUDB_HZ, len(peaks))
        targets.append((marked.waves[wave.name][judged] - peaks[:, None]) / LUDB_HZ / speed)
        signal, places = signal.astype(np.float32), peaks * fs / LUDB_HZ
        inputs.append(waves.network_inputs(wave, signal, fs * speed, places).transpose(2, 0, 1))
    x, y = np.concatenate(inputs), np.concatenate(targets).astype(np.float32)
    usable = np.isfinite(x).all(axis=(1, 2)) & (wave.optional | np.isfinite(y[:, 0]))
    return torch.from_numpy(x[usable]), torch.from_numpy(y[usable])


def loss_of(wave: waves.Wave, scores: torch.Tensor, bounds_s: torch.Tensor) -> torch.Tensor:
    times_s, present = torch.from_numpy(wave.times_s).float(), bounds_s[:, 0].isfinite()
    bounds_s = bounds_s.nan_to_num().clamp(times_s[0], times_s[-1])
    nearness = (1 - (times_s - bounds_s[..., None]).abs() * wave.rate_hz).clamp(min=0)
    wanted = nearness * present[:, None, None]
    errors_s = (scores.softmax(dim=2) @ times_s).diff() - bounds_s.diff()
    if wave.optional:
        scores = nn.functional.pad(scores, (0, 1))
        wanted = torch.cat([wanted, 1 - wanted.sum(dim=2, keepdim=True)], dim=2)
    surprise = -(wanted * scores.log_softmax(dim=2)).sum(dim=2).mean()
    return surprise + (errors_s[:, 0].abs() * present).mean() * wave.rate_hz / 200 / DURATION_UNIT_S


def train(wave: waves.Wave, leads: list[Lead], noises: list[Floats]) -> Arrays:
    torch.manual_seed(0)
    rng, network = np.random.default_rng(0), Network(wave)
    optimiser = torch.optim.AdamW(network.parameters(), RATE, weight_decay=DECAY, fused=True)
    for epoch in range(EPOCHS):
        inputs, targets = examples(wave, leads, noises, rng)
        batches, total = torch.randperm(len(inputs)).split(BATCH), 0.0
        for step, batch in enumerate(batches, 1):
            elapsed = (epoch + step / len(batches)) / EPOCHS
            optimiser.param_groups[0]["lr"] = RATE * cosine_schedule(elapsed, warm_up=0.05)
            loss = loss_of(wave, network(inputs[batch]), targets[batch])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            total += loss.item()
        print(f"{wave.name}, epoch {epoch + 1}: loss {total / len(batches):.3f}", flush=True)

    # The package runs the network without PyTorch, and must get the same scores.
    sample = inputs[:BATCH]
    ours = dilated_scores(network.arrays(), wave.dilations, sample.permute(1, 2, 0).numpy().copy())
    np.testing.assert_allclose(ours.transpose(2, 0, 1), network(sample).detach(), atol=1e-2)
    return prefixed(wave.name, network.arrays())


def main(data: Path) -> None:
    noises = [read(data / "nstdb" / kind).signals_mv[:, 0] for kind in ("bw", "em", "ma")]
    halves, leads = [noise[: len(noise) // 2] for noise in noises], load_leads()
    trained = [train(wave, leads, halves) for wave in waves.WAVES]
    write_arrays(waves.WEIGHTS, {k: v for arrays in trained for k, v in arrays.items()})


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "data"))
