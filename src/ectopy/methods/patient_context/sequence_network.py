"""Training a network that reads the features of consecutive beats, as `dsp/dilated.py` runs it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from ectopy.io.arrays import Arrays
from ectopy.methods.parts.networks import cosine_schedule, get_weights, seeded
from ectopy.recording import UNLABELLED, Floats, Integers

_HIDDEN, _CHANNELS = 96, 32
_BATCH, _LENGTH = 16, 128
_RATE, _DECAY, _WARM_UP = 5e-3, 0.05, 0.07
#: A sequence loses this share of its features, and has the rest shifted by this much. Both are the
#: same for all its beats, so that nothing constant can serve to recognise a patient.
_DROPPED, _SHIFT = 0.15, 0.3
_FIBRILLATION_WEIGHT = 0.2


class Lessons(NamedTuple):
    """Records end to end, with a row a beat."""

    features: Floats
    labels: Integers
    #: 1 in fibrillation, 0 outside it, and NaN where that is not known.
    fibrillating: Floats
    #: Beats of different pieces are hidden from each other. A record has one piece or many.
    pieces: Integers
    records: Integers
    #: How likely each beat is to be drawn, with the beats around it.
    chances: Floats
    class_weights: Floats


class _Network(nn.Module):
    def __init__(self, features: int, outputs: int, dilations: Sequence[int]) -> None:
        super().__init__()
        self.dilations = dilations
        self.first, self.second = nn.Linear(features, _HIDDEN), nn.Linear(_HIDDEN, _CHANNELS)
        # On a processor, one product over the three taps is faster than `Conv1d`.
        self.layers = nn.ModuleList(nn.Linear(3 * _CHANNELS, _CHANNELS) for _ in dilations)
        self.last = nn.Linear(_CHANNELS, outputs)

    def forward(self, values: torch.Tensor, pieces: torch.Tensor) -> torch.Tensor:
        values = self.second(self.first(values).relu()).relu()
        for layer, step in zip(self.layers, self.dilations, strict=True):
            padded = nn.functional.pad(values, (0, 0, step, step))
            theirs = nn.functional.pad(pieces, (step, step))[..., None]
            earlier, later = (
                padded[:, part] * (theirs[:, part] == pieces[..., None])
                for part in (slice(-2 * step), slice(2 * step, None))
            )
            taps = torch.cat([earlier, values, later], dim=2)
            values = values + layer(taps).relu()
        scores: torch.Tensor = self.last(values)
        return scores

    def arrays(self) -> Arrays:
        return {
            name: np.stack(np.split(array, 3 if name.startswith("layers") else 1, axis=1))
            if array.ndim == 2
            else array
            for name, array in get_weights(self).items()
        }


def train_sequences(
    lessons: Lessons, dilations: Sequence[int], steps: int, seed: int
) -> tuple[Arrays, list[float]]:
    """Return the weights and each step's loss. The outputs are the classes, and fibrillation."""
    rng, length = np.random.default_rng(seed), min(_LENGTH, len(lessons.labels))
    drawn = rng.choice(len(lessons.labels), (steps, _BATCH), p=lessons.chances)
    first, stop = (
        np.searchsorted(lessons.records, lessons.records[drawn], side) for side in ("left", "right")
    )
    # A sequence stays within its record, unless that is too short.
    starts = np.minimum(
        np.maximum(drawn - rng.integers(length, size=drawn.shape), first), stop - length
    )
    x, y, fibrillating, pieces = map(torch.from_numpy, lessons[:4])
    class_weights, losses = torch.from_numpy(lessons.class_weights).float(), []

    with seeded(seed):
        network = _Network(x.shape[1], len(class_weights) + 1, dilations)
        optimiser = torch.optim.AdamW(network.parameters(), _RATE, weight_decay=_DECAY, fused=True)
        for step, own in enumerate(starts.clip(0), 1):
            elapsed, beats = step / steps, torch.from_numpy(own[:, None] + np.arange(length))
            optimiser.param_groups[0]["lr"] = _RATE * cosine_schedule(elapsed, _WARM_UP)
            kept = (torch.rand(_BATCH, 1, x.shape[1]) > _DROPPED) / (1 - _DROPPED)
            inputs = torch.addcmul(_SHIFT * torch.randn_like(kept), x[beats], kept)
            scores = network(inputs, pieces[beats])
            loss = nn.functional.cross_entropy(
                scores[..., :-1].mT, y[beats], class_weights, ignore_index=UNLABELLED
            )
            truth = fibrillating[beats]
            loss += _FIBRILLATION_WEIGHT * nn.functional.binary_cross_entropy_with_logits(
                scores[..., -1], truth.nan_to_num(), truth.isfinite().float()
            )
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            losses.append(loss.item())
    return network.arrays(), losses
