"""Choosing the examples to train on."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ectopy.recording import UNLABELLED, Floats, Integers, Tracing


def draw_balanced(
    labels: Integers, count: int, balance: float, rng: np.random.Generator
) -> Integers:
    """Draw `count` indices, with replacement.

    A class's share goes with its size to the power `1 - balance`: 0 keeps the natural mix, and 1
    gives every class the same share.
    """
    chances = np.bincount(labels)[labels].astype(np.float64) ** -balance
    return rng.choice(len(labels), count, p=chances / chances.sum())


def shuffled_batches(
    count: int, size: int, epoch: int, epochs: int, rng: np.random.Generator
) -> Iterator[tuple[float, Integers]]:
    """Yield the share of training done, and the indices, for each batch of an epoch."""
    batches = np.array_split(rng.permutation(count), max(count // size, 1))
    for step, batch in enumerate(batches):
        yield (epoch + (step + 0.5) / len(batches)) / epochs, batch


def thin(labels: Integers, per_class: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Keep at most `per_class` beats of each class, with weights that restore its full count."""
    weights = np.zeros(len(labels))
    for label in np.unique(labels[labels != UNLABELLED]):
        members = np.flatnonzero(labels == label)
        kept = rng.permutation(members)[:per_class]
        weights[kept] = len(members) / len(kept)
    beats = np.flatnonzero(weights)
    return beats, weights[beats]


def training_rows(
    describe: Callable[[Tracing, Integers], Floats],
    tracings: Sequence[Tracing],
    labels: Sequence[Integers],
    per_class: int,
    balance: float,
    seed: int,
) -> tuple[Floats, Integers, Floats]:
    """Thin each record, and return the features, labels and weights of the beats that are left.

    The weights undo the thinning, and then apply `balance` as `draw_balanced` does.
    """
    rng, parts = np.random.default_rng(seed), []
    for tracing, own in zip(tracings, labels, strict=True):
        beats, weights = thin(own, per_class, rng)
        if len(beats):
            parts.append((describe(tracing, beats), own[beats], weights))
    x, y, weights = map(np.concatenate, zip(*parts, strict=True))
    return x, y, weights / np.bincount(y, weights)[y] ** balance
