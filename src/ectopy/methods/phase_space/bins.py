"""One histogram a class, in reconstructed phase space."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays
from ectopy.methods.base import Published, Row
from ectopy.methods.phase_space.base import PAPER, PROTOCOL, Dimension, PhaseMethod, Positive
from ectopy.methods.phase_space.embedding import embed
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats, Integers

_SEGMENTS_AT_ONCE = 64


@dataclass(eq=False, kw_only=True)
class PhaseBins(PhaseMethod):
    """The bin-Bayes classifier of Nejadgholi, Moradi and Abdol Ali.

    It is `phase-gmm` with a histogram for each class's density. Every axis has `bins` intervals
    that hold equally many training points. A cell is named by one integer, and only the occupied
    cells are stored, so the cost hardly grows with the dimension.

    Differences from the paper, besides those of `phase-gmm`:

    - All classes and axes share one set of edges. The axes are one signal at different delays, and
      with shared edges a cell's volume cancels out of Bayes' rule.
    - It does not say what an empty cell gets. We add `smoothing` points to every cell.
    """

    requirements = ()
    space: ClassVar[Space] = {
        "dimension": Range(2, 10),
        "delay": Range(1, 60),
        "bins": Range(3, 12),
        "smoothing": Range(0.03, 10.0, log=True),
        "tempering": Range(0.003, 1.0, log=True),
    }
    published: ClassVar[dict[str, Published]] = {
        "beat-types": Published(
            PAPER,
            Row(PROTOCOL, {"accuracy": 0.8483}),
            {"d3_": Row("dimension 3", {"accuracy": 0.7093}, {"dimension": 3})},
        )
    }

    dimension: Dimension = 5
    points: Positive = 200_000
    bins: Annotated[int, Field(ge=2, le=256)] = 10
    smoothing: Annotated[float, Field(gt=0, le=1e6)] = 1.0

    def check_settings(self) -> None:
        super().check_settings()
        if self.bins**self.dimension > np.iinfo(np.int64).max:
            raise ValueError(
                f"{self.bins} bins on {self.dimension} axes are more cells than can be numbered. "
                "Lower one of them."
            )

    def _fit_classes(self, points: list[Floats]) -> list[list[float]]:
        self.edges_ = np.quantile(np.array(points)[..., 0], np.arange(1, self.bins) / self.bins)
        cells = self._cells(np.searchsorted(self.edges_, points, "right"))
        self.cells_, places = np.unique(cells, return_inverse=True)
        counts = [np.bincount(own, minlength=len(self.cells_)) for own in places]
        #: A row for each occupied cell, and a column for each class that has beats.
        self.counts_ = np.array(counts, np.int32).T
        return []

    def _log_likelihoods(self, segments: Floats) -> Floats:
        # Every class has as many points, so the denominators are equal, and an empty cell adds 0.
        gains = np.log1p(np.pad(self.counts_, ((0, 1), (0, 0))) / self.smoothing).T.copy()
        sums = []
        for start in range(0, len(segments), _SEGMENTS_AT_ONCE):
            block = segments[start : start + _SEGMENTS_AT_ONCE]
            levels = np.searchsorted(self.edges_, block, "right")
            # Sorted keys are found several times faster, and a sum needs no order.
            cells = np.sort(self._cells(embed(levels, self.dimension, self.delay)))
            places = np.searchsorted(self.cells_, cells)
            places[self.cells_.take(places, mode="clip") != cells] = len(self.cells_)
            sums.append(gains.take(places, axis=1).sum(axis=2).T)
        return np.concatenate(sums)

    def _cells(self, levels: Integers) -> Integers:
        """Read each point's levels as the digits of one number."""
        cells = np.zeros(levels.shape[:-1], np.int64)
        for axis in range(self.dimension):
            cells = cells * self.bins + levels[..., axis]
        return cells

    def state(self) -> Arrays:
        return {name: getattr(self, f"{name}_") for name in ("priors", "edges", "cells", "counts")}

    def _restore(self, state: Arrays) -> None:
        self.priors_, self.edges_ = state["priors"], state["edges"]
        self.cells_, self.counts_ = state["cells"], state["counts"]
