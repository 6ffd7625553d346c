"""PyTorch helpers that the methods share: seeding, training, predicting and storing weights.

The functions take and return NumPy arrays, and train and predict on the CPU. The methods for pages
and whole recordings train with `trainer.py`, which adds a GPU and checkpoints.

Importing this module imports torch, which is slow. So estimators import it inside their methods.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import nn

from ectopy.io.arrays import Arrays
from ectopy.recording import Floats, Integers

_INFERENCE_BATCH_SIZE = 256
#: RMSprop's two constants have Keras's default values, which the CNN paper used.
_RMSPROP_DECAY = 0.9
_RMSPROP_EPSILON = 1e-7


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed PyTorch inside a `with` block, and restore the caller's random state after it."""
    with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
        torch.manual_seed(seed)
        yield


@contextmanager
def using_threads(n_threads: int) -> Iterator[None]:
    """Let PyTorch compute in this many threads inside a `with` block."""
    before = torch.get_num_threads()
    torch.set_num_threads(n_threads)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def cosine_schedule(progress: float, warm_up: float = 0.0) -> float:
    """Return the factor, from 0 to 1, by which to multiply the learning rate.

    The factor falls from 1 to 0 along half a cosine. With a warm-up, it first rises from 0 along a
    straight line until it meets that cosine.

    Args:
        progress: The fraction of training that is done, from 0 to 1.
        warm_up: The `progress` at which the rising line would reach 1. 0 means no warm-up.
    """
    cosine = float(1 + np.cos(np.pi * progress)) / 2
    if not warm_up:
        return cosine
    return min(progress / warm_up, cosine)


def train_classifier(
    network: nn.Module,
    inputs: Floats,
    labels: Integers,
    draw_epoch: Callable[[], Integers],
    *,
    epochs: int,
    batch_size: int,
    learning_rate: float,
) -> dict[str, list[float]]:
    """Train a network in place, by minimising cross-entropy with RMSprop.

    The learning rate falls to zero along a cosine. At a constant rate, the last few batches would
    decide how many rare beats the network finds.

    Args:
        network: Maps a batch of `inputs` to logits, shape (batch, n_classes).
        inputs: float32, shape (n_examples, ...).
        labels: Each example's class index, int64, shape (n_examples,).
        draw_epoch: Called once an epoch. Returns the indices of that epoch's examples, in the order
            in which to show them. An index may repeat.
        epochs: The number of epochs.
        batch_size: Examples in a batch. A remainder is spread over the batches.
        learning_rate: The rate at the first step.

    Returns:
        The training curves `loss` and `accuracy`, each with one value an epoch.
    """
    all_inputs = torch.from_numpy(inputs)
    all_labels = torch.from_numpy(labels)
    optimiser = torch.optim.RMSprop(
        network.parameters(),
        lr=learning_rate,
        alpha=_RMSPROP_DECAY,
        eps=_RMSPROP_EPSILON,
        foreach=True,
    )
    history: dict[str, list[float]] = {"loss": [], "accuracy": []}
    network.train()
    for epoch in range(epochs):
        indices = torch.from_numpy(draw_epoch())
        batches = indices.tensor_split(max(1, len(indices) // batch_size))
        total_loss = 0.0
        n_correct = 0.0
        for step, batch in enumerate(batches):
            progress = (epoch + step / len(batches)) / epochs
            optimiser.param_groups[0]["lr"] = learning_rate * cosine_schedule(progress)

            batch_labels = all_labels[batch]
            logits = network(all_inputs[batch])
            loss = nn.functional.cross_entropy(logits, batch_labels)
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()

            total_loss += loss.item() * len(batch)
            n_correct += (logits.argmax(dim=1) == batch_labels).sum().item()
        history["loss"].append(total_loss / len(indices))
        history["accuracy"].append(n_correct / len(indices))
    return history


def predict(network: nn.Module, inputs: Floats) -> Floats:
    """Put a network in evaluation mode, and return its raw outputs.

    Args:
        network: Any module that maps a batch to a batch.
        inputs: Shape (n_examples, ...). They are converted to float32.

    Returns:
        float32, shape (n_examples, ...).
    """
    network.eval()
    with torch.inference_mode():
        all_inputs = torch.from_numpy(inputs.astype(np.float32, copy=False))
        outputs = [network(batch) for batch in all_inputs.split(_INFERENCE_BATCH_SIZE)]
        return torch.cat(outputs).numpy()


def predict_proba(network: nn.Module, inputs: Floats) -> Floats:
    """Return the softmax of the logits that `predict` gives, shape (n_examples, n_classes)."""
    return predict(nn.Sequential(network, nn.Softmax(dim=1)), inputs)


def get_weights(network: nn.Module) -> Arrays:
    """Return a network's parameters and buffers by name. On the CPU they share its memory."""
    return {name: tensor.cpu().numpy() for name, tensor in network.state_dict().items()}


def load_weights(network: nn.Module, weights: Arrays) -> None:
    """Copy what `get_weights` returned into a network of the same architecture."""
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
