"""torchvision's ResNet-18, with squeeze-and-excitation blocks between its layers."""

from collections import OrderedDict
from collections.abc import Collection
from typing import Self

import torch
from safetensors.torch import load_file
from torch import nn
from torchvision.models import resnet18
from torchvision.ops import SqueezeExcitation

from ectopy.methods.se_resnet.imagenet import imagenet_weights

CHANNELS = {1: 64, 2: 128, 3: 256, 4: 512}
REDUCTION = 16
#: An SE block's gates start near sigmoid(3) = 0.95. At the usual 0.5 they would halve what the
#: next layer's frozen batch norm expects, and undo the pretraining.
_OPEN_GATE = 3.0


class SeResNet(nn.Module):
    """`features` holds `layer1` (the stem included) to `layer4`, each with its `se` if it has one.

    A layer that is not retrained is frozen whole: its batch norm keeps the statistics that it
    came with, and uses them in training too. SE blocks and the head are new, and always learn.
    """

    def __init__(
        self,
        classes: int,
        se_after: Collection[int],
        retrain: Collection[int],
        dropout: float,
        *,
        pretrained: bool,
    ) -> None:
        super().__init__()
        plain = resnet18()
        if pretrained:
            plain.load_state_dict(load_file(imagenet_weights()))
        first = nn.Sequential(plain.conv1, plain.bn1, plain.relu, plain.maxpool, *plain.layer1)
        layers = {1: first, 2: plain.layer2, 3: plain.layer3, 4: plain.layer4}

        parts: OrderedDict[str, nn.Module] = OrderedDict()
        for number, layer in layers.items():
            parts[f"layer{number}"] = layer.requires_grad_(number in retrain)
            if number in se_after:
                block = SqueezeExcitation(CHANNELS[number], CHANNELS[number] // REDUCTION)
                nn.init.constant_(block.fc2.bias, _OPEN_GATE)
                parts[f"se{number}"] = block
        self.features = nn.Sequential(parts)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(CHANNELS[4], classes))
        self.frozen = [layer for number, layer in layers.items() if number not in retrain]

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return self._classify(self.features(images))

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        for layer in self.frozen:
            layer.eval()
        return self

    def grad_cam(self, image: torch.Tensor, label: int) -> torch.Tensor:
        """Return the map of Selvaraju et al. 2017 on the last layer, with a maximum of 1."""
        self.eval()
        with torch.no_grad():
            maps = self.features(image[None])
        with torch.enable_grad():
            score = self._classify(maps.requires_grad_()).log_softmax(dim=1)[0, label]
            (gradient,) = torch.autograd.grad(score, maps)
        heat: torch.Tensor = (gradient.mean(dim=(2, 3), keepdim=True) * maps.detach()).sum(1)[0]
        return heat.relu() / heat.max().clamp(min=torch.finfo(heat.dtype).tiny)

    def _classify(self, maps: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.head(maps.mean(dim=(2, 3)))
        return logits
