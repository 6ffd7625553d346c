"""The method `phase-tdnn`: one time-delay neural network (TDNN) for each class.

1. Train each class's network to predict a sample from earlier samples of that class's segments.
2. Score a segment by each network's mean squared prediction error over it.

`base.py` cuts the segments and applies Bayes' rule.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import Published, Row
from ectopy.methods.phase_space.base import PAPER, PAPER_PROTOCOL, PhaseMethod, PositiveInt
from ectopy.methods.phase_space.embedding import embed
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats

if TYPE_CHECKING:
    from ectopy.methods.parts.small_networks import Mlp

#: Segments are scored this many at a time, which bounds the memory used.
_SEGMENTS_PER_CHUNK = 16
#: Added to a mean squared error, so that its log is finite.
_ERROR_FLOOR = 1e-12


@dataclass(eq=False, kw_only=True)
class PhaseTdnn(PhaseMethod):
    """The time-delay networks of Nejadgholi, Moradi and Abdol Ali.

    Segments are cut as in `phase-gmm`. Each class has a network that predicts a sample from the
    `dimension` samples before it, `delay` apart, and the least mean squared error wins.

    Differences from the paper, besides those of `phase-gmm`:

    - The paper gives no size or training for its networks. Ours have `hidden` tanh units, and take
      `iterations` steps of L-BFGS.
    - It has no probabilities. We read the errors as Gaussian, which ranks the classes in the same
      order, and then apply the prior and `tempering`.

    Attributes:
        networks_: The network of each class that had training beats.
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
            Row(PAPER_PROTOCOL, {"accuracy": 0.7627}),
            {
                "delay1_": Row("delay 1", {"accuracy": 0.5282}, {"delay": 1}),
                "delay3_": Row("delay 3", {"accuracy": 0.7173}, {"delay": 3}),
                "delay7_": Row("delay 7", {"accuracy": 0.6842}, {"delay": 7}),
            },
        )
    }

    delay: PositiveInt = 5
    points: PositiveInt = 15_000
    #: The hidden units of each network.
    hidden: Annotated[int, Field(ge=1, le=1024)] = 15
    #: The most L-BFGS iterations for each network.
    iterations: PositiveInt = 100

    @property
    def n_coordinates(self) -> int:
        """A point holds the sample to predict, followed by the `dimension` earlier ones."""
        return self.dimension + 1

    def _fit_class_models(self, points_by_class: list[Floats]) -> list[list[float]]:
        from ectopy.methods.parts.small_networks import fit_regressor

        self.networks_: list[Mlp] = []
        loss_curves = []
        for points in points_by_class:
            network = self._build_network()
            losses = fit_regressor(
                network, inputs=points[:, 1:], targets=points[:, :1], max_iterations=self.iterations
            )
            self.networks_.append(network)
            loss_curves.append(losses)
        return loss_curves

    def _log_likelihoods(self, segments: Floats) -> Floats:
        points = embed(segments, self.n_coordinates, self.delay)
        n_points = points.shape[1]
        errors = self._mean_squared_errors(points)
        # The log-likelihood of n Gaussian errors, whose variance is taken to be their mean square,
        # is -n/2 log(variance) plus a constant.
        return np.asarray(-n_points / 2 * np.log(errors + _ERROR_FLOOR))

    def _mean_squared_errors(self, points: Floats) -> Floats:
        """Return each network's error on each segment, shape (n_segments, n_modelled_classes).

        Args:
            points: The embedded segments, shape (n_segments, n_points, n_coordinates).
        """
        from ectopy.methods.parts.networks import predict

        errors = np.empty((len(points), len(self.networks_)))
        for start in range(0, len(points), _SEGMENTS_PER_CHUNK):
            chunk = slice(start, start + _SEGMENTS_PER_CHUNK)
            # The embedding is a reversed view, which torch cannot take without a copy.
            inputs = points[chunk, :, 1:].copy()
            targets = points[chunk, :, 0]
            for column, network in enumerate(self.networks_):
                predictions = predict(network, inputs)[..., 0]
                errors[chunk, column] = np.square(predictions - targets).mean(axis=1)
        return errors

    def _build_network(self) -> "Mlp":
        from ectopy.methods.parts.small_networks import Mlp

        return Mlp(self.dimension, (self.hidden,), n_outputs=1, seed=self.seed)

    def state(self) -> Arrays:
        from ectopy.methods.parts.networks import get_weights

        state: Arrays = {"priors": self.priors_}
        for label, network in zip(self._modelled_classes(), self.networks_, strict=True):
            state |= prefixed(f"class{label}", get_weights(network))
        return state

    def _restore(self, state: Arrays) -> None:
        from ectopy.methods.parts.networks import load_weights

        self.priors_ = state["priors"]
        self.networks_ = []
        for label in self._modelled_classes():
            network = self._build_network()
            load_weights(network, unprefixed(f"class{label}", state))
            self.networks_.append(network)
