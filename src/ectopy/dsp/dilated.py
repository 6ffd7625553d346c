"""Running a small network of dilated convolutions, without PyTorch."""

from collections.abc import Sequence

import numpy as np

from ectopy.io.arrays import Arrays
from ectopy.recording import Floats


def dilated_scores(weights: Arrays, dilations: Sequence[int], inputs: Floats) -> Floats:
    """Turn (channels, moments, cases) into (outputs, moments, cases).

    The layers are `first`, `second` if there is one, a residual `layers.N` for each dilation, and
    the linear `last`. Each weight is (taps, outputs, inputs), with one tap or three.
    """
    cases = inputs.shape[2]

    def layer(values: Floats, name: str, dilation: int = 1) -> Floats:
        # With cases along the fastest axis, a step in time is a shift of the whole matrix.
        taps, shift = weights[f"{name}.weight"], dilation * cases
        out: Floats = taps[len(taps) // 2] @ values
        if len(taps) > 1:
            out[:, shift:] += taps[0] @ values[:, :-shift]
            out[:, :-shift] += taps[2] @ values[:, shift:]
        out += weights[f"{name}.bias"][:, None]
        return out if name == "last" else np.maximum(out, 0, out=out)

    values = layer(inputs.reshape(len(inputs), -1), "first")
    if "second.weight" in weights:
        values = layer(values, "second")
    for number, dilation in enumerate(dilations):
        values += layer(values, f"layers.{number}", dilation)
    return layer(values, "last").reshape(-1, *inputs.shape[1:])
