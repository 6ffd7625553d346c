"""The training loop that all the networks share, with a checkpoint after each epoch.

A checkpoint holds the random generators' states too. So a training that is killed and resumed ends
with the same bytes as an unbroken one.
"""

import json
import math
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
import torch
from safetensors import SafetensorError
from torch import nn

from ectopy.console import say
from ectopy.errors import DivergedError
from ectopy.evaluation.intervals import Estimate
from ectopy.io.arrays import Arrays, prefixed, read_arrays, unprefixed, write_arrays
from ectopy.methods.parts.networks import get_weights, load_weights

#: One network's mean `loss`, its `seconds` and its optimiser `steps`, with a value for each epoch.
Curves = dict[str, list[float]]


class Trained(NamedTuple):
    """What training the detector, the wave networks or the tracer gives.

    Attributes:
        weights: The arrays, under the names by which the package loads them.
        curves: Those of each network that was trained, by its name.
        validation: The metrics on patients that were held out.
    """

    weights: Arrays
    curves: dict[str, Curves]
    validation: dict[str, Estimate]


def train_epochs(
    network: nn.Module,
    optimiser: torch.optim.Optimizer,
    train_epoch: Callable[[int], list[float]],
    n_epochs: int,
    checkpoint: Path,
    rng: np.random.Generator | None = None,
) -> Curves:
    """Train a network in place until `n_epochs` are done, and return its curves.

    Args:
        network: What `train_epoch` trains.
        optimiser: What it trains with.
        train_epoch: Given an epoch's index, trains that epoch, and returns the loss of each step.
        n_epochs: The number of epochs in all.
        checkpoint: The file to resume from if it exists, and to write after each epoch. Its name
            is the network's name in messages.
        rng: The NumPy generator that `train_epoch` draws from, if there is one.

    Raises:
        DivergedError: If the loss is no longer finite.
    """
    name = checkpoint.name
    curves = _load_checkpoint(checkpoint, network, optimiser, rng)
    epochs_done = len(curves["loss"])
    if epochs_done:
        say(f"{name}: resuming after epoch {epochs_done}")

    for epoch in range(epochs_done, n_epochs):
        started_s = time.perf_counter()
        losses = train_epoch(epoch)
        seconds = time.perf_counter() - started_s
        if not all(map(math.isfinite, losses)):
            raise DivergedError(
                f"the network '{name}' diverged in epoch {epoch + 1}. Lower its learning_rate."
            )
        curves["loss"].append(fmean(losses))
        curves["seconds"].append(seconds)
        curves["steps"].append(len(losses))
        _save_checkpoint(checkpoint, network, optimiser, rng, curves)
        say(f"{name}: epoch {epoch + 1} of {n_epochs}, loss {fmean(losses):.4f}, {seconds:.1f} s")
    return curves


def _save_checkpoint(
    path: Path,
    network: nn.Module,
    optimiser: torch.optim.Optimizer,
    rng: np.random.Generator | None,
    curves: Curves,
) -> None:
    optimiser_state = optimiser.state_dict()
    arrays = prefixed("network", get_weights(network))
    for index, parameter_state in optimiser_state["state"].items():
        for name, tensor in parameter_state.items():
            arrays[f"optimiser.{index}.{name}"] = tensor.numpy()
    arrays["torch_rng"] = torch.get_rng_state().numpy()

    # What is not an array goes into the same file, as the bytes of a JSON text.
    document = {
        "curves": curves,
        "param_groups": optimiser_state["param_groups"],
        "numpy_rng": rng.bit_generator.state if rng else None,
    }
    arrays["json"] = np.frombuffer(json.dumps(document).encode(), np.uint8)
    write_arrays(path, arrays)


def _load_checkpoint(
    path: Path,
    network: nn.Module,
    optimiser: torch.optim.Optimizer,
    rng: np.random.Generator | None,
) -> Curves:
    """Restore all that was saved. If the file is missing or damaged, training starts afresh."""
    try:
        arrays = read_arrays(path)
    except (FileNotFoundError, SafetensorError):
        return {"loss": [], "seconds": [], "steps": []}
    document = json.loads(arrays["json"].tobytes())

    load_weights(network, unprefixed("network", arrays))
    state: dict[int, dict[str, torch.Tensor]] = defaultdict(dict)
    for key, array in unprefixed("optimiser", arrays).items():
        index, name = key.split(".")
        state[int(index)][name] = torch.tensor(array)
    optimiser.load_state_dict({"state": state, "param_groups": document["param_groups"]})
    torch.set_rng_state(torch.tensor(arrays["torch_rng"]))
    if rng:
        rng.bit_generator.state = document["numpy_rng"]
    return dict(document["curves"])
