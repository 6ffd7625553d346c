"""Train the tracer, which finds the traces on a printed ECG, and score it on new patients' tiles.

Each step draws new tiles of LUDB's development records, so no tile is seen twice.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import torch

from ectopy.dsp.filters import resample
from ectopy.evaluation.intervals import Estimate, bootstrap_means
from ectopy.io.arrays import Arrays
from ectopy.io.formats import read
from ectopy.lab.weights.epochs import Trained, train_epochs
from ectopy.lab.weights.muon import Muon
from ectopy.lab.weights.settings import TRACER, TracerSettings
from ectopy.lab.weights.tracer_examples import random_tile
from ectopy.lab.weights.tracer_marks import SIGNAL_HZ
from ectopy.lab.weights.tracer_network import Network, tracer_loss
from ectopy.methods.parts.networks import cosine_schedule, seeded
from ectopy.prints.digitizing.network import (
    INK_THRESHOLD,
    InkMaps,
    find_ink,
    network_inputs,
    network_scores,
)
from ectopy.processes import one_thread
from ectopy.recording import Floats

#: Baseline wander, electrode motion and muscle artefact.
_NOISE_RECORDS = ("bw", "em", "ma")
_MAX_GRADIENT_NORM = 1.0
#: The most by which the package's scores may differ from PyTorch's.
_EXPORT_TOLERANCE = 1e-2
_VALIDATION_TILES_PER_RECORD = 10


def train(
    settings: TracerSettings, seed: int, data: Path, ludb: Path, checkpoints: Path
) -> Trained:
    """Train the network without the validation records, and score it on them.

    Args:
        settings: Its section of `params.yaml`.
        seed: Seeds the tiles and the first weights.
        data: The folder that `ectopy fetch` fills, for its noise records.
        ludb: The local copy of LUDB.
        checkpoints: The folder to resume from, and to write to after each epoch.
    """
    records = {n: _read_leads(ludb / f"data/{n}") for n in settings.records.numbers()}
    held_out = {n: records.pop(n) for n in settings.records.validation_numbers()}
    signals_mv = [lead for leads in records.values() for lead in leads]
    noises_mv = [lead for name in _NOISE_RECORDS for lead in _read_leads(data / "nstdb" / name)]
    rng = np.random.default_rng(seed)

    def draw_batch() -> tuple[torch.Tensor, torch.Tensor]:
        tiles = [random_tile(signals_mv, noises_mv, rng) for _ in range(settings.batch_size)]
        inputs = np.stack([network_inputs(tile.pixels) for tile in tiles])
        targets = np.stack([tile.targets for tile in tiles])
        return torch.from_numpy(inputs), torch.from_numpy(targets)

    with one_thread(), seeded(seed):
        network = Network()
        optimiser = Muon(network.parameters(), settings.learning_rate, settings.weight_decay)

        def train_epoch(epoch: int) -> list[float]:
            losses = []
            for step in range(1, settings.epoch_steps + 1):
                progress = (epoch + step / settings.epoch_steps) / settings.epochs
                rate_fraction = cosine_schedule(progress, settings.warm_up)
                optimiser.param_groups[0]["lr"] = settings.learning_rate * rate_fraction
                inputs, targets = draw_batch()
                loss = tracer_loss(network(inputs), targets)
                optimiser.zero_grad()
                torch.autograd.backward(loss)
                torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM)
                optimiser.step()
                losses.append(loss.item())
            return losses

        checkpoint = checkpoints / TRACER
        curves = train_epochs(network, optimiser, train_epoch, settings.epochs, checkpoint, rng)
        weights = network.export_weights()
        _check_export(network, weights, draw_batch()[0])
        return Trained(weights, {TRACER: curves}, score(weights, held_out, noises_mv))


def score(
    weights: Arrays, records: Mapping[int, Sequence[Floats]], noises_mv: Sequence[Floats]
) -> dict[str, Estimate]:
    """Score the pixels of tiles that are drawn of some records, given by their numbers.

    Returns:
        The sensitivity and PPV of the traces' pixels and of the pulses', with 95% intervals over
        records, and `records`.
    """
    outcomes = []
    for number, leads in records.items():
        rng = np.random.default_rng(number)
        tiles = [random_tile(leads, noises_mv, rng) for _ in range(_VALIDATION_TILES_PER_RECORD)]
        is_true = np.stack([tile.targets for tile in tiles]) > INK_THRESHOLD
        is_found = np.stack([find_ink(tile.pixels, weights) for tile in tiles]) > INK_THRESHOLD
        outcome: dict[str, Floats] = {}
        for name in ("trace", "pulse"):
            index = InkMaps._fields.index(name)
            true, found = is_true[:, index], is_found[:, index]
            outcome[f"{name}_sensitivity"] = found[true].astype(float)
            outcome[f"{name}_ppv"] = true[found].astype(float)
        outcomes.append(outcome)
    estimates = bootstrap_means([str(number) for number in records], outcomes)
    return estimates | {"records": Estimate.from_count(len(records))}


def _read_leads(record: Path) -> list[Floats]:
    """Return each lead of a record at `SIGNAL_HZ`."""
    recording = read(record)
    leads: Iterable[Floats] = recording.signals_mv.T
    return [resample(lead, recording.fs, SIGNAL_HZ)[0] for lead in leads]


def _check_export(network: Network, weights: Arrays, inputs: torch.Tensor) -> None:
    """Check that the package, which runs the network without PyTorch, gets the same scores."""
    expected = network.eval()(inputs[:1])[0].detach()
    scores = network_scores(weights, inputs[0].numpy())
    np.testing.assert_allclose(scores, expected, atol=_EXPORT_TOLERANCE, rtol=_EXPORT_TOLERANCE)
