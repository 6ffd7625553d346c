"""The tracer: a small network that tells traces and calibration pulses from all other ink.

It is a U-Net with three levels, and runs without PyTorch. It packs each square of 4 x 4 pixels into
one cell, which makes it fast, and unpacks its answer to pixels again. It sees about 14 mm to each
side. `ectopy.lab.weights.tracer` trains it.

Layer NAME has `NAME.weight`, shape (n_taps * n_inputs, n_outputs), and `NAME.bias`. A kernel has
one tap or 3 x 3. Activations have the shape (height, width, n_channels).
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ectopy.dsp.logistic import sigmoid
from ectopy.dsp.parallel import map_in_threads
from ectopy.io.arrays import Arrays, read_arrays
from ectopy.prints.page import brightest_channel, darkest_channel, paper_brightness
from ectopy.recording import Floats, Pixels

WEIGHTS_FILE = Path(__file__).with_suffix(".safetensors")
#: The scale at which the network sees paper. At 25 mm/s, it is 160 columns a second.
PX_PER_MM = 6.4
#: The side of a cell, in pixels.
CELL_PX = 4
#: The residual layers of the coarsest level.
N_COARSE_LAYERS = 4
#: A pixel lies on a trace or a pulse if the network gives that a higher probability than this.
INK_THRESHOLD = 0.5

#: A cell of the coarsest level has this side, so a picture is padded to a multiple of it.
_COARSEST_CELL_PX = 4 * CELL_PX
#: The paper's brightness is measured over patches of this side.
_PAPER_PATCH_PX = 16
#: With this gain, black ink has about the value 3.
_INPUT_GAIN = 3
#: A convolution takes about this many cells at a time, so that its inputs stay in the CPU's cache.
_BLOCK_CELLS = 1200
#: A log density is capped here, at a little more than one whole trace in a pixel.
_MAX_LOG_DENSITY = 0.5


class InkMaps(NamedTuple):
    """What the network finds at each pixel. Each map has the shape (height, width).

    Attributes:
        trace: The probability that the middle of a trace's line runs through the pixel.
        log_density: The logarithm of the probability that a trace's value, at the centre of this
            column, lies in the pixel. On a steep stroke it tells which part is meant.
        pulse: As `trace`, for a calibration pulse.
    """

    trace: Floats
    log_density: Floats
    pulse: Floats


def find_ink(sheet: Pixels, weights: Arrays | None = None) -> InkMaps:
    """Run the network.

    Args:
        sheet: Upright RGB paper at `PX_PER_MM`, shape (height, width, 3).
        weights: The network's arrays, in place of those that come with ectopy.
    """
    height, width, _ = sheet.shape
    padding = ((0, -height % _COARSEST_CELL_PX), (0, -width % _COARSEST_CELL_PX), (0, 0))
    inputs = np.pad(network_inputs(sheet), padding)
    trace, log_density, pulse = network_scores(weights or _load_weights(), inputs)
    return InkMaps(
        trace=sigmoid(trace[:height, :width]),
        log_density=np.minimum(log_density[:height, :width], _MAX_LOG_DENSITY),
        pulse=sigmoid(pulse[:height, :width]),
    )


def network_inputs(sheet: Pixels) -> Floats:
    """Return how much darker than the paper each pixel is, shape (height, width, 2).

    One channel is for the pixel's brightest colour and one for its darkest. Together they tell grey
    from coloured, whatever the colour is.
    """
    relative = []
    for levels in (brightest_channel(sheet), darkest_channel(sheet)):
        paper = np.maximum(paper_brightness(levels, _PAPER_PATCH_PX), 1)
        relative.append(cv2.divide(levels, paper, scale=_INPUT_GAIN, dtype=cv2.CV_32F))
    # A bright speck on a dark table would otherwise have any value.
    return np.maximum(_INPUT_GAIN - np.asarray(cv2.merge(relative), np.float32), -_INPUT_GAIN)


def network_scores(weights: Arrays, inputs: Floats) -> Floats:
    """Turn `network_inputs` into the scores (logits) of `InkMaps`, shape (3, height, width)."""

    def linear(layer: str, activations: Floats) -> Floats:
        return _convolve(activations, weights[f"{layer}.weight"], weights[f"{layer}.bias"])

    def rectified(layer: str, activations: Floats) -> Floats:
        outputs = linear(layer, activations)
        return np.maximum(outputs, 0, out=outputs)

    cells = _pack(inputs, CELL_PX)
    fine = rectified("fine_in", cells)
    fine += rectified("fine_down", fine)
    medium = rectified("medium_in", _pack(fine, 2))
    medium += rectified("medium_down", medium)
    coarse = rectified("coarse_in", _pack(medium, 2))
    for index in range(N_COARSE_LAYERS):
        coarse += rectified(f"coarse.{index}", coarse)

    medium += _unpack(linear("coarse_out", coarse), 2)
    medium += rectified("medium_up", medium)
    fine += _unpack(linear("medium_out", medium), 2)
    fine += rectified("fine_up", fine)
    hidden = rectified("mixing", np.concatenate([fine, cells], axis=2))
    scores = np.split(linear("scores", hidden), len(InkMaps._fields), axis=2)
    return np.stack([_unpack(each, CELL_PX)[:, :, 0] for each in scores])


def _convolve(activations: Floats, kernel: Floats, bias: Floats) -> Floats:
    """Apply a kernel of one tap or of 3 x 3, padding with zeros."""
    height, width, n_inputs = activations.shape
    if len(kernel) == n_inputs:
        windows = activations
    else:
        padded = np.pad(activations, ((1, 1), (1, 1), (0, 0)))
        # Each cell's neighbourhood, shape (height, width, 3, 3, n_inputs). Nothing is copied yet.
        windows = sliding_window_view(padded, (3, 3), axis=(0, 1)).transpose(0, 1, 3, 4, 2)
    outputs = np.empty((height, width, len(bias)), np.float32)
    rows_per_block = max(_BLOCK_CELLS // width, 1)

    def convolve_block(top: int) -> None:
        rows = slice(top, top + rows_per_block)
        block = outputs[rows].reshape(-1, len(bias))
        np.matmul(windows[rows].reshape(-1, len(kernel)), kernel, out=block)
        block += bias

    map_in_threads(convolve_block, range(0, height, rows_per_block))
    return outputs


def _pack(activations: Floats, side: int) -> Floats:
    """Join each square of this side into one cell, with all their channels."""
    height, width, _ = activations.shape
    squares = activations.reshape(height // side, side, width // side, -1)
    return squares.swapaxes(1, 2).reshape(height // side, width // side, -1)


def _unpack(activations: Floats, side: int) -> Floats:
    """Undo `_pack`."""
    height, width, _ = activations.shape
    squares = activations.reshape(height, width, side, -1)
    return squares.swapaxes(1, 2).reshape(height * side, width * side, -1)


@cache
def _load_weights() -> Arrays:
    return read_arrays(WEIGHTS_FILE)
