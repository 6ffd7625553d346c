"""Building, training and running the small networks, in PyTorch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import nn

from ectopy.io.arrays import Arrays
from ectopy.recording import Floats, Integers

_INFERENCE_BATCH = 256
#: Keras's defaults, which the CNN paper used.
_RMSPROP_DECAY, _RMSPROP_EPSILON = 0.9, 1e-7


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed PyTorch for a block, and leave the caller's random state as it was."""
    with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
        torch.manual_seed(seed)
        yield


def convolutions(blocks: tuple[tuple[int, int], ...]) -> nn.Sequential:
    """Return unpadded convolution, ReLU, batch norm and max-pool 2 for each (filters, length)."""
    layers: list[nn.Module] = [nn.Unflatten(1, (1, -1))]
    channels = 1
    for filters, length in blocks:
        convolution = nn.Conv1d(channels, filters, length)
        layers += [convolution, nn.ReLU(), nn.BatchNorm1d(filters), nn.MaxPool1d(2)]
        channels = filters
    return nn.Sequential(*layers, nn.Flatten())


def perceptron(inputs: int, hidden: int, classes: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, classes))


def chain(*networks: nn.Module) -> nn.Sequential:
    return nn.Sequential(*networks)


def rate_share(elapsed: float, warm_up: float = 0.0) -> float:
    """The learning rate's schedule: a cosine, which it reaches within the share `warm_up`."""
    cosine = float(1 + np.cos(np.pi * elapsed)) / 2
    return min(elapsed / warm_up, cosine) if warm_up else cosine


def train(
    network: nn.Module,
    inputs: Floats,
    labels: Integers,
    draw_epoch: Callable[[], Integers],
    *,
    epochs: int,
    batch_size: int,
    learning_rate: float,
) -> dict[str, list[float]]:
    """Minimise cross-entropy with RMSprop, and return each epoch's loss and accuracy.

    The rate falls to zero along a cosine. At a constant rate the last few batches would decide
    how many rare beats the network finds.
    """
    x, y = torch.from_numpy(inputs), torch.from_numpy(labels)
    optimiser = torch.optim.RMSprop(
        network.parameters(), learning_rate, _RMSPROP_DECAY, _RMSPROP_EPSILON, foreach=True
    )
    history: dict[str, list[float]] = {"loss": [], "accuracy": []}
    network.train()
    for epoch in range(epochs):
        order = torch.from_numpy(draw_epoch())
        batches = order.tensor_split(max(1, len(order) // batch_size))
        total_loss = hits = 0.0
        for step, batch in enumerate(batches):
            elapsed = (epoch + step / len(batches)) / epochs
            optimiser.param_groups[0]["lr"] = learning_rate * rate_share(elapsed)
            logits = network(x[batch])
            loss = nn.functional.cross_entropy(logits, y[batch])
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()
            total_loss += loss.item() * len(batch)
            hits += (logits.argmax(dim=1) == y[batch]).sum().item()
        history["loss"].append(total_loss / len(order))
        history["accuracy"].append(hits / len(order))
    return history


def run(network: nn.Module, inputs: Floats) -> Floats:
    network.eval()
    with torch.inference_mode():
        batches = torch.from_numpy(inputs.astype(np.float32, copy=False)).split(_INFERENCE_BATCH)
        return torch.cat([network(batch) for batch in batches]).numpy()


def probabilities(network: nn.Module, inputs: Floats) -> Floats:
    return run(chain(network, nn.Softmax(dim=1)), inputs)


def weights(network: nn.Module) -> Arrays:
    return {name: tensor.cpu().numpy() for name, tensor in network.state_dict().items()}


def load_weights(network: nn.Module, arrays: Arrays) -> None:
    network.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
