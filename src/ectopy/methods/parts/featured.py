"""What the methods share that describe a segment by a few numbers, for a small network."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import BeatMethod
from ectopy.methods.parts.sampling import training_rows
from ectopy.methods.parts.windows import FS_HZ
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats, Integers, Tracing

if TYPE_CHECKING:
    from ectopy.methods.parts.shallow import Layered, Radial

Seconds = Annotated[float, Field(ge=0.2, le=120)]
Units = Annotated[int, Field(ge=1, le=1024)]
TRAINING_SPACE: Space = {"balance": Range(0.0, 1.0), "decay": Range(1e-6, 1e-2, log=True)}

_BEATS_AT_ONCE = 512
#: Standardised features are cut off here, so that one artefact cannot swamp a network.
_FARTHEST_SD = 6.0


@dataclass(eq=False, kw_only=True)
class FeatureMethod(BeatMethod):
    """Describes the `window_s` around a beat, and standardises that for its `networks_`."""

    window_s: Seconds = 1.0
    #: 0 weights the classes as they occur, and 1 equally.
    balance: Annotated[float, Field(ge=0, le=1)] = 1.0
    #: The penalty on the squared weights.
    decay: Annotated[float, Field(ge=0, le=1)] = 1e-3
    iterations: Annotated[int, Field(ge=1)] = 100
    #: Training examples of each class in each record, at most. They are weighted back.
    record_beats: Annotated[int, Field(ge=1)] = 100

    @property
    def window_samples(self) -> int:
        return round(self.window_s * FS_HZ)

    @abstractmethod
    def describe(self, tracing: Tracing, beats: Integers) -> Floats:
        """Return a row of features for the segment around each of these beats."""

    @abstractmethod
    def _networks(self) -> "dict[str, Layered | Radial]":
        """Return its networks by name, untrained."""

    def _examples(
        self, tracings: Sequence[Tracing], labels: Sequence[Integers]
    ) -> tuple[Floats, Integers, Floats]:
        """Learn the standardisation, and return the features, labels and weights to train on."""
        x, y, weights = training_rows(
            self._described, tracings, labels, self.record_beats, self.balance, self.seed
        )
        self.means_, spreads = x.mean(axis=0), x.std(axis=0)
        self.spreads_ = np.where(spreads > 0, spreads, 1)
        return self._standardised(x), y, weights

    def _features(self, tracing: Tracing, beats: Integers) -> Floats:
        return self._standardised(self._described(tracing, beats))

    def _train(self, network: "Layered | Radial", x: Floats, y: Integers, weights: Floats) -> None:
        """Train one network. The first one's loss stands for the method's."""
        from ectopy.methods.parts.shallow import classify

        losses = classify(network, x, y, weights, self.iterations, self.decay)
        self.history_.setdefault("train_loss", losses)

    def state(self) -> Arrays:
        from ectopy.methods.parts.networks import get_weights

        state: Arrays = {"means": self.means_, "spreads": self.spreads_}
        for name, network in self.networks_.items():
            state |= prefixed(name, get_weights(network))
        return state

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts.networks import load_weights

        self.means_, self.spreads_ = state["means"], state["spreads"]
        self.networks_ = self._networks()
        for name, network in self.networks_.items():
            load_weights(network, unprefixed(name, state))

    def _described(self, tracing: Tracing, beats: Integers) -> Floats:
        starts = range(0, len(beats), _BEATS_AT_ONCE)
        blocks = [self.describe(tracing, beats[at : at + _BEATS_AT_ONCE]) for at in starts]
        return np.nan_to_num(np.concatenate(blocks, dtype=np.float64), posinf=0, neginf=0)

    def _standardised(self, x: Floats) -> Floats:
        return np.asarray(((x - self.means_) / self.spreads_).clip(-_FARTHEST_SD, _FARTHEST_SD))
