"""Train the beat detector's two networks, and write their weights into the package.

    python scripts/train_detector.py [DATA]

DATA is the folder that `ectopy fetch` fills. The networks learn from DS1, MIT-BIH's four paced
records, every other SVDB development record, and the first half of each noise record. DS2, the
rest of SVDB and the rest of the noise are left for `benchmarks/detection.py`.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from ectopy.datasets.physionet.mitbih import DS1, SVDB
from ectopy.dsp.detection import detect
from ectopy.dsp.detection.candidates import Candidates
from ectopy.dsp.filters import resample
from ectopy.dsp.noise import add_noise, qrs_height
from ectopy.dsp.working import WORKING_HZ
from ectopy.io.arrays import Arrays, prefixed, write_arrays
from ectopy.io.formats import read
from ectopy.io.wfdb import read_beats
from ectopy.recording import Floats, Integers

PACED = (102, 104, 107, 217)
RECORDS = [f"mitdb/{n}" for n in (*DS1, *PACED)] + [f"svdb/{n}" for n in SVDB[::2]]
SEGMENT_S, SEGMENTS = 60, 60
HIDDEN, EPOCHS, BATCH, RATE = (48, 24), 12, 1024, 0.01
#: A candidate this near to a reference beat may be that beat.
MATCH_S = 0.12


class Example(NamedTuple):
    signal: Floats
    fs: float
    samples: Integers


def examples(data: Path, rng: np.random.Generator) -> Iterator[Example]:
    noises = [read(data / "nstdb" / name) for name in ("em", "em", "ma", "bw")]
    halves = [half for noise in noises for half in noise.signals_mv[: len(noise.signals_mv) // 2].T]
    at_rate = {fs: [resample(half, noises[0].fs, fs)[0] for half in halves] for fs in (128, 360)}
    for name in RECORDS:
        recording, samples = read(data / name), read_beats(data / f"{name}.hea").samples
        fs, leads = recording.fs, recording.signals_mv.T
        yield Example(leads[0], fs, samples)
        length = round(SEGMENT_S * fs)
        for _ in range(SEGMENTS):
            start = rng.integers(leads.shape[1] - length)
            inside = samples[(samples >= start) & (samples < start + length)] - start
            noise = at_rate[round(fs)][rng.integers(len(halves))]
            noise = np.roll(noise, rng.integers(len(noise)))[:length]
            signal = leads[int(rng.random() < 0.3), start : start + length]
            if len(inside) > 10:
                yield spoiled(Example(signal, fs, inside), noise, rng)
            if rng.random() < 0.2:
                only = noise if rng.random() < 0.5 else synthetic_noise(length, fs, rng)
                yield Example(only, fs * rng.uniform(0.7, 1.5), samples[:0])


def synthetic_noise(length: int, fs: float, rng: np.random.Generator) -> Floats:
    """Return noise of some colour from white to brown, or mains hum, or a slow oscillation."""
    if rng.random() < 0.3:
        hz = rng.choice([50, 60, rng.uniform(0.3, 12)])
        return np.sin(2 * np.pi * hz * np.arange(length) / fs) + rng.normal(0, 0.02, length)
    spectrum = np.fft.rfft(rng.normal(size=length))
    return np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** rng.uniform(0, 1), length)


def spoiled(example: Example, noise: Floats, rng: np.random.Generator) -> Example:
    """Give a stretch some of what breaks detectors: tall T waves, noise, gain steps, odd rates."""
    signal, fs, samples = example
    if rng.random() < 0.15:
        rr_s = np.median(np.diff(samples)) / fs
        delay_s, width_s = np.sqrt(rr_s) * rng.uniform([0.24, 0.035], [0.36, 0.075])
        wave = np.exp(-0.5 * ((np.arange(round(fs)) / fs - delay_s) / width_s) ** 2)
        beats = np.bincount(samples, minlength=len(signal)) * qrs_height(*example)
        signal = signal + rng.uniform(-1.2, 2.2) * np.convolve(beats, wave)[: len(signal)]
    if (kind := rng.random()) < 0.65:
        noise = noise if kind < 0.55 else synthetic_noise(len(signal), fs, rng)
        noisy = add_noise(signal, fs, samples, noise, rng.uniform(-9, 12) + 4 * (kind >= 0.55))
        start, stop = (
            np.sort(rng.integers(len(signal), size=2)) if rng.random() < 0.3 else (0, None)
        )
        signal = signal.copy()
        signal[start:stop] = noisy[start:stop]
    if rng.random() < 0.1:
        gain = np.where(
            np.arange(len(signal)) < rng.integers(len(signal)), 1, rng.lognormal(0, 1.5)
        )
        signal = (signal - np.median(signal)) * gain
    if rng.random() < 0.15:
        signal, _, samples = interrupted(Example(signal, fs, samples), noise, rng)
    elif rng.random() < 0.05:
        length = round(rng.uniform(2.5, 6) * fs)
        signal, samples = signal[:length], samples[samples < length]
    return Example(signal, fs * np.exp(rng.uniform(-0.45, 0.55) * (rng.random() < 0.4)), samples)


def interrupted(example: Example, noise: Floats, rng: np.random.Generator) -> Example:
    """Insert a pause, or a stretch of loud noise, between two beats."""
    signal, fs, samples = example
    beat, length = rng.integers(len(samples) - 1), round(rng.uniform(2, 25) * fs)
    cut = round(0.35 * samples[beat] + 0.65 * samples[beat + 1])
    filler = noise[:length] if rng.random() < 0.3 else synthetic_noise(length, fs, rng)
    filler = (filler - np.linspace(filler[0], filler[-1], length)) / filler.std()
    filler *= qrs_height(*example) * 10 ** rng.uniform(-2.5, 0.2)
    return Example(
        np.insert(signal, cut, signal[cut] + filler), fs, samples + length * (samples > cut)
    )


def labelled(example: Example) -> Iterator[tuple[Candidates, Floats]]:
    """Yield each block's candidates, with 1 for each that is a beat."""
    beats_s = example.samples / example.fs
    for _, _, first, candidates, _ in detect.blocks(example.signal, example.fs):
        times_s = (candidates.positions + first) / WORKING_HZ
        labels = np.zeros(len(times_s), np.float32)
        lows, highs = (np.searchsorted(times_s, beats_s + reach) for reach in (-MATCH_S, MATCH_S))
        for low, high in zip(lows[lows < highs], highs[lows < highs], strict=True):
            labels[low + candidates.heights[low:high].argmax()] = 1
        yield candidates._replace(envelope=np.empty(0)), labels


def train(features: Floats, labels: Floats) -> Arrays:
    x, y = (torch.from_numpy(array) for array in (features, labels))
    mean, deviation = x.mean(dim=0), x.std(dim=0)
    x = (x - mean) / deviation
    sizes = (x.shape[1], *HIDDEN, 1)
    layers = [nn.Linear(sizes[n], sizes[n + 1]) for n in range(detect.LAYERS)]
    network = nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2], nn.Flatten(0))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True)
    steps = EPOCHS * -(-len(x) // BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, RATE, total_steps=steps)
    for _ in range(EPOCHS):
        for batch in torch.randperm(len(x)).split(BATCH):
            optimiser.zero_grad()
            nn.functional.binary_cross_entropy_with_logits(network(x[batch]), y[batch]).backward()
            optimiser.step()
            schedule.step()
    with torch.no_grad():
        wrong = ((network(x) > 0) != y).float().mean()
        print(f"{len(x):,} candidates, {y.mean():.0%} beats, {wrong:.2%} wrong in training")
        # The scaling goes into the first layer.
        layers[0].weight /= deviation
        layers[0].bias -= layers[0].weight @ mean
    weights = {f"weight{n}": layer.weight.detach().numpy().T for n, layer in enumerate(layers)}
    return weights | {f"bias{n}": layer.bias.detach().numpy() for n, layer in enumerate(layers)}


def main(data: Path) -> None:
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    blocks, labels = zip(*(b for e in examples(data, rng) for b in labelled(e)), strict=True)
    first = train(np.concatenate([block.features for block in blocks]), np.concatenate(labels))
    weights = prefixed("first", first)
    kept, features = zip(*(detect.in_context(block, weights) for block in blocks), strict=True)
    passed = [own[chosen] for own, chosen in zip(labels, kept, strict=True)]
    second = train(np.concatenate(features), np.concatenate(passed))
    write_arrays(detect.WEIGHTS, weights | prefixed("second", second))


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "data"))
