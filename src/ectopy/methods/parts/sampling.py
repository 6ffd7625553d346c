"""Thinning the common classes."""

import numpy as np

from ectopy.recording import Floats, Integers


def draw_balanced(
    labels: Integers, count: int, balance: float, rng: np.random.Generator
) -> Integers:
    """Draw `count` indices, with replacement.

    A class's share goes with its size to the power `1 - balance`: 0 keeps the natural mix, and 1
    gives every class the same share.
    """
    chances = np.bincount(labels)[labels].astype(np.float64) ** -balance
    return rng.choice(len(labels), count, p=chances / chances.sum())


def thin(labels: Integers, per_class: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Keep at most `per_class` beats of each class, with weights that restore its full count."""
    weights = np.zeros(len(labels))
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        kept = rng.permutation(members)[:per_class]
        weights[kept] = len(members) / len(kept)
    beats = np.flatnonzero(weights)
    return beats, weights[beats]
