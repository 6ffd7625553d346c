"""Train the beat detector's two networks, and score it on the validation records.

1. Build the examples: each record whole, and random segments of it with augmentations.
2. Find each example's candidates as the detector does, and label those that are annotated beats.
3. Train the first network on all candidates.
4. Train the second network on those that the first passes on, with their context features.
5. Run the whole detector, with the new weights, on the validation records.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import nn

from ectopy.console import say
from ectopy.dsp.detection import detect
from ectopy.dsp.detection.candidates import Candidates
from ectopy.dsp.working_rate import WORKING_HZ
from ectopy.evaluation.intervals import Estimate, bootstrap
from ectopy.evaluation.matching import match_beats
from ectopy.evaluation.metrics import ratio
from ectopy.io.arrays import Arrays, prefixed
from ectopy.io.formats import read
from ectopy.io.wfdb import read_beats
from ectopy.lab.weights.detector_examples import Example, generate_examples
from ectopy.lab.weights.epochs import Curves, Trained, train_epochs
from ectopy.lab.weights.settings import DetectorSettings
from ectopy.methods.parts.networks import seeded
from ectopy.processes import one_thread
from ectopy.recording import Floats

#: The tallest candidate this near to an annotated beat is labelled as that beat.
MATCH_TOLERANCE_S = 0.12

#: A block's candidates, and their labels.
LabelledBlock = tuple[Candidates, Floats]


def train(settings: DetectorSettings, seed: int, data: Path, checkpoints: Path) -> Trained:
    """Train and validate the detector.

    Args:
        settings: Its section of `params.yaml`.
        seed: Seeds the augmentations, the first weights and the order of the examples.
        data: The folder that `ectopy fetch` fills.
        checkpoints: The folder to resume from, and to write to after each epoch.
    """
    names = settings.records.training.names()
    say(f"Finding the candidate beats in {len(names)} records and their augmented segments")
    with one_thread(), seeded(seed):
        rng = np.random.default_rng(seed)
        examples = generate_examples(data, names, settings.segments_per_record, rng)
        blocks = [block for example in examples for block in label_candidates(example)]

        weights: Arrays = {}
        curves = {}
        for name in (detect.FIRST_NETWORK, detect.SECOND_NETWORK):
            if name == detect.FIRST_NETWORK:
                features, labels = first_network_examples(blocks)
            else:
                features, labels = second_network_examples(blocks, weights)
            arrays, curves[name] = train_network(features, labels, settings, checkpoints / name)
            weights |= prefixed(name, arrays)

        return Trained(weights, curves, score(weights, data, settings.records.validation.names()))


def label_candidates(example: Example) -> Iterator[LabelledBlock]:
    """Yield each block's candidates, and their labels: 1 for a beat and 0 for anything else."""
    beats_s = example.samples / example.fs
    for block in detect.iter_blocks(example.signal, example.fs):
        candidates = block.candidates
        times_s = (candidates.positions + block.margin_start) / WORKING_HZ
        # For each annotated beat, the range of candidates within the tolerance.
        starts = np.searchsorted(times_s, beats_s - MATCH_TOLERANCE_S)
        stops = np.searchsorted(times_s, beats_s + MATCH_TOLERANCE_S)
        matched = starts < stops
        labels = np.zeros(len(times_s), np.float32)
        for start, stop in zip(starts[matched], stops[matched], strict=True):
            labels[start + candidates.heights[start:stop].argmax()] = 1
        # Training does not need the envelope, which would take much memory.
        yield candidates._replace(envelope=np.empty(0)), labels


def first_network_examples(blocks: Sequence[LabelledBlock]) -> tuple[Floats, Floats]:
    """Return the features and the label of every candidate."""
    features = np.concatenate([candidates.features for candidates, _ in blocks])
    labels = np.concatenate([block_labels for _, block_labels in blocks])
    return features, labels


def second_network_examples(
    blocks: Sequence[LabelledBlock], first_weights: Arrays
) -> tuple[Floats, Floats]:
    """Return the same for those that the first network passes on, with their context features."""
    features = []
    labels = []
    for candidates, block_labels in blocks:
        shortlist, block_features = detect.shortlist_with_context(candidates, first_weights)
        features.append(block_features)
        labels.append(block_labels[shortlist])
    return np.concatenate(features), np.concatenate(labels)


def train_network(
    features: Floats, labels: Floats, settings: DetectorSettings, checkpoint: Path
) -> tuple[Arrays, Curves]:
    """Train a multilayer perceptron. Return its weights as the detector loads them, and its curves.

    Args:
        features: The candidates' features, float32, shape (n_candidates, n_features).
        labels: 1 for a beat and 0 for anything else, float32, shape (n_candidates,).
        settings: The detector's section of `params.yaml`.
        checkpoint: The file to resume from, and to write after each epoch.
    """
    inputs = torch.from_numpy(features)
    mean = inputs.mean(dim=0)
    deviation = inputs.std(dim=0)
    inputs = (inputs - mean) / deviation

    sizes = (inputs.shape[1], *settings.hidden_sizes, 1)
    layers = [nn.Linear(n_inputs, n_outputs) for n_inputs, n_outputs in pairwise(sizes)]
    network = nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2], nn.Flatten(0))
    curves = fit(network, inputs, torch.from_numpy(labels), settings, checkpoint)

    # The standardisation is folded into the first layer, which then takes raw features.
    with torch.no_grad():
        layers[0].weight.div_(deviation)
        layers[0].bias.sub_(layers[0].weight @ mean)

    weights = {}
    for index, layer in enumerate(layers):
        weights[f"weight{index}"] = layer.weight.detach().numpy().T
        weights[f"bias{index}"] = layer.bias.detach().numpy()
    return weights, curves


def fit(
    network: nn.Module,
    inputs: torch.Tensor,
    targets: torch.Tensor,
    settings: DetectorSettings,
    checkpoint: Path,
) -> Curves:
    """Minimise the binary cross-entropy, with AdamW and a one-cycle learning rate."""
    optimiser = torch.optim.AdamW(
        network.parameters(), weight_decay=settings.weight_decay, fused=True
    )
    steps_per_epoch = math.ceil(len(inputs) / settings.batch_size)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, settings.learning_rate, total_steps=settings.epochs * steps_per_epoch
    )

    def train_epoch(epoch: int) -> list[float]:
        # After a restart, the schedule has yet to learn how many steps are done.
        schedule.last_epoch = epoch * steps_per_epoch
        losses = []
        for batch in torch.randperm(len(inputs)).split(settings.batch_size):
            optimiser.zero_grad()
            logits = network(inputs[batch])
            loss = nn.functional.binary_cross_entropy_with_logits(logits, targets[batch])
            torch.autograd.backward(loss)
            optimiser.step()
            schedule.step()
            losses.append(loss.item())
        return losses

    return train_epochs(network, optimiser, train_epoch, settings.epochs, checkpoint)


def score(weights: Arrays, data: Path, names: Sequence[str]) -> dict[str, Estimate]:
    """Return the detector's sensitivity, PPV and F1 over the first leads of these records."""
    record_counts = []
    for name in names:
        recording = read(data / name)
        reference = read_beats(data / f"{name}.hea").samples
        detected = detect.scan(recording.signals_mv[:, 0], recording.fs, weights).samples
        n_matched = np.sum(match_beats(reference, detected, recording.fs) >= 0)
        record_counts.append([n_matched, len(reference), len(detected)])

    def pooled_metrics(times_drawn: Floats) -> dict[str, Floats]:
        n_matched, n_reference, n_detected = (times_drawn @ np.array(record_counts)).T
        return {
            "sensitivity_detection": ratio(n_matched, n_reference),
            "ppv_detection": ratio(n_matched, n_detected),
            "f1_detection": ratio(2 * n_matched, n_reference + n_detected),
        }

    return bootstrap(names, pooled_metrics) | {"records": Estimate.from_count(len(names))}
