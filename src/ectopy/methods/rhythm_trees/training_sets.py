"""Choosing and weighting the rows from which a head learns.

Class and recorder go together: nearly all VF comes from one database, and most AF from another. A
head that saw only that database's positives could score by recognising the recorder. So each
database brings its own negatives, and no database or patient is allowed to dominate.
"""

from collections.abc import Iterable
from math import ceil
from typing import NamedTuple

import numpy as np

from ectopy.methods.rhythm_trees.tables import Table
from ectopy.recording import Floats, Integers
from ectopy.rhythm import NO, YES


class ExampleRows(NamedTuple):
    """The rows that one example offers to a head.

    Attributes:
        database: Where it is from.
        table: Its features.
        answers: `YES`, `NO` or `UNKNOWN` for each row, shape (n_rows,).
    """

    database: str
    table: Table
    answers: Integers


class Sampling(NamedTuple):
    """How many rows are drawn from each example, and what they weigh.

    Attributes:
        share: The share of an example's rows with each answer that are drawn. Neighbouring steps
            say much the same, so few are needed.
        max_rows: The most that an example gives with each answer.
        positive_share: The share of the total weight that goes to the rows that answer yes.
    """

    share: float
    max_rows: int
    positive_share: float


class TrainingSet(NamedTuple):
    """Rows with their answers and weights. Each has the length n_rows."""

    table: Table
    answers: Integers
    weights: Floats


def training_set(
    examples: Iterable[ExampleRows], sampling: Sampling, rng: np.random.Generator
) -> TrainingSet | None:
    """Draw rows from each example, and weight them. Return None if no row has an answer.

    An example's weight grows with the square root of its number of rows, so half an hour counts
    for more than ten seconds, but not 180 times more. A database's weight likewise grows with the
    square root of the sum of its examples' weights.
    """
    tables = []
    answers: list[int] = []
    weights: list[float] = []
    databases: list[str] = []
    for example in examples:
        for answer in (NO, YES):
            (rows,) = np.nonzero(example.answers == answer)
            n_drawn = min(ceil(sampling.share * len(rows)), sampling.max_rows)
            if n_drawn:
                tables.append(example.table.rows(rng.permutation(rows)[:n_drawn]))
                answers += [answer] * n_drawn
                weights += [len(rows) ** 0.5 / n_drawn] * n_drawn
                databases += [example.database] * n_drawn
    if not tables:
        return None

    y = np.array(answers)
    _, database_numbers = np.unique(databases, return_inverse=True)
    # A group is the rows of one database that have one answer.
    groups = 2 * database_numbers + y
    balanced = np.array(weights) / np.sqrt(np.bincount(groups, weights))[groups]
    for answer, share in ((NO, 1 - sampling.positive_share), (YES, sampling.positive_share)):
        balanced[y == answer] *= share / (balanced[y == answer].sum() or 1)
    return TrainingSet(Table.stack(tables), y, balanced)
