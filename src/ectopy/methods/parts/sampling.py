"""Random draws for training: choosing and weighting the examples, and varying them.

Throughout, `balance` sets how far rare classes are favoured. A class's share of the training is
proportional to its size to the power `1 - balance`: 0 keeps the natural mix, and 1 gives every
class the same share.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from ectopy.recording import UNLABELLED, Floats, Integers, Tracing


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number from `low` to `high` whose logarithm is uniformly distributed."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_name(rng: np.random.Generator, probabilities: Mapping[str, float]) -> str:
    """Draw one of some names, each with its probability. These must sum to 1."""
    return str(rng.choice(list(probabilities), p=list(probabilities.values())))


def draw_balanced(
    labels: Integers, count: int, balance: float, rng: np.random.Generator
) -> Integers:
    """Draw examples with replacement, favouring the rare classes.

    Args:
        labels: Class indices, shape (n_examples,). None may be `UNLABELLED`.
        count: How many to draw.
        balance: From 0, the natural mix of classes, to 1, equal shares.
        rng: The source of randomness.

    Returns:
        Indices into `labels`, shape (count,).
    """
    class_sizes = np.bincount(labels)
    weights = class_sizes[labels].astype(np.float64) ** -balance
    return rng.choice(len(labels), count, p=weights / weights.sum())


def shuffled_batches(
    count: int, size: int, epoch: int, epochs: int, rng: np.random.Generator
) -> Iterator[tuple[float, Integers]]:
    """Shuffle the examples, and yield them in batches for one epoch.

    Args:
        count: How many examples there are.
        size: The batch size. The remainder is spread over the batches, so some are larger.
        epoch: This epoch's number, from 0.
        epochs: How many epochs the training has.
        rng: The source of randomness.

    Yields:
        The share of the whole training that is done, from 0 to 1, and the batch's indices.
    """
    n_batches = max(count // size, 1)
    batches = np.array_split(rng.permutation(count), n_batches)
    for step, batch in enumerate(batches):
        progress = (epoch + (step + 0.5) / n_batches) / epochs
        yield progress, batch


def thin(labels: Integers, per_class: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Subsample each class, with weights that restore its full count.

    Args:
        labels: Class indices, shape (n_beats,). Beats that are `UNLABELLED` are dropped.
        per_class: How many beats of each class to keep, at most.
        rng: The source of randomness.

    Returns:
        The indices of the beats that are kept, in ascending order, and the weight of each.
    """
    weights = np.zeros(len(labels))
    for label in np.unique(labels[labels != UNLABELLED]):
        members = np.flatnonzero(labels == label)
        kept = rng.permutation(members)[:per_class]
        weights[kept] = len(members) / len(kept)
    beats = np.flatnonzero(weights)
    return beats, weights[beats]


def balanced_weights(labels: Integers, weights: Floats, balance: float) -> Floats:
    """Divide each example's weight by its class's total weight to the power `balance`.

    Args:
        labels: Class indices, shape (n_examples,). None may be `UNLABELLED`.
        weights: Each example's weight, shape (n_examples,).
        balance: From 0, which changes nothing, to 1, which gives the classes equal weight.

    Returns:
        The new weights, shape (n_examples,).
    """
    class_totals = np.bincount(labels, weights)
    return np.asarray(weights / class_totals[labels] ** balance)


def training_rows(
    describe: Callable[[Tracing, Integers], Floats],
    tracings: Sequence[Tracing],
    labels: Sequence[Integers],
    per_class: int,
    balance: float,
    seed: int,
) -> tuple[Floats, Integers, Floats]:
    """Build a weighted training set from a subsample of each record's beats.

    Args:
        describe: Is given a tracing and the indices of some beats, and returns a row for each.
        tracings: One for each record.
        labels: For each record, a class index or `UNLABELLED` for each beat.
        per_class: How many beats of each class to keep from each record, at most.
        balance: From 0, which weights the classes as they occur, to 1, which weights them equally.
        seed: Seeds the choice of beats.

    Returns:
        The features, shape (n_examples, n_features), and the labels and the weights, each of shape
        (n_examples,). The weights undo the subsampling, and then apply `balance`.
    """
    rng = np.random.default_rng(seed)
    x_parts, y_parts, weight_parts = [], [], []
    for tracing, record_labels in zip(tracings, labels, strict=True):
        beats, weights = thin(record_labels, per_class, rng)
        if len(beats):
            x_parts.append(describe(tracing, beats))
            y_parts.append(record_labels[beats])
            weight_parts.append(weights)
    y = np.concatenate(y_parts)
    return np.concatenate(x_parts), y, balanced_weights(y, np.concatenate(weight_parts), balance)
