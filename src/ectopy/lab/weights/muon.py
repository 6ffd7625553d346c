"""The optimiser Muon (Jordan et al. 2024), for convolutions.

It replaces a kernel's momentum by the nearest orthogonal matrix, so that rare patterns are learned
as fast as common ones. PyTorch's own Muon takes neither kernels nor biases.
"""

from collections.abc import Iterable
from typing import Any

import torch

_MOMENTUM = 0.9
#: The coefficients and the length of the Newton-Schulz iteration, which orthogonalises a matrix.
_COEFFICIENTS = (3.4445, -4.7750, 2.0315)
_ITERATIONS = 5
#: A bias or a gain moves by about this share of the learning rate in a step.
_VECTOR_STEP = 0.3
_EPSILON = 1e-12


class Muon(torch.optim.Optimizer):
    """Takes steps of one size in every direction. Only kernels decay."""

    def __init__(self, parameters: Iterable[torch.Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for parameter in group["params"]:
                state = self.state[parameter]
                momentum = state.setdefault("momentum", torch.zeros_like(parameter))
                momentum.lerp_(parameter.grad, 1 - _MOMENTUM)
                # Nesterov's momentum, which looks one step ahead.
                direction = parameter.grad.lerp(momentum, _MOMENTUM)
                if parameter.ndim > 1:
                    parameter.mul_(1 - group["lr"] * group["weight_decay"])
                    update = _orthogonalised(direction.flatten(start_dim=1)).view_as(parameter)
                else:
                    root_mean_square = direction.square().mean().sqrt()
                    update = _VECTOR_STEP * direction / (root_mean_square + _EPSILON)
                parameter.sub_(update, alpha=group["lr"])


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """Return a matrix with the same singular vectors, whose singular values are all near 1."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T.contiguous()
    a, b, c = _COEFFICIENTS
    result: torch.Tensor = matrix / (matrix.norm() + _EPSILON)
    for _ in range(_ITERATIONS):
        gram = result @ result.T
        result = a * result + (b * gram + c * gram @ gram) @ result
    return result
