"""The ways in which the papers split their examples. Most put a patient on both sides."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ectopy.recording import Flags, Integers


class Pool(NamedTuple):
    """Every example of a task: its class, its record, and whether that is a test record."""

    labels: Integers
    records: Integers
    tested: Flags


#: The examples to train on and those to score, once for each fold or repeat.
Rounds = Iterator[tuple[Integers, Integers]]
Protocol = Callable[[Pool, np.random.Generator], Rounds]


def by_patient(pool: Pool, rng: np.random.Generator) -> Rounds:
    """Train on the development records, and score the test records."""
    yield np.flatnonzero(~pool.tested), np.flatnonzero(pool.tested)


def random_halves(pool: Pool, rng: np.random.Generator) -> Rounds:
    training, scored = np.array_split(rng.permutation(len(pool.labels)), 2)
    yield training, scored


@dataclass(frozen=True)
class RandomFolds:
    """Draw so many examples of each class, and score them in random folds with every class."""

    counts: Sequence[int]
    folds: int
    #: Each draws anew. If there is more than one, each scores only its first fold.
    repeats: int = 1
    #: Whether a class's records give an example each in turn, or each all that it has.
    spread: bool = True

    def __call__(self, pool: Pool, rng: np.random.Generator) -> Rounds:
        for _ in range(self.repeats):
            drawn = [
                self._draw(pool, label, rng)[:count] for label, count in enumerate(self.counts)
            ]
            chosen = np.concatenate([rng.permutation(own) for own in drawn])
            fold_of = np.arange(len(chosen)) % self.folds
            for fold in range(self.folds if self.repeats == 1 else 1):
                yield chosen[fold_of != fold], chosen[fold_of == fold]

    def _draw(self, pool: Pool, label: int, rng: np.random.Generator) -> Integers:
        own = rng.permutation(np.flatnonzero(pool.labels == label))
        turns = np.zeros(len(own))
        for record in np.unique(pool.records[own]):
            mine = pool.records[own] == record
            turns[mine] = np.arange(mine.sum()) * self.spread + rng.random()
        return own[np.argsort(turns, kind="stable")]


@dataclass(frozen=True)
class PairFromEachRecord:
    """Train on one random example of each record's commonest class, and score another."""

    repeats: int

    def __call__(self, pool: Pool, rng: np.random.Generator) -> Rounds:
        members = []
        for record in np.unique(pool.records):
            own = np.flatnonzero(pool.records == record)
            members.append(own[pool.labels[own] == np.bincount(pool.labels[own]).argmax()])
        for _ in range(self.repeats):
            pairs = np.array([rng.choice(own, 2, replace=False) for own in members if len(own) > 1])
            yield pairs[:, 0], pairs[:, 1]
