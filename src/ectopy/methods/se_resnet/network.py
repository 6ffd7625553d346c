"""torchvision's ResNet-18, with squeeze-and-excitation (SE) blocks between its layers.

A "layer" is one of ResNet-18's four stages, as torchvision names them. An SE block multiplies each
channel by a gate from 0 to 1, which it computes from the means of all channels.
"""

from collections import OrderedDict
from collections.abc import Collection
from typing import Self

import torch
from safetensors.torch import load_file
from torch import nn
from torchvision.models import resnet18
from torchvision.ops import SqueezeExcitation

from ectopy.methods.se_resnet.imagenet import imagenet_weights

#: The output channels of each layer.
LAYER_CHANNELS = {1: 64, 2: 128, 3: 256, 4: 512}
#: An SE block's bottleneck has this many times fewer channels than its input, as in the paper.
SE_REDUCTION = 16
#: An SE block's gates start near sigmoid(3) = 0.95. At the usual 0.5 they would halve what the
#: next layer's frozen batch norm expects, and undo the pretraining.
_INITIAL_GATE_BIAS = 3.0


class SeResNet(nn.Module):
    """Maps images of shape (batch, 3, height, width) to logits of shape (batch, n_classes).

    A layer that is not retrained is frozen whole: its batch norm keeps the statistics that it
    came with, and uses them in training too. SE blocks and the head are new, and always learn.

    Args:
        n_classes: The number of outputs.
        se_after: The layers, from 1 to 4, that are followed by an SE block.
        retrain: The layers that are trained.
        dropout: The dropout probability before the last linear layer.
        pretrained: Whether to start from the ImageNet weights.

    Attributes:
        features: `layer1` (with the stem) to `layer4`. An SE block after layer N is `seN`.
        head: Dropout and a linear layer, applied to the mean of each channel.
    """

    def __init__(
        self,
        n_classes: int,
        se_after: Collection[int],
        retrain: Collection[int],
        dropout: float,
        *,
        pretrained: bool,
    ) -> None:
        super().__init__()
        layers = _resnet18_layers(pretrained=pretrained)
        modules: OrderedDict[str, nn.Module] = OrderedDict()
        for number, layer in layers.items():
            layer.requires_grad_(number in retrain)
            modules[f"layer{number}"] = layer
            if number in se_after:
                modules[f"se{number}"] = _se_block(LAYER_CHANNELS[number])
        self.features = nn.Sequential(modules)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(LAYER_CHANNELS[4], n_classes))
        # This is a plain list, so that torch does not store these layers' weights a second time.
        self.frozen_layers = [layer for number, layer in layers.items() if number not in retrain]

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return self._classify(self.features(images))

    def train(self, mode: bool = True) -> Self:
        """Set the training mode, but keep the frozen layers in evaluation mode."""
        super().train(mode)
        for layer in self.frozen_layers:
            layer.eval()
        return self

    def grad_cam(self, image: torch.Tensor, label: int) -> torch.Tensor:
        """Return where an image speaks for a class, by Grad-CAM (Selvaraju et al. 2017).

        Args:
            image: Shape (3, height, width).
            label: The class's index.

        Returns:
            A heat map from 0 to 1 at the last layer's resolution, which is 1/32 of the image's.
        """
        self.eval()
        with torch.no_grad():
            feature_maps = self.features(image[None])
        with torch.enable_grad():
            feature_maps.requires_grad_()
            log_probability = self._classify(feature_maps).log_softmax(dim=1)[0, label]
            (gradient,) = torch.autograd.grad(log_probability, feature_maps)
        # The heat map is the sum of the channels, each weighted by its mean gradient.
        channel_weights = gradient.mean(dim=(2, 3), keepdim=True)
        heat: torch.Tensor = (channel_weights * feature_maps.detach()).sum(dim=1)[0]
        return heat.relu() / heat.max().clamp(min=torch.finfo(heat.dtype).tiny)

    def _classify(self, feature_maps: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.head(feature_maps.mean(dim=(2, 3)))
        return logits


def _resnet18_layers(*, pretrained: bool) -> dict[int, nn.Module]:
    """Return ResNet-18's four layers by number, with the stem as part of the first."""
    resnet = resnet18()
    if pretrained:
        resnet.load_state_dict(load_file(imagenet_weights()))
    stem = (resnet.conv1, resnet.bn1, resnet.relu, resnet.maxpool)
    return {
        1: nn.Sequential(*stem, *resnet.layer1),
        2: resnet.layer2,
        3: resnet.layer3,
        4: resnet.layer4,
    }


def _se_block(n_channels: int) -> SqueezeExcitation:
    block = SqueezeExcitation(n_channels, n_channels // SE_REDUCTION)
    nn.init.constant_(block.fc2.bias, _INITIAL_GATE_BIAS)
    return block
