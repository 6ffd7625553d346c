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


class Part(NamedTuple):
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
    """How many rows are drawn from each part, and what they weigh.

    Attributes:
        share: The share of a part's rows with each answer that are drawn. Neighbouring steps say
            much the same, so few are needed.
        max_rows: The most that a part gives with each answer.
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
    parts: Iterable[Part], sampling: Sampling, rng: np.random.Generator
) -> TrainingSet | None:
    """Draw rows from each part, and weight them. Return None if no row has an answer.

    A part's weight grows with the square root of its number of rows, so half an hour counts for
    more than ten seconds, but not 180 times more. A database's weight likewise grows with the
    square root of the sum of its parts' weights.
    """
    tables = []
    answers: list[int] = []
    weights: list[float] = []
    databases: list[str] = []
    for part in parts:
        for answer in (NO, YES):
            (rows,) = np.nonzero(part.answers == answer)
            n_drawn = min(ceil(sampling.share * len(rows)), sampling.max_rows)
            if n_drawn:
                tables.append(part.table.rows(rng.permutation(rows)[:n_drawn]))
                answers += [answer] * n_drawn
                weights += [len(rows) ** 0.5 / n_drawn] * n_drawn
                databases += [part.database] * n_drawn
    if not tables:
        return None

    y = np.array(answers)
    _, database_numbers = np.unique(databases, return_inverse=True)
    groups = 2 * database_numbers + y
    balanced = np.array(weights) / np.sqrt(np.bincount(groups, weights))[groups]
    for answer, share in ((NO, 1 - sampling.positive_share), (YES, sampling.positive_share)):
        balanced[y == answer] *= share / (balanced[y == answer].sum() or 1)
    return TrainingSet(Table.stack(tables), y, balanced)
