"""A one-dimensional residual network with squeeze-and-excitation blocks.

A signal is held as an image of one row, as PyTorch's fast channels-last kernels are only for those.
"""

import torch
from torch import nn
from torchvision.ops import SqueezeExcitation

#: Each block's channels, in units of the first's. Each halves the length.
_GROWTH = (1, 1.5, 2, 2, 3, 3)
_KERNEL, _SQUEEZE = 7, 8


class SignalResNet(nn.Module):
    def __init__(self, leads: int, labels: int, width: int, stride: int, dropout: float) -> None:
        super().__init__()
        widths = [width, *(round(width * growth) for growth in _GROWTH)]
        first = _convolution(leads, width, 3 * stride | 1, stride)
        self.body = nn.Sequential(first, nn.ReLU(), *map(_Block, widths[:-1], widths[1:]))
        self.dropout, self.last = nn.Dropout(dropout), nn.Linear(2 * widths[-1], labels)

    def forward(self, signals: torch.Tensor) -> torch.Tensor:
        moments = self.body(signals).flatten(2)
        # The mean suits a rhythm, and the maximum a single ectopic beat.
        pooled = torch.cat([moments.mean(dim=2), moments.amax(dim=2)], dim=1)
        logits: torch.Tensor = self.last(self.dropout(pooled))
        return logits


class _Block(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.branch = nn.Sequential(
            _convolution(inputs, outputs, _KERNEL, 2),
            nn.ReLU(),
            _convolution(outputs, outputs, _KERNEL, 1),
            SqueezeExcitation(outputs, max(outputs // _SQUEEZE, 1)),
        )
        self.shortcut = nn.Sequential(
            nn.MaxPool2d((1, 2), ceil_mode=True), _convolution(inputs, outputs, 1, 1)
        )

    def forward(self, signals: torch.Tensor) -> torch.Tensor:
        return torch.relu(self.branch(signals) + self.shortcut(signals))


def _convolution(inputs: int, outputs: int, length: int, stride: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, (1, length), (1, stride), (0, length // 2), bias=False),
        nn.BatchNorm2d(outputs),
    )
