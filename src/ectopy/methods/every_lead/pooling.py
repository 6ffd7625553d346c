"""Running the network of `every-lead` on any number of leads, in any order.

1. Two dense layers reduce each beat's features in each lead to 32 channels.
2. From those, the layer `trust` gives each lead a weight for this beat. A noisy lead gets little.
3. The layer `merge` reads the leads' weighted mean, and their maximum. The maximum keeps what only
   one lead shows, such as a ventricular beat that looks normal in the others.
4. Dilated convolutions mix each beat with those around it, as in `patient-context`.
"""

from collections.abc import Sequence

import numpy as np

from ectopy.dsp.dilated import dilated_scores
from ectopy.io.arrays import Arrays
from ectopy.methods.parts.calibration import softmax
from ectopy.recording import Floats


def run_network(weights: Arrays, dilations: Sequence[int], inputs: Floats) -> tuple[Floats, Floats]:
    """Run one network on consecutive beats.

    Args:
        weights: What `network.train_network` returned.
        dilations: The dilation of each convolution, in beats.
        inputs: float32, shape (n_leads, n_inputs, n_beats).

    Returns:
        The logits of each class and then of AF, shape (n_classes + 1, n_beats). And each lead's
        weight, shape (n_leads, n_beats).
    """
    hidden = np.maximum(_dense(weights, "first", inputs), 0)
    by_lead = np.maximum(_dense(weights, "second", hidden), 0)
    lead_weights = softmax(_dense(weights, "trust", by_lead), axis=0)
    pooled = np.concatenate([(lead_weights * by_lead).sum(axis=0), by_lead.max(axis=0)])

    # `dilated_scores` runs the rest. It starts with a layer called `first`, which here is `merge`.
    rest = {name: array for name, array in weights.items() if name.startswith(("layers", "last"))}
    rest |= {f"first.{part}": weights[f"merge.{part}"] for part in ("weight", "bias")}
    logits = dilated_scores(rest, dilations, pooled[..., None])[..., 0]
    return logits, lead_weights[:, 0]


def _dense(weights: Arrays, layer: str, inputs: Floats) -> Floats:
    """Map shape (n_leads, n_inputs, n_beats) to (n_leads, n_outputs, n_beats)."""
    return np.asarray(weights[f"{layer}.weight"][0] @ inputs + weights[f"{layer}.bias"][:, None])
