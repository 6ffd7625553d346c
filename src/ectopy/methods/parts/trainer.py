"""Training a deep network an epoch at a time, on whatever processor there is."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from safetensors import SafetensorError
from torch import nn

from ectopy.errors import DivergedError
from ectopy.io.arrays import prefixed, read_arrays, unprefixed, write_arrays
from ectopy.methods.parts import networks
from ectopy.recording import Floats

_INFERENCE_BATCH = 16
_MOMENTUM = 0.9
#: The share of training over which the rate rises, before it falls along a cosine.
_WARM_UP = 0.1
_CURVES = ("loss", "accuracy")

#: For each step: the share of training done, the images, and each class's target weight.
Batches = Iterable[tuple[float, Floats, Floats]]


def device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def has_bfloat16() -> bool:
    """Whether the processor has it in hardware. Emulated, it is slower than float32."""
    if device().type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    capabilities = torch.cpu.get_capabilities()
    return bool(capabilities.get("avx512_bf16") or capabilities.get("amx_bf16"))


def placed(network: nn.Module) -> nn.Module:
    moved: nn.Module = network.to(device(), memory_format=torch.channels_last)  # type: ignore[call-overload]
    return moved


def as_batch(images: Floats) -> torch.Tensor:
    """Turn (image, row, column, channel) into what torch expects; in memory, channels stay last."""
    return torch.from_numpy(images).to(device()).permute(0, 3, 1, 2)


def probabilities(
    network: nn.Module, images: Iterable[Floats], exclusive: bool = True
) -> list[Floats]:
    """Answer in float32, so that a model gives the same answers on every machine.

    Classes that are not `exclusive` each have a probability of their own.
    """
    network.eval()
    rows, waiting = [], iter(images)
    with torch.inference_mode(), torch.backends.cudnn.flags(enabled=True, allow_tf32=False):
        while batch := list(islice(waiting, _INFERENCE_BATCH)):
            logits = network(as_batch(np.stack(batch)))
            rows += list((logits.softmax(dim=1) if exclusive else logits.sigmoid()).cpu().numpy())
    return rows


class Trainer:
    """A network with its optimiser and the curves so far."""

    def __init__(
        self, network: nn.Module, optimiser: str, rate: float, decay: float, exclusive: bool = True
    ) -> None:
        self.network, self.rate = network, rate
        self.loss = nn.CrossEntropyLoss() if exclusive else nn.BCEWithLogitsLoss()
        self.history: dict[str, list[float]] = {name: [] for name in _CURVES}
        learning = [weights for weights in network.parameters() if weights.requires_grad]
        self.optimiser = (
            torch.optim.SGD(learning, rate, _MOMENTUM, weight_decay=decay, fused=True)
            if optimiser == "sgd"
            else torch.optim.AdamW(learning, rate, weight_decay=decay, fused=True)
        )

    @property
    def epochs_done(self) -> int:
        return len(self.history["loss"])

    def curves(self) -> dict[str, list[float]]:
        return {f"train_{name}": curve for name, curve in self.history.items()}

    def epochs(
        self,
        total: int,
        seed: int,
        batches: Callable[[int, np.random.Generator], Batches],
        saved: Path | None,
    ) -> Iterator[int]:
        """Train, and yield the number of epochs done: after each, and first if `saved` has any."""
        if saved:
            self.resume(saved)
        if self.epochs_done:
            yield self.epochs_done
        for epoch in range(self.epochs_done, total):
            # Seeded by its number, so that a resumed run goes on as an unbroken one would.
            rng = np.random.default_rng([seed, epoch])
            self.epoch(batches(epoch, rng), int(rng.integers(2**31)))
            if saved:
                self.save(saved)
            yield epoch + 1

    def epoch(self, batches: Batches, seed: int) -> None:
        self.network.train()
        totals, seen = np.zeros(len(_CURVES)), 0
        with networks.seeded(seed):
            for elapsed, images, weights in batches:
                share = networks.cosine_schedule(elapsed, _WARM_UP)
                self.optimiser.param_groups[0]["lr"] = self.rate * share
                targets = torch.from_numpy(weights).to(device())
                with torch.autocast(device().type, torch.bfloat16, enabled=has_bfloat16()):
                    logits = self.network(as_batch(images))
                loss = self.loss(logits.float(), targets)
                if not loss.isfinite():
                    raise DivergedError(
                        f"training diverged in epoch {self.epochs_done + 1}. "
                        f"Lower learning_rate from {self.rate:g}."
                    )
                self.optimiser.zero_grad()
                torch.autograd.backward(loss)
                self.optimiser.step()
                hits = (targets.gather(1, logits.argmax(dim=1, keepdim=True)) > 0).sum()
                totals, seen = (
                    totals + np.array([loss.item() * len(images), hits.item()]),
                    seen + len(images),
                )
        for name, total in zip(_CURVES, totals, strict=True):
            self.history[name].append(float(total / seen))

    def save(self, path: Path) -> None:
        arrays = prefixed("network", networks.get_weights(self.network))
        arrays |= {f"history.{name}": np.array(curve) for name, curve in self.history.items()}
        for index, state in self.optimiser.state_dict()["state"].items():
            arrays |= {f"optimiser.{index}.{k}": v.cpu().numpy() for k, v in state.items()}
        write_arrays(path, arrays)

    def resume(self, path: Path) -> None:
        """Go on from what `save` wrote. Without a file that reads, training starts afresh."""
        try:
            arrays = read_arrays(path)
        except (FileNotFoundError, SafetensorError):
            return
        networks.load_weights(self.network, unprefixed("network", arrays))
        self.history = {name: arrays[f"history.{name}"].tolist() for name in _CURVES}
        learning = self.optimiser.param_groups[0]["params"]
        for index, weights in enumerate(learning):
            for name, array in unprefixed(f"optimiser.{index}", arrays).items():
                value = torch.tensor(array, device=weights.device)
                # A fused optimiser walks the memory, so its state must lie as the weights do.
                state = torch.empty_like(weights).copy_(value) if value.ndim else value
                self.optimiser.state[weights][name] = state
