"""Train the networks that find wave boundaries: one each for P, QRS and T."""

from pathlib import Path

import numpy as np
import torch
from torch import nn

from ectopy.dsp import waves
from ectopy.dsp.dilated import dilated_scores
from ectopy.io.arrays import Arrays, prefixed
from ectopy.lab.weights.epochs import Curves, train_epochs
from ectopy.lab.weights.settings import WaveSettings
from ectopy.lab.weights.wave_examples import Lead, epoch_examples
from ectopy.methods.parts.networks import cosine_schedule, get_weights, seeded
from ectopy.recording import Floats

#: An error of this much in a wave's duration adds 1 to the loss, for a network at the reference
#: rate. For a network at a lower rate, it adds less in proportion.
DURATION_UNIT_S = 0.01
DURATION_REFERENCE_HZ = 200

KERNEL_SIZE = 3
#: A network scores each time step as the onset and as the end.
N_BOUNDARIES = 2
#: The most by which the package's scores may differ from PyTorch's.
EXPORT_TOLERANCE = 1e-2
#: They are compared on the beats of this many leads.
EXPORT_CHECK_LEADS = 12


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
        scores: torch.Tensor = self.last(activations)
        return scores

    def export_weights(self) -> Arrays:
        """Return the weights as `dilated_scores` takes them, with a kernel's taps on axis 0."""
        weights = {}
        for name, array in get_weights(self).items():
            is_kernel = name.endswith(".weight")
            weights[name] = np.moveaxis(array, -1, 0) if is_kernel else array
        return weights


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


def train_network(
    wave: waves.Wave,
    leads: list[Lead],
    noises: list[Floats],
    settings: WaveSettings,
    seed: int,
    checkpoint: Path,
) -> tuple[Arrays, Curves]:
    """Train one wave's network. Return its weights under the wave's name, and its curves."""
    rng = np.random.default_rng(seed)
    with seeded(seed):
        network = Network(wave)
        optimiser = torch.optim.AdamW(
            network.parameters(),
            settings.learning_rate,
            weight_decay=settings.weight_decay,
            fused=True,
        )

        def train_epoch(epoch: int) -> list[float]:
            inputs, bounds_s = map(torch.from_numpy, epoch_examples(wave, leads, noises, rng))
            batches = torch.randperm(len(inputs)).split(settings.batch_size)
            losses = []
            for step, batch in enumerate(batches, 1):
                progress = (epoch + step / len(batches)) / settings.epochs
                rate_fraction = cosine_schedule(progress, settings.warm_up)
                optimiser.param_groups[0]["lr"] = settings.learning_rate * rate_fraction
                loss = boundary_loss(wave, network(inputs[batch]), bounds_s[batch])
                optimiser.zero_grad()
                torch.autograd.backward(loss)
                optimiser.step()
                losses.append(loss.item())
            return losses

        curves = train_epochs(network, optimiser, train_epoch, settings.epochs, checkpoint, rng)

    sample_inputs, _ = epoch_examples(wave, leads[:EXPORT_CHECK_LEADS], noises, rng)
    check_export(wave, network, torch.from_numpy(sample_inputs))
    return prefixed(wave.name, network.export_weights()), curves


def check_export(wave: waves.Wave, network: Network, inputs: torch.Tensor) -> None:
    """Check that the package, which runs the network without PyTorch, gets the same scores."""
    beats_last = inputs.permute(1, 2, 0).numpy().copy()
    scores = dilated_scores(network.export_weights(), wave.dilations, beats_last)
    expected = network(inputs).detach()
    np.testing.assert_allclose(scores.transpose(2, 0, 1), expected, atol=EXPORT_TOLERANCE)
