"""The ways in which the papers split their examples into training and test sets.

Most put a patient on both sides, which inflates the metrics. They serve only to compare our
implementation of a method with its paper.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ectopy.recording import Flags, Integers


class ExamplePool(NamedTuple):
    """Every example of a task. Each array has shape (n_examples,).

    Attributes:
        labels: Each example's class index.
        records: The index of its record.
        tested: Whether that is one of the task's test records.
    """

    labels: Integers
    records: Integers
    tested: Flags


#: For each fold or repeat, the indices of the examples to train on and of those to score.
Splits = Iterator[tuple[Integers, Integers]]
Protocol = Callable[[ExamplePool, np.random.Generator], Splits]


def by_patient(pool: ExamplePool, rng: np.random.Generator) -> Splits:
    """The protocol that trains on the development records, and scores the test records."""
    yield np.flatnonzero(~pool.tested), np.flatnonzero(pool.tested)


def random_halves(pool: ExamplePool, rng: np.random.Generator) -> Splits:
    """The protocol that trains on a random half of all examples, and scores the other half."""
    training, scored = np.array_split(rng.permutation(len(pool.labels)), 2)
    yield training, scored


@dataclass(frozen=True)
class RandomFolds:
    """The protocol that draws some examples of each class, and cross-validates in stratified folds.

    Attributes:
        counts: How many examples of each class to draw, at most.
        folds: How many folds they are divided into.
        repeats: How often the examples are drawn anew. If it is more than 1, each repeat scores
            only its first fold.
        spread: Whether a class's examples are drawn from its records in turn. Otherwise each
            record gives all that it has before the next gives any.
    """

    counts: Sequence[int]
    folds: int
    repeats: int = 1
    spread: bool = True

    def __call__(self, pool: ExamplePool, rng: np.random.Generator) -> Splits:
        n_scored_folds = self.folds if self.repeats == 1 else 1
        for _ in range(self.repeats):
            drawn_by_class = [
                self._drawing_order(pool, label, rng)[:count]
                for label, count in enumerate(self.counts)
            ]
            # Dealing the examples out class after class gives every fold its share of each.
            examples = np.concatenate([rng.permutation(drawn) for drawn in drawn_by_class])
            fold_of_example = np.arange(len(examples)) % self.folds
            for fold in range(n_scored_folds):
                yield examples[fold_of_example != fold], examples[fold_of_example == fold]

    def _drawing_order(self, pool: ExamplePool, label: int, rng: np.random.Generator) -> Integers:
        """Return all examples of a class, in the order in which they are to be drawn."""
        examples = rng.permutation(np.flatnonzero(pool.labels == label))
        records = pool.records[examples]
        # A key's whole part is the example's turn. Its fraction puts the records in a random order.
        sort_keys = np.zeros(len(examples))
        for record in np.unique(records):
            in_record = records == record
            turns = np.arange(in_record.sum()) if self.spread else 0
            sort_keys[in_record] = turns + rng.random()
        return examples[np.argsort(sort_keys, kind="stable")]


@dataclass(frozen=True)
class PairFromEachRecord:
    """The protocol that trains on one random example of each record, and scores another.

    Both are of the record's commonest class. A record with only one such example is left out.

    Attributes:
        repeats: How often the pairs are drawn anew.
    """

    repeats: int

    def __call__(self, pool: ExamplePool, rng: np.random.Generator) -> Splits:
        candidates_by_record = []
        for record in np.unique(pool.records):
            examples = np.flatnonzero(pool.records == record)
            commonest_class = np.bincount(pool.labels[examples]).argmax()
            candidates = examples[pool.labels[examples] == commonest_class]
            if len(candidates) > 1:
                candidates_by_record.append(candidates)

        for _ in range(self.repeats):
            pairs = np.array(
                [rng.choice(candidates, 2, replace=False) for candidates in candidates_by_record]
            )
            yield pairs[:, 0], pairs[:, 1]
