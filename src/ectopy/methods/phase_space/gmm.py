"""The method `phase-gmm`: one Gaussian mixture model (GMM) for each class's embedded points.

A segment's log-likelihood under a class is the sum of its points' log-densities. `base.py` cuts the
segments and applies Bayes' rule, and `mixtures.py` fits and scores the mixtures.
"""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ectopy.io.arrays import Arrays, prefixed, unprefixed
from ectopy.methods.base import Published, Row
from ectopy.methods.phase_space.base import PAPER, PAPER_PROTOCOL, PhaseMethod
from ectopy.methods.phase_space.embedding import embed
from ectopy.methods.phase_space.mixtures import Mixture, fit_mixture, log_densities
from ectopy.methods.space import Range, Space
from ectopy.recording import Floats


@dataclass(eq=False, kw_only=True)
class PhaseGmm(PhaseMethod):
    """The GMM-Bayes classifier of Nejadgholi, Moradi and Abdol Ali.

    From "Patient Independent Heart Beat Classification using Reconstructed Phase Space". The
    baseline is removed, and 2 s segments are normalised and embedded in `dimension` coordinates,
    `delay` samples apart at 360 Hz. A segment goes to the class with the highest prior times
    product of its points' likelihoods.

    Differences from the paper:

    - The paper does not say how it filters, places or normalises segments. We use two median
      filters, centre each segment on its R peak, and give it zero mean and unit variance.
    - It fits all the points of about 70 segments for each class. We draw `points` points from all
      of a class's segments. A class without beats gets probability zero.
    - Covariances are full, with 0.001 added to each variance.
    - The product treats hundreds of neighbouring points as independent, so the prior hardly
      counts. That is harmless with the paper's balanced classes, but not when 9 beats in 10 are
      normal. So the product is raised to the power `tempering`; the paper's value is 1.

    Attributes:
        mixtures_: The mixture of each class that had training beats.
    """

    requirements = ()
    space: ClassVar[Space] = {
        "dimension": Range(3, 20),
        "delay": Range(1, 36),
        "components": Range(4, 32, log=True),
        "tempering": Range(0.003, 1.0, log=True),
    }
    published: ClassVar[dict[str, Published]] = {
        "beat-types": Published(PAPER, Row(PAPER_PROTOCOL, {"accuracy": 0.925}))
    }

    #: The number of Gaussians in each mixture.
    components: Annotated[int, Field(ge=1, le=1024)] = 16

    def check_settings(self) -> None:
        super().check_settings()
        if self.points < self.components:
            raise ValueError(
                f"{self.points} points cannot fit {self.components} components. Raise `points`."
            )

    def _fit_class_models(self, points_by_class: list[Floats]) -> list[list[float]]:
        self.mixtures_: list[Mixture] = []
        loss_curves = []
        for points in points_by_class:
            mixture, losses = fit_mixture(points, self.components, self.seed)
            self.mixtures_.append(mixture)
            loss_curves.append(losses)
        return loss_curves

    def _log_likelihoods(self, segments: Floats) -> Floats:
        points = embed(segments, self.dimension, self.delay)
        point_scores = log_densities(self.mixtures_, points)  # (n_mixtures, n_segments, n_points)
        return np.asarray(point_scores.sum(axis=2, dtype=np.float64).T)

    def state(self) -> Arrays:
        state: Arrays = {"priors": self.priors_}
        for label, mixture in zip(self._modelled_classes(), self.mixtures_, strict=True):
            arrays: Arrays = {
                "weights": mixture.weights,
                "means": mixture.means,
                "covariances": mixture.covariances,
            }
            state |= prefixed(f"class{label}", arrays)
        return state

    def _restore(self, state: Arrays) -> None:
        self.priors_ = state["priors"]
        self.mixtures_ = [
            Mixture(**unprefixed(f"class{label}", state)) for label in self._modelled_classes()
        ]
