"""Metrics for any number of labels a record, and the score of the PhysioNet/CinC Challenge 2021.

Tables have a row a record and a column a label. `counts` says how often each record is counted;
any leading axes are kept, so one call scores every bootstrap sample.
"""

from collections.abc import Sequence

import numpy as np

from ectopy.evaluation.metrics import ratio
from ectopy.evaluation.roc import auroc
from ectopy.recording import Flags, Floats

#: A label is measurable among records of which at least this many have it, and as many do not.
FEWEST = 5


def challenge_score(
    truth: Flags, answers: Flags, weights: Floats, sinus: int, counts: Floats
) -> Floats:
    """Return the score of Reyna et al. 2021: 1 for the truth, and 0 for always answering `sinus`.

    A record earns `weights[true, answered]` for every such pair, divided by the number of labels
    that are true or answered.
    """

    def earned(given: Flags) -> Floats:
        credit = np.einsum("rt,ta,ra->r", truth, weights, given)
        return np.asarray(counts @ (credit / np.maximum((truth | given).sum(axis=1), 1)))

    idle = earned(np.broadcast_to(np.arange(truth.shape[1]) == sinus, truth.shape))
    return ratio(earned(answers) - idle, earned(truth) - idle)


def measurable(truth: Flags) -> Flags:
    return np.asarray(np.minimum(truth.sum(axis=0), (~truth).sum(axis=0)) >= FEWEST)


def label_metrics(
    truth: Flags, chances: Floats, answers: Flags, labels: Sequence[str], counts: Floats
) -> dict[str, Floats]:
    """Return each label's AUROC and F1, and their means."""
    metrics = {}
    for name, true, chance, given in zip(labels, truth.T, chances.T, answers.T, strict=True):
        metrics[f"auroc_{name}"] = auroc(true, chance, counts)
        metrics[f"f1_{name}"] = ratio(2 * counts @ (true & given), counts @ true + counts @ given)
    means = {
        mean: np.mean([metrics[f"{mean}_{name}"] for name in labels], axis=0)
        for mean in (("auroc", "f1") if labels else ())
    }
    return means | metrics
