"""The method `se-resnet`: a ResNet-18 with squeeze-and-excitation blocks, on printed ECGs."""
