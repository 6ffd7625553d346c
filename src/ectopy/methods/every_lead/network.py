"""Training the network of `every-lead`. `pooling.py` describes it, and runs it without PyTorch."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from ectopy.io.arrays import Arrays
from ectopy.methods.parts.networks import seeded
from ectopy.methods.patient_context.sequence_network import (
    CHANNELS,
    SequenceNetwork,
    optimise,
    perturb,
)
from ectopy.methods.patient_context.training_data import SequenceTrainingSet
from ectopy.recording import Flags, Floats

#: The shares of the sequences that are shown only their first lead, and only their second.
_FIRST_ALONE_PROBABILITY = 0.25
_SECOND_ALONE_PROBABILITY = 0.05
#: Added to what a hidden lead gives, so that neither the softmax nor the maximum takes it.
_HIDDEN_LEAD_OFFSET = -1e4


class _PoolingNetwork(SequenceNetwork):
    """The sequence network, with its two dense layers applied to each lead and then pooled."""

    def __init__(self, n_features: int, n_outputs: int, dilations: Sequence[int]) -> None:
        super().__init__(n_features, n_outputs, dilations)
        self.trust = nn.Linear(CHANNELS, 1)
        self.merge = nn.Linear(2 * CHANNELS, CHANNELS)

    def pool(self, features: torch.Tensor, is_shown: torch.Tensor) -> torch.Tensor:
        """Turn features (leads, batch, beats, n_features) into (batch, beats, channels).

        `is_shown` has shape (leads, batch, beats).
        """
        by_lead = self.encode(features)
        hiding = _HIDDEN_LEAD_OFFSET * ~is_shown[..., None]
        weights = (self.trust(by_lead) + hiding).softmax(dim=0)
        pooled = [(weights * by_lead).sum(dim=0), (by_lead + hiding).amax(dim=0)]
        merged: torch.Tensor = self.merge(torch.cat(pooled, dim=-1))
        return merged.relu()


def train_network(
    training_set: SequenceTrainingSet,
    second_features: Floats,
    has_second: Flags,
    dilations: Sequence[int],
    steps: int,
    seed: int,
) -> tuple[Arrays, list[float]]:
    """Train one network.

    Args:
        training_set: The beats to learn from, with the inputs of their first lead.
        second_features: The inputs of their second lead, shape (n_beats, n_inputs).
        has_second: Whether each beat has a second lead, shape (n_beats,).
        dilations: For each convolution, the distance in beats between its taps.
        steps: How many batches to train on.
        seed: Seeds everything that is random.

    Returns:
        The weights, for `pooling.run_network`, and the loss at each step.
    """
    lead_features = [torch.from_numpy(training_set.features), torch.from_numpy(second_features)]
    is_paired = torch.from_numpy(np.asarray(has_second))
    piece_ids = torch.from_numpy(training_set.piece_ids)
    n_inputs = training_set.features.shape[1]
    n_outputs = len(training_set.class_weights) + 1
    with seeded(seed):
        network = _PoolingNetwork(n_inputs, n_outputs, dilations)

        def logits_of(beats: torch.Tensor) -> torch.Tensor:
            inputs = torch.stack([perturb(lead[beats].float()) for lead in lead_features])
            draws = torch.rand(len(beats), 1)
            shows_second = is_paired[beats] & (draws > _FIRST_ALONE_PROBABILITY)
            shows_first = ~shows_second | (draws < 1 - _SECOND_ALONE_PROBABILITY)
            pooled = network.pool(inputs, torch.stack([shows_first, shows_second]))
            return network.read_along(pooled, piece_ids[beats])

        losses = optimise(network, logits_of, training_set, steps, seed)
    return network.arrays(), losses
