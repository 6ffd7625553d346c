"""The papers' small networks on a few features: perceptron, cascade-forward and radial basis.

The papers train with MATLAB's Levenberg-Marquardt. Full-batch L-BFGS stands in for it: it is also
of second order and needs no learning rate, and it scales to more than a few hundred examples.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np
import torch
from torch import nn

from ectopy.methods.parts.networks import seeded
from ectopy.recording import Floats, Integers

_REMEMBERED_STEPS = 10
#: A radial unit's width is the distance to its nearest centres, this many of them.
_NEIGHBOURS = 4
_CLUSTERED_ROWS, _NARROWEST = 5000, 0.05


class Layered(nn.Module):
    """Hidden layers of tanh units. In a `cascade`, each layer sees the input and all before it."""

    def __init__(
        self, inputs: int, hidden: Sequence[int], outputs: int, seed: int, cascade: bool = False
    ) -> None:
        super().__init__()
        self.cascade, widths = cascade, (inputs, *hidden)
        seen = accumulate(widths) if cascade else widths
        with seeded(seed):
            self.layers = nn.ModuleList(map(nn.Linear, seen, (*hidden, outputs)))

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        *hidden, last = self.layers
        for layer in hidden:
            units = layer(values).tanh()
            values = torch.cat([values, units], dim=-1) if self.cascade else units
        scores: torch.Tensor = last(values)
        return scores


class Radial(nn.Module):
    """Gaussian units at fixed centres, and a linear layer that learns."""

    centres: torch.Tensor
    widths: torch.Tensor

    def __init__(self, inputs: int, units: int, outputs: int, seed: int) -> None:
        super().__init__()
        self.seed = seed
        self.register_buffer("centres", torch.zeros(units, inputs))
        self.register_buffer("widths", torch.ones(units))
        with seeded(seed):
            self.last = nn.Linear(units, outputs)

    def place(self, x: Floats) -> None:
        """Put the centres where k-means does. With too few distinct rows, some are repeated."""
        from scipy.spatial.distance import cdist
        from sklearn.cluster import KMeans

        rows = np.random.default_rng(self.seed).permutation(np.unique(x, axis=0))[:_CLUSTERED_ROWS]
        if len(rows) > len(self.centres):
            rows = KMeans(len(self.centres), random_state=self.seed).fit(rows).cluster_centers_
        widths = np.sort(cdist(rows, rows))[:, : _NEIGHBOURS + 1].max(axis=1).clip(_NARROWEST)
        self.centres[:] = torch.from_numpy(np.resize(rows, self.centres.shape))
        self.widths[:] = torch.from_numpy(np.resize(widths, self.widths.shape))

    def units(self, values: torch.Tensor) -> torch.Tensor:
        # The floor keeps clear of subnormal numbers, which are slow.
        exponents = -0.5 * (torch.cdist(values, self.centres) / self.widths).square()
        return exponents.clamp(min=-30).exp()

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        scores: torch.Tensor = self.last(self.units(values))
        return scores


def classify(
    network: Layered | Radial, x: Floats, y: Integers, weights: Floats, steps: int, decay: float
) -> list[float]:
    """Minimise the weighted cross-entropy, and return it after each evaluation."""
    inputs, labels = _tensor(x), torch.from_numpy(y)
    shares, learner = (
        _tensor(weights / weights.sum()),
        network if isinstance(network, Layered) else network.last,
    )
    if isinstance(network, Radial):
        network.place(x)
        inputs = network.units(inputs)

    def loss() -> torch.Tensor:
        # Classes go first, as a softmax along a short last axis is several times slower.
        surprise = -learner(inputs).T.contiguous().log_softmax(dim=0).gather(0, labels[None])[0]
        sizes = [p.square().sum() for p in learner.parameters() if p.ndim > 1]
        total: torch.Tensor = surprise @ shares + decay * torch.stack(sizes).sum()
        return total

    return _minimise(learner, loss, steps)


def regress(network: Layered, x: Floats, y: Floats, steps: int) -> list[float]:
    """Minimise the mean squared error, and return it after each evaluation."""
    inputs, targets = _tensor(x), _tensor(y)
    return _minimise(network, lambda: nn.functional.mse_loss(network(inputs), targets), steps)


def _minimise(network: nn.Module, loss: Callable[[], torch.Tensor], steps: int) -> list[float]:
    optimiser = torch.optim.LBFGS(
        network.parameters(),
        max_iter=steps,
        history_size=_REMEMBERED_STEPS,
        line_search_fn="strong_wolfe",
    )
    losses = []

    def evaluate() -> torch.Tensor:
        optimiser.zero_grad()
        value = loss()
        torch.autograd.backward(value)
        losses.append(value.item())
        return value

    optimiser.step(evaluate)
    # A line search tries worse points too, and keeps none of them.
    return list(map(float, np.fmin.accumulate(losses)))


def _tensor(values: Floats) -> torch.Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))
