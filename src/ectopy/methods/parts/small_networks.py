"""The papers' small networks for a few features, and how they are trained.

There are three: the multilayer perceptron (MLP), the cascade-forward network and the radial basis
function (RBF) network.

The papers train with MATLAB's Levenberg-Marquardt. We use full-batch L-BFGS. It is also of second
order and needs no learning rate, and it scales to more than a few hundred examples.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np
import torch
from torch import nn

from ectopy.methods.parts.networks import seeded
from ectopy.recording import Floats, Integers

#: The past steps from which L-BFGS estimates the curvature.
_LBFGS_HISTORY_SIZE = 10

#: An RBF unit's width is the distance to the farthest of this many nearest other centres.
_RBF_WIDTH_NEIGHBOURS = 4
#: In the units of the inputs, which are standardised.
_RBF_MIN_WIDTH = 0.05
#: An RBF unit's output is at least exp() of this. That avoids subnormal numbers, which are slow.
_RBF_MIN_EXPONENT = -30
#: The most examples that k-means is given to find the centres.
_MAX_KMEANS_EXAMPLES = 5000


class Mlp(nn.Module):
    """A multilayer perceptron with tanh hidden units and a linear output layer.

    Args:
        n_inputs: The number of features.
        hidden_sizes: The number of units in each hidden layer.
        n_outputs: The number of logits, or of predicted values.
        seed: Seeds the initial weights.
        cascade: Make it a cascade-forward network, in which each layer receives the input and the
            outputs of all earlier layers.
    """

    def __init__(
        self,
        n_inputs: int,
        hidden_sizes: Sequence[int],
        n_outputs: int,
        seed: int,
        cascade: bool = False,
    ) -> None:
        super().__init__()
        self.cascade = cascade
        input_sizes = [n_inputs, *hidden_sizes]
        if cascade:
            input_sizes = list(accumulate(input_sizes))
        output_sizes = [*hidden_sizes, n_outputs]
        with seeded(seed):
            self.layers = nn.ModuleList(
                nn.Linear(n_in, n_out)
                for n_in, n_out in zip(input_sizes, output_sizes, strict=True)
            )

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Map shape (..., n_inputs) to (..., n_outputs)."""
        *hidden_layers, output_layer = self.layers
        for layer in hidden_layers:
            activations = layer(inputs).tanh()
            inputs = torch.cat([inputs, activations], dim=-1) if self.cascade else activations
        outputs: torch.Tensor = output_layer(inputs)
        return outputs


class RbfNetwork(nn.Module):
    """A layer of Gaussian units at fixed centres, followed by a linear layer that is trained.

    Args:
        n_inputs: The number of features.
        n_centres: The number of Gaussian units.
        n_outputs: The number of logits.
        seed: Seeds the initial weights and the choice of centres.

    Attributes:
        centres: Shape (n_centres, n_inputs). `fit_centres` sets them.
        widths: Each Gaussian's standard deviation, shape (n_centres,).
        last: The linear output layer.
    """

    centres: torch.Tensor
    widths: torch.Tensor

    def __init__(self, n_inputs: int, n_centres: int, n_outputs: int, seed: int) -> None:
        super().__init__()
        self.seed = seed
        self.register_buffer("centres", torch.zeros(n_centres, n_inputs))
        self.register_buffer("widths", torch.ones(n_centres))
        with seeded(seed):
            self.last = nn.Linear(n_centres, n_outputs)

    def fit_centres(self, inputs: Floats) -> None:
        """Set the centres by k-means on `inputs`, shape (n_examples, n_inputs), and the widths.

        With too few distinct examples to cluster, each becomes a centre, and some are repeated.
        """
        from scipy.spatial.distance import cdist
        from sklearn.cluster import KMeans

        rng = np.random.default_rng(self.seed)
        examples = rng.permutation(np.unique(inputs, axis=0))[:_MAX_KMEANS_EXAMPLES]
        n_centres = len(self.centres)
        if len(examples) > n_centres:
            centres = KMeans(n_centres, random_state=self.seed).fit(examples).cluster_centers_
        else:
            centres = examples

        # The first of each centre's sorted distances is the 0 to itself.
        nearest_distances = np.sort(cdist(centres, centres))[:, : _RBF_WIDTH_NEIGHBOURS + 1]
        widths = nearest_distances.max(axis=1).clip(_RBF_MIN_WIDTH)
        # np.resize fills any units that are left over by repeating from the start.
        self.centres[:] = torch.from_numpy(np.resize(centres, self.centres.shape))
        self.widths[:] = torch.from_numpy(np.resize(widths, self.widths.shape))

    def activations(self, inputs: torch.Tensor) -> torch.Tensor:
        """Return exp(-distance² / (2 width²)) for each unit, shape (n_examples, n_centres)."""
        exponents = -0.5 * (torch.cdist(inputs, self.centres) / self.widths).square()
        return exponents.clamp(min=_RBF_MIN_EXPONENT).exp()

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Map shape (n_examples, n_inputs) to (n_examples, n_outputs)."""
        logits: torch.Tensor = self.last(self.activations(inputs))
        return logits


SmallNetwork = Mlp | RbfNetwork


def fit_classifier(
    network: SmallNetwork,
    inputs: Floats,
    labels: Integers,
    sample_weights: Floats,
    max_iterations: int,
    weight_decay: float,
) -> list[float]:
    """Train a network in place, by minimising the weighted cross-entropy plus an L2 penalty.

    Args:
        network: Has one output for each class.
        inputs: Shape (n_examples, n_inputs).
        labels: Each example's class index, int64, shape (n_examples,).
        sample_weights: Shape (n_examples,). Only their proportions matter.
        max_iterations: The most L-BFGS iterations.
        weight_decay: The factor on the sum of the squared weights. Biases are not penalised.

    Returns:
        The lowest loss so far, after each evaluation of the loss.
    """
    input_tensor = _float32_tensor(inputs)
    label_tensor = torch.from_numpy(labels)
    weight_tensor = _float32_tensor(sample_weights / sample_weights.sum())
    trainable: nn.Module = network
    if isinstance(network, RbfNetwork):
        # The Gaussian units do not learn, so their outputs are computed only once.
        network.fit_centres(inputs)
        input_tensor = network.activations(input_tensor)
        trainable = network.last

    def compute_loss() -> torch.Tensor:
        # Classes go on the first axis, as a softmax along a short last one is several times slower.
        log_probabilities = trainable(input_tensor).T.contiguous().log_softmax(dim=0)
        cross_entropies = -log_probabilities.gather(0, label_tensor[None])[0]
        squared_norms = [
            parameter.square().sum() for parameter in trainable.parameters() if parameter.ndim > 1
        ]
        mean_cross_entropy: torch.Tensor = cross_entropies @ weight_tensor
        return mean_cross_entropy + weight_decay * torch.stack(squared_norms).sum()

    return _minimise(trainable, compute_loss, max_iterations)


def fit_regressor(
    network: Mlp, inputs: Floats, targets: Floats, max_iterations: int
) -> list[float]:
    """Train a network in place, by minimising the mean squared error.

    Args:
        network: Has one output for each column of `targets`.
        inputs: Shape (n_examples, n_inputs).
        targets: Shape (n_examples, n_outputs).
        max_iterations: The most L-BFGS iterations.

    Returns:
        The lowest loss so far, after each evaluation of the loss.
    """
    input_tensor = _float32_tensor(inputs)
    target_tensor = _float32_tensor(targets)

    def compute_loss() -> torch.Tensor:
        return nn.functional.mse_loss(network(input_tensor), target_tensor)

    return _minimise(network, compute_loss, max_iterations)


def _minimise(
    network: nn.Module, compute_loss: Callable[[], torch.Tensor], max_iterations: int
) -> list[float]:
    optimiser = torch.optim.LBFGS(
        network.parameters(),
        max_iter=max_iterations,
        history_size=_LBFGS_HISTORY_SIZE,
        line_search_fn="strong_wolfe",
    )
    losses = []

    def evaluate() -> torch.Tensor:
        optimiser.zero_grad()
        loss = compute_loss()
        torch.autograd.backward(loss)
        losses.append(loss.item())
        return loss

    optimiser.step(evaluate)
    # The line search also evaluates worse points, which it discards. The curve leaves them out.
    return [float(loss) for loss in np.fmin.accumulate(losses)]


def _float32_tensor(values: Floats) -> torch.Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))
