"""The short way to a method: any PyTorch module, on a window of signal around each beat."""

import sys
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.errors import DivergedError, EctopyError
from ectopy.io.arrays import Arrays
from ectopy.methods.base import BeatMethod
from ectopy.methods.parts.sampling import draw_balanced, training_rows
from ectopy.methods.parts.windows import FS_HZ, normalised_windows
from ectopy.methods.user.files import explain_method_error
from ectopy.recording import Floats, Integers, Tracing

if TYPE_CHECKING:
    from torch import nn

#: Windows are cut for this many beats at a time, so that a day's windows are never held at once.
_BEATS_PER_BLOCK = 4096
#: The batch size of the input on which a new network is tried.
_CHECK_BATCH_SIZE = 2


@dataclass(eq=False, kw_only=True)
class TorchMethod(BeatMethod):
    """A `torch.nn.Module` on a window of one lead around each beat.

    A subclass is a dataclass. It defines `network`, its own settings, and the `space` to search.

    A window is sampled at 360 Hz, and has the R peak at its centre. Baseline wander is removed, and
    the signal is divided by the record's median QRS height. The network is trained on the CPU, by
    minimising cross-entropy with RMSprop. Its `state_dict` is stored as safetensors.

    Attributes:
        window_s: A setting. The window's length in seconds. The default of 2 s takes in the beats
            on each side, and so shows whether a beat is early.
        learning_rate: A setting. It falls from this value to 0 along a cosine.
        batch_size: A setting. The beats in a batch.
        balance: A setting. 0 draws the classes as they occur, and 1 draws them equally often.
        epochs: A setting. The number of epochs.
        epoch_beats: A setting. The beats that are drawn for each epoch, with replacement.
        network_: The trained network.
    """

    requirements: ClassVar[tuple[str, ...]] = ("torch",)

    window_s: Annotated[float, Field(ge=0.05, le=30)] = 2.0
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 1e-3
    batch_size: Annotated[int, Field(ge=2)] = 64
    balance: Annotated[float, Field(ge=0, le=1)] = 0.3
    epochs: Annotated[int, Field(ge=1)] = 5
    epoch_beats: Annotated[int, Field(ge=2)] = 6000

    @abstractmethod
    def network(self, n_samples: int, n_classes: int) -> "nn.Module":
        """Return a new, untrained network, with this method's settings.

        Args:
            n_samples: The length of a window.
            n_classes: The number of classes.

        Returns:
            A module that maps float32 windows of shape (batch, 1, n_samples) to logits of shape
            (batch, n_classes).
        """

    def _fit(self, tracings: Sequence[Tracing], labels: Sequence[Integers]) -> None:
        from ectopy.methods.parts import networks

        # No beat is left out and the weights go unused, since each epoch makes its own draw.
        windows, window_labels, _ = training_rows(
            self._windows, tracings, labels, per_class=sys.maxsize, balance=0.0, seed=self.seed
        )
        rng = np.random.default_rng(self.seed)
        # Training is inside the seeded block too, since dropout draws random numbers.
        with networks.seeded(self.seed):
            self.network_ = self._checked_network()
            curves = networks.train_classifier(
                self.network_,
                windows,
                window_labels.astype(np.int64),
                lambda: draw_balanced(window_labels, self.epoch_beats, self.balance, rng),
                epochs=self.epochs,
                batch_size=self.batch_size,
                learning_rate=self.learning_rate,
            )
        if not np.isfinite(curves["loss"]).all():
            raise DivergedError(f"{type(self).__name__} diverged. Lower its learning_rate.")
        self.history_ = {f"train_{name}": curve for name, curve in curves.items()}

    def _predict_proba(self, tracing: Tracing, beats: Integers) -> Floats:
        from ectopy.methods.parts import networks

        probabilities = []
        for start in range(0, len(beats), _BEATS_PER_BLOCK):
            windows = self._windows(tracing, beats[start : start + _BEATS_PER_BLOCK])
            probabilities.append(networks.predict_proba(self.network_, windows))
        return np.concatenate(probabilities)

    def state(self) -> Arrays:
        """Return the network's parameters and buffers."""
        from ectopy.methods.parts import networks

        return networks.get_weights(self.network_)

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts import networks

        with networks.seeded(self.seed):
            self.network_ = self._checked_network()
        networks.load_weights(self.network_, state)

    @property
    def _n_samples(self) -> int:
        return round(self.window_s * FS_HZ)

    def _windows(self, tracing: Tracing, beats: Integers) -> Floats:
        """Return the network's input, shape (n_beats, 1, n_samples)."""
        windows = normalised_windows(tracing, beats, self._n_samples)
        return windows.astype(np.float32, copy=False)[:, np.newaxis, :]

    def _checked_network(self) -> "nn.Module":
        """Build the network, and try it on a batch. That also sizes layers such as `LazyLinear`."""
        import torch

        name = f"{type(self).__name__}.network"
        network: object = self.network(self._n_samples, len(self.classes_))
        if not isinstance(network, torch.nn.Module):
            raise EctopyError(f"{name} returned {network!r}. Return a torch.nn.Module.")

        input_shape = (_CHECK_BATCH_SIZE, 1, self._n_samples)
        logits_shape = (_CHECK_BATCH_SIZE, len(self.classes_))
        remedy = f"Make it map windows of shape {input_shape} to logits of shape {logits_shape}."
        try:
            with torch.no_grad():
                logits = network.eval()(torch.zeros(input_shape))
        except (RuntimeError, ValueError, TypeError, IndexError) as error:
            cause = explain_method_error(error) or f"{name} fails: {str(error).rstrip('.')}."
            raise EctopyError(f"{cause} {remedy}") from error
        if not isinstance(logits, torch.Tensor):
            raise EctopyError(f"{name} outputs a {type(logits).__name__}. {remedy}")
        if logits.shape != logits_shape:
            raise EctopyError(f"{name} outputs shape {tuple(logits.shape)}. {remedy}")
        return network
