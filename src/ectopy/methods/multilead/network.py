"""A one-dimensional residual network with squeeze-and-excitation (SE) blocks.

1. A strided convolution, the stem, downsamples the signal.
2. Six residual blocks each halve its length.
3. Each channel's mean and maximum over time go to a linear layer, which gives a logit a label.

A signal is held as an image of one row, and the convolutions are 2-D. PyTorch's fast channels-last
kernels exist only for images.
"""

from itertools import pairwise

import torch
from torch import nn
from torchvision.ops import SqueezeExcitation

#: Each residual block's channels, as a multiple of the stem's.
_BLOCK_WIDTH_FACTORS = (1, 1.5, 2, 2, 3, 3)
_BLOCK_KERNEL_LENGTH = 7
#: The stem's kernel spans this many of its strides.
_STEM_KERNEL_STRIDES = 3
#: An SE block's bottleneck has this many times fewer channels than its input.
_SE_REDUCTION = 8


class SignalResNet(nn.Module):
    """Maps signals of shape (batch, n_leads, 1, n_samples) to logits of shape (batch, n_labels).

    Args:
        n_leads: The number of input channels.
        n_labels: The number of outputs.
        width: The number of channels after the stem.
        stem_stride: The factor by which the stem downsamples.
        dropout: The dropout probability before the last layer.
    """

    def __init__(
        self, n_leads: int, n_labels: int, width: int, stem_stride: int, dropout: float
    ) -> None:
        super().__init__()
        # `| 1` rounds the length up to an odd number, so that the kernel has a centre.
        stem_kernel_length = (_STEM_KERNEL_STRIDES * stem_stride) | 1
        stem = _conv_and_batch_norm(n_leads, width, stem_kernel_length, stem_stride)
        channels = [width] + [round(width * factor) for factor in _BLOCK_WIDTH_FACTORS]
        blocks = [_ResidualBlock(n_in, n_out) for n_in, n_out in pairwise(channels)]

        self.body = nn.Sequential(stem, nn.ReLU(), *blocks)
        self.dropout = nn.Dropout(dropout)
        self.last = nn.Linear(2 * channels[-1], n_labels)

    def forward(self, signals: torch.Tensor) -> torch.Tensor:
        features = self.body(signals).flatten(2)  # (batch, n_channels, n_steps)
        # The mean suits a rhythm, and the maximum suits a single ectopic beat.
        pooled = torch.cat([features.mean(dim=2), features.amax(dim=2)], dim=1)
        logits: torch.Tensor = self.last(self.dropout(pooled))
        return logits


class _ResidualBlock(nn.Module):
    """Two convolutions and an SE block, added to a pooled shortcut. It halves the length."""

    def __init__(self, in_channels: int, out_channels: int) -> None:
        super().__init__()
        self.branch = nn.Sequential(
            _conv_and_batch_norm(in_channels, out_channels, _BLOCK_KERNEL_LENGTH, stride=2),
            nn.ReLU(),
            _conv_and_batch_norm(out_channels, out_channels, _BLOCK_KERNEL_LENGTH, stride=1),
            SqueezeExcitation(out_channels, max(out_channels // _SE_REDUCTION, 1)),
        )
        self.shortcut = nn.Sequential(
            nn.MaxPool2d((1, 2), ceil_mode=True),
            _conv_and_batch_norm(in_channels, out_channels, kernel_length=1, stride=1),
        )

    def forward(self, signals: torch.Tensor) -> torch.Tensor:
        return torch.relu(self.branch(signals) + self.shortcut(signals))


def _conv_and_batch_norm(
    in_channels: int, out_channels: int, kernel_length: int, stride: int
) -> nn.Sequential:
    convolution = nn.Conv2d(
        in_channels,
        out_channels,
        kernel_size=(1, kernel_length),
        stride=(1, stride),
        padding=(0, kernel_length // 2),
        bias=False,
    )
    return nn.Sequential(convolution, nn.BatchNorm2d(out_channels))
