"""Running a small network of dilated convolutions, without PyTorch."""

from collections.abc import Sequence

import numpy as np

from ectopy.dsp.compiled import compiled
from ectopy.io.arrays import Arrays
from ectopy.recording import Floats

#: Output channels that share each pass over an input.
_AT_ONCE = 2


def dilated_scores(weights: Arrays, dilations: Sequence[int], inputs: Floats) -> Floats:
    """Turn (channels, moments, cases) into (outputs, moments, cases).

    The layers are `first`, `second` if there is one, a residual `layers.N` for each dilation, and
    the linear `last`. Each weight is (taps, outputs, inputs), with one tap or three.
    """
    values, cases = np.ascontiguousarray(inputs.reshape(len(inputs), -1)), inputs.shape[2]

    def mixed(name: str) -> Floats:
        return np.asarray(weights[f"{name}.weight"][0] @ values + weights[f"{name}.bias"][:, None])

    def convolved(name: str, dilation: int) -> Floats:
        # With cases along the fastest axis, a step in time is a shift of the whole row.
        taps, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
        if len(taps) == 1:
            return np.maximum(mixed(name), 0)
        if taps.shape[1:] != (len(bias), len(values)) or len(taps) != 3 or len(bias) % _AT_ONCE:
            raise ValueError(f"the layer {name} is malformed")
        return _three_taps(np.ascontiguousarray(taps), bias, values, dilation * cases)

    values = convolved("first", 1)
    if "second.weight" in weights:
        values = convolved("second", 1)
    for number, dilation in enumerate(dilations):
        values += convolved(f"layers.{number}", dilation)
    return mixed("last").reshape(-1, *inputs.shape[1:])


@compiled
def _three_taps(taps: Floats, bias: Floats, values: Floats, shift: int) -> Floats:
    """Convolve and rectify. With so few channels, this is about twice as fast as BLAS."""
    count = values.shape[1]
    padded, out = (
        np.zeros((len(values), count + 2 * shift), np.float32),
        np.empty((len(bias), count), np.float32),
    )
    for channel in range(len(values)):
        source, target = values[channel], padded[channel, shift:]
        for at in range(count):
            target[at] = source[at]
    for first in range(0, len(bias), _AT_ONCE):
        one, two = out[first], out[first + 1]
        one[:], two[:] = bias[first], bias[first + 1]
        for channel in range(len(values)):
            earlier, now, later = (
                padded[channel],
                padded[channel, shift:],
                padded[channel, 2 * shift :],
            )
            a, b, c = taps[0, first, channel], taps[1, first, channel], taps[2, first, channel]
            d, e, f = (
                taps[0, first + 1, channel],
                taps[1, first + 1, channel],
                taps[2, first + 1, channel],
            )
            for at in range(count):
                x, y, z = earlier[at], now[at], later[at]
                one[at] += a * x + b * y + c * z
                two[at] += d * x + e * y + f * z
        for at in range(count):
            one[at], two[at] = max(one[at], np.float32(0)), max(two[at], np.float32(0))
    return out
