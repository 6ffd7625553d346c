"""The networks of `median-beats` in PyTorch, for training. `members.py` runs the result."""

import math

import torch
from torch import nn

from ectopy.methods.median_beats.inputs import N_RHYTHM_FEATURES, N_STEPS
from ectopy.methods.median_beats.members import CONVOLUTIONS, KERNEL_STEPS, NORM_EPSILON
from ectopy.recording import TWELVE_LEADS

_N_CHANNELS = 2 * len(TWELVE_LEADS)
_N_HIDDEN = 128


class Member(nn.Module):
    """A convolutional network and a perceptron, each with its own weights and scores."""

    def __init__(self, n_features: int, n_classes: int, dropout: float) -> None:
        super().__init__()
        self.convolutions = nn.ModuleList()
        self.norms = nn.ModuleList()
        n_inputs, n_steps = _N_CHANNELS, N_STEPS
        for stride, n_outputs in CONVOLUTIONS:
            self.convolutions.append(
                nn.Conv1d(n_inputs, n_outputs, KERNEL_STEPS, stride, KERNEL_STEPS // 2, bias=False)
            )
            self.norms.append(nn.BatchNorm1d(n_outputs, NORM_EPSILON))
            n_inputs, n_steps = n_outputs, math.ceil(n_steps / stride)
        self.convolution_out = nn.Linear(n_inputs * n_steps + N_RHYTHM_FEATURES, n_classes)
        self.perceptron_in = nn.Linear(n_features, _N_HIDDEN)
        self.perceptron_out = nn.Linear(_N_HIDDEN, n_classes)
        self.dropout = nn.Dropout(dropout)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        """Return the convolutions' scores and then the perceptron's, shape (2 * n, n_classes).

        A row holds an ECG's flattened `channels`, followed by its features.
        """
        activations = rows[:, : _N_CHANNELS * N_STEPS].reshape(-1, _N_CHANNELS, N_STEPS)
        features = rows[:, _N_CHANNELS * N_STEPS :]
        for convolution, norm in zip(self.convolutions, self.norms, strict=True):
            activations = norm(convolution(activations)).relu()
        rhythm_features = features[:, -N_RHYTHM_FEATURES:]
        flat = torch.cat([self.dropout(activations.flatten(1)), rhythm_features], dim=1)
        hidden = self.dropout(self.perceptron_in(self.dropout(features)).relu())
        return torch.cat([self.convolution_out(flat), self.perceptron_out(hidden)])


class Ensemble(nn.Module):
    """Gives each member its own equal part of a batch, so that one `Trainer` trains them all."""

    def __init__(self, n_members: int, n_features: int, n_classes: int, dropout: float) -> None:
        super().__init__()
        self.members = nn.ModuleList(
            Member(n_features, n_classes, dropout) for _ in range(n_members)
        )

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        """Take the rows of `Member` as images of one pixel, and return the members' scores."""
        parts = images.flatten(1).chunk(len(self.members))
        return torch.cat([member(part) for member, part in zip(self.members, parts, strict=True)])
