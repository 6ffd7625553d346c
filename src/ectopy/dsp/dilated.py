"""Inference for a small network of dilated 1-D convolutions, without PyTorch.

The network is trained with PyTorch, and its weights are stored under these names:

1. `first`: a convolution and a ReLU.
2. `second` (optional): another convolution and ReLU.
3. `layers.0`, `layers.1`, ...: for each dilation, a residual block `x + relu(convolution(x))`.
4. `last`: a linear layer, which gives the scores at each time step.

Layer NAME has `NAME.weight`, shape (n_taps, n_outputs, n_inputs), and `NAME.bias`, shape
(n_outputs,). A kernel has one tap or three. Convolutions are padded with zeros to keep the length.
"""

from collections.abc import Sequence

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.io.arrays import Arrays
from ectopy.recording import Floats

_KERNEL_TAPS = 3
#: `_three_tap_relu` computes this many output channels in each pass over an input channel.
_OUTPUTS_PER_PASS = 2


def dilated_scores(weights: Arrays, dilations: Sequence[int], inputs: Floats) -> Floats:
    """Run the network on a batch of sequences.

    Args:
        weights: The layers' float32 arrays, named as this module's docstring describes.
        dilations: The dilation of each residual block, in time steps.
        inputs: The sequences, float32, shape (n_channels, n_steps, batch_size).

    Returns:
        The scores (logits), shape (n_outputs, n_steps, batch_size).

    Raises:
        ValueError: If the shape of a layer's weights does not fit its input.
    """
    n_channels, n_steps, batch_size = inputs.shape
    # Each channel becomes one row, with the batch as the fastest axis. One time step is then a
    # shift of the whole row by `batch_size` columns.
    activations = np.ascontiguousarray(inputs.reshape(n_channels, -1))

    activations = _convolve_relu(weights, "first", activations, batch_size)
    if "second.weight" in weights:
        activations = _convolve_relu(weights, "second", activations, batch_size)
    for index, dilation in enumerate(dilations):
        shift = dilation * batch_size
        activations += _convolve_relu(weights, f"layers.{index}", activations, shift)
    scores = _linear(weights, "last", activations)
    return scores.reshape(-1, n_steps, batch_size)


def _linear(weights: Arrays, layer: str, activations: Floats) -> Floats:
    """Apply a layer with one tap, which mixes the channels at each time step."""
    matrix = weights[f"{layer}.weight"][0]
    bias = weights[f"{layer}.bias"]
    return np.asarray(matrix @ activations + bias[:, None])


def _convolve_relu(weights: Arrays, layer: str, activations: Floats, shift: int) -> Floats:
    """Apply a layer whose taps lie `shift` columns apart, and then a ReLU."""
    kernel = weights[f"{layer}.weight"]
    bias = weights[f"{layer}.bias"]
    if len(kernel) == 1:
        return np.maximum(_linear(weights, layer, activations), 0)
    # The compiled loop checks no bounds, and the weights may come from someone else's model.
    expected_shape = (_KERNEL_TAPS, len(bias), len(activations))
    if kernel.shape != expected_shape or len(bias) % _OUTPUTS_PER_PASS:
        raise ValueError(f"the layer {layer} is malformed")
    return _three_tap_relu(np.ascontiguousarray(kernel), bias, activations, shift)


@compiled
def _three_tap_relu(kernel: Floats, bias: Floats, inputs: Floats, shift: int) -> Floats:
    """Convolve and apply a ReLU. With so few channels, this is about twice as fast as BLAS."""
    n_inputs, n_columns = inputs.shape
    padded = np.zeros((n_inputs, n_columns + 2 * shift), np.float32)
    for channel in range(n_inputs):
        source = inputs[channel]
        target = padded[channel, shift:]
        for column in range(n_columns):
            target[column] = source[column]

    outputs = np.empty((len(bias), n_columns), np.float32)
    # Output channels a and b are computed together, so that each input is loaded half as often.
    for a in range(0, len(bias), _OUTPUTS_PER_PASS):
        b = a + 1
        output_a = outputs[a]
        output_b = outputs[b]
        output_a[:] = bias[a]
        output_b[:] = bias[b]
        for channel in range(n_inputs):
            earlier = padded[channel]
            current = padded[channel, shift:]
            later = padded[channel, 2 * shift :]
            a0, a1, a2 = kernel[0, a, channel], kernel[1, a, channel], kernel[2, a, channel]
            b0, b1, b2 = kernel[0, b, channel], kernel[1, b, channel], kernel[2, b, channel]
            for column in range(n_columns):
                x0, x1, x2 = earlier[column], current[column], later[column]
                output_a[column] += a0 * x0 + a1 * x1 + a2 * x2
                output_b[column] += b0 * x0 + b1 * x1 + b2 * x2
        for column in range(n_columns):
            rectified_a = max(output_a[column], np.float32(0))
            rectified_b = max(output_b[column], np.float32(0))
            output_a[column] = rectified_a
            output_b[column] = rectified_b
    return outputs
