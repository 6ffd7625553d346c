"""The network that `ectopy.prints.digitizing.network` runs, in PyTorch, and its loss."""

import numpy as np
import torch
from torch import nn

from ectopy.io.arrays import Arrays
from ectopy.prints.digitizing.network import CELL_PX, N_COARSE_LAYERS, InkMaps

#: The channels of each level, and of the layer before the last.
_FINE = 32
_MEDIUM = 40
_COARSE = 56
_MIXING = 64
_CELL_INPUTS = 2 * CELL_PX**2
#: The scores start near the logarithm of the share of pixels that are ink.
_FIRST_SCORE = -4.5
#: Pulses are rare, so their errors count for more.
_PULSE_WEIGHT = 2.0
#: The loss is a mean over pixels, of which few are ink. This makes it about 1.
_LOSS_SCALE = 30.0


class _Layer(nn.Module):
    """A convolution, batch normalisation and a ReLU. With `is_linear`, the convolution alone."""

    def __init__(self, n_inputs: int, n_outputs: int, side: int, is_linear: bool = False) -> None:
        super().__init__()
        self.convolution = nn.Conv2d(n_inputs, n_outputs, side, padding=side // 2, bias=is_linear)
        self.norm = None if is_linear else nn.BatchNorm2d(n_outputs)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        outputs: torch.Tensor = self.convolution(inputs)
        if self.norm is None:
            return outputs
        return nn.functional.relu(self.norm(outputs), inplace=True)

    def export(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the kernel as a matrix, and the bias, with the normalisation folded into them."""
        kernel = _as_matrix(self.convolution.weight)
        norm = self.norm
        if norm is None:
            assert self.convolution.bias is not None
            return kernel, self.convolution.bias
        assert norm.running_mean is not None
        assert norm.running_var is not None
        gain = norm.weight / (norm.running_var + norm.eps).sqrt()
        return kernel * gain, norm.bias - gain * norm.running_mean


class Network(nn.Module):
    """Turns inputs (n_tiles, height, width, 2) into scores (n_tiles, 3, height, width)."""

    def __init__(self) -> None:
        super().__init__()
        self.fine_in = _Layer(_CELL_INPUTS, _FINE, 3)
        self.fine_down = _Layer(_FINE, _FINE, 3)
        self.medium_in = _Layer(4 * _FINE, _MEDIUM, 1)
        self.medium_down = _Layer(_MEDIUM, _MEDIUM, 3)
        self.coarse_in = _Layer(4 * _MEDIUM, _COARSE, 1)
        self.coarse = nn.ModuleList(_Layer(_COARSE, _COARSE, 3) for _ in range(N_COARSE_LAYERS))
        self.coarse_out = _Layer(_COARSE, 4 * _MEDIUM, 1, is_linear=True)
        self.medium_up = _Layer(_MEDIUM, _MEDIUM, 3)
        self.medium_out = _Layer(_MEDIUM, 4 * _FINE, 1, is_linear=True)
        self.fine_up = _Layer(_FINE, _FINE, 3)
        self.mixing = _Layer(_FINE + _CELL_INPUTS, _MIXING, 1)
        self.scores = _Layer(_MIXING, len(InkMaps._fields) * CELL_PX**2, 1, is_linear=True)
        assert self.scores.convolution.bias is not None
        nn.init.constant_(self.scores.convolution.bias, _FIRST_SCORE)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        cells = _pack(inputs.permute(0, 3, 1, 2), CELL_PX)
        fine = self.fine_in(cells)
        fine = fine + self.fine_down(fine)
        medium = self.medium_in(_pack(fine, 2))
        medium = medium + self.medium_down(medium)
        coarse = self.coarse_in(_pack(medium, 2))
        for layer in self.coarse:
            coarse = coarse + layer(coarse)

        medium = medium + _unpack(self.coarse_out(coarse), 2)
        medium = medium + self.medium_up(medium)
        fine = fine + _unpack(self.medium_out(medium), 2)
        fine = fine + self.fine_up(fine)
        hidden = self.mixing(torch.cat([fine, cells], dim=1))
        return nn.functional.pixel_shuffle(self.scores(hidden).contiguous(), CELL_PX)

    def export_weights(self) -> Arrays:
        """Return the weights as `network_scores` takes them."""
        weights = {}
        for name, layer in self.named_modules():
            if isinstance(layer, _Layer):
                for part, tensor in zip(("weight", "bias"), layer.export(), strict=True):
                    weights[f"{name}.{part}"] = np.ascontiguousarray(tensor.detach().numpy())
        return weights


def tracer_loss(scores: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """Return the cross-entropy of the two kinds of line, plus the Poisson loss of the density.

    Both arguments have the shape (n_tiles, 3, height, width), with the maps of `InkMaps`.
    """
    cross_entropy = nn.functional.binary_cross_entropy_with_logits
    trace, log_density, pulse = scores.unbind(dim=1)
    loss = (
        cross_entropy(trace, targets[:, 0])
        + nn.functional.poisson_nll_loss(log_density, targets[:, 1])
        + _PULSE_WEIGHT * cross_entropy(pulse, targets[:, 2])
    )
    return _LOSS_SCALE * loss


def _as_matrix(kernel: torch.Tensor) -> torch.Tensor:
    """Turn (n_outputs, n_inputs, side, side) into (side * side * n_inputs, n_outputs)."""
    return kernel.permute(2, 3, 1, 0).flatten(end_dim=2)


# `_pack` and `_unpack` keep the channels last in memory, where a CPU convolves fastest.


def _pack(activations: torch.Tensor, side: int) -> torch.Tensor:
    """Join each square of this side into one cell, with all their channels."""
    n_tiles, _, height, width = activations.shape
    channels_last = activations.permute(0, 2, 3, 1)
    squares = channels_last.reshape(n_tiles, height // side, side, width // side, -1)
    return squares.transpose(2, 3).flatten(start_dim=3).permute(0, 3, 1, 2)


def _unpack(activations: torch.Tensor, side: int) -> torch.Tensor:
    """Undo `_pack`."""
    n_tiles, _, height, width = activations.shape
    squares = activations.permute(0, 2, 3, 1).reshape(n_tiles, height, width, side, -1)
    pixels = squares.transpose(2, 3).reshape(n_tiles, height * side, width * side, -1)
    return pixels.permute(0, 3, 1, 2)
