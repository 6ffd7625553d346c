"""The method `phase-bins`: one histogram for each class's embedded points.

1. Divide the amplitude range into bins that hold equally many training points. One bin on each
   axis makes a *cell* of the phase space.
2. Count each class's training points in each cell.
3. Score a segment by the sum of the logs of the smoothed counts in its points' cells.

`base.py` cuts the segments and applies Bayes' rule.
"""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays
from ectopy.methods.base import Published, Row
from ectopy.methods.phase_space.base import (
    PAPER,
    PAPER_PROTOCOL,
    Dimension,
    PhaseMethod,
    PositiveInt,
)
from ectopy.methods.phase_space.embedding import embed
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats, Integers

#: Segments are looked up this many at a time, which bounds the memory used.
_SEGMENTS_PER_CHUNK = 64


@dataclass(eq=False, kw_only=True)
class PhaseBins(PhaseMethod):
    """The bin-Bayes classifier of Nejadgholi, Moradi and Abdol Ali.

    It is `phase-gmm` with a histogram for each class's density. Every axis has `bins` intervals
    that hold equally many training points. A cell is identified by one integer, and only occupied
    cells are stored, so the cost hardly grows with the dimension.

    Differences from the paper, besides those of `phase-gmm`:

    - All classes and axes share one set of edges. The axes are one signal at different delays, and
      with shared edges a cell's volume cancels out of Bayes' rule.
    - The paper does not say what an empty cell gets. We add `smoothing` points to every cell.

    Attributes:
        edges_: The inner edges of the bins, rising, shape (bins - 1,).
        cell_ids_: The ids of the cells that hold any training point, rising, shape (n_cells,).
        counts_: The training points in those cells, shape (n_cells, n_modelled_classes).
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
            Row(PAPER_PROTOCOL, {"accuracy": 0.8483}),
            {"d3_": Row("dimension 3", {"accuracy": 0.7093}, {"dimension": 3})},
        )
    }

    dimension: Dimension = 5
    points: PositiveInt = 200_000
    #: The number of bins on each axis.
    bins: Annotated[int, Field(ge=2, le=256)] = 10
    #: The pseudo-count that is added to every cell.
    smoothing: Annotated[float, Field(gt=0, le=1e6)] = 1.0

    def check_settings(self) -> None:
        super().check_settings()
        if self.bins**self.dimension > np.iinfo(np.int64).max:
            raise ValueError(
                f"{self.bins} bins on {self.dimension} axes are more cells than can be numbered. "
                "Lower one of them."
            )

    def _fit_class_models(self, points_by_class: list[Floats]) -> list[list[float]]:
        points = np.array(points_by_class)  # (n_modelled_classes, n_points, dimension)
        # Every axis shows the same signal, so the first one's quantiles serve for all.
        self.edges_ = np.quantile(points[..., 0], np.arange(1, self.bins) / self.bins)

        point_cell_ids = self._cell_ids(self._bin_indices(points))
        self.cell_ids_, rows_by_class = np.unique(point_cell_ids, return_inverse=True)
        counts = [np.bincount(rows, minlength=len(self.cell_ids_)) for rows in rows_by_class]
        self.counts_ = np.array(counts, np.int32).T
        return []

    def _log_likelihoods(self, segments: Floats) -> Floats:
        # A cell's probability is (count + smoothing) / total. Every class has equally many points,
        # so the totals are equal, and log(1 + count / smoothing) differs from the log-probability
        # only by a constant. One row of zeros is added, which stands for all the empty cells.
        counts = np.pad(self.counts_, ((0, 1), (0, 0)))
        cell_scores = np.log1p(counts / self.smoothing).T.copy()  # (n_modelled_classes, n_rows)

        chunks = []
        for start in range(0, len(segments), _SEGMENTS_PER_CHUNK):
            rows = self._rows_of_points(segments[start : start + _SEGMENTS_PER_CHUNK])
            chunks.append(cell_scores.take(rows, axis=1).sum(axis=2).T)
        return np.concatenate(chunks)

    def _rows_of_points(self, segments: Floats) -> Integers:
        """Return the row of `counts_` for each point of each segment, shape (n_segments, n_points).

        A point in an empty cell gets n_cells. A segment's points are not in their order of time.
        """
        # Binning before embedding bins each sample once, and not once for each axis.
        binned_points = embed(self._bin_indices(segments), self.dimension, self.delay)
        # Sorted ids are looked up several times faster, and the order does not matter to a sum.
        point_cell_ids = np.sort(self._cell_ids(binned_points))
        rows = np.searchsorted(self.cell_ids_, point_cell_ids)
        in_empty_cell = self.cell_ids_.take(rows, mode="clip") != point_cell_ids
        rows[in_empty_cell] = len(self.cell_ids_)
        return rows

    def _bin_indices(self, amplitudes: Floats) -> Integers:
        return np.searchsorted(self.edges_, amplitudes, side="right")

    def _cell_ids(self, binned_points: Integers) -> Integers:
        """Read each point's bin indices, on the last axis, as a number's digits in base `bins`."""
        cell_ids = np.zeros(binned_points.shape[:-1], np.int64)
        for axis in range(self.dimension):
            cell_ids = cell_ids * self.bins + binned_points[..., axis]
        return cell_ids

    def state(self) -> Arrays:
        return {
            "priors": self.priors_,
            "edges": self.edges_,
            "cells": self.cell_ids_,
            "counts": self.counts_,
        }

    def _restore(self, state: Arrays) -> None:
        self.priors_ = state["priors"]
        self.edges_ = state["edges"]
        self.cell_ids_ = state["cells"]
        self.counts_ = state["counts"]
