"""Training the networks of `se-resnet`, `median-beats` and `multilead`.

It writes a checkpoint after each epoch. It uses a GPU if there is one, and trains in bfloat16 if
the hardware has that.

Inputs are NumPy images with their channels last: shape (n_images, height, width, n_channels). A
signal is passed as an image of one row.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from safetensors import SafetensorError
from torch import nn

from ectopy.errors import DivergedError
from ectopy.io.arrays import Arrays, prefixed, read_arrays, unprefixed, write_arrays
from ectopy.methods.parts import networks
from ectopy.recording import Floats

_INFERENCE_BATCH_SIZE = 16
_SGD_MOMENTUM = 0.9
#: The fraction of training over which the learning rate rises, before it falls along a cosine.
_WARM_UP_FRACTION = 0.1
_CURVE_NAMES = ("loss", "accuracy")

#: The batches of one epoch. Each is a tuple of: the fraction of all training that is done; the
#: images; and the targets, which are a weight for each class, shape (n_images, n_classes).
Batches = Iterable[tuple[float, Floats, Floats]]


def device() -> torch.device:
    """Return the GPU if there is one, and otherwise the CPU."""
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def has_bfloat16() -> bool:
    """Return whether the device has bfloat16 in hardware. Emulated, it is slower than float32."""
    if device().type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    capabilities = torch.cpu.get_capabilities()
    return bool(capabilities.get("avx512_bf16") or capabilities.get("amx_bf16"))


def move_to_device(network: nn.Module) -> None:
    """Move a network to the device, in the channels-last memory layout that its inputs have."""
    network.to(device(), memory_format=torch.channels_last)  # type: ignore[call-overload]


def images_to_tensor(images: Floats) -> torch.Tensor:
    """Return images on the device, with shape (n_images, n_channels, height, width).

    Only the order of the axes changes. In memory the channels stay last.
    """
    return torch.from_numpy(images).to(device()).permute(0, 3, 1, 2)


def predict_proba(
    network: nn.Module, images: Iterable[Floats], *, multi_label: bool = False
) -> list[Floats]:
    """Return the class probabilities of each image.

    It computes in full float32, so that a model gives the same answers on every machine.

    Args:
        network: Maps a batch of images to logits. It is put in evaluation mode.
        images: Each is float32, shape (height, width, n_channels). They are read a batch at a time.
        multi_label: Apply a sigmoid to each logit, in place of a softmax over all of them.

    Returns:
        An array of shape (n_classes,) for each image.
    """
    network.eval()
    rows: list[Floats] = []
    remaining_images = iter(images)
    with torch.inference_mode(), torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
        while batch := list(islice(remaining_images, _INFERENCE_BATCH_SIZE)):
            logits = network(images_to_tensor(np.stack(batch)))
            probabilities = logits.sigmoid() if multi_label else logits.softmax(dim=1)
            rows.extend(probabilities.cpu().numpy())
    return rows


class Trainer:
    """Trains a network in place, and holds its optimiser and its training curves.

    Args:
        network: Already on the device. Only parameters that require a gradient are trained.
        optimiser: SGD with momentum, or AdamW.
        learning_rate: The base rate, which `networks.cosine_schedule` scales at each step.
        weight_decay: Passed to the optimiser.
        multi_label: Use a binary cross-entropy for each class, in place of one over all classes.
        threads: How many threads train on a CPU, however many cores it has.
    """

    def __init__(
        self,
        network: nn.Module,
        optimiser: Literal["sgd", "adamw"],
        learning_rate: float,
        weight_decay: float,
        *,
        multi_label: bool = False,
        threads: int = 1,
    ) -> None:
        self.network = network
        self.threads = threads
        self.learning_rate = learning_rate
        self.loss_function = nn.BCEWithLogitsLoss() if multi_label else nn.CrossEntropyLoss()
        self.history: dict[str, list[float]] = {name: [] for name in _CURVE_NAMES}

        trainable = [parameter for parameter in network.parameters() if parameter.requires_grad]
        self.optimiser: torch.optim.Optimizer
        if optimiser == "sgd":
            self.optimiser = torch.optim.SGD(
                trainable, learning_rate, _SGD_MOMENTUM, weight_decay=weight_decay, fused=True
            )
        else:
            self.optimiser = torch.optim.AdamW(
                trainable, learning_rate, weight_decay=weight_decay, fused=True
            )

    @property
    def epochs_done(self) -> int:
        """The number of epochs trained so far, those of a loaded checkpoint included."""
        return len(self.history["loss"])

    def curves(self) -> dict[str, list[float]]:
        """Return `train_loss` and `train_accuracy`, each with one value an epoch."""
        return {f"train_{name}": curve for name, curve in self.history.items()}

    def train(
        self,
        n_epochs: int,
        seed: int,
        make_batches: Callable[[int, np.random.Generator], Batches],
        checkpoint: Path | None,
    ) -> Iterator[int]:
        """Train until `n_epochs` are done, pausing after each.

        Args:
            n_epochs: The number of epochs in all.
            seed: Seeds the batches and dropout.
            make_batches: Given an epoch's index and a random generator, returns its batches.
            checkpoint: The file to resume from if it exists, and to write after each epoch.

        Yields:
            The number of epochs done: first that of the checkpoint, if any, then after each epoch.

        Raises:
            DivergedError: If the loss is no longer finite.
        """
        if checkpoint:
            self._load_checkpoint(checkpoint)
        if self.epochs_done:
            yield self.epochs_done
        for epoch in range(self.epochs_done, n_epochs):
            # Each epoch is seeded by its index, so that a resumed run equals an unbroken one.
            rng = np.random.default_rng([seed, epoch])
            batches = make_batches(epoch, rng)
            torch_seed = int(rng.integers(2**31))
            self.train_epoch(batches, torch_seed)
            if checkpoint:
                self._save_checkpoint(checkpoint)
            yield epoch + 1

    def train_epoch(self, batches: Batches, torch_seed: int) -> None:
        """Train for one epoch, and add its mean loss and accuracy to the curves."""
        self.network.train()
        total_loss = 0.0
        n_correct = 0
        n_images = 0
        with networks.seeded(torch_seed), networks.using_threads(self.threads):
            for progress, images, targets in batches:
                factor = networks.cosine_schedule(progress, _WARM_UP_FRACTION)
                self.optimiser.param_groups[0]["lr"] = self.learning_rate * factor
                batch_loss, batch_correct = self._train_step(images, targets)
                total_loss += batch_loss * len(images)
                n_correct += batch_correct
                n_images += len(images)
        self.history["loss"].append(total_loss / n_images)
        self.history["accuracy"].append(n_correct / n_images)

    def _train_step(self, images: Floats, targets: Floats) -> tuple[float, int]:
        """Take one optimiser step. Return the batch's mean loss, and how many it got right."""
        target_tensor = torch.from_numpy(targets).to(device())
        with torch.autocast(device().type, torch.bfloat16, enabled=has_bfloat16()):
            logits = self.network(images_to_tensor(images))
        loss = self.loss_function(logits.float(), target_tensor)
        if not loss.isfinite():
            raise DivergedError(
                f"training diverged in epoch {self.epochs_done + 1}. "
                f"Lower learning_rate from {self.learning_rate:g}."
            )
        self.optimiser.zero_grad()
        torch.autograd.backward(loss)
        self.optimiser.step()

        # An image counts as right if its most probable class is one of its labels.
        predicted = logits.argmax(dim=1, keepdim=True)
        is_correct = target_tensor.gather(1, predicted) > 0
        return loss.item(), int(is_correct.sum().item())

    def _save_checkpoint(self, path: Path) -> None:
        """Write the network's weights, the curves and the optimiser's state to one file."""
        arrays = prefixed("network", networks.get_weights(self.network))
        for name, curve in self.history.items():
            arrays[f"history.{name}"] = np.array(curve)
        for index, parameter_state in self.optimiser.state_dict()["state"].items():
            for name, tensor in parameter_state.items():
                arrays[f"optimiser.{index}.{name}"] = tensor.cpu().numpy()
        write_arrays(path, arrays)

    def _load_checkpoint(self, path: Path) -> None:
        """Resume from a checkpoint. If the file is missing or damaged, training starts afresh."""
        try:
            arrays = read_arrays(path)
        except (FileNotFoundError, SafetensorError):
            return
        networks.load_weights(self.network, unprefixed("network", arrays))
        self.history = {name: arrays[f"history.{name}"].tolist() for name in _CURVE_NAMES}
        self._load_optimiser_state(arrays)

    def _load_optimiser_state(self, arrays: Arrays) -> None:
        for index, parameter in enumerate(self.optimiser.param_groups[0]["params"]):
            for name, array in unprefixed(f"optimiser.{index}", arrays).items():
                tensor = torch.tensor(array, device=parameter.device)
                if tensor.ndim > 0:
                    # A fused optimiser reads raw memory, so its state needs the parameter's layout.
                    tensor = torch.empty_like(parameter).copy_(tensor)
                self.optimiser.state[parameter][name] = tensor
