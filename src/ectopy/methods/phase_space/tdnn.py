"""One predictor a class, in reconstructed phase space."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import Published, Row
from ectopy.methods.phase_space.base import PAPER, PROTOCOL, PhaseMethod, Positive
from ectopy.methods.phase_space.embedding import embed
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats

if TYPE_CHECKING:
    from ectopy.methods.parts.shallow import Layered

_SEGMENTS_AT_ONCE = 16
_LEAST_ERROR = 1e-12


@dataclass(eq=False, kw_only=True)
class PhaseTdnn(PhaseMethod):
    """The time-delay networks of Nejadgholi, Moradi and Abdol Ali.

    Segments are cut as in `phase-gmm`. Each class has a network that predicts a sample from the
    `dimension` samples before it, `delay` apart, and the least mean squared error wins.

    Differences from the paper, besides those of `phase-gmm`:

    - It gives no size or training for its networks. Ours have `hidden` tanh units, and take
      `iterations` steps of L-BFGS.
    - It has no probabilities. We read the errors as Gaussian, which ranks the classes in the same
      order, and then apply the prior and `tempering`.
    """

    space: ClassVar[Space] = {
        "dimension": Range(3, 20),
        "delay": Range(1, 30),
        "hidden": Range(5, 30, log=True),
        "tempering": Range(0.003, 1.0, log=True),
    }
    published: ClassVar[dict[str, Published]] = {
        "beat-types": Published(
            PAPER,
            Row(PROTOCOL, {"accuracy": 0.7627}),
            {
                f"delay{delay}_": Row(f"delay {delay}", {"accuracy": accuracy}, {"delay": delay})
                for delay, accuracy in ((1, 0.5282), (3, 0.7173), (7, 0.6842))
            },
        )
    }

    delay: Positive = 5
    points: Positive = 15_000
    hidden: Annotated[int, Field(ge=1, le=1024)] = 15
    iterations: Positive = 100

    @property
    def coordinates(self) -> int:
        return self.dimension + 1

    def _fit_classes(self, points: list[Floats]) -> list[list[float]]:
        from ectopy.methods.parts.shallow import regress

        self.networks_ = [self._network() for _ in points]
        return [
            regress(network, own[:, 1:], own[:, :1], self.iterations)
            for network, own in zip(self.networks_, points, strict=True)
        ]

    def _log_likelihoods(self, segments: Floats) -> Floats:
        from ectopy.methods.parts.networks import predict

        points = embed(segments, self.coordinates, self.delay)
        errors = np.empty((len(segments), len(self.networks_)))
        for start in range(0, len(segments), _SEGMENTS_AT_ONCE):
            rows = slice(start, start + _SEGMENTS_AT_ONCE)
            past, present = points[rows, :, 1:].copy(), points[rows, :, 0]
            for column, network in enumerate(self.networks_):
                errors[rows, column] = np.square(predict(network, past)[..., 0] - present).mean(1)
        return np.asarray(-points.shape[1] / 2 * np.log(errors + _LEAST_ERROR))

    def _network(self) -> "Layered":
        from ectopy.methods.parts.shallow import Layered

        return Layered(self.dimension, (self.hidden,), 1, self.seed)

    def state(self) -> Arrays:
        from ectopy.methods.parts.networks import get_weights

        state: Arrays = {"priors": self.priors_}
        for label, network in zip(np.flatnonzero(self.priors_), self.networks_, strict=True):
            state |= prefixed(f"class{label}", get_weights(network))
        return state

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts.networks import load_weights

        self.priors_, self.networks_ = state["priors"], []
        for label in np.flatnonzero(self.priors_):
            self.networks_.append(self._network())
            load_weights(self.networks_[-1], unprefixed(f"class{label}", state))
