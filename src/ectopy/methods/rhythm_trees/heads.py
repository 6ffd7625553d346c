"""A head: boosted trees that answer one question from a table of named features."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from ectopy.io.arrays import Arrays
from ectopy.methods.parts.forest import check_forest, fit_forest, forest_scores
from ectopy.methods.rhythm_trees.tables import Table
from ectopy.methods.rhythm_trees.training_sets import TrainingSet
from ectopy.recording import Floats, Integers

#: A head is not fitted unless both answers have at least this many rows.
_MIN_ROWS = 5
#: What such a head gives as its log odds: a firm no.
_UNTRAINED_LOG_ODDS = -20.0


class Boosting(NamedTuple):
    """The hyperparameters of a head, as `fit_forest` takes them."""

    rounds: int
    leaves: int
    learning_rate: float
    seed: int

    def slowed(self, factor: float) -> "Boosting":
        """Return the same with `factor` times the rounds, each that many times smaller."""
        return self._replace(
            rounds=round(self.rounds * factor), learning_rate=self.learning_rate / factor
        )


class Head(NamedTuple):
    """Boosted trees, and the names of the features that they read.

    The names are stored with the trees. So features can be added without harm to stored models.
    """

    names: tuple[str, ...]
    forest: Arrays

    @classmethod
    def fit(cls, rows: TrainingSet | None, pattern: str, boosting: Boosting) -> Self:
        """Fit a head. With too few rows of either answer, it always answers no.

        Args:
            rows: What it learns from.
            pattern: A regular expression, which is found in the name of each feature to read.
            boosting: The hyperparameters.
        """
        if rows is None or np.bincount(rows.answers, minlength=2).min() < _MIN_ROWS:
            return cls((), {})
        names = tuple(name for name in rows.table.names if re.search(pattern, name))
        x = rows.table.values[:, _columns(rows.table.names, names)]
        forest, _ = fit_forest(x, rows.answers, rows.weights, 2, **boosting._asdict())
        return cls(names, forest)

    def log_odds(self, table: Table) -> Floats:
        """Return the log odds of yes for each row, shape (n_rows,)."""
        if not self.forest:
            return np.full(len(table.values), _UNTRAINED_LOG_ODDS)
        # Indexing the transpose keeps each feature's values next to each other in memory.
        x = table.values.T[_columns(table.names, self.names)].T
        scores = forest_scores(self.forest, x)
        return np.asarray(scores[:, 1] - scores[:, 0])

    def state(self) -> Arrays:
        """Return the head as arrays. The names become UTF-8 text, with one on each line."""
        return self.forest | {"names": np.frombuffer("\n".join(self.names).encode(), np.uint8)}

    @classmethod
    def restore(cls, state: Arrays) -> Self:
        """Rebuild a head from its `state`. Raise `ValueError` if its trees are malformed."""
        names = tuple(state["names"].tobytes().decode().splitlines())
        forest = {name: array for name, array in state.items() if name != "names"}
        if forest:
            check_forest(forest, len(names), n_classes=2)
        return cls(names, forest)


@cache
def _columns(available: Sequence[str], wanted: Sequence[str]) -> Integers:
    return np.array([available.index(name) for name in wanted], dtype=np.intp)
