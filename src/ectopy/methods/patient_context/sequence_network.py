"""Training a small network that reads the features of consecutive beats.

Two dense layers reduce each beat's features to 32 channels. Residual dilated convolutions of three
taps then mix each beat with earlier and later ones. A last dense layer gives, for each beat, a
logit for each class and one for atrial fibrillation (AF).

Only training needs PyTorch. The weights are returned as arrays, which `dsp/dilated.py` runs.
"""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import nn

from ectopy.io.arrays import Arrays
from ectopy.methods.parts.networks import cosine_schedule, get_weights, seeded
from ectopy.methods.patient_context.training_data import SequenceTrainingSet
from ectopy.recording import UNLABELLED, Integers

_HIDDEN_UNITS = 96
CHANNELS = 32
#: A convolution reads an earlier beat, the beat itself, and a later beat.
_TAPS = 3

_BATCH_SEQUENCES = 16
_SEQUENCE_BEATS = 128
_LEARNING_RATE = 5e-3
_WEIGHT_DECAY = 0.05
#: The share of the steps in which the learning rate rises to its peak.
_WARM_UP_SHARE = 0.07
_MAX_GRADIENT_NORM = 1.0
#: The weight of the loss on AF, beside 1 for the loss on the classes.
_AF_LOSS_WEIGHT = 0.2

#: The share of its features that a sequence loses.
_FEATURE_DROPOUT = 0.15
#: The standard deviation of the random offset that each of its features gets.
_FEATURE_OFFSET_SD = 0.3


class SequenceNetwork(nn.Module):
    """The network in PyTorch. Its layers' attribute names are those of the stored weights."""

    def __init__(self, n_features: int, n_outputs: int, dilations: Sequence[int]) -> None:
        super().__init__()
        self.dilations = dilations
        self.first = nn.Linear(n_features, _HIDDEN_UNITS)
        self.second = nn.Linear(_HIDDEN_UNITS, CHANNELS)
        # On a CPU, one matrix product over the three taps is faster than `Conv1d`.
        self.layers = nn.ModuleList(nn.Linear(_TAPS * CHANNELS, CHANNELS) for _ in dilations)
        self.last = nn.Linear(CHANNELS, n_outputs)

    def forward(self, features: torch.Tensor, piece_ids: torch.Tensor) -> torch.Tensor:
        """Turn features (batch, beats, n_features) into logits (batch, beats, n_outputs).

        `piece_ids` has shape (batch, beats). A beat sees only the beats of its own piece.
        """
        return self.read_along(self.encode(features), piece_ids)

    def encode(self, features: torch.Tensor) -> torch.Tensor:
        """Reduce the features (..., n_features) of each beat to (..., channels)."""
        hidden: torch.Tensor = self.second(self.first(features).relu())
        return hidden.relu()

    def read_along(self, hidden: torch.Tensor, piece_ids: torch.Tensor) -> torch.Tensor:
        """Mix each beat's channels with those of the beats around it, and return the logits."""
        for layer, dilation in zip(self.layers, self.dilations, strict=True):
            hidden = hidden + layer(_gather_taps(hidden, piece_ids, dilation)).relu()
        logits: torch.Tensor = self.last(hidden)
        return logits

    def arrays(self) -> Arrays:
        """Return the weights for `dsp/dilated.py`, with each matrix as (taps, outputs, inputs)."""
        arrays = get_weights(self)
        for name, array in arrays.items():
            if array.ndim == 2:
                n_taps = _TAPS if name.startswith("layers") else 1
                arrays[name] = np.stack(np.split(array, n_taps, axis=1))
        return arrays


def train_network(
    training_set: SequenceTrainingSet, dilations: Sequence[int], steps: int, seed: int
) -> tuple[Arrays, list[float]]:
    """Train one network, with AdamW on random sequences of beats.

    Args:
        training_set: The beats to learn from.
        dilations: For each convolution, the distance in beats between its taps.
        steps: How many batches to train on.
        seed: Seeds the initial weights, the choice of sequences and the dropout.

    Returns:
        The weights, for `dsp.dilated.dilated_scores`, and the loss at each step. The network's
        outputs are a logit for each class, and then one for AF.
    """
    features = torch.from_numpy(training_set.features)
    piece_ids = torch.from_numpy(training_set.piece_ids)
    with seeded(seed):
        network = SequenceNetwork(features.shape[1], len(training_set.class_weights) + 1, dilations)

        def logits_of(beats: torch.Tensor) -> torch.Tensor:
            logits: torch.Tensor = network(perturb(features[beats]), piece_ids[beats])
            return logits

        losses = optimise(network, logits_of, training_set, steps, seed)
    return network.arrays(), losses


def optimise(
    network: nn.Module,
    logits_of: Callable[[torch.Tensor], torch.Tensor],
    training_set: SequenceTrainingSet,
    steps: int,
    seed: int,
) -> list[float]:
    """Run the training steps, and return the loss at each.

    `logits_of` runs the network on the indices of a batch's beats, shape (batch, beats).
    """
    sequence_length = min(_SEQUENCE_BEATS, len(training_set.labels))
    batch_starts = _draw_sequence_starts(training_set, steps, sequence_length, seed)
    labels = torch.from_numpy(training_set.labels)
    in_af = torch.from_numpy(training_set.in_af)
    class_weights = torch.from_numpy(training_set.class_weights).float()
    optimiser = torch.optim.AdamW(
        network.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY, fused=True
    )

    losses = []
    for step, starts in enumerate(batch_starts, 1):
        schedule = cosine_schedule(step / steps, _WARM_UP_SHARE)
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * schedule
        beats = torch.from_numpy(starts[:, None] + np.arange(sequence_length))
        loss = _loss(logits_of(beats), labels[beats], in_af[beats], class_weights)

        optimiser.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM)
        optimiser.step()
        losses.append(loss.item())
    return losses


def _gather_taps(hidden: torch.Tensor, piece_ids: torch.Tensor, dilation: int) -> torch.Tensor:
    """Join each beat's channels with those `dilation` beats before and after it.

    A tap that lies outside the sequence, or in another piece, is 0.
    """
    padded = nn.functional.pad(hidden, (0, 0, dilation, dilation))
    padded_ids = nn.functional.pad(piece_ids, (dilation, dilation))[..., None]

    def tap(beats: slice) -> torch.Tensor:
        in_same_piece = padded_ids[:, beats] == piece_ids[..., None]
        return padded[:, beats] * in_same_piece

    earlier = tap(slice(None, -2 * dilation))
    later = tap(slice(2 * dilation, None))
    return torch.cat([earlier, hidden, later], dim=2)


def _draw_sequence_starts(
    training_set: SequenceTrainingSet, steps: int, sequence_length: int, seed: int
) -> Integers:
    """Draw beats by their sampling weights, and lay a sequence around each at a random offset.

    Returns:
        The index of each sequence's first beat, shape (steps, `_BATCH_SEQUENCES`).
    """
    rng = np.random.default_rng(seed)
    record_ids = training_set.record_ids
    beats = rng.choice(len(record_ids), (steps, _BATCH_SEQUENCES), p=training_set.sampling_weights)
    starts = beats - rng.integers(sequence_length, size=beats.shape)

    # A sequence stays within its record, unless the record is too short.
    record_starts = np.searchsorted(record_ids, record_ids[beats], "left")
    record_stops = np.searchsorted(record_ids, record_ids[beats], "right")
    starts = np.minimum(np.maximum(starts, record_starts), record_stops - sequence_length)
    return np.asarray(starts.clip(0))


def perturb(features: torch.Tensor) -> torch.Tensor:
    """Drop some features of each sequence, and add a random offset to all of them.

    Both are the same for all beats of a sequence. So a feature that is constant in a record cannot
    serve to recognise the patient.
    """
    n_sequences, _, n_features = features.shape
    is_kept = torch.rand(n_sequences, 1, n_features) > _FEATURE_DROPOUT
    gains = is_kept / (1 - _FEATURE_DROPOUT)
    offsets = _FEATURE_OFFSET_SD * torch.randn_like(gains)
    return torch.addcmul(offsets, features, gains)


def _loss(
    logits: torch.Tensor, labels: torch.Tensor, in_af: torch.Tensor, class_weights: torch.Tensor
) -> torch.Tensor:
    """Return the cross-entropy of the classes, plus that of AF for the beats where it is known."""
    class_loss = nn.functional.cross_entropy(
        logits[..., :-1].mT, labels, class_weights, ignore_index=UNLABELLED
    )
    af_loss = nn.functional.binary_cross_entropy_with_logits(
        logits[..., -1], in_af.nan_to_num(), weight=in_af.isfinite().float()
    )
    return class_loss + _AF_LOSS_WEIGHT * af_loss
